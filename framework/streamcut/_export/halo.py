"""Which vertices each part holds, for up to 64 parts at once: one bit of a mask for each."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamcut._graph.block import Block
from streamcut._graph.state import State
from streamcut._support.jit import kernel

MOST_PARTS = 64


class Reach(NamedTuple):
    """Which of a run of parts hold each vertex. Bit i of a mask stands for part `parts[i]`."""

    parts: range
    masks: list[np.ndarray]  #: uint64[n] for each number of hops from 0: the parts that are at most so far

    @classmethod
    def of(cls, state: State, graph: Iterable[Block], parts: range, halo: int) -> "Reach":
        """Spread each part's bit from its own vertices, for `halo` hops."""
        held = np.zeros(state.vertices(), np.uint64)
        copies = state.get("replicas", np.empty((0, 2), np.int32))
        for vertices, owners in ((np.arange(state.vertices(), dtype=np.int32), state.parts), copies.T):
            chosen = (owners >= parts.start) & (owners < parts.stop)
            np.bitwise_or.at(
                held, vertices[chosen], np.uint64(1) << (owners[chosen] - parts.start).astype(np.uint64)
            )
        masks = [held]
        for _ in range(halo):
            masks.append(masks[-1].copy())
            for block in graph:
                _spread(block, masks[-2], masks[-1])
        return cls(parts, masks)

    def bit(self, part: int) -> np.uint64:
        return np.uint64(1 << (part - self.parts.start))

    def members(self, part: int) -> tuple[np.ndarray, np.ndarray]:
        """A part's vertices in ascending order, and the hops to each."""
        vertices = np.flatnonzero(self.masks[-1] & self.bit(part)).astype(np.int32)
        hops = np.zeros(len(vertices), np.uint8)
        for mask in self.masks[:-1]:
            hops += (mask[vertices] & self.bit(part)) == 0
        return vertices, hops

    def of_edges(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """uint64: the parts that hold each edge, which are those whose walks of `halo` steps can use it."""
        if len(self.masks) == 1:
            return self.masks[0][sources] & self.masks[0][targets]
        return self.masks[-2][sources] | self.masks[-2][targets]


@kernel
def _spread(block: Block, near: np.ndarray, further: np.ndarray) -> None:
    """Give each vertex's neighbours its bits in `further`."""
    for row in range(len(block.vertices)):
        if near[block.vertices[row]]:
            for neighbour in block.neighbours[block.offsets[row] : block.offsets[row + 1]]:
                further[neighbour] |= near[block.vertices[row]]
