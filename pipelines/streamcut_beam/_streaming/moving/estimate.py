"""Estimating the cut from a small sample of the edges.

The edges that were refined on would flatter it, so this sample is drawn apart from them. It is a priority
sample (Duffield, Lund and Thorup): the edges whose weight over a random number is highest.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcut._graph.state import Arrays
from streamcut_beam._streaming.moving.edges import Edges

#: The standard error is then at most 0.4 points.
SAMPLE_EDGES = 1 << 14


class CutEstimate(NamedTuple):
    """A sample whose weights and priorities are logarithms, since forgetting makes new edges ever heavier."""

    sample: Edges = Edges()
    priorities: np.ndarray = np.empty(0)
    threshold: float = -math.inf  #: the highest priority that was turned away

    def pack(self) -> Arrays:
        return {**self.sample._asdict(), "priorities": self.priorities, "threshold": np.array(self.threshold)}

    @classmethod
    def unpack(cls, arrays: Arrays) -> "CutEstimate":
        sample = Edges(*(arrays[name] for name in Edges._fields))
        return cls(sample, arrays["priorities"], float(arrays["threshold"]))

    def with_edges(self, edges: Edges, position: int, half_life: float) -> "CutEstimate":
        """The same after more edges, before which there were `position`."""
        places = np.flatnonzero(edges.weights)
        edges = edges.take(places)
        edges = edges._replace(weights=np.log(edges.weights) + math.log(2) * position / half_life)
        priorities = edges.weights + np.random.default_rng(position).exponential(size=edges.size)
        may_enter = priorities > self.threshold
        sample = Edges.joined([self.sample, edges.take(may_enter)])
        priorities = np.concatenate([self.priorities, priorities[may_enter]])
        if sample.size <= SAMPLE_EDGES:
            return CutEstimate(sample, priorities, self.threshold)
        order = np.argpartition(-priorities, SAMPLE_EDGES)
        kept = np.sort(order[:SAMPLE_EDGES])
        return CutEstimate(sample.take(kept), priorities[kept], float(priorities[order[SAMPLE_EDGES]]))

    def cut_fraction(self, parts: np.ndarray) -> float:
        """The share of the edge weight that these parts cut. It is exact until the sample is full."""
        if not self.sample.size:
            return 0.0
        logarithms = np.maximum(self.sample.weights, self.threshold)
        is_cut = parts[self.sample.sources] != parts[self.sample.targets]
        return float(np.average(is_cut, weights=np.exp(logarithms - logarithms.max())))
