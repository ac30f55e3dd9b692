"""Adding up the repeats of an arc, in bounded memory and to the same sum in whatever order they come."""

from collections.abc import Iterable, Sequence

import numpy as np

from streamcut._graph.block import UNWEIGHTED, concatenated
from streamcut._graph.bucketing import Piece
from streamcut._support.jit import inline, kernel

# The terms of an exact sum have no binary digit in common, and a float64 has only so many places.
_MOST_TERMS = 2100


def joined(pieces: Sequence[Piece]) -> Piece:
    """A copy of all these arcs. If only some have weights, the others weigh 1."""
    keys = concatenated([piece.keys for piece in pieces], np.int64)
    if not any(len(piece.weights) for piece in pieces):
        return Piece(keys, UNWEIGHTED)
    return Piece(
        keys, np.concatenate([p.weights if len(p.weights) else np.ones(len(p.keys)) for p in pieces])
    )


def compacted(pieces: Iterable[Piece], most: int) -> list[Piece]:
    """Pieces with the same sums as these. Their repeats are merged whenever over `most` arcs are held."""
    held, size, is_weighted = list[Piece](), 0, False
    for piece in pieces:
        held.append(piece)
        size, is_weighted = size + len(piece.keys), is_weighted or len(piece.weights) > 0
        if size > most:
            keys, weights = joined(held)
            held.clear()
            order = np.argsort(keys)
            # Even arcs without weights are counted, since a later piece may have some.
            held.append(
                summed(keys[order], weights[order] if len(weights) else np.ones(len(keys)), exactly=True)
            )
            size = len(held[0].keys)
            most = max(most, 2 * size)  # a hub has many arcs that are no repeats
    return held if is_weighted else [Piece(piece.keys, UNWEIGHTED) for piece in held]


def summed(keys: np.ndarray, weights: np.ndarray, exactly: bool) -> Piece:
    """Sorted arcs with each key once, and its sum rounded once. To sum `exactly`, a key may take a few arcs.

    This uses the arrays up.
    """
    count = _sum_runs(keys, weights, exactly, np.empty(_MOST_TERMS))
    return Piece(keys[:count], weights[:count])


@inline
def _add_term(terms: np.ndarray, count: int, value: float) -> int:
    """Add a value to the exact sum of `terms[:count]`, which rise in size, and return their new count.

    This is Shewchuk's method: whatever an addition rounds away is kept as a term of its own.
    """
    kept = 0
    for index in range(count):
        small, large = (value, terms[index]) if abs(value) < abs(terms[index]) else (terms[index], value)
        value = large + small
        terms[kept] = small - (value - large)
        kept += terms[kept] != 0
    kept *= np.isfinite(value)
    terms[kept] = value
    return kept + 1


@inline
def _rounded(terms: np.ndarray, count: int) -> float:
    """The float nearest to the exact sum of the terms."""
    total, lost, rest = terms[count - 1], 0.0, count - 1
    while rest and not lost:
        rest -= 1
        total, lost = total + terms[rest], terms[rest] - ((total + terms[rest]) - total)
    # If that was a tie, the next term decides it.
    if rest and (lost > 0) == (terms[rest - 1] > 0) and (total + 2 * lost) - total == 2 * lost:
        return total + 2 * lost
    return total


@kernel
def _sum_runs(keys: np.ndarray, weights: np.ndarray, exactly: bool, terms: np.ndarray) -> int:
    """Sum the weights of each run of equal keys, in place. Returns the number of arcs that are left."""
    arcs = count = 0
    for index in range(len(keys)):
        key, count = keys[index], _add_term(terms, count, weights[index])
        if index + 1 < len(keys) and keys[index + 1] == key:
            continue
        if not exactly:
            terms[0], count = _rounded(terms, count), 1
        for term in range(count):
            keys[arcs + term], weights[arcs + term] = key, terms[term]
        arcs, count = arcs + count, 0
    return arcs
