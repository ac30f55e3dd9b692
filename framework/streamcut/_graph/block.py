"""The block: the only form in which kernels see edges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcut._support.jit import inline, kernel, prefetch, unsigned

UNWEIGHTED = np.empty(0, np.float64)


class Block(NamedTuple):
    """A run of the stream's vertices with their adjacency lists, as CSR arrays.

    Row r is vertex `vertices[r]`, and its arcs are `offsets[r]` to `offsets[r + 1]`, in order of
    neighbour. Every edge is an arc of both its ends. There are no repeats and no self loops.
    """

    start: int  #: the place of row 0 in the stream
    vertices: np.ndarray  #: int32[rows]
    offsets: np.ndarray  #: int64[rows + 1]
    neighbours: np.ndarray  #: int32[arcs]
    weights: np.ndarray  #: float64[arcs], or empty if every edge weighs 1

    def sources(self) -> np.ndarray:
        """int32[arcs]: the vertex that each arc leaves."""
        return np.repeat(self.vertices, np.diff(self.offsets))

    def arc_weights(self) -> np.ndarray:
        """float64[arcs], also in an unweighted graph."""
        return self.weights if len(self.weights) else np.ones(len(self.neighbours))

    def volumes(self) -> np.ndarray:
        """float64[rows]: the weight of each row's edges."""
        rows = np.repeat(np.arange(len(self.vertices)), np.diff(self.offsets))
        return np.bincount(rows, self.arc_weights(), len(self.vertices)).astype(np.float64)

    def inward_weights(self, labels: np.ndarray) -> np.ndarray:
        """float64[2, rows]: each row's weight to neighbours with its own label, and its whole weight."""
        _weigh_rows(self, labels, self.neighbour_labels(labels), rows := np.empty((2, len(self.vertices))))
        return rows

    def neighbour_labels(self, labels: np.ndarray) -> np.ndarray:
        """`labels[neighbours]`, unchecked. Fetching these first is often twice as fast as one at a time."""
        return gathered(labels, self.neighbours)

    def with_arcs(self, marks: np.ndarray) -> "Block":
        """A copy with all rows, and only the marked arcs."""
        weights = self.weights[marks] if len(self.weights) else self.weights
        return Block(
            self.start, self.vertices, offsets_of(marks)[self.offsets], self.neighbours[marks], weights
        )

    def take(self, rows: np.ndarray) -> "Block":
        """A copy of these rows, in this order."""
        if len(rows) and not 0 <= rows.min() <= rows.max() < len(self.vertices):
            raise IndexError(f"rows must be from 0 to {len(self.vertices) - 1}")
        return take_rows([self], [rows.astype(np.int32, copy=False)])


@inline
def arcs_of(block: Block, row: int) -> range:
    """A row's arcs, for use in kernels. They are unsigned, which makes indexing with them faster."""
    return range(np.uint64(block.offsets[unsigned(row)]), np.uint64(block.offsets[unsigned(row + 1)]))


@inline
def arc_weight(block: Block, arc: int) -> float:
    """The weight of an arc, for use in kernels."""
    return block.weights[arc] if len(block.weights) else 1.0


@inline
def neighbour_ahead(block: Block, arc: int, arcs: int) -> int:
    """The neighbour so many arcs further on in the block, to `prefetch` what is known of it."""
    return unsigned(
        block.neighbours[min(np.uint64(arc) + np.uint64(arcs), np.uint64(len(block.neighbours) - 1))]
    )


def gathered(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`values[places]`, unchecked, for int32 places."""
    if values.ndim > 1:
        return values.take(places, axis=0)
    _gather(values, places, found := np.empty(len(places), values.dtype))
    return found


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """int64[len + 1]: where each run begins when runs of these lengths are laid end to end."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def concatenated(arrays: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    """Like `np.concatenate`, but a shard that saw no block has an answer too."""
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype)


def joined(blocks: Sequence[Block]) -> Block:
    """A copy of the rows of several blocks, or of none, as one block."""
    weighted = any(len(block.weights) for block in blocks)
    return Block(
        0,
        concatenated([block.vertices for block in blocks], np.int32),
        offsets_of(concatenated([np.diff(block.offsets) for block in blocks], np.int64)),
        concatenated([block.neighbours for block in blocks], np.int32),
        concatenated([block.arc_weights() for block in blocks if weighted], np.float64),
    )


def packed(block: Block) -> dict[str, np.ndarray]:
    """A block's rows as arrays that `scan` can return. Degrees take less room than offsets on their way."""
    rows = {"vertices": block.vertices, "degrees": np.diff(block.offsets)}
    return {**rows, "neighbours": block.neighbours, "weights": block.weights}


def unpacked(rows: dict[str, np.ndarray]) -> Block:
    return Block(0, rows["vertices"], offsets_of(rows["degrees"]), rows["neighbours"], rows["weights"])


def block_between(block: Block, start: int, stop: int) -> Block:
    """A view of a block's rows from `start` to `stop`."""
    if stop - start == len(block.vertices):
        return block
    offsets = block.offsets[start : stop + 1]
    arcs = slice(offsets[0], offsets[-1])
    return Block(
        block.start + start,
        block.vertices[start:stop],
        offsets - offsets[0],
        block.neighbours[arcs],
        block.weights[arcs],
    )


def take_rows(blocks: Sequence[Block], rows: Sequence[np.ndarray]) -> Block:
    """One block of the chosen rows (int32) of each of these."""
    count, arcs = sum(map(len, rows)), sum(map(_count_arcs, blocks, rows))
    weights = np.empty(arcs) if any(len(block.weights) for block in blocks) else UNWEIGHTED
    vertices, offsets = np.empty(count, np.int32), np.zeros(count + 1, np.int64)
    taken, filled = Block(blocks[0].start, vertices, offsets, np.empty(arcs, np.int32), weights), 0
    for block, chosen in zip(blocks, rows, strict=True):
        _append_rows(block, chosen, taken, filled)
        filled += len(chosen)
    return taken


@kernel
def _gather(labels: np.ndarray, vertices: np.ndarray, found: np.ndarray) -> None:
    # With nothing else in the loop, the cache misses overlap.
    for index in range(len(vertices)):
        prefetch(labels, unsigned(vertices[unsigned(min(index + 48, len(vertices) - 1))]))
        found[index] = labels[unsigned(vertices[index])]


@inline
def inward_weight(block: Block, row: int, neighbour_labels: np.ndarray, label: int) -> tuple[float, float]:
    """The weight of a row's arcs to neighbours with this label, and of all its arcs."""
    if not len(block.weights):
        count = 0
        for arc in arcs_of(block, row):
            count += neighbour_labels[arc] == label
        return float(count), float(block.offsets[unsigned(row + 1)] - block.offsets[unsigned(row)])
    inward = total = 0.0
    for arc in arcs_of(block, row):
        inward += block.weights[arc] * (neighbour_labels[arc] == label)
        total += block.weights[arc]
    return inward, total


@kernel
def _weigh_rows(block: Block, labels: np.ndarray, neighbour_labels: np.ndarray, rows: np.ndarray) -> None:
    """Fill in what `Block.inward_weights` returns."""
    for row in range(len(block.vertices)):
        rows[0, row], rows[1, row] = inward_weight(
            block, row, neighbour_labels, labels[unsigned(block.vertices[row])]
        )


@kernel
def _count_arcs(block: Block, rows: np.ndarray) -> int:
    arcs = 0
    for row in rows:
        arcs += block.offsets[unsigned(row + 1)] - block.offsets[unsigned(row)]
    return arcs


@kernel
def _append_rows(block: Block, rows: np.ndarray, taken: Block, filled: int) -> None:
    """Copy these rows of a block into `taken`, after the rows that are `filled`."""
    slot = np.uint64(taken.offsets[filled])
    for index in range(len(rows)):
        prefetch(block.offsets, rows[min(index + 16, len(rows) - 1)])
        ahead = block.offsets[unsigned(rows[min(index + 8, len(rows) - 1)])]
        prefetch(block.neighbours, ahead)
        prefetch(block.neighbours, ahead + 16)
        for arc in arcs_of(block, rows[index]):
            taken.neighbours[slot] = block.neighbours[arc]
            if len(taken.weights):
                taken.weights[slot] = arc_weight(block, arc)
            slot += np.uint64(1)
        taken.vertices[filled + index] = block.vertices[unsigned(rows[index])]
        taken.offsets[filled + index + 1] = slot
