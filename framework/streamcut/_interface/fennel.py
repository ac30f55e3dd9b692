"""The default objective (Tsourakakis, Gkantsidis, Radunovic and Vojnovic, "FENNEL"), which others extend."""

from typing import Literal

import numpy as np

from streamcut._graph.state import State
from streamcut._interface.options import option
from streamcut._interface.plugins import Job, Objective, Size


class Fennel(Objective):
    """Fewest edges cut, where a part of size s costs alpha * s^gamma."""

    name = "fennel"

    gamma: float = option(1.5, "how steeply a part's cost rises with its size", minimum=1, maximum=10)
    alpha: float | None = option(
        None, "the scale of that cost; by default m k^(gamma-1) / n^gamma", minimum=0
    )
    size: Literal["vertices", "edges", "inner_edges"] = option("vertices", "what a part's size counts")

    def sized_by(self) -> Size:
        return self.size

    def constants(self, state: State, job: Job) -> tuple[float, ...]:
        """Gamma, alpha or -1 for its default, and the edge weight of an even share."""
        return self.gamma, -1 if self.alpha is None else self.alpha, state.edge_weight(self.graph) / job.k

    @staticmethod
    def penalty(size: float, mean: float, constants: np.ndarray) -> float:
        gamma, alpha, edges_per_part = constants[0], constants[1], constants[2]
        if alpha >= 0:
            return alpha * gamma * size ** (gamma - 1)
        # The default alpha, arranged so that no power overflows. A root takes a tenth of a power's time.
        fullness = size / mean
        return (
            gamma * edges_per_part / mean * (np.sqrt(fullness) if gamma == 1.5 else fullness ** (gamma - 1))
        )
