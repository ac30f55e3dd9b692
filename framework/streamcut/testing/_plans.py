"""The conformance suite for every kind of plugin but formats."""

import io
from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from streamcut._api.functions import partition, partition_edges
from streamcut._api.partition import Partition
from streamcut._edge_partitions.result import EdgePartition
from streamcut._engine.restreaming.scoring import compiled, tables_for
from streamcut._engine.running.executor import Graph
from streamcut._engine.running.spool import SpooledGraph
from streamcut._engine.steering.costs import NO_DISTANCES, Costs, Steering
from streamcut._engine.steering.counting import prepare_steering
from streamcut._graph.block import Block, joined
from streamcut._graph.fields import check_fields
from streamcut._graph.mail import Inbox
from streamcut._graph.state import State, save_arrays
from streamcut._interface.registry import CHAINED, Registry
from streamcut._interface.stages import Pass, Phase, Stream, label_of
from streamcut._local.driver import LocalDriver
from streamcut._problem.constraints import set_up
from streamcut._problem.run import Run, split_arguments
from streamcut._problem.settings import USUAL
from streamcut._support.bounds import call_checked, kernels_checked
from streamcut._support.errors import StreamcutError
from streamcut.testing._phases import watched

# A smaller graph than the second would not be coarsened.
_VERTICES, _PHASE_VERTICES = 36, 600


class Conformance:
    """What every plugin must do. The vertices of the default graph are 0 to 35, or for a phase 0 to 599."""

    #: The keyword arguments of `streamcut.partition` that put the plugin to work.
    arguments: Mapping[str, Any] = {}
    k: int = 3

    def edges(self) -> np.ndarray:
        """int64[m, 2]: three dense groups, a few edges between them, and a ring through all."""
        vertices = _PHASE_VERTICES if self.arguments.keys() & CHAINED else _VERTICES
        pairs = np.column_stack(np.triu_indices(vertices, 1))
        chances = np.where(pairs[:, 0] % 3 == pairs[:, 1] % 3, 0.6, 0.03) * _VERTICES / vertices
        return pairs[
            (np.random.default_rng(0).random(len(pairs)) < chances) | (pairs[:, 1] - pairs[:, 0] == 1)
        ]

    def test_indices_are_within_bounds(self) -> None:
        """Compiled code checks none, so a fault would otherwise go unnoticed, or end the process."""
        run, packages = self._run(), Registry().packages
        plugins = map(type, (run.job.assignment, run.job.objective, run.job.ordering, *run.request.chained))
        theirs = [kind.__module__.partition(".")[0] for kind in plugins if packages.get(kind) != "streamcut"]
        compiled(run.job.objective)  # first, or the cache would get the checked helpers
        if run.job.objective.steers:
            Costs(run.job.objective, np.empty(0), NO_DISTANCES, 1.0).part_cost  # noqa: B018
        with kernels_checked(theirs):
            if "objective" in self.arguments:
                _call_objective(run)
            self._partition()

    def test_every_vertex_is_placed(self) -> None:
        result = self._partition()
        if isinstance(result, EdgePartition):
            records = np.column_stack([result.sources, result.targets])
            assert sorted(records.tolist()) == sorted(self.edges().tolist()), "each edge needs one part"
        else:
            placed = sorted(result.vertices[_homes(result)])
            assert placed == np.unique(self.edges()).tolist(), "each vertex needs one part"
        assert 0 <= result.parts.min() <= result.parts.max() < self.k, "parts run from 0 to k - 1"

    def test_balance_holds(self) -> None:
        if not self._run().job.assignment.keeps_balance():
            return
        for shards in (1, 3):
            _assert_balanced(self._partition(shards=shards), self.k)

    def test_objective_works_under_the_default(self) -> None:
        """In memory, streamed and on shards. An objective that only scores sizes is refused there."""
        if "objective" not in self.arguments:
            return
        try:
            self._run(assignment=None)
        except StreamcutError:
            return
        streamed = {**self.arguments.get("options", {}), "sketch_edges": len(self.edges()) // 4}
        cases: list[dict[str, Any]] = [{}, {"options": streamed}, {"options": streamed, "shards": 2}]
        for case in cases:
            _assert_balanced(result := self._partition(assignment=None, threads=1, **case), self.k)
            _assert_same(result, self._partition(assignment=None, threads=3, **case), "the threads")

    def test_phases_keep_their_promises(self) -> None:
        """Also with pins and two constraints."""
        if not (chained := self._run().request.chained):
            return
        calls: list[str] = []
        own = iter([watched(plugin, calls) for plugin in chained])
        chains = {kind: getattr(self._run().request.settings, kind) for kind in CHAINED}
        chains = {kind: [one if one == USUAL else next(own) for one in chains[kind]] for kind in CHAINED}
        pins = {int(vertex): number % self.k for number, vertex in enumerate(np.unique(self.edges())[:9])}
        _assert_balanced(self._partition(None, **chains), self.k)
        result = self._partition(None, pins=pins, balance=["vertices", "edges"], imbalance=0.1, **chains)
        assert result.parts[: len(pins)].tolist() == list(pins.values()), "a pinned vertex moved"
        assert {plugin.name for plugin in chained} <= set(calls), "a phase was never called"

    def test_result_is_repeatable(self) -> None:
        shuffled = np.random.default_rng(1).permutation(self.edges())
        _assert_same(
            self._partition(threads=1),
            self._partition(shuffled, threads=3),
            "threads or the order of the edges",
        )

    def test_blocks_can_end_anywhere(self) -> None:
        run = self._run()
        with closing(LocalDriver(run)) as driver:
            driver.load()
            for stage in run.plan:
                driver.graphs = {name: _row_by_row(graph) for name, graph in driver.graphs.items()}
                driver.run(stage)
            _assert_same(self._partition(), _result_of(run, driver), "where blocks end")

    def test_state_survives_saving(self) -> None:
        """Each stage runs on a state that was just loaded, in a plan that was just made."""
        run = self._run(shards=2)
        with closing(LocalDriver(run)) as driver:
            driver.load()
            for number in range(len(run.plan)):
                stage = self._run(shards=2).plan[number]
                check_fields(driver.state)
                driver.state = _saved_and_loaded(driver.state)
                driver.run(_watched(stage) if isinstance(stage, Pass) else stage)
            _assert_same(self._partition(shards=2), _result_of(run, driver), "something outside the state")

    def test_both_drivers_agree(self) -> None:
        for shards in (1, 2):
            on_beam = self._partition(shards=shards, runner="FnApiRunner")
            _assert_same(self._partition(shards=shards), on_beam, f"the driver, with {shards} shards")

    def _partition(self, edges: np.ndarray | None = None, **more: Any) -> Any:
        function: Any = partition_edges if self._places_edges() else partition
        return function(self.edges() if edges is None else edges, self.k, **{**self.arguments, **more})

    def _run(self, **more: Any) -> Run:
        arguments, of_edges = {"k": self.k, **self.arguments, **more}, self._places_edges()
        return Run.of_partition(self.edges(), *split_arguments(arguments, of_edges), of_edges)

    def _places_edges(self) -> bool:
        given = self.arguments.get("assignment")
        return given is not None and Registry().find("assignment", given).shape == "edges"


def _call_objective(run: Run) -> None:
    """Call the objective's compiled functions with checks, for parts of several sizes and for each vertex."""
    job, objective = run.job, run.job.objective
    with closing(LocalDriver(run)) as driver:
        driver.load()
        for stage in [*set_up(run.request), *objective.prepare(job), *prepare_steering(job)]:
            driver.run(stage)
        state, graph = driver.state, joined(list(driver.graphs[objective.graph]))
    constants, mean = np.array(objective.constants(state, job), np.float64), state.vertices() / job.k
    for rule in (type(objective).penalty, type(objective).discount):
        call_checked(rule, ((size, mean, constants) for size in np.linspace(0, 2 * mean, 9)))
    if (part_cost := type(objective).part_cost) is not None:
        sums = [state.edge_weight(objective.graph), *Steering(state).values.sum(axis=0)]
        call_checked(part_cost, ((part, np.array(sums) / job.k, constants) for part in range(job.k)))
    if (gain := type(objective).gain) is not None:
        vertices, tables = np.arange(state.vertices(), dtype=np.int32), tables_for(objective, state)(graph)
        choices = np.full_like(vertices, -1), vertices % np.int32(job.k)
        call_checked(
            gain, ((vertex, parts, np.ones(job.k), tables) for parts in choices for vertex in vertices)
        )


def _result_of(run: Run, driver: LocalDriver) -> Any:
    if run.job.assignment.shape == "edges":
        return EdgePartition(run.request, driver.state, driver.graphs["input"], {}, ())
    return Partition(driver.state, run.request.settings, {}, (), has_rows=True)


def _homes(result: Partition) -> np.ndarray:
    """A mask of the entries that place a vertex: neither further copies nor columns."""
    table = result.to_arrow()
    if "side" in table.column_names:
        return table["side"].to_numpy() == "row"
    return table["home"].to_numpy() if "home" in table.column_names else np.ones(len(table), bool)


def _assert_balanced(result: Partition, k: int) -> None:
    sizes = np.bincount(result.parts[_homes(result)], minlength=k)
    loads = np.array(result.metrics.get("part_weights", sizes))
    assert sizes.all(), f"a part is empty: {sizes}"
    assert (loads <= result.metrics["part_limits"]).all(), f"a part is over its limit: {loads}"


def _assert_same(first: Partition, second: Partition, cause: str) -> None:
    assert first.to_arrow().equals(second.to_arrow()), f"the result depends on {cause}"


def _saved_and_loaded(state: State) -> State:
    save_arrays(file := io.BytesIO(), state)
    file.seek(0)
    return State(np.load(file))


def _watched(stage: Any) -> Pass:
    """Make a pass fail if a shard changes the state, or returns what cannot be saved."""

    def checked(phase: Phase, state: State, stream: Stream, *inboxes: Inbox) -> Any:
        given = State({name: np.array(array) for name, array in state.items()})
        found = phase(given, stream, *inboxes)
        changed = [name for name in {*state, *given} if _bytes(state, name) != _bytes(given, name)]
        assert not changed, f"{label_of(stage)}.{label_of(phase)} changed the state's {changed}"  # type: ignore[arg-type]
        return _saved_and_loaded(State(found)) if isinstance(found, dict) else found

    phases = [partial(checked, phase) for phase in stage.phases()]
    stage.phases = lambda: phases
    return stage


def _bytes(state: State, name: str) -> bytes | None:
    return np.asarray(state[name]).tobytes() if name in state else None


def _row_by_row(graph: Graph) -> SpooledGraph:
    """The same graph, with a block for each row."""

    def rows(block: Block) -> Iterator[Block]:
        for row in range(len(block.vertices)):
            ends = block.offsets[row : row + 2]
            arcs = slice(*ends)
            yield Block(
                block.start + row,
                block.vertices[row : row + 1],
                ends - ends[0],
                block.neighbours[arcs],
                block.weights[arcs],
            )

    split = SpooledGraph(2**62)
    for block in graph:
        for row in rows(block):
            split.add(row)
    return split
