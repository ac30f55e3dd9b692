"""The passes in which vertices ask to join clusters, and the clusters' owners admit them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Inbox,
    Mail,
    Pass,
    Phase,
    State,
    Stream,
    arc_weight,
    inline,
    kernel,
    mix,
    signed,
    unsigned,
)
from streamcut_plugins.multilevel.coarsening.clusters import FULL, sizes_of
from streamcut_plugins.multilevel.coarsening.label_propagation import Round, label_of, rank_of, tie_salt_of
from streamcut_plugins.multilevel.coarsening.ratings import Ratings, add_rating, mask_for, take_rating
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.clusters import Clusters, Rounds
from streamcut_plugins.sketch.vertices import SketchVertices

# What a vertex tells a cluster: that it is a member, or that it asks to leave or to join.
_MEMBER, _LEAVING, _JOINING = range(3)
# And what it hears back, besides: that it has to stay, or that there is no room for it.
_STAYING, _REFUSED = 3, 4
# A load's grade is the leading bits of its float32, rounded up: eight grades to a doubling, in one byte.
_GRADE_SHIFT, _GRADE_OF_ONE = 20, 127 << 3


class FoundClusters(Pass):
    """Put each vertex in a cluster of its own, which may grow to this share of a part."""

    own_writes = (Clusters.labels, Clusters.sizes, Clusters.loads, Clusters.grades, Clusters.groups)

    def __init__(self, budget: Budget, graph: str, share: float) -> None:
        self.job, self.graph, self.share = budget.job, graph, share

    def begin(self, state: State) -> None:
        state.fill(Clusters.favourites, (state.vertices(self.graph),), np.int32(-1))

    def shared(self, state: State) -> Sequence[str]:
        return Clusters.labels, Clusters.grades, Clusters.groups

    def scan(self, state: State, stream: Stream) -> Arrays:
        count, caps = state.vertices(self.graph), self.share * state.limits.mean(axis=0)
        sizes = sizes_of(stream.own(state, SketchVertices.weights), caps, count)
        groups = SketchVertices(state).own_groups(stream, self.job.k)
        return {
            Clusters.labels: stream.own_vertices(count),
            Clusters.sizes: sizes,
            Clusters.loads: sizes,
            Clusters.grades: _grades_of(sizes),
            **({} if groups is None else {Clusters.groups: groups}),
            "size": sizes.sum(dtype=np.int64),
        }

    def merge(self, state: State, results: list[Arrays]) -> None:
        clusters, count = Clusters(state), state.vertices(self.graph)
        clusters.count, clusters.mean_size = count, sum(int(result["size"]) for result in results) / count


class _Ends(NamedTuple):
    """What is known of a block's rows, or of its arcs' neighbours."""

    labels: np.ndarray  #: int32
    amounts: np.ndarray  #: a row's int32 size, or the uint8 grade of the load of a neighbour's cluster
    groups: np.ndarray  #: int64, or empty


class _Letters(NamedTuple):
    """What vertices tell clusters, or hear back from them. It travels as the columns of one array."""

    kinds: np.ndarray
    vertices: np.ndarray
    amounts: np.ndarray  #: the vertex's size; in an answer, the cluster's load
    others: (
        np.ndarray
    )  #: the cluster that it would leave or join in return; in an answer, the one that answers


class _Membership(NamedTuple):
    """The entries of a shard's own vertices that joining changes."""

    labels: np.ndarray
    loads: np.ndarray  #: of each vertex's cluster
    favourites: np.ndarray


class _Joining(Pass):
    """A pass that ends with the clusters' answers."""

    own_writes = (Clusters.labels, Clusters.loads, Clusters.grades, Clusters.favourites)

    def settle(self, state: State, stream: Stream, answers: Inbox) -> Arrays:
        """Move the vertices that have been admitted, unless they have to stay."""
        own = _Membership(
            *(stream.own(state, key).copy() for key in (Clusters.labels, Clusters.loads, Clusters.favourites))
        )
        _settle(answers.rows, *answers.values.values(), own, np.zeros(len(own.labels), bool))
        founders = np.count_nonzero(own.labels == stream.own_vertices(state.vertices(self.graph)))
        entries = own.labels, own.loads, _grades_of(own.loads), own.favourites
        return {**dict(zip(self.own_writes, entries, strict=True)), "founders": np.array(founders)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        # Few founders leave, so this is close to the number of clusters.
        Clusters(state).count = sum(int(result["founders"]) for result in results)


class Cluster(_Joining):
    """One round of label propagation: each vertex asks to join its best rated cluster that has room."""

    def __init__(self, budget: Budget, graph: str, number: int, salt: int) -> None:
        self.job, self.graph, self.rounds = budget.job, graph, Rounds(budget, graph, number, salt)
        self.exchanges = budget.config.shards.cluster_exchanges

    def needed(self, state: State) -> bool:
        return self.rounds.is_needed(state)

    def shared(self, state: State) -> Sequence[str]:
        return Clusters.labels, Clusters.grades

    def phases(self) -> Sequence[Phase]:
        return self.ask, self.admit, self.settle

    def ask(self, state: State, stream: Stream) -> list[Mail]:
        """Tell each cluster its members, and who asks to leave or to join it."""
        this_round = self.rounds.terms(state)
        asked = self.job.collect(lambda block: _requests(state, block, this_round), stream)
        vertices, sizes, sources, targets = (
            asked[name] for name in ("vertices", "sizes", "sources", "targets")
        )
        own, labels = stream.own_vertices(state.vertices(self.graph)), stream.own(state, Clusters.labels)
        letters = _Letters(
            np.repeat(np.array([_MEMBER, _LEAVING, _JOINING], np.int8), [len(own), len(sizes), len(sizes)]),
            np.concatenate([own, vertices, vertices]),
            np.concatenate([stream.own(state, Clusters.sizes), sizes, sizes]),
            np.concatenate([labels, targets, sources]),
        )
        return [Mail(np.concatenate([labels, sources, targets]), letters._asdict())]

    def admit(self, state: State, stream: Stream, inbox: Inbox) -> list[Mail]:
        """Decide on the requests for this shard's clusters, and tell everyone their loads."""
        letters, this_round = _Letters(**inbox.values), self.rounds.terms(state)
        founders = stream.own_vertices(state.vertices(self.graph))
        requests = np.flatnonzero(letters.kinds == _JOINING)
        _draw(letters.vertices[requests], this_round.salt, lots := np.empty(len(requests), np.int64))
        books = _Books(
            founders, *np.zeros((3, len(founders)), np.int32), np.full(len(founders), -1, np.int32)
        )
        _admit(inbox.rows, letters, requests[np.argsort(lots)], books, this_round)
        return [_answers(letters, np.flatnonzero(letters.kinds != _LEAVING))]


class JoinLoneVertices(_Joining):
    """Put lone vertices together if they have the same favourite, since they keep the graph from shrinking."""

    def __init__(self, budget: Budget, graph: str) -> None:
        self.graph, self.config = graph, budget.config.in_memory.coarsening.clustering

    def needed(self, state: State) -> bool:
        return Clusters(state).count > self.config.least_shrinkage * state.vertices(self.graph)

    def phases(self) -> Sequence[Phase]:
        return self.ask, self.admit, self.settle

    def ask(self, state: State, stream: Stream) -> list[Mail]:
        """Send each lone vertex to its favourite's owner. Those without any meet in their own shard."""
        labels, sizes, loads, favourites = (
            stream.own(state, key)
            for key in (Clusters.labels, Clusters.sizes, Clusters.loads, Clusters.favourites)
        )
        own, lone = stream.own_vertices(state.vertices(self.graph)), np.flatnonzero(loads == sizes)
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
        return [_answers(letters, order)]


def _requests(state: State, block: Block, this_round: Round) -> Arrays:
    """The rows of a block that would rather be in another cluster."""
    has_groups, no_groups = Clusters.groups in state, np.empty(0, np.int64)
    rows = _Ends(
        *(state.entries(key, block.vertices) for key in (Clusters.labels, Clusters.sizes)),
        state.entries(Clusters.groups, block.vertices).astype(np.int64) if has_groups else no_groups,
    )
    arcs = _Ends(
        *(state.at_neighbours(key, block) for key in (Clusters.labels, Clusters.grades)),
        state.at_neighbours(Clusters.groups, block).astype(np.int64) if has_groups else no_groups,
    )
    longest = min(int(np.diff(block.offsets).max(initial=0)), this_round.most_neighbours)
    ratings, targets = Ratings.of(longest, 2**31), np.empty_like(block.vertices)
    _choose(block, rows, arcs, this_round, ratings, np.empty(longest + 1, np.int64), targets)
    asking = np.flatnonzero((targets >= 0) & (targets != rows.labels))
    found = {"vertices": block.vertices, "sizes": rows.amounts, "sources": rows.labels, "targets": targets}
    return {name: array[asking] for name, array in found.items()}


def _answers(letters: _Letters, chosen: np.ndarray) -> Mail:
    """Mail for `_settle`, from letters that have been rewritten as answers."""
    values = {"kinds": letters.kinds, "loads": letters.amounts, "clusters": letters.others}
    return Mail(letters.vertices[chosen], {name: array[chosen] for name, array in values.items()})


def _grades_of(loads: np.ndarray) -> np.ndarray:
    bits = loads.astype(np.float32).view(np.int32) + np.int32((1 << _GRADE_SHIFT) - 1)
    return ((bits >> _GRADE_SHIFT) - _GRADE_OF_ONE).astype(np.uint8)


@inline
def _load_of(grade: int) -> float:
    """The most that a cluster of this grade weighs."""
    return np.int32((signed(grade) + _GRADE_OF_ONE) << _GRADE_SHIFT).view(np.float32)  # type: ignore[return-value]


@kernel
def _choose(
    block: Block,
    rows: _Ends,
    arcs: _Ends,
    this_round: Round,
    ratings: Ratings,
    witnesses: np.ndarray,
    targets: np.ndarray,
) -> None:
    """Find each row's best rated cluster with room, or else the best rated of all, or else -1.

    `witnesses` takes an arc into each rated cluster, which tells its load and its group.
    """
    for row in range(len(block.vertices)):
        first, last, count = block.offsets[row], block.offsets[row + 1], 0
        mask, arc = mask_for(ratings, last - first), np.uint64(first)
        stride = (
            1
            if last - first <= this_round.most_neighbours
            else (last - first) // this_round.most_neighbours + 1
        )
        while arc < np.uint64(last):
            witnesses[unsigned(count)] = arc
            count = add_rating(ratings, mask, count, arcs.labels[arc], arc_weight(block, arc))  # type: ignore[arg-type]
            arc += np.uint64(stride)
        tie_salt, room = tie_salt_of(this_round, block.vertices[row]), this_round.cap - rows.amounts[row]
        best = favourite = -1
        for index in range(count):
            label, rating = take_rating(ratings, index)
            witness, rank = np.uint64(witnesses[index]), rank_of(this_round, label, rating, tie_salt)
            if len(rows.groups):
                rank |= -signed(arcs.groups[witness] != rows.groups[row])
            favourite = max(favourite, rank)
            best = max(
                best, rank | -signed((_load_of(arcs.amounts[witness]) > room) & (label != rows.labels[row]))
            )
        targets[row] = label_of(best if best >= 0 else favourite, tie_salt)


@kernel
def _draw(vertices: np.ndarray, salt: int, lots: np.ndarray) -> None:
    """Give each vertex a lot that no other has."""
    for index in range(len(vertices)):
        lots[index] = mix(vertices[index], salt) >> 31 << 31 | vertices[index]


class _Books(NamedTuple):
    """What an owner knows of each of its clusters. All are int32."""

    names: np.ndarray
    loads: np.ndarray
    members: np.ndarray
    admitted: np.ndarray
    wishes: np.ndarray  #: the cluster that a lone member asks to join, or -1


@kernel
def _admit(
    rows: np.ndarray, letters: _Letters, requests: np.ndarray, books: _Books, this_round: Round
) -> None:
    """Admit the `requests` in their order, and rewrite the letters as answers.

    1. A request is admitted if it fits. No room is counted on from members that ask to leave.
    2. A lone member stays if its cluster admits anyone, or the newcomers would find it gone.
    3. Of two that ask for each other, the one with the lower hash is not held back by the other's request.
    """
    for letter in range(len(rows)):
        row = unsigned(rows[letter])
        if letters.kinds[letter] == _MEMBER:
            books.loads[row] += letters.amounts[letter]
            books.members[row] += 1
    for letter in range(len(rows)):
        if letters.kinds[letter] == _LEAVING and books.members[unsigned(rows[letter])] == 1:
            books.wishes[unsigned(rows[letter])] = letters.others[letter]
    for letter in requests:
        row, source = unsigned(rows[letter]), letters.others[letter]
        yields = source == books.wishes[row] and mix(books.names[row], this_round.salt) < mix(
            source, this_round.salt
        )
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
        if kinds[answer] == _MEMBER or kinds[answer] == _STAYING:
            own.loads[unsigned(rows[answer])], stays[unsigned(rows[answer])] = (
                loads[answer],
                kinds[answer] == _STAYING,
            )
    for answer in range(len(rows)):
        row = unsigned(rows[answer])
        if kinds[answer] == _REFUSED:
            own.favourites[row] = clusters[answer]
        elif kinds[answer] == _JOINING and not stays[row]:
            own.labels[row], own.loads[row] = clusters[answer], loads[answer]
