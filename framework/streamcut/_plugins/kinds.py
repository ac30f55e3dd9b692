"""The three kinds of plugin.

A plugin is a class with a `name`, a docstring whose first line describes it, and options as fields.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, dataclass_transform

import numpy as np

if TYPE_CHECKING:
    from streamcut._graph.block import Block
    from streamcut._plan.job import Job
    from streamcut._plan.stages import Plan
    from streamcut._plan.state import State

Size = Literal["vertices", "edges", "inner_edges", "volume"]
Shape = Literal["disjoint", "bipartite", "overlapping"]
Preset = Literal["fast", "default", "strong"]


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Plugin:
    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True)(cls)


class Tables(NamedTuple):
    """What an objective's `gain` may read. The three arrays mean what the objective says they mean."""

    offsets: np.ndarray = np.empty(0, np.int64)
    indices: np.ndarray = np.empty(0, np.int32)
    values: np.ndarray = np.empty(0, np.float64)


class Objective(Plugin):
    """What a good partition is.

    A streamed vertex joins the part with room where this score is highest:

        gain * discount(size) - penalty(size) * (what the vertex adds to the size)

    Numba compiles `discount`, `penalty` and `gain`. A larger part must never score better at equal gain.
    """

    #: The graph whose edge weights stand for this objective. `prepare` derives any but "input".
    graph: ClassVar[str] = "input"

    #: `gain(vertex, parts, gains, tables)`, a static method, for gains other than edge weight.
    #: It finds the vertex's edge weight to each part in `gains`, and rewrites them in place.
    gain: ClassVar[Any] = None

    @staticmethod
    def discount(size: float, mean: float, constants: np.ndarray) -> float:
        """The factor on gains in a part of this size, where `mean` is the size of an even share."""
        return 1.0

    @staticmethod
    def penalty(size: float, mean: float, constants: np.ndarray) -> float:
        """The cost of growing a part of this size by one."""
        return 0.0

    def sized_by(self) -> Size:
        return "vertices"

    def constants(self, state: State, job: Job) -> Sequence[float]:
        return ()

    def tables(self, state: State) -> Tables:
        return Tables()

    def prepare(self, job: Job) -> Plan:
        """Stages that build what the objective needs, before any vertex is placed."""
        return []

    def refine(self, job: Job) -> Plan:
        """Stages that improve a finished partition, within its limits, in ways that `gain` cannot say."""
        return []

    def arrange(self, job: Job) -> Plan:
        """Stages that renumber the parts of a finished partition, where their numbers matter."""
        return []

    def measure(self, job: Job) -> Plan:
        """Stages that record the objective's own measures of the result."""
        return []


class Ordering(Plugin):
    """The order of the stream."""

    #: Whether `order` follows edges. It then gets as many of them as fit in memory.
    reads_edges: ClassVar[bool] = False

    def order(self, degrees: np.ndarray, edges: Block | None, random: np.random.Generator) -> np.ndarray:
        """A permutation of the vertices, which are numbered in the order of their ids."""
        return np.arange(len(degrees))


class Assignment(Plugin):
    """How parts are chosen."""

    shape: ClassVar[Shape] = "disjoint"

    #: The settings that the plan honours, out of objective, ordering, passes, preset, balance, targets,
    #: pins and previous. A run that gives any other of them is refused.
    accepts: ClassVar[frozenset[str]] = frozenset()

    #: The ordering to use when the user names none.
    default_ordering: ClassVar[str] = "natural"

    def admit(self, job: Job, state: State) -> None:
        """Raise StreamcutError for a graph that the plan cannot take. This runs before any other work."""

    def plan(self, job: Job) -> Plan:
        """Stages that fill `state.parts`. Raise StreamcutError here for options that make no sense."""
        raise NotImplementedError

    def measure(self, job: Job) -> Plan:
        """Stages that record the assignment's own measures of the result."""
        return []

    def keeps_balance(self) -> bool:
        """Whether the balance promise applies. If so, the framework repairs what the plan leaves over."""
        return True
