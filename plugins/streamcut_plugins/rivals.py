"""The rules that Fennel was measured against (Stanton and Kliot, and Prabhakaran and others)."""

import numpy as np

from streamcut.plugin import Job, Objective, State, hookimpl, inline

# Beyond this a part is as good as closed, and the power would soon overflow.
_LARGEST_EXPONENT = 100.0


@inline
def _capacity(mean: float, constants: np.ndarray) -> float:
    """A part's capacity. It is rounded to single precision, so that a whole number comes out whole."""
    return float(np.float32(mean * max(constants[0], 1.0)))


class DeterministicGreedy(Objective):
    """The part with the most neighbours."""

    name = "deterministic-greedy"


class LinearGreedy(Objective):
    """Neighbours in the part, times the share of its capacity that is free."""

    name = "ldg"

    def constants(self, state: State, job: Job) -> tuple[float]:
        """A part's capacity, in even shares: n / k, as in the paper.

        When all vertices have parts already, none could move within that, so it then is the part's limit.
        """
        if state.narrow(State.parts).min() < 0:
            return (1.0,)
        return (float(state.limits[:, 0].sum() / max(state.weights[:, 0].sum(), 1e-300)),)

    @staticmethod
    def discount(size: float, mean: float, constants: np.ndarray) -> float:
        # Not divided by the capacity: that changes no choice, but would round equal scores apart.
        return _capacity(mean, constants) - size


class ExponentialGreedy(LinearGreedy):
    """Neighbours in the part, times 1 - exp(size - capacity)."""

    name = "exponential-greedy"

    @staticmethod
    def discount(size: float, mean: float, constants: np.ndarray) -> float:
        return 1 - np.exp(min(size - _capacity(mean, constants), _LARGEST_EXPONENT))


class NonNeighbours(Objective):
    """The part with the fewest vertices that are not neighbours."""

    name = "non-neighbours"

    @staticmethod
    def penalty(size: float, mean: float, constants: np.ndarray) -> float:
        return size


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [DeterministicGreedy, LinearGreedy, ExponentialGreedy, NonNeighbours]
