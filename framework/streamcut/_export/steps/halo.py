"""Which vertices each part holds, for up to 64 parts at once: one bit of a mask for each."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._export.steps.vertices import Vertices
from streamcut._graph.id_tables import numbers_in

MOST_PARTS = 64


class Gains(NamedTuple):
    """What one more hop adds to the masks of some vertices."""

    vertices: np.ndarray  #: int32, distinct and in order
    bits: np.ndarray  #: uint64

    @classmethod
    def of(cls, vertices: np.ndarray, bits: np.ndarray) -> "Gains":
        """From vertices that may come several times, or gain nothing."""
        order = (gaining := np.flatnonzero(bits))[np.argsort(vertices[gaining])]
        starts = np.flatnonzero(np.diff(vertices[order], prepend=-1))
        return cls(vertices[order][starts], np.bitwise_or.reduceat(bits[order], starts))


def groups_of(k: int) -> list[range]:
    """The runs of parts that share a mask."""
    return [range(first, min(first + MOST_PARTS, k)) for first in range(0, k, MOST_PARTS)]


class Reach(NamedTuple):
    """Which of a run of parts hold each vertex. Bit i of a mask stands for part `parts[i]`."""

    parts: range
    by_rows: bool
    masks: list[np.ndarray]  #: uint64[n] for each number of hops from 0: the parts that are at most so far

    @classmethod
    def of(cls, vertices: Vertices, parts: range) -> "Reach":
        """The reach of no hops, which is each part's own vertices and copies."""
        reach = cls(parts, vertices.by_rows, [])
        held = reach.bits_of(vertices.parts)
        copies, holders = vertices.state.replicas.T
        np.bitwise_or.at(held, copies, reach.bits_of(holders))
        return reach._replace(masks=[held])

    def gains(self, piece: pa.Table) -> Iterator[Gains]:
        """Yield what a piece of edges adds with the next hop. A server does not need its columns' rows."""
        sources, targets = numbers_in(piece, "source"), numbers_in(piece, "target")
        of_sources, of_targets = self.masks[-1][sources], self.masks[-1][targets]
        yield Gains.of(targets, of_sources & ~of_targets)
        if not self.by_rows:
            yield Gains.of(sources, of_targets & ~of_sources)

    def extended(self, gains: Iterable[Gains]) -> "Reach":
        """The reach of one more hop, given the gains of all edges."""
        further = self.masks[-1].copy()
        for vertices, bits in gains:
            further[vertices] |= bits
        return self._replace(masks=[*self.masks, further])

    def bit(self, part: int) -> np.uint64:
        return np.uint64(1 << (part - self.parts.start))

    def bits_of(self, parts: np.ndarray) -> np.ndarray:
        """uint64: the bit of each part, or 0 for one that is not among ours."""
        bits = np.zeros(len(parts), np.uint64)
        ours = np.flatnonzero((parts >= self.parts.start) & (parts < self.parts.stop))
        bits[ours] = np.uint64(1) << (parts[ours] - self.parts.start).astype(np.uint64)
        return bits

    def members(self, part: int) -> tuple[np.ndarray, np.ndarray]:
        """A part's vertices, nearest first and then by their numbers; and the hops to each."""
        vertices = np.flatnonzero(self.masks[-1] & self.bit(part)).astype(np.int32)
        hops = np.zeros(len(vertices), np.uint8)
        for mask in self.masks[:-1]:
            hops += (mask[vertices] & self.bit(part)) == 0
        order = np.argsort(hops, kind="stable")
        return vertices[order], hops[order]

    def of_edges(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """uint64: the parts that hold each edge, which are those whose walks of `halo` steps can use it."""
        if self.by_rows:
            return self.masks[0][sources]
        if len(self.masks) == 1:
            return self.masks[0][sources] & self.masks[0][targets]
        return self.masks[-2][sources] | self.masks[-2][targets]
