"""What a run of `sketch` has found so far, which decides the stages that are still needed."""

from typing import Any, NamedTuple

import numpy as np

from streamcut.plugin import State
from streamcut_plugins.multilevel.level import NO_FLOORS

_PREFIX = "sketch.status"


class Status(NamedTuple):
    """A view of the state's `sketch.status.*`. A field that no stage has set has its default."""

    has_core: bool = False  #: whether the degrees promise a dense core
    core_cut: float = np.inf  #: the share of the edges that the core's start cut
    rival_cut: float = np.inf  #: the same as a weight, if the sketch may give up on seeing it
    is_open: bool = False  #: whether there is a sketch that has yet to be worked on in memory
    is_over_budget: bool = False  #: whether that sketch needs the next level of contraction
    is_sparsified: bool = False  #: whether that level keeps only a sample of its edges
    gave_up: bool = False  #: whether the last work in memory found that it could not beat `rival_cut`
    has_loose_cut: bool = False  #: whether many vertices are near to moving, so that a priced cycle pays
    is_refined: bool = False  #: whether the best start gets the preset's refinements
    was_solved: bool = False  #: whether memory held the whole problem, whose parts are `sketch.solved_parts`

    @classmethod
    def of(cls, state: State) -> "Status":
        return cls(
            **{name: state[key].item() for name in cls._fields if (key := f"{_PREFIX}.{name}") in state}
        )


def set_status(state: State, **fields: Any) -> None:
    """Change some fields of the `Status`."""
    state.put(_PREFIX, {name: np.array(value) for name, value in fields.items()})


def floors_of(state: State) -> np.ndarray:
    """float64[k, c]: the least that each part may weigh; or empty."""
    return state.get("floors", NO_FLOORS)


def spare_moves(state: State) -> int:
    """How many more vertices may leave their previous parts."""
    previous = state["previous"]
    return int(state["may_move"]) - int(np.count_nonzero((previous >= 0) & (previous != state.parts)))
