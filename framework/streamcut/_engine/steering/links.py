"""Pairs of vertices that cost something, or gain something, if they are in different parts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcut._graph.block import Block, offsets_of


class Links(NamedTuple):
    """Each pair in both directions, in order of its source. Unlike an edge, it may weigh less than 0."""

    sources: np.ndarray = np.empty(0, np.int32)
    targets: np.ndarray = np.empty(0, np.int32)
    weights: np.ndarray = np.empty(0)  #: what the pair costs if it is split

    @classmethod
    def of(cls, firsts: np.ndarray, seconds: np.ndarray, weights: np.ndarray) -> "Links":
        """The links of pairs that are each given once."""
        both = np.concatenate([firsts, seconds]), np.concatenate([seconds, firsts]), np.tile(weights, 2)
        return cls(*both).mapped(lambda ends: ends)

    def mapped(self, mapping: Callable[[np.ndarray], np.ndarray]) -> "Links":
        """The links between what a function makes of the vertices. Those within one are dropped."""
        if not len(self.weights):
            return Links()
        sources, targets = (mapping(ends).astype(np.int32) for ends in self[:2])
        kept = np.flatnonzero(sources != targets)
        kept = kept[np.argsort(sources[kept], kind="stable")]
        return Links(sources[kept], targets[kept], self.weights[kept].astype(np.float64))

    def rows(self, vertices: np.ndarray) -> Block:
        """The links of some vertices, as a block with a row for each."""
        starts = self.sources.searchsorted(vertices)
        offsets = offsets_of(counts := self.sources.searchsorted(vertices, "right") - starts)
        arcs = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], counts)
        return Block(0, vertices, offsets, self.targets[arcs], self.weights[arcs])
