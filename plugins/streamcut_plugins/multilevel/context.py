"""What every phase is given."""

import math
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from streamcut.plugin import Job
from streamcut_plugins.multilevel.config import Config

Settings = TypeVar("Settings")


@dataclass(frozen=True)
class BaseContext(Generic[Settings]):
    """The threads, the configuration and the randomness of one piece of work, on a graph or a hypergraph."""

    job: Job  #: only for its threads and its progress line
    config: Settings
    random: np.random.Generator

    def forks(self, count: int) -> list[Self]:
        """Copies with generators of their own, which can work side by side."""
        return [replace(self, random=random) for random in self.random.spawn(count)]

    def salt(self) -> int:
        """A seed for a kernel's hashes."""
        return int(self.random.integers(2**62))


@dataclass(frozen=True)
class Context(BaseContext[Config]):
    """Work on a graph also has budgets."""

    arcs: int  #: of the finest level, by which work is measured
    edge_weight: float  #: of the whole graph, by which cuts are measured
    room: float = math.inf  #: the arcs that a hierarchy may hold
    edges: int = 1 << 20  #: of the whole graph

    @property
    def sweep(self) -> int:
        """The arcs in one unit of work."""
        return max(self.arcs, self.config.least_sweep)

    def configured(self, **branches: Any) -> Self:
        """A copy with these branches of the configuration replaced."""
        return replace(self, config=self.config._replace(**branches))
