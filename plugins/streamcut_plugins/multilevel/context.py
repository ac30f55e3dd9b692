"""What every phase is given."""

import math
from dataclasses import dataclass, replace

import numpy as np

from streamcut.plugin import Job
from streamcut_plugins.multilevel.config import Config


@dataclass(frozen=True)
class Context:
    """The threads, the configuration, the randomness and the budgets of one piece of work."""

    job: Job  #: only for its threads and its progress line
    config: Config
    random: np.random.Generator
    arcs: int  #: of the finest level, by which work is measured
    edge_weight: float  #: of the whole graph, by which cuts are measured
    room: float = math.inf  #: the arcs that a hierarchy may hold

    @property
    def sweep(self) -> int:
        """The arcs in one unit of work."""
        return max(self.arcs, self.config.least_sweep)

    def forks(self, count: int) -> list["Context"]:
        """Copies with generators of their own, which can work side by side."""
        return [replace(self, random=random) for random in self.random.spawn(count)]

    def salt(self) -> int:
        """A seed for a kernel's hashes."""
        return int(self.random.integers(2**62))
