"""Weighted edges between numbered vertices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from streamcut._graph.block import Block


class Edges(NamedTuple):
    """Each edge once, from its lower end to its higher."""

    sources: np.ndarray = np.empty(0, np.int32)
    targets: np.ndarray = np.empty(0, np.int32)
    weights: np.ndarray = np.empty(0)

    @classmethod
    def of_block(cls, block: Block, numbers: np.ndarray) -> "Edges":
        """A block's edges, with each vertex renamed to its entry in `numbers`."""
        arcs = cls(numbers[block.sources()], numbers[block.neighbours], block.arc_weights())
        return arcs.take(arcs.sources < arcs.targets)

    @classmethod
    def of_matrix(cls, matrix: sparse.sparray) -> "Edges":
        entries = matrix.tocoo()
        return cls(entries.row.astype(np.int32), entries.col.astype(np.int32), entries.data)

    @classmethod
    def joined(cls, runs: Sequence["Edges"]) -> "Edges":
        return cls(*map(np.concatenate, zip(cls(), *runs, strict=True)))

    @property
    def size(self) -> int:
        return len(self.weights)

    def take(self, rows: np.ndarray | slice) -> "Edges":
        return Edges(*(column[rows] for column in self))

    def scaled(self, factor: float) -> "Edges":
        return self._replace(weights=self.weights * factor)

    def matrix(self, rows: int, columns: int) -> sparse.csr_array:
        """A matrix in which the weights of equal edges are added up."""
        return sparse.coo_array((self.weights, (self.sources, self.targets)), (rows, columns)).tocsr()


def ranks_within(groups: np.ndarray) -> np.ndarray:
    """int64: for each entry, how many of its group come before it."""
    order, counts = np.argsort(groups, kind="stable"), np.bincount(groups)
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups[order]]
    return ranks
