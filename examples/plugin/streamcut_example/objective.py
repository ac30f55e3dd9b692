import numpy as np

from streamcut.plugin import Job, Objective, State, hookimpl, option


class Headroom(Objective):
    """Neighbours in the part, less a charge once the part is nearly at its even share."""

    name = "headroom"

    free: float = option(0.5, "the share of a part that fills without charge", minimum=0, maximum=0.99)

    def constants(self, state: State, job: Job) -> tuple[float, float]:
        """Runs once for each pass, in Python."""
        return self.free, 2 * state.edge_weight() / state["weights"].sum()

    @staticmethod
    def penalty(size: float, mean: float, constants: np.ndarray) -> float:
        """Compiled, and called from the core's loop. A full part charges a vertex's mean degree."""
        free, degree = constants[0], constants[1]
        return degree * max(size / mean - free, 0.0) / (1 - free)


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [Headroom]
