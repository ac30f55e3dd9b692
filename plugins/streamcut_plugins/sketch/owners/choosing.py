"""How a shard's vertices choose clusters, from what they have been told of their neighbours."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import Arrays, Block, State, arc_weight, inline, kernel, signed, unsigned
from streamcut_plugins.multilevel.coarsening.label_propagation import Round, label_of, rank_of, tie_salt_of
from streamcut_plugins.multilevel.coarsening.ratings import Ratings, add_rating, mask_for, take_rating
from streamcut_plugins.sketch.clusters import Clusters, Rounds

# A load's grade is the leading bits of its float32, rounded up: eight grades to a doubling, in one byte.
_GRADE_SHIFT, _GRADE_OF_ONE = 20, 127 << 3
# Of clusters that tie, the heavier wins. Vertices that all choose at once then agree on a direction, where
# they would else trade places.
_PULL = 1e-5
# A vertex that follows a neighbour who is just leaving ends up with no edge in its cluster. So in the late
# rounds its own cluster's rating is raised by `_LOYALTY`, if that has this share of its weight.
_LATE_ROUND, _LOYALTY, _ROOTED = 2, 1.25, 1 / 4


class _Ends(NamedTuple):
    """What is known of a block's rows, or of its arcs' neighbours."""

    labels: np.ndarray  #: int32
    amounts: np.ndarray  #: a row's int32 size, or the uint8 grade of the load of a neighbour's cluster
    groups: np.ndarray  #: int64, or empty


def choices_in(state: State, rounds: Rounds, block: Block) -> Arrays:
    """A block's "vertices", with their "sizes", "labels", and the "targets" that they would rather have.

    Before the first round each vertex is its own label, so nobody has been told that.
    """
    sizes, labels = (state.entries(key, block.vertices) for key in (Clusters.sizes, Clusters.labels))
    neighbours = block.neighbours if rounds.number == 0 else state.at_neighbours(Clusters.labels, block)
    rows = _Ends(labels, sizes, np.empty(0, np.int64))
    arcs = _Ends(neighbours, state.at_neighbours(Clusters.grades, block), rows.groups)
    if Clusters.groups in state:
        rows = rows._replace(groups=state.entries(Clusters.groups, block.vertices).astype(np.int64))
        arcs = arcs._replace(groups=state.at_neighbours(Clusters.groups, block).astype(np.int64))
    this_round, loyalty = rounds.terms(state), _LOYALTY if rounds.number >= _LATE_ROUND else 1.0
    longest = min(int(np.diff(block.offsets).max(initial=0)), this_round.most_neighbours)
    ratings, targets = Ratings.of(longest, 2**31), np.empty_like(block.vertices)
    _choose(block, rows, arcs, this_round, loyalty, ratings, np.empty(longest + 1, np.int64), targets)
    return {"vertices": block.vertices, "sizes": sizes, "labels": labels, "targets": targets}


def grades_of(loads: np.ndarray) -> np.ndarray:
    """uint8: the grade of each of some int32 loads."""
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
    loyalty: float,
    ratings: Ratings,
    witnesses: np.ndarray,
    targets: np.ndarray,
) -> None:
    """Find each row's best rated cluster with room, or else the best rated of all, or else its own.

    `witnesses` takes an arc into each rated cluster, which tells its load and its group.
    """
    most = this_round.most_neighbours
    for row in range(len(block.vertices)):
        first, last, count, total = block.offsets[row], block.offsets[row + 1], 0, 0.0
        mask, arc = mask_for(ratings, last - first), np.uint64(first)
        stride = 1 if last - first <= most else (last - first) // most + 1
        while arc < np.uint64(last):
            witnesses[unsigned(count)] = arc
            count = add_rating(ratings, mask, count, arcs.labels[arc], arc_weight(block, arc))  # type: ignore[arg-type]
            arc, total = arc + np.uint64(stride), total + arc_weight(block, arc)  # type: ignore[arg-type]
        tie_salt, room = tie_salt_of(this_round, block.vertices[row]), this_round.cap - rows.amounts[row]
        best = favourite = -1
        for index in range(count):
            label, rating = take_rating(ratings, index)
            witness = np.uint64(witnesses[index])
            rating *= loyalty if label == rows.labels[row] and rating >= _ROOTED * total else 1.0
            rank = rank_of(this_round, label, rating * (1 + _PULL * arcs.amounts[witness]), tie_salt)
            if len(rows.groups):
                rank |= -signed(arcs.groups[witness] != rows.groups[row])
            is_full = (_load_of(arcs.amounts[witness]) > room) & (label != rows.labels[row])
            best, favourite = max(best, rank | -signed(is_full)), max(favourite, rank)
        targets[row] = (
            label_of(best if best >= 0 else favourite, tie_salt) if favourite >= 0 else rows.labels[row]
        )
