"""Cutting the edges that jobs seldom visit ("Balanced Partitioning for Optimizing Big Graph Computation")."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamcut.plugin import (
    Arcs,
    Arrays,
    Block,
    Bundle,
    Derive,
    Fennel,
    Fields,
    Job,
    Large,
    Objective,
    Pass,
    Plan,
    Scalar,
    State,
    Stream,
    StreamcutError,
    arcs_of,
    concatenated,
    hookimpl,
    kernel,
    offsets_of,
    option,
)
from streamcut_plugins.workload.background import LEAST, HeldOut, choose_background

_COLUMNS = ("job", "frequency", "source", "target", "visits")


class Visits(NamedTuple):
    """Pairs of vertices, or -1 for an id that the graph lacks, and how often each is crossed."""

    sources: np.ndarray
    targets: np.ndarray
    counts: np.ndarray


class _Visited(Fields):
    """The visited pairs of vertices as CSR arrays, in both directions."""

    prefix = "workload"
    offsets = Large(np.int64)
    neighbours = Large(np.int32)
    visits = Large(np.float64)
    strangers = Scalar(float)  #: the visits to ids that the graph lacks
    held = Bundle(HeldOut)  #: only while the background is chosen


class Workload(Fennel):
    """Least expected communication for jobs whose visits to edges are known."""

    name = "workload"
    graph = "workload"

    compile_with = (
        {"options": {"paths": [[0, 1, 2]]}},
        {"options": {"jobs": {"source": [0], "target": [1]}}},
    )

    jobs: Any = option(None, "a table of source and target, and perhaps the job's frequency and its visits")
    paths: Any = option(None, "a log with one path of vertices on each line")
    background: float | None = option(
        None,
        f"the weight of all edges, as a share of the visits; by default chosen from the log, or else {LEAST}",
        minimum=1e-9,
        maximum=1e9,
    )

    def prepare(self, job: Job) -> Plan:
        if self.jobs is None and self.paths is None:
            raise StreamcutError("objective 'workload' needs --set jobs=TABLE or --set paths=LOG")
        return [partial(self._read, job), _MatchEdges(job), _WeighEdges(self.background)]

    def measure(self, job: Job) -> Plan:
        return [_measure]

    def _read(self, job: Job, state: State) -> None:
        """Read the jobs and the paths, and store the visits between known vertices."""
        read = [] if self.jobs is None else [_jobs(job, state, self.jobs)]
        if self.paths is not None:
            steps, paths = _paths(job, state, self.paths)
            read.append(steps)
        sources, targets, counts = map(np.concatenate, zip(*read, strict=True))
        with np.errstate(over="ignore"):
            if not np.isfinite(2 * counts.sum()):
                raise StreamcutError(
                    "the workload's visits are too many to add up; scale the frequencies down"
                )
        known = (sources >= 0) & (targets >= 0)
        _Visited(state).strangers = counts[~known].sum()
        kept = known & (sources != targets) & (counts > 0)
        _store(state, Visits(sources[kept], targets[kept], counts[kept]))
        if self.paths is not None and self.background is None:
            _Visited(state).held = _held_out(state, steps, paths)


def _jobs(job: Job, state: State, source: Any) -> Visits:
    """The visits in a table of jobs: each row's frequency times its visits."""
    table = job.read_table(source, _COLUMNS)
    named = table.has("source") and table.has("target")
    if not named and not (len(table.names) in (2, 3) and all(name.isdigit() for name in table.names)):
        raise StreamcutError(f"{table.source}: a table of jobs needs the columns source and target")
    ends = ("source", "target") if named else table.names[:2]
    if named and (ignored := [name for name in table.names if name and name.lower() not in _COLUMNS]):
        state.notify(f"{table.source}: ignoring {', '.join(ignored)}; only frequency and visits weigh a row")
    counts = np.ones(len(table))
    for factor in filter(table.has, ("frequency", "visits") if named else table.names[2:]):
        with np.errstate(over="ignore"):
            counts = counts * table.weights(factor)
    sources, targets = (job.find(state, table.ids(end)) for end in ends)
    return Visits(sources, targets, counts)


def _paths(job: Job, state: State, source: Any) -> tuple[Visits, np.ndarray]:
    """The visits in a log of paths, one for each step, and the path of each."""
    paths = job.read_lists(source)
    vertices = job.find(state, paths.ids)
    starts_path = np.zeros(len(vertices) + 1, bool)
    starts_path[paths.offsets] = True
    steps = np.flatnonzero(~starts_path[:-1])
    visits = Visits(vertices[steps - 1], vertices[steps], np.ones(len(steps)))
    return visits, np.searchsorted(paths.offsets, steps, "right") - 1


def _held_out(state: State, steps: Visits, paths: np.ndarray) -> HeldOut:
    """Add up each path's steps between the same two of the stored vertices."""
    vertices, offsets = state.vertices(), _Visited(state).offsets
    low, high = np.sort([steps.sources, steps.targets], axis=0).astype(np.int64)
    kept, neighbours = (low >= 0) & (low != high), _Visited(state).neighbours
    stored = np.repeat(np.arange(vertices), np.diff(offsets)) * vertices + neighbours
    places = np.searchsorted(stored, low[kept] * vertices + high[kept])
    entries, visits = np.unique(paths[kept] * len(stored) + places, return_counts=True)
    paths, places = np.divmod(entries, max(len(stored), 1))
    return HeldOut(places, paths, visits)


def _store(state: State, visits: Visits) -> None:
    """Put the visits in the state as CSR arrays.

    Repeats are added up before mirroring, so that both directions get the very same sum.
    """
    vertices, ends = state.vertices(), (visits.sources.astype(np.int64), visits.targets.astype(np.int64))
    pairs, which = np.unique(np.minimum(*ends) * vertices + np.maximum(*ends), return_inverse=True)
    low, high = np.divmod(pairs, vertices)
    # Within a row, its lower neighbours come first and in order, and so do the higher ones after them.
    order = np.argsort(np.concatenate([high, low]), kind="stable")
    stored = _Visited(state)
    stored.offsets = offsets_of(np.bincount(np.concatenate([high, low]), minlength=vertices))
    stored.neighbours = np.concatenate([low, high]).astype(np.int32)[order]
    stored.visits = np.tile(np.bincount(which, visits.counts, len(pairs)).astype(np.float64), 2)[order]


def visits_in(state: State) -> Visits:
    """The visits that the state holds, with each edge once."""
    sources = np.repeat(np.arange(state.vertices(), dtype=np.int32), np.diff(_Visited(state).offsets))
    targets, counts = _Visited(state).neighbours, _Visited(state).visits
    once = (sources < targets) & (counts > 0)
    return Visits(sources[once], targets[once], counts[once])


def _places(state: State, block: Block) -> np.ndarray:
    """int64[arcs]: where each arc is among the visited pairs, or -1."""
    places = np.full(len(block.neighbours), -1)
    _find_places(block, _Visited(state).offsets, _Visited(state).neighbours, places)
    return places


@kernel
def _find_places(block: Block, offsets: np.ndarray, visited: np.ndarray, places: np.ndarray) -> None:
    """Walk each row's arcs and its visited pairs side by side, since both are sorted."""
    for row, vertex in enumerate(block.vertices):
        place, stop = offsets[vertex], offsets[vertex + 1]
        for arc in arcs_of(block, row):
            while place < stop and visited[place] < block.neighbours[arc]:
                place += 1
            if place < stop and visited[place] == block.neighbours[arc]:
                places[arc] = place


class _MatchEdges(Pass):
    """Report the visits to pairs that are not edges, and leave them out. Then choose any background."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def scan(self, state: State, stream: Stream) -> Arrays:
        found, weights = [], []
        for block in stream:
            places = _places(state, block)
            found.append(places[places >= 0])
            weights.append(block.arc_weights()[places >= 0])
        return {"found": concatenated(found, np.int64), "weights": concatenated(weights, np.float64)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        visited = _Visited(state)
        visits, missing = visited.visits, np.ones(len(visited.visits), bool)
        weights = np.zeros(len(visits))
        for result in results:
            missing[result["found"]], weights[result["found"]] = False, result["weights"]
        if missing.all():
            raise StreamcutError("the workload visits no edge of this graph")
        unknown, lost = visited.strangers, visits[missing].sum() / 2
        if unknown:
            state.notify(
                f"ignoring {unknown:,.15g} visits of the workload to vertices that are not in the graph"
            )
        if lost:
            place = int(missing.argmax())
            ends = (np.searchsorted(visited.offsets, place, "right") - 1, visited.neighbours[place])
            source, target = (self.job.id_of(state, int(end)) for end in ends)
            state.notify(
                f"ignoring {lost:,.15g} visits of the workload to edges that are not in the graph, "
                f"such as {source} - {target}"
            )
        visited.visits = np.where(missing, 0.0, visits)
        state.record(visits=visited.visits.sum() / 2, visits_missing=unknown + lost)
        if _Visited.held in state:
            shares = weights / max(state.edge_weight(), 1e-300)
            state.record(background=choose_background(visited.held, visited.visits, shares))
            del visited.held


class _WeighEdges(Derive):
    """Weigh each edge by its visits, on a scale where an average edge that nobody visits weighs 1."""

    target = Workload.graph

    def __init__(self, background: float | None) -> None:
        self.background = background

    def arcs(self, state: State, block: Block) -> Arcs:
        places = _places(state, block)
        shares = np.where(places >= 0, _Visited(state).visits[places], 0.0) / state.measures()["visits"]
        own = block.arc_weights() / max(state.edge_weight(), 1e-300)
        background = self.background or state.measures().get("background", LEAST)
        return block.sources(), block.neighbours, state.edges() * (own + shares / background)


def _measure(state: State) -> None:
    """Record how many visits cross between parts."""
    visits = visits_in(state)
    cut = visits.counts[state.parts[visits.sources] != state.parts[visits.targets]].sum()
    state.record(visits_cut=cut, visits_cut_fraction=cut / visits.counts.sum())


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [Workload]
