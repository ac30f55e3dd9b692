"""What every phase is given."""

import math
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from streamcut._engine.steering.costs import Costs
from streamcut._interface.plugins import Job
from streamcut._multilevel.level import Level
from streamcut._multilevel.partitioned_graph import PartitionedGraph

Config = TypeVar("Config")


@dataclass(frozen=True)
class Context(Generic[Config]):
    """The threads, the randomness and the budgets of one piece of work in memory."""

    job: Job
    config: Config  #: the tuning numbers of the method that runs the phase, as its preset has them
    random: np.random.Generator
    sweep: int = 1  #: the arcs in one unit of work, which are about those of the finest level
    edges: int = 0  #: of the whole graph, which may be more than is in memory
    edge_weight: float = 0.0  #: of the same
    room: float = math.inf  #: the arcs that further graphs in memory may have
    costs: Costs | None = None  #: what is to be lowered, unless that is the cut
    is_finest: bool = True  #: for a refiner, whether no finer level follows

    def rank(self, level: Level, partitioned: PartitionedGraph) -> tuple[float, float]:
        """How far the loads are outside their bounds, and then the costs or else the cut. Lower is better."""
        outside, cut = partitioned.rank()
        if self.costs is None:
            return outside, cut
        k, parts = len(partitioned.limits), partitioned.parts
        return outside, self.costs.total(self.costs.totals(k, level.graph, level.values, level.links, parts))

    def forks(self, count: int) -> list[Self]:
        """Copies with generators of their own, which can work side by side."""
        return [replace(self, random=random) for random in self.random.spawn(count)]

    def salt(self) -> int:
        """A seed for a kernel's hashes."""
        return int(self.random.integers(2**62))

    def configured(self, **branches: Any) -> Self:
        """A copy with these branches of the configuration replaced."""
        return replace(self, config=self.config._replace(**branches))  # type: ignore[attr-defined]
