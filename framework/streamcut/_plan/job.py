"""A run's settings, with its plugins made and its defaults filled in."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from streamcut._errors import StreamcutError
from streamcut._formats.table import Lists, Table, read_lists, read_table
from streamcut._graph.block import Block
from streamcut._graph.ids import Ids
from streamcut._graph.numbering import Numbering
from streamcut._graph.subrounds import sub_rounds
from streamcut._plan.settings import Settings, bytes_of
from streamcut._plan.state import State
from streamcut._plugins.kinds import Assignment, Objective, Ordering, Preset, Shape
from streamcut._plugins.registry import Registry, configure
from streamcut._progress import show_detail
from streamcut._storage import LOCAL, Storage
from streamcut._threads import available_cores, span_map, thread_map

Item = TypeVar("Item")
Result = TypeVar("Result")

DEFAULT_ASSIGNMENTS = {"disjoint": "sketch", "bipartite": "parsa", "overlapping": "overlap"}
DEFAULT_OBJECTIVE = "fennel"

_REFUSABLE = ("objective", "ordering", "passes", "preset", "balance", "targets", "pins", "previous")

# Python, Numba and Arrow take this much before any graph is read.
_PROCESS_BYTES = 240 << 20
# An id, a weight, a degree, and the few copies of the labels that a pass holds.
_VERTEX_BYTES = 48
# The buffers that a thread keeps under way, above all while text is read.
_THREAD_BYTES = 48 << 20
# Small budgets would otherwise leave nothing to work in.
_LEAST_SPARE_SHARE = 1 / 8


class Job:
    """What a plugin may know of the run."""

    k: int
    seed: int
    shards: int
    passes: int | None  #: None if the user leaves it to the assignment
    preset: Preset
    repartitions: bool  #: whether the run starts from a previous partition
    objective: Objective
    ordering: Ordering
    assignment: Assignment

    def __init__(self, settings: Settings, shape: Shape = "disjoint", storage: Storage = LOCAL) -> None:
        """`shape` picks the assignment when the settings name none."""
        registry = Registry()
        assignment: Any = registry.find("assignment", settings.assignment or DEFAULT_ASSIGNMENTS[shape])
        objective = registry.find("objective", settings.objective or DEFAULT_OBJECTIVE)
        ordering = registry.find("ordering", settings.ordering or assignment.default_ordering)
        # Only plugins that take part can be given options.
        used = [assignment, ordering] + [objective] * bool(
            settings.objective or "objective" in assignment.accepts
        )
        self.assignment, self.ordering, self.objective, *_ = *configure(used, settings.options), objective()
        self.k, self.seed, self.shards = settings.k, settings.seed, settings.shards
        self.passes, self.preset = settings.passes, settings.preset or "default"
        self.repartitions = settings.previous is not None
        self._settings, self._storage = settings, storage
        self._memory = bytes_of(settings.memory)
        affordable = max(self._spare_memory(0) // _THREAD_BYTES, 2)
        self._threads = min(settings.threads or available_cores(), affordable)

    def spare_memory(self, state: State) -> int:
        """The bytes of `--memory` that are left for a plugin's own use, once the vertices are held."""
        return self._spare_memory(state.vertices())

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Like `map`, on the run's threads. Kernels release the GIL."""
        return thread_map(function, items, self._threads)

    def map_spans(self, function: Callable[[int, int], Result], rows: int, arcs: int) -> list[Result]:
        """The results of `function(start, stop)`, in order, for spans that cover so many rows.

        `arcs` says about how much work they are. Where spans end depends on the threads, so no result may.
        """
        return span_map(function, rows, arcs, self._threads)

    def sub_rounds(self, blocks: Iterable[Block], arcs: int) -> Iterator[Block]:
        """A stream's rows in blocks of about so many arcs, which do not depend on where its own blocks end.

        Propose moves for each with `map_spans`, against labels that stand still, then commit them in order.
        """
        return sub_rounds(blocks, arcs, self.map)

    def show(self, text: str) -> None:
        """Say on a terminal's progress line what a long stage is doing."""
        show_detail(text)

    def random(self, *purpose: int) -> np.random.Generator:
        """A generator that depends only on the seed and on these numbers."""
        return np.random.default_rng([self.seed, *purpose])

    def read_table(self, source: Any, names: Sequence[str] = ()) -> Table:
        """Read a file or a table in memory. `names` help to tell a header from a first row."""
        return read_table(source, self._storage, names)

    def read_lists(self, source: Any) -> Lists:
        """Read a text file whose lines differ in length, or a list of lists."""
        return read_lists(source, self._storage)

    def find(self, state: State, ids: Ids) -> np.ndarray:
        """int32: the vertex with each id, or -1. Not for `scan` or `arcs`, since ids stay in one place."""
        return Numbering(state).find(ids)

    def id_of(self, state: State, vertex: int) -> int | str:
        """The user's id of a vertex, for messages. Not for `scan` or `arcs`."""
        return Numbering(state).name(vertex)

    def _held_memory(self, vertices: int) -> int:
        return _PROCESS_BYTES + _VERTEX_BYTES * vertices

    def _spare_memory(self, vertices: int) -> int:
        return max(self._memory - self._held_memory(vertices), int(self._memory * _LEAST_SPARE_SHARE))

    def _refuse_unused_settings(self) -> None:
        name = self.assignment.name
        for setting in _REFUSABLE:
            value = getattr(self._settings, setting)
            given = len(value) > 0 if setting == "balance" else value is not None
            if given and setting not in self.assignment.accepts:
                flag = "from" if setting == "previous" else setting
                raise StreamcutError(f"assignment {name!r} does not take --{flag}")
        if self._settings.contiguous and self.assignment.shape != "disjoint":
            raise StreamcutError(f"assignment {name!r} does not take --contiguous")
