"""The stages that give the vertices their weights, and sum up what the limits depend on."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut._engine.vertex_passes import without_edges
from streamcut._graph import ids
from streamcut._graph.counting import Counter
from streamcut._graph.dictionary import Dictionary
from streamcut._graph.fields import Fields, Small
from streamcut._graph.numbering import type_counts
from streamcut._graph.state import Arrays, State, is_bipartite, is_typed
from streamcut._graph.typed import TypedIds
from streamcut._input.tables.shared import SharedTable
from streamcut._interface.stages import Pass, Plan, Stream
from streamcut._interface.table import KEY_NAMES, Table, id_space_of
from streamcut._problem.joining import Found, Join, Lookup
from streamcut._problem.request import Request
from streamcut._problem.vertex_values import VALUE
from streamcut._problem.weights import MAX_CONSTRAINTS, Column, columns_of, vertex_weights
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError

_RUN = 1 << 16  # weights are compared so many at a time, to need no second array of them
# The prefix of the categories in the column of a number, as `ids.pack` gives them.
_CATEGORIES = "weighing.categories.{}"


class WeightSummary(NamedTuple):
    """What is known of each constraint's weights."""

    totals: np.ndarray
    heaviest: np.ndarray
    are_whole: np.ndarray


class _Weighed(Fields):
    prefix = "weighing"
    summaries = Small(np.float64)  #: [shards, 3, c]: a `WeightSummary` of each shard's vertices


def weigh_vertices(request: Request) -> Plan:
    """Stages that check any vertex tables, and set the weights unless all are 1."""
    passes = (_CheckTables(request), _FindCategories(request)) if _has_tables(request) else ()
    return [without_edges(request.job, stage) for stage in (*passes, _Weigh(request))]


def take_summary(state: State) -> WeightSummary:
    """Finish what `weigh_vertices` began. Raises StreamcutError for weights that cannot be added up."""
    if _Weighed.summaries not in state:
        state.fill(State.weights, (state.vertices(), 1), np.float64(1))
        return WeightSummary(np.array([float(state.vertices())]), np.ones(1), np.ones(1, bool))
    totals, heaviest, are_whole = state.pop(_Weighed.summaries).transpose(1, 0, 2)
    with np.errstate(over="ignore"):
        totals = totals.sum(axis=0)
    if not np.isfinite(totals).all():
        raise StreamcutError("the vertex weights are too large to add up; scale them down")
    if totals.any():
        return WeightSummary(totals, heaviest.max(axis=0), are_whole.all(axis=0))
    state.notify("every vertex weighs 0, so the parts are balanced by their number of vertices")
    state.weights = (
        np.ones((state.vertices(), len(totals))) * (np.arange(state.vertices()) < state.balanced)[:, None]
    )
    return WeightSummary(state.weights.sum(axis=0), np.ones_like(totals), np.ones(len(totals), bool))


def _has_tables(request: Request) -> bool:
    settings = request.settings
    return settings.vertex_table is not None or not all(isinstance(name, str) for name in settings.balance)


class _CheckTables(Join):
    """Refuse a vertex table that has none of the edges' ends, unless it plainly adds vertices."""

    def needed(self, state: State) -> bool:
        return bool(self.lookups(state))

    def lookups(self, state: State) -> Sequence[Lookup]:
        tables = (
            t for t in self.request.vertex_tables() if _lacks_types(state, t) or self._is_doubtful(state, t)
        )
        return [Lookup(table, lambda share: np.zeros(len(share), np.int8)) for table in tables]

    def enter(self, state: State, stream: Stream, found: Iterable[Found]) -> Arrays:
        degrees, have_edges = stream.own(state, State.input_degrees), []
        for rows in found:
            rows.refuse_unknown(state, "; to add it, give the table a column named type, or see --untyped")
            have_edges.append(degrees[rows.rows].any())
        return {"have_edges": np.array(have_edges)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        have_edges = np.any([result["have_edges"] for result in results], axis=0)
        for (table, *_), has_edges in zip(self.lookups(state), have_edges, strict=True):
            if not has_edges and self._is_doubtful(state, table):
                raise StreamcutError(
                    f"{table.head.source}: no id in the column {table.head.key or 1} is an end of any edge; "
                    "name the column of ids vertex, and spell them as the graph does"
                )

    def _is_doubtful(self, state: State, table: SharedTable) -> bool:
        """Whether the table gives weights, or its column of ids is a guess."""
        head, balanced = table.head, (name for name in self.request.settings.balance if isinstance(name, str))
        if len(head.names) == 1 or not state.edges() or table.type:
            return False
        is_guess = normalised(head.key) not in KEY_NAMES and not id_space_of(head.key)
        return is_guess or any(head.has(name.removesuffix(":each")) for name in balanced)


def _lacks_types(state: State, table: SharedTable) -> bool:
    """Whether a typed graph's table has ids without types, which can only stand for vertices that exist."""
    return is_typed(state) and not isinstance(table.ids(table.head, typed=True), TypedIds)


class _FindCategories(Pass):
    """List the distinct values in each column of categories."""

    def __init__(self, request: Request) -> None:
        self.request = request

    def needed(self, state: State) -> bool:
        return bool(self._columns(state))

    def scan(self, state: State, stream: Stream) -> Arrays:
        found = State()
        for prefix, column in self._columns(state).items():
            share = column.table.share(stream.shard, stream.shards)
            found.put(prefix, ids.pack(_categories(column, [share.labels(column.name)] if share else [])))
        return found

    def merge(self, state: State, results: list[Arrays]) -> None:
        for prefix, column in self._columns(state).items():
            runs = [ids.unpack(State(result).under(prefix)) for result in results]
            state.put(prefix, ids.pack(_categories(column, runs)))

    def _columns(self, state: State) -> dict[str, Column]:
        numbered = enumerate(columns_of(self.request, state))
        return {_CATEGORIES.format(number): column for number, column in numbered if column.has_categories}


def _categories(column: Column, runs: Iterable[ids.Ids]) -> ids.Ids:
    """The distinct values in some runs of a column, in order. Raises StreamcutError for too many."""
    counter = Counter()
    for run in runs:
        counter.add(run)
    if len(distinct := counter.totals()[0]) > MAX_CONSTRAINTS:
        source = column.table.head.source
        raise StreamcutError(f"{source}: {column.name!r} has over {MAX_CONSTRAINTS} different values")
    return distinct


class _Weigh(Join):
    own_writes = (State.weights,)

    def needed(self, state: State) -> bool:
        return bool(self.request.settings.balance) or State.weights in state or is_bipartite(state)

    def phases(self) -> Sequence:
        return super().phases() if _has_tables(self.request) else [self.scan]

    def lookups(self, state: State) -> Sequence[Lookup]:
        return [
            Lookup(c.table, partial(_values_in, state, number, c), by_position=len(c.table.head.names) == 1)
            for number, c in enumerate(columns_of(self.request, state))
        ]

    def enter(self, state: State, stream: Stream, found: Iterable[Found]) -> Arrays:
        count, listed = len(stream.own_vertices(state.vertices())), list[int]()

        def given() -> Iterator[np.ndarray]:
            for number, (column, rows) in enumerate(zip(columns_of(self.request, state), found, strict=True)):
                rows.refuse_unknown(state, "; see --num-vertices" * (column.name == VALUE))
                values = rows.by_vertex(count, np.float64(-1), "value")[:, None]
                listed.append(int(np.count_nonzero(values >= 0)))
                if column.has_categories:
                    yield values == np.arange(len(_categories_in(state, number)))
                else:
                    yield values.clip(0, out=values)

        weights = vertex_weights(self.request, state, stream, given())
        runs = np.array_split(weights, len(weights) // _RUN + 1)
        are_whole = np.all([(run == np.floor(run)).all(axis=0) for run in runs], axis=0)
        with np.errstate(over="ignore"):
            summary = np.array([weights.sum(axis=0), weights.max(axis=0, initial=0), are_whole])
        return {State.weights: weights, "summary": summary, "listed": np.array(listed, np.int64)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        _Weighed(state).summaries = np.array([result["summary"] for result in results])
        listed = np.sum([result["listed"] for result in results], axis=0).tolist()
        for number, (table, name, _) in enumerate(columns_of(self.request, state)):
            state.take(_CATEGORIES.format(number))
            vertices = state.vertices() if table.type is None else type_counts(state)[table.type]
            if len(table.head.names) > 1 and (missing := vertices - listed[number]):
                state.notify(f"{missing:,} vertices are not in {table.head.source}, and weigh 0 in {name!r}")


def _categories_in(state: State, number: int) -> Dictionary:
    return Dictionary(ids.unpack(state.under(_CATEGORIES.format(number))))


def _values_in(state: State, number: int, column: Column, share: Table) -> np.ndarray:
    """Each row's weight, or the number of its category. A lone column has a row for each vertex, in order."""
    if len(share.names) == 1 and len(share) not in (state.balanced, state.vertices()):
        raise StreamcutError(
            f"balance has {len(share):,} values for {state.balanced:,} vertices; "
            "if some have no edge, give num_vertices, or a vertex_table with a row for each"
        )
    if column.has_categories:
        return _categories_in(state, number).find(share.labels(column.name))
    try:
        return share.weights(column.name)
    except StreamcutError as error:
        is_word = "is not a number" in str(error) and column.name != VALUE
        advice = f"; {column.name}:each takes the values for categories" * is_word
        raise StreamcutError(f"{error}{advice}") from None
