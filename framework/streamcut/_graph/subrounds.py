"""Cutting a stream into sub-rounds: the vertices that propose their moves at the same time.

Threads propose for a sub-round's vertices against frozen labels, and the moves are then admitted in
order. The cuts depend only on the rows, never on the threads or on where blocks end.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from operator import call
from typing import Any

import numpy as np

from streamcut._graph.block import Block, block_between, take_rows

#: Like `map`, perhaps on threads.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

# A row takes about as long as so many arcs.
_ROW_ARCS = 4
# Neighbours often have close ids, and would propose blind to each other. So a window's rows go in turn
# to this many sub-rounds. A prime is unlikely to divide the width of a grid.
_INTERLEAVED = 7
_SAMPLED_ROWS = 512
_SUMMED_ARCS = 1 << 18


def sub_rounds(blocks: Iterable[Block], arcs: int, each: Map = map) -> Iterator[Block]:
    """The stream's rows again, in blocks of about `arcs` arcs. `each` copies them ahead of their turn."""
    turns = (
        (window, turn) for window in windows(blocks, _INTERLEAVED * arcs) for turn in range(_INTERLEAVED)
    )
    return (block for block in each(lambda task: _interleaved(*task), turns) if len(block.vertices))


def sub_rounds_in_pieces(blocks: Iterable[Block], arcs: int, each: Map) -> Iterator[list[Block]]:
    """The same, each in pieces. Where rows that follow each other are seldom neighbours, none is copied."""

    def plan(window: list[Block]) -> list[Callable[[], list[Block]]]:
        runs = list(windows(window, arcs))
        if _inner_share(runs[0]) < 1 / _INTERLEAVED:
            return [run.copy for run in runs]
        return [lambda turn=turn: [_interleaved(window, turn)] for turn in range(_INTERLEAVED)]  # type: ignore[misc]

    made = each(call, chain.from_iterable(map(plan, windows(blocks, _INTERLEAVED * arcs))))
    return (pieces for pieces in made if len(pieces[0].vertices))


def _interleaved(window: list[Block], turn: int, turns: int = _INTERLEAVED) -> Block:
    """A copy of one in so many of a window's rows."""
    places = np.cumsum([0, *(len(piece.vertices) for piece in window)]).tolist()
    rows = [
        np.arange((turn - place) % turns, len(piece.vertices), turns, dtype=np.int32)
        for piece, place in zip(window, places, strict=False)
    ]
    return take_rows(window, rows)


def _inner_share(window: list[Block]) -> float:
    """About the most that a window can have of its own rows' neighbours, going by their numbers."""
    sample = _interleaved(window, 0, sum(len(piece.vertices) for piece in window) // _SAMPLED_ROWS + 1)
    is_inner = (sample.vertices.min() <= sample.neighbours) & (sample.neighbours <= sample.vertices.max())
    return np.count_nonzero(is_inner) / max(len(is_inner), 1)


def windows_to_sum(blocks: Iterable[Block], k: int) -> Iterator[list[Block]]:
    """Windows for adding up k totals. Unlike blocks they are alike on every driver, and so is rounding."""
    return windows(blocks, max(_SUMMED_ARCS, 4 * k))


def windows(blocks: Iterable[Block], arcs: int) -> Iterator[list[Block]]:
    """Runs of rows with about `arcs` arcs, each as the pieces of the blocks that it spans."""
    window: list[Block] = []
    room = max(arcs, 1)
    for block in blocks:
        start, rows = 0, len(block.vertices)

        def cost_before(row: int, offsets: np.ndarray = block.offsets) -> int:
            return int(offsets[row]) + _ROW_ARCS * row

        while start < rows:
            stop = bisect_left(range(rows), cost_before(start) + room, start + 1, key=cost_before)
            window.append(block_between(block, start, stop))
            room -= cost_before(stop) - cost_before(start)
            start = stop
            if room <= 0:
                yield window
                window, room = [], max(arcs, 1)
    if window:
        yield window
