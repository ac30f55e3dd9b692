"""Keeping vertices together or apart, as the user's tables ask.

A pair to keep together becomes a heavy edge, which every phase already respects. A pair to keep apart
becomes a link that gains by being split, since no edge may weigh less than nothing.
"""

from functools import partial
from typing import Any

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
    Links,
    Objective,
    Pass,
    Plan,
    State,
    Stream,
    StreamcutError,
    hookimpl,
    option,
)
from streamcut_plugins.affinity.tables import FIRM, Pairs, firmly_joined, read_pairs

# A firm pair weighs so many times what its lighter vertex could lose by moving.
_FIRMNESS = 4.0


class _Wishes(Fields):
    prefix = "affinity"
    together = Bundle(Pairs)
    apart = Bundle(Pairs)
    edges = Bundle(Links)  #: that stand for `together`
    links = Bundle(Pairs)  #: and for `apart`


class Affinity(Fennel):
    """Fewest edges cut, with given pairs or groups of vertices kept together or apart."""

    name = "affinity"
    graph = "affinity"
    compile_with = tuple(
        {"assignment": assignment, "options": {"together": [(0, 500)], "apart": [(1, 2)], **more}}
        for assignment, more in (("greedy", {}), (None, {}), (None, {"sketch_edges": 500}))
    )

    together: Any = option(None, "a table of source and target, or of vertex and group, to keep in one part")
    apart: Any = option(None, "the same, to keep in different parts")

    @property
    def steers(self) -> bool:
        return self.apart is not None

    def prepare(self, job: Job) -> Plan:
        if self.together is None and self.apart is None:
            raise StreamcutError("objective 'affinity' needs --set together=TABLE or --set apart=TABLE")
        return [partial(self._read, job), _Weigh(job), _AddEdges()]

    def links(self, state: State) -> Pairs:
        return _Wishes(state).links

    def measure(self, job: Job) -> Plan:
        return [_measure]

    def _read(self, job: Job, state: State) -> None:
        wishes = _Wishes(state)
        wishes.together = read_pairs(job, state, self.together, are_apart=False)
        wishes.apart = apart = read_pairs(job, state, self.apart, are_apart=True)
        members, groups = firmly_joined(wishes.together, apart)
        firsts, seconds = (groups[members.searchsorted(ends)] for ends in apart[:2])
        for pair in np.flatnonzero((firsts == seconds) & (apart.weights == FIRM))[:1]:
            first, second = (job.id_of(state, int(ends[pair])) for ends in apart[:2])
            raise StreamcutError(f"{first!r} and {second!r} are to be kept both together and apart")


class _Weigh(Pass):
    """Weigh the edges of the vertices in the tables, and so find what makes each pair firm."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def scan(self, state: State, stream: Stream) -> Arrays:
        listed = np.unique(np.concatenate([*_Wishes(state).together[:2], *_Wishes(state).apart[:2]]))

        def weighed(block: Block) -> Arrays:
            rows = block.take(np.flatnonzero(np.isin(block.vertices, listed)))
            return {"listed": rows.vertices, "volumes": rows.volumes()}

        return self.job.collect(weighed, stream)

    def merge(self, state: State, results: list[Arrays]) -> None:
        listed, volumes = (
            np.concatenate([found[name] for found in results]) for name in ("listed", "volumes")
        )
        volumes = volumes[listed.argsort()] + (state.edge_weight() / max(state.edges(), 1) or 1.0)
        together, apart = _Wishes(state).together, _Wishes(state).apart
        members, groups = firmly_joined(together, apart)
        # Each member of a firm group is tied to its heaviest, which the others follow at the least loss.
        by_volume, hubs = np.argsort(volumes, kind="stable"), np.zeros(len(members), np.int64)
        np.maximum.at(hubs, groups[by_volume], np.arange(len(members)))
        firm = Pairs(members, members[by_volume[hubs[groups]]], _FIRMNESS * volumes)
        _Wishes(state).edges = Links.of(*Pairs.joined([firm, together.where(together.weights != FIRM)]))
        group_volumes = np.bincount(groups, volumes)[groups]
        lighter = np.minimum(*(group_volumes[members.searchsorted(ends)] for ends in apart[:2]))
        weights = np.where(apart.weights == FIRM, _FIRMNESS * lighter, apart.weights)
        _Wishes(state).links = apart._replace(weights=-weights)


class _AddEdges(Derive):
    """The input, with an edge for each pair to keep together."""

    target = Affinity.graph

    def arcs(self, state: State, block: Block) -> Arcs:
        both = block, _Wishes(state).edges.rows(block.vertices)
        arcs = ((rows.sources(), rows.neighbours, rows.arc_weights()) for rows in both)
        sources, targets, weights = map(np.concatenate, zip(*arcs, strict=True))
        return sources, targets, weights


def _measure(state: State) -> None:
    """Count the pairs that did not get their wish. If any was firm, the user is told."""
    wishes = _Wishes(state)
    for name, pairs, outcome in (("together", wishes.together, "split"), ("apart", wishes.apart, "joined")):
        firsts, seconds = (state.entries(State.parts, ends) if len(ends) else ends for ends in pairs[:2])
        has_failed = (firsts == seconds) == (name == "apart")
        state.record(**{f"{name}_pairs": len(has_failed), f"{name}_pairs_{outcome}": has_failed.sum()})
        if failed := np.count_nonzero(has_failed & (pairs.weights == FIRM)):
            state.notify(f"{failed:,} of the {len(has_failed):,} pairs to keep {name} are {outcome}")


@hookimpl
def streamcut_objectives() -> list[type[Objective]]:
    return [Affinity]
