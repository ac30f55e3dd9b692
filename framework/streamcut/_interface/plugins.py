"""Objectives, orderings and assignments, and the job that they are given. Each refers to the other.

A plugin is a class with a `name`, a docstring whose first line describes it, and options as fields.
"""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar, dataclass_transform

import numpy as np

from streamcut._graph.block import Block, joined
from streamcut._graph.ids import Ids
from streamcut._graph.numbering import Numbering, name_of
from streamcut._graph.state import Arrays, State
from streamcut._graph.subrounds import sub_rounds
from streamcut._interface.stages import Plan
from streamcut._interface.table import Lists, Table, TableReader
from streamcut._support.keyed import key_map
from streamcut._support.progress import show_detail
from streamcut._support.resources import Resources
from streamcut._support.threads import span_map

Item = TypeVar("Item")
Result = TypeVar("Result")
Kind = TypeVar("Kind", bound="Plugin")
Size = Literal["vertices", "edges", "inner_edges", "volume"]
Shape = Literal["disjoint", "bipartite", "overlapping", "edges"]
Preset = Literal["fast", "default", "strong"]


class _ClassName:
    def __get__(self, instance: object, owner: type) -> str:
        return owner.__name__


@dataclass_transform(frozen_default=True, kw_only_default=True)
@dataclasses.dataclass(frozen=True)
class Plugin:
    """The base of every kind but formats. Each subclass becomes a frozen dataclass of its options."""

    #: What users call it. A class that is only ever passed directly can do without one.
    name: ClassVar[str] = _ClassName()  # type: ignore[assignment]
    plugin_kind: ClassVar[str]

    #: For `streamcut compile`: arguments of `streamcut.partition` that between them reach every kernel. The
    #: graph is small, and has the vertices 0 to 999.
    compile_with: ClassVar[Sequence[Mapping[str, Any]]] = ({},)

    def __init_subclass__(cls) -> None:
        if inspect.get_annotations(cls) or len(cls.__bases__) > 1:  # others inherit it, in less time
            dataclasses.dataclass(frozen=True, kw_only=True)(cls)


class FormatPlugin:
    """What the registry knows of a file format. `Format` adds the reading."""

    #: What `--format` calls it.
    name: ClassVar[str]
    plugin_kind = "format"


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

    Once every vertex has a part, moves lower the cut of `graph`. An objective that `steers` has them lower
    its own costs instead: those of `part_cost`, `part_distances` and `links` together.
    """

    plugin_kind = "objective"

    #: The graph whose edge weights stand for this objective. `prepare` derives any but "input".
    graph: ClassVar[str] = "input"

    #: `gain(vertex, parts, gains, tables)`, a static method, for gains other than edge weight.
    #: It finds the vertex's edge weight to each part in `gains`, and rewrites them in place.
    gain: ClassVar[Any] = None

    #: `part_cost(part, totals, constants)`, a static method that is compiled: what one part costs.
    #: `totals[0]` is the weight of the edges that leave it, and the sums of its `vertex_values` follow.
    part_cost: ClassVar[Any] = None

    @property
    def steers(self) -> bool:
        """Whether it has costs of its own, which take the place of the cut."""
        members = ("part_cost", "total_cost", "part_distances", "links")
        return any(getattr(type(self), name) is not getattr(Objective, name) for name in members)

    @property
    def is_cut(self) -> bool:
        """Whether partitions are compared by the cut of `graph` alone."""
        return not (self.has_gain or self.steers)

    @property
    def has_gain(self) -> bool:
        """Whether it has a `gain` of its own, and so does not go by the weight of the edges."""
        return type(self).gain is not None

    @staticmethod
    def discount(size: float, mean: float, constants: np.ndarray) -> float:
        """The factor on gains in a part of this size, where `mean` is the size of an even share."""
        return 1.0

    @staticmethod
    def penalty(size: float, mean: float, constants: np.ndarray) -> float:
        """The cost of growing a part of this size by one."""
        return 0.0

    def sized_by(self) -> Size:
        """What a part's size counts."""
        return "vertices"

    def constants(self, state: State, job: Job) -> Sequence[float]:
        """The numbers that `discount`, `penalty` and `part_cost` are given."""
        return ()

    def vertex_values(self, state: State, block: Block) -> np.ndarray:
        """float64[rows, v]: numbers for a block's vertices, of which each part keeps the sums."""
        return np.empty((len(block.vertices), 0))

    def total_cost(self, totals: np.ndarray) -> float | None:
        """What partitions are compared by, given all parts' totals, if not by the sum of `part_cost`."""
        return None

    def part_distances(self, state: State) -> np.ndarray | None:
        """float64[k, k], symmetric: what a unit of edge weight costs between each two parts."""
        return None

    def links(self, state: State) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Pairs of vertices, as two arrays, and what each costs if it is split. That may be negative."""
        return None

    def tables(self, state: State) -> Tables:
        """The arrays that `gain` is given, the same for all vertices. Each thread asks for its own."""
        return Tables()

    def block_tables(self, state: State, block: Block) -> Tables:
        """In place of `tables`: the arrays for the rows of one block, so that no shard holds those of all.

        `gain` is then told a row of the block in place of a vertex. `indices` must be vertices, and may be
        renumbered along with `parts`.
        """
        raise NotImplementedError

    def admit(self, job: Job, state: State) -> None:
        """Raise StreamcutError for a graph that this objective could not steer. It runs before any work."""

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

    plugin_kind = "ordering"

    #: Whether `order` follows edges. It then gets as many of them as fit in memory.
    reads_edges: ClassVar[bool] = False

    def order(self, degrees: np.ndarray, edges: Block | None, random: np.random.Generator) -> np.ndarray:
        """A permutation of the vertices, which are numbered in the order of their ids."""
        return np.arange(len(degrees))


class Assignment(Plugin):
    """How parts are chosen."""

    plugin_kind = "assignment"
    shape: ClassVar[Shape] = "disjoint"

    #: The settings that the plan honours, out of objective, ordering, passes, preset, balance, targets,
    #: pins, previous, clusterer, initial and refiner. A run that gives any other of them is refused.
    accepts: ClassVar[frozenset[str]] = frozenset()

    #: The ordering to use when the user names none.
    default_ordering: ClassVar[str] = "natural"

    def for_shape(self, shape: Shape) -> Assignment:
        """The assignment that takes this one's place for "bipartite" input, or for placing "edges"."""
        return self

    def k_rule(self) -> Callable[[State], int] | None:
        """If the user may leave k out, a function that chooses it from the loaded graph's degrees."""
        return None

    def admit(self, job: Job, state: State) -> None:
        """Raise StreamcutError for a graph that the plan cannot take. This runs before any other work."""

    def plan(self, job: Job) -> Plan:
        """Stages that fill `state.parts`. Raise StreamcutError here for options that make no sense."""
        raise NotImplementedError

    def edge_placer(self, job: Job, state: State) -> Callable[[Block], np.ndarray]:
        """For the shape "edges": a function that gives each arc of a block its part; by default, its row's.

        One is made for each reading of a shard. It is given the shard's blocks in order, with each edge in
        the row of its owner alone and weighted by its records. Every reading must give the same parts.
        """
        parts = state.narrow(State.parts)
        return lambda edges: parts[edges.sources()]

    def improve(self, job: Job) -> Plan:
        """Stages that lower the cut of the state's parts, after --contiguous has had to change them."""
        return []

    def rebalance(self, job: Job) -> Plan:
        """Stages that bring the state's parts within a further constraint, at little cost to the objective.

        If there are any, a run without --balance uses them to hold each part to twice its share of the edges.
        A repartition is then back at its start, where new vertices have no part.
        """
        return []

    def measure(self, job: Job) -> Plan:
        """Stages that record the assignment's own measures of the result."""
        return []

    def keeps_balance(self) -> bool:
        """Whether the balance promise applies. If so, the framework repairs what the plan leaves over."""
        return True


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

    def __init__(
        self,
        *,
        k: int,
        seed: int,
        shards: int,
        passes: int | None,
        preset: Preset,
        repartitions: bool,
        objective: Objective,
        ordering: Ordering,
        assignment: Assignment,
        chain: Callable[[str, tuple[str, ...]], tuple[Any, ...]],
        resources: Resources,
        reader: TableReader,
    ) -> None:
        self.k, self.seed, self.shards = k, seed, shards
        self.passes, self.preset, self.repartitions = passes, preset, repartitions
        self.objective, self.ordering, self.assignment = objective, ordering, assignment
        self._chain, self._resources, self._reader = chain, resources, reader

    def chain(self, kind: type[Kind], *usual: str) -> tuple[Kind, ...]:
        """The clusterers, initial partitioners or refiners that the user chose, in order.

        The `usual` ones stand for the word "default", and for no choice at all.
        """
        return self._chain(kind.plugin_kind, usual)

    def spare_memory(self, state: State) -> int:
        """The bytes of `--memory` that are left for a plugin's own use, once the vertices are held."""
        return self._resources.with_text(state.text_bytes).spare_memory(state.vertices())

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Like `map`, on the run's threads. Kernels release the GIL."""
        return self._resources.map(function, items)

    def collect(self, function: Callable[[Block], Arrays], blocks: Iterable[Block]) -> Arrays:
        """The arrays that a function finds in each block, on the run's threads, joined by name.

        A shard may have no blocks, so the function must also take an empty one.
        """
        found = list(self.map(function, blocks)) or [function(joined([]))]
        joins = self.map(np.concatenate, ([arrays[name] for arrays in found] for name in found[0]))
        return dict(zip(found[0], joins, strict=True))

    def map_spans(self, function: Callable[[int, int], Result], rows: int, arcs: int) -> list[Result]:
        """The results of `function(start, stop)`, in order, for spans that cover so many rows.

        `arcs` says about how much work they are. Where spans end depends on the threads, so no result may.
        """
        return span_map(function, rows, arcs, self._resources.threads)

    def map_keys(self, function: Callable[[np.ndarray], Result], keys: np.ndarray) -> list[Result]:
        """The results of `function(places)`, for shares of the places in an array of integers.

        Equal keys are in one share, in their order, so its thread may change what belongs to them.
        """
        return key_map(function, keys, self._resources.threads)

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

    def salt(self, *purpose: int) -> int:
        """A seed for a kernel's hashes that depends on the same. It is much quicker to make."""
        return int.from_bytes(hashlib.sha256(" ".join(map(str, [self.seed, *purpose])).encode()).digest()[:7])

    def read_table(self, source: Any, names: Sequence[str] = ()) -> Table:
        """Read a file or a table in memory. `names` help to tell a header from a first row."""
        return self._reader.table(source, names)

    def read_lists(self, source: Any) -> Lists:
        """Read a text file whose lines differ in length, or a list of lists."""
        return self._reader.lists(source)

    def find(self, state: State, ids: Ids) -> np.ndarray:
        """int32: the vertex with each id, or -1. Not for `scan` or `arcs`, since it fetches all ids."""
        return Numbering(state).find(ids)

    def id_of(self, state: State, vertex: int) -> int | str:
        """The user's id of a vertex, for messages."""
        return name_of(state, vertex)
