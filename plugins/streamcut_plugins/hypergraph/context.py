"""What every phase is given."""

from dataclasses import dataclass, replace

import numpy as np

from streamcut.plugin import Job
from streamcut_plugins.hypergraph.config import Config


@dataclass(frozen=True)
class Context:
    """The threads, the configuration and the randomness of one piece of work."""

    job: Job  #: only for its threads
    config: Config
    random: np.random.Generator

    def forks(self, count: int) -> list["Context"]:
        """Copies with generators of their own, which can work side by side."""
        return [replace(self, random=random) for random in self.random.spawn(count)]

    def salt(self) -> int:
        """A seed for a kernel's hashes."""
        return int(self.random.integers(2**62))
