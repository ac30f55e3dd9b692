"""The default objective, and another that charges for a part's size."""

import numpy as np

from streamcut.plugin import Fennel, Job, Objective, Size, State, hookimpl, option


class Modularity(Objective):
    """Most edges inside parts, beyond those that the degrees would put there by chance."""

    name = "modularity"

    resolution: float = option(1.0, "the factor on the edges expected by chance", minimum=0)

    def sized_by(self) -> Size:
        return "volume"

    def constants(self, state: State, job: Job) -> tuple[float]:
        return (self.resolution / job.k,)

    @staticmethod
    def penalty(size: float, mean: float, constants: np.ndarray) -> float:
        return constants[0] * size / mean


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [Fennel, Modularity]
