"""Cutting a stream into sub-rounds: the vertices that propose their moves at the same time.

Threads propose for a sub-round's vertices against frozen labels, and one thread then commits the moves in
order. The cuts depend only on the rows and their degrees, never on the threads or on where blocks end.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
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
_SUMMED_ARCS = 1 << 18


def sub_rounds(blocks: Iterable[Block], arcs: int, each: Map = map) -> Iterator[Block]:
    """The stream's rows again, in blocks of about `arcs` arcs. `each` copies them ahead of their turn."""

    def interleaved(task: tuple[list[Block], int]) -> Block:
        window, turn = task
        places = np.cumsum([0, *(len(piece.vertices) for piece in window)]).tolist()
        rows = [
            np.arange((turn - place) % _INTERLEAVED, len(piece.vertices), _INTERLEAVED, dtype=np.int32)
            for piece, place in zip(window, places, strict=False)
        ]
        return take_rows(window, rows)

    turns = (
        (window, turn) for window in windows(blocks, _INTERLEAVED * arcs) for turn in range(_INTERLEAVED)
    )
    return (block for block in each(interleaved, turns) if len(block.vertices))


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
