"""The passes in which vertices ask to join clusters, and the clusters' owners admit them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from streamcut.plugin import Arrays, Inbox, Mail, Pass, Phase, State, Stream, kernel, mix, unsigned
from streamcut_plugins.multilevel.coarsening.clusters import FULL, sizes_of
from streamcut_plugins.multilevel.coarsening.label_propagation import Round
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.clusters import Clusters, Rounds
from streamcut_plugins.sketch.owners.choosing import choices_in, grades_of
from streamcut_plugins.sketch.vertices import SketchVertices

# A vertex tells a cluster that it is a member, or that it asks to join. It hears the same back; or that it
# is a member who has to stay, or that it has been refused.
_MEMBER, _JOINING, _STAYING, _REFUSED = range(4)


class _Letters(NamedTuple):
    """What vertices tell clusters. The owner rewrites them as its answers."""

    kinds: np.ndarray  #: int8
    vertices: np.ndarray
    amounts: np.ndarray  #: the vertex's size; in an answer, the cluster's load
    #: The cluster that a member would rather be in, or that a newcomer is in. In an answer, this one.
    others: np.ndarray

    def answers(self) -> list[Mail]:
        return [Mail(self.vertices, {"kinds": self.kinds, "loads": self.amounts, "clusters": self.others})]


class _Membership(NamedTuple):
    """The entries of a shard's own vertices that joining changes."""

    labels: np.ndarray
    loads: np.ndarray  #: of each vertex's cluster
    favourites: np.ndarray


class _Books(NamedTuple):
    """What an owner knows of each of its clusters. All are int32."""

    names: np.ndarray
    loads: np.ndarray
    members: np.ndarray
    admitted: np.ndarray
    wishes: np.ndarray  #: the cluster that a member would rather be in


class FoundClusters(Pass):
    """Put each vertex in a cluster of its own, which may grow to this share of a part."""

    own_writes = (Clusters.labels, Clusters.sizes, Clusters.loads, Clusters.grades, Clusters.groups)

    def __init__(self, budget: Budget, graph: str, share: float) -> None:
        self.job, self.graph, self.share = budget.job, graph, share

    def begin(self, state: State) -> None:
        state.fill(Clusters.favourites, (state.vertices(self.graph),), np.int32(-1))

    def shared(self, state: State) -> Sequence[str]:
        return Clusters.grades, Clusters.groups

    def scan(self, state: State, stream: Stream) -> Arrays:
        count, caps = state.vertices(self.graph), self.share * state.limits.mean(axis=0)
        sizes = sizes_of(stream.own(state, SketchVertices.weights), caps, count)
        groups = SketchVertices(state).own_groups(stream, self.job.k)
        return {
            Clusters.labels: stream.own_vertices(count),
            Clusters.sizes: sizes,
            Clusters.loads: sizes,
            Clusters.grades: grades_of(sizes),
            **({} if groups is None else {Clusters.groups: groups}),
            "size": sizes.sum(dtype=np.int64),
        }

    def merge(self, state: State, results: list[Arrays]) -> None:
        clusters, count = Clusters(state), state.vertices(self.graph)
        clusters.count, clusters.mean_size = count, sum(int(result["size"]) for result in results) / count


class _Joining(Pass):
    """A pass in which vertices `ask`, owners `admit`, and the vertices' own owners `settle` the answers."""

    own_writes = (Clusters.labels, Clusters.loads, Clusters.favourites, Clusters.grades)

    def phases(self) -> Sequence[Phase]:
        return self.ask, self.admit, self.settle

    def ask(self, state: State, stream: Stream) -> list[Mail]:
        raise NotImplementedError

    def admit(self, state: State, stream: Stream, inbox: Inbox) -> list[Mail]:
        raise NotImplementedError

    def settle(self, state: State, stream: Stream, answers: Inbox) -> Arrays:
        """Move the vertices that have been admitted, unless they have to stay."""
        own = _Membership(*(stream.own(state, key).copy() for key in self.own_writes[:3]))
        kinds, loads, clusters = answers.values.values()
        _settle(answers.rows, kinds, loads, clusters, own, np.zeros(len(own.labels), bool))
        founders = np.count_nonzero(own.labels == stream.own_vertices(state.vertices(self.graph)))
        entries = dict(zip(self.own_writes, (*own, grades_of(own.loads)), strict=True))
        return {**entries, "founders": np.array(founders)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        # Few founders leave, so this is close to the number of clusters.
        Clusters(state).count = sum(int(result["founders"]) for result in results)


class Cluster(_Joining):
    """One round of label propagation: each vertex asks to join its best rated cluster that has room."""

    def __init__(self, rounds: Rounds) -> None:
        self.job, self.graph, self.rounds = rounds.budget.job, rounds.graph, rounds

    def needed(self, state: State) -> bool:
        return not Clusters(state).has_stalled and self.rounds.is_needed(state)

    def merge(self, state: State, results: list[Arrays]) -> None:
        clusters, before = Clusters(state), Clusters(state).count
        super().merge(state, results)
        clusters.has_stalled = (
            self.rounds.number > 0 and clusters.count > self.rounds.budget.config.shards.stalled * before
        )

    def shared(self, state: State) -> Sequence[str]:
        return () if self.rounds.is_extra else (Clusters.labels, Clusters.grades)

    def ask(self, state: State, stream: Stream) -> list[Mail]:
        """Tell each cluster its members, and who asks to join it. No owner then has to remember a load."""
        vertices, sizes, labels, targets = self.job.collect(
            partial(choices_in, state, self.rounds), stream
        ).values()
        asking = np.flatnonzero(targets != labels)
        letters = _Letters(
            np.repeat(np.array([_MEMBER, _JOINING], np.int8), [len(vertices), len(asking)]),
            np.concatenate([vertices, vertices[asking]]),
            np.concatenate([sizes, sizes[asking]]),
            np.concatenate([targets, labels[asking]]),
        )
        return [Mail(np.concatenate([labels, targets[asking]]), letters._asdict())]

    def admit(self, state: State, stream: Stream, inbox: Inbox) -> list[Mail]:
        """Decide on the requests for this shard's clusters, and tell everyone their loads."""
        letters, this_round = _Letters(**inbox.values), self.rounds.terms(state)
        founders = stream.own_vertices(state.vertices(self.graph))
        _draw(letters, this_round.salt, lots := np.empty(np.count_nonzero(letters.kinds), np.int64))
        lots.sort()
        _admit(
            inbox.rows, letters, lots, _Books(founders, *np.zeros((4, len(founders)), np.int32)), this_round
        )
        return letters.answers()


class JoinLoneVertices(_Joining):
    """Put lone vertices together if they have the same favourite, as they keep the graph from shrinking."""

    def __init__(self, budget: Budget, graph: str) -> None:
        self.graph, self.config = graph, budget.config.in_memory.coarsening.clustering

    def needed(self, state: State) -> bool:
        return Clusters(state).count > self.config.least_shrinkage * state.vertices(self.graph)

    def ask(self, state: State, stream: Stream) -> list[Mail]:
        """Send each lone vertex to its favourite's owner. Those without any meet in their own shard."""
        labels, loads, favourites = (stream.own(state, key) for key in self.own_writes[:3])
        own, sizes = stream.own_vertices(state.vertices(self.graph)), stream.own(state, Clusters.sizes)
        lone = np.flatnonzero(loads == sizes)
        letters = _Letters(np.full(len(lone), _JOINING, np.int8), own[lone], sizes[lone], labels[lone])
        groups = stream.own(state, Clusters.groups)[lone] if Clusters.groups in state else letters.kinds
        places = np.where(favourites[lone] < 0, own[:1], favourites[lone])
        return [Mail(places, {**letters._asdict(), "groups": groups})]

    def admit(self, state: State, stream: Stream, inbox: Inbox) -> list[Mail]:
        groups = inbox.values.pop("groups")
        letters, order = _Letters(**inbox.values), np.lexsort((groups, inbox.rows))
        is_first = np.ones(len(order), bool)
        is_first[1:] = (np.diff(inbox.rows[order]) != 0) | (groups[order][1:] != groups[order][:-1])
        _gather_lone(letters, order, is_first)
        return letters.answers()


@kernel
def _draw(letters: _Letters, salt: int, lots: np.ndarray) -> None:
    """Give each request a lot: a hash of its vertex, above its place among the letters."""
    count = 0
    for letter in range(len(letters.kinds)):
        if letters.kinds[letter] == _JOINING:
            lots[count], count = mix(letters.vertices[letter], salt) >> 32 << 32 | letter, count + 1


@kernel
def _admit(rows: np.ndarray, letters: _Letters, lots: np.ndarray, books: _Books, this_round: Round) -> None:
    """Go through the requests in the order of their lots, and rewrite the letters as answers.

    1. A request is admitted if it fits. No room is counted on from members that ask to leave.
    2. A lone member stays if its cluster admits anyone, or the newcomers would find it gone.
    3. If two ask for each other, the cluster with the lower hash refuses, so that its member can go.
    """
    for letter in range(len(rows)):
        row = unsigned(rows[letter])
        if letters.kinds[letter] == _MEMBER:
            books.loads[row] += letters.amounts[letter]
            books.members[row] += 1
            books.wishes[row] = letters.others[letter]
    for lot in lots:
        letter = unsigned(lot)
        row, source = unsigned(rows[letter]), letters.others[letter]
        is_mutual = books.members[row] == 1 and books.wishes[row] == source
        yields = is_mutual and mix(books.names[row], this_round.salt) < mix(source, this_round.salt)
        if yields or books.loads[row] > this_round.cap - letters.amounts[letter]:
            letters.kinds[letter] = _REFUSED
        else:
            books.loads[row] += letters.amounts[letter]
            books.admitted[row] += 1
    for letter in range(len(rows)):
        row = unsigned(rows[letter])
        if letters.kinds[letter] == _MEMBER and books.members[row] == 1 and books.admitted[row]:
            letters.kinds[letter] = _STAYING
        letters.amounts[letter], letters.others[letter] = books.loads[row], books.names[row]


@kernel
def _gather_lone(letters: _Letters, order: np.ndarray, is_first: np.ndarray) -> None:
    """Let each vertex in the order join the one before it, unless it `is_first` of its kind or lacks room."""
    cluster = load = 0
    for index, letter in enumerate(order):
        if is_first[index] or load + letters.amounts[letter] > FULL:
            cluster, load = letters.others[letter], 0
        load += letters.amounts[letter]
        letters.amounts[letter], letters.others[letter] = load, cluster


@kernel
def _settle(
    rows: np.ndarray,
    kinds: np.ndarray,
    loads: np.ndarray,
    clusters: np.ndarray,
    own: _Membership,
    stays: np.ndarray,
) -> None:
    """Take in what the vertices' own clusters answered, and then those that they asked to join."""
    for answer in range(len(rows)):
        row = unsigned(rows[answer])
        if kinds[answer] == _MEMBER or kinds[answer] == _STAYING:
            own.loads[row], stays[row] = loads[answer], kinds[answer] == _STAYING
    for answer in range(len(rows)):
        row = unsigned(rows[answer])
        if kinds[answer] == _REFUSED:
            own.favourites[row] = clusters[answer]
        elif kinds[answer] == _JOINING and not stays[row]:
            own.labels[row], own.loads[row] = clusters[answer], loads[answer]
