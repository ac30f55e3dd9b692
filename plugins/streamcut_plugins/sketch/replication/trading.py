"""Dropping the copies that no edge needs, and trading others so that more become needless.

An edge *needs* a vertex's copy if that is the only one that its ends have in common. The copy can go to any
part where the other ends of all such edges have one. If just one end lacks it there, that end can get one in
return, which is even. Such even trades are made at random, and they are what finds most of the gain.
"""

from typing import Any, NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    RowMoves,
    State,
    arc_records,
    arcs_of,
    count_bits,
    inline,
    kernel,
    mix,
    neighbour_ahead,
    prefetch,
    signed,
    uniform,
    unsigned,
)
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.replication.copies import (
    ONE,
    Replication,
    bit_of,
    common_part,
    lowest_bit,
    luck_of,
)

_STAY, _DROP = -1, -2
_TIE = 0.01  # chance settles what differs by less than so many copies


class Ghosts(NamedTuple):
    """What one of several shards knows beside the copies. A lone shard leaves it empty."""

    names: np.ndarray = np.empty(0, np.int32)  #: int32: each vertex's number in the whole graph
    is_ghost: np.ndarray = np.empty(0, bool)  #: whether another shard owns it
    open: np.ndarray = np.empty(0, np.uint64)  #: uint64[words]: the parts that copies may go to, not leave
    crowd: float = 1.0  #: the factor on what a trade does to the loads, as other shards make like ones


class Tables(NamedTuple):
    """All that a trade reads."""

    copies: np.ndarray
    loads: np.ndarray  #: float64[k]
    saved: np.ndarray  #: int64[1]: the copies that this pass has done away with
    limit: float
    overload_price: float
    most_tries: int
    salt: int
    ghosts: Ghosts = Ghosts()

    @classmethod
    def of(
        cls, budget: Budget, state: State, copies: np.ndarray, loads: np.ndarray, saved: np.ndarray, salt: int
    ) -> "Tables":
        config, limit = budget.config.replication, float(state.limits.min())
        aim = limit - config.margin * (limit - loads.mean())
        return cls(copies, loads, saved, aim, config.overload_price, config.most_tries, salt)


class _Scratch(NamedTuple):
    """What is known of one vertex's edges, by their place in its row."""

    theirs: np.ndarray  #: uint64[words, degree]: the copies of the other end
    common: np.ndarray  #: int32[degree]: how many of those the vertex has too
    parts: np.ndarray  #: int32[degree]: the part that the edge had before the vertex's first trade
    own: np.ndarray  #: int32[k]: the parts that the vertex had then
    shifts: np.ndarray  #: float64[k]: about what its trades have added to the loads since
    missed: np.ndarray  #: uint64[2, words]: the parts that one end of the needy edges lacks, and that two do


class TradeCopies(RowMoves[Tables]):
    """One pass of trades on a lone shard."""

    changes = (Replication.copies, Replication.loads, Replication.saved)

    def __init__(self, budget: Budget, salt: int) -> None:
        super().__init__(budget.job, salt)
        self.budget = budget

    def needed(self, state: State) -> bool:
        return Replication(state).saved[0] >= self.budget.config.replication.progress * state.vertices()

    def begin(self, state: State) -> None:
        Replication(state).saved = np.zeros(1, np.int64)

    def view(self, state: State, admits: bool) -> Tables:
        copies, loads, saved = (state[name] for name in self.changes)
        return Tables.of(self.budget, state, copies, loads, saved, self.salt)

    def visit(self, view: Tables, block: Block, commits: bool) -> np.ndarray:
        return visit(view, block, commits)


def visit(tables: Tables, block: Block, commits: bool) -> np.ndarray:
    """bool[rows]: which of a block's rows have a trade. If it `commits`, they make all that they have."""
    degree = int(np.diff(block.offsets).max(initial=0))
    k, words, moves = len(tables.loads), tables.copies.shape[1], np.zeros(len(block.vertices), bool)
    theirs, (common, parts) = np.empty((words, degree), np.uint64), np.empty((2, degree), np.int32)
    scratch = _Scratch(
        theirs, common, parts, np.empty(k, np.int32), np.zeros(k), np.empty((2, words), np.uint64)
    )
    _visit(tables, block, commits, scratch, moves)
    return moves


@inline
def _name_of(ghosts: Ghosts, vertex: int) -> int:
    return signed(ghosts.names[unsigned(vertex)] if len(ghosts.names) else vertex)


@inline
def _part_of_edge(tables: Tables, vertex: int, other: int) -> int:
    luck = luck_of(_name_of(tables.ghosts, vertex), _name_of(tables.ghosts, other))
    return common_part(tables.copies, vertex, tables.copies, other, luck)


@inline
def _must_stay(tables: Tables, block: Block, row: int, part: int, scratch: _Scratch) -> bool:
    """Whether another shard may rely on the vertex's copy in a part."""
    ghosts, vertex, first = tables.ghosts, unsigned(block.vertices[row]), np.uint64(block.offsets[row])
    if not len(ghosts.open) or ghosts.open[part >> 6] & bit_of(part):
        return len(ghosts.open) > 0  # a lone shard has no such rules
    rank = mix(ghosts.names[vertex], tables.salt)
    for arc in arcs_of(block, row):
        other, safe = unsigned(block.neighbours[arc]), np.uint64(0)
        yields = ghosts.is_ghost[other] and rank >= mix(ghosts.names[other], tables.salt)
        if yields and scratch.theirs[part >> 6, arc - first] & bit_of(part):
            for word in range(len(ghosts.open)):
                safe |= scratch.theirs[word, arc - first] & tables.copies[vertex, word] & ghosts.open[word]
            if not safe:
                return True
    return False


@inline
def _look_around(copies: np.ndarray, block: Block, row: int, scratch: _Scratch) -> None:
    """Fill in `theirs` and `common`. A self loop needs no particular copy."""
    vertex, first = unsigned(block.vertices[row]), np.uint64(block.offsets[row])
    for arc in arcs_of(block, row):
        prefetch(copies, neighbour_ahead(block, arc, 16))
        other, common = unsigned(block.neighbours[arc]), 0
        for word in range(copies.shape[1]):
            scratch.theirs[word, arc - first] = copies[other, word]
            common += count_bits(copies[other, word] & copies[vertex, word])
        scratch.common[arc - first] = common if other != vertex else 0


@inline
def _is_needy(scratch: _Scratch, edge: Any, part: int) -> bool:
    return (scratch.common[edge] == 1) & (scratch.theirs[unsigned(part >> 6), edge] & bit_of(part) != 0)


@inline
def _price(tables: Tables, load: float) -> float:
    """What an edge pays for a part with this load. At most it is sent elsewhere, for about one copy."""
    return min(tables.overload_price * max(load / tables.limit - 1, 0.0), 1.0)


@inline
def _best_trade(tables: Tables, block: Block, row: int, part: int, scratch: _Scratch) -> tuple[int, float]:
    """Where the vertex's copy in a part should go, and how many records would go with it."""
    vertex, first, missed, records = signed(block.vertices[row]), block.offsets[row], scratch.missed, 0.0
    missed.fill(0)
    for word in range(len(tables.ghosts.open)):
        missed[1, word] = ~tables.ghosts.open[word]
    missed[1, unsigned(part >> 6)] |= bit_of(part)
    for edge in range(np.uint64(block.offsets[row + 1] - first)):
        if _is_needy(scratch, edge, part):
            records, hope = records + arc_records(block, first + signed(edge)), np.uint64(0)
            for word in range(missed.shape[1]):
                missed[1, word] |= missed[0, word] & ~scratch.theirs[word, edge]
                missed[0, word] |= ~scratch.theirs[word, edge]
                hope |= ~missed[1, word]
            if not hope:
                return _STAY, 0.0
    if not records:
        return _DROP, 0.0
    load, luck = tables.loads[part] + scratch.shifts[part], mix(mix(tables.salt, vertex), part)
    best, least = _STAY, records * _price(tables, load) + _TIE * uniform(luck, part)
    for word in range(missed.shape[1]):
        own = tables.copies[vertex, word]
        # Only an overfull part is worth one more copy.
        targets = ~missed[1, word] & (~missed[0, word] | own) if load <= tables.limit else ~missed[1, word]
        while targets and 64 * word + lowest_bit(targets) < len(tables.loads):
            target, targets = 64 * word + lowest_bit(targets), targets & (targets - ONE)
            filled = tables.loads[target] + scratch.shifts[target] + records
            added = signed(missed[0, word] & bit_of(target) != 0) - signed(own & bit_of(target) != 0)
            cost = added + records * _price(tables, filled) + _TIE * uniform(luck, target)
            if cost < least and (filled <= tables.limit or filled < load):
                best, least = target, cost
    return best, records


@inline
def _trade(copies: np.ndarray, block: Block, row: int, part: int, target: int, scratch: _Scratch) -> int:
    """Move the vertex's copy, and give one there to the other end of any edge that needs it.

    Returns how many copies that saves.
    """
    vertex, first = unsigned(block.vertices[row]), np.uint64(block.offsets[row])
    word, bit = unsigned(max(target, 0) >> 6), bit_of(target) if target >= 0 else np.uint64(0)
    is_new = bit & ~copies[vertex, word]
    saved = signed(is_new == 0)
    for arc in arcs_of(block, row):
        edge = arc - first
        if _is_needy(scratch, edge, part):
            saved -= scratch.theirs[word, edge] & bit == 0
            scratch.theirs[word, edge] |= bit
            copies[unsigned(block.neighbours[arc]), word] |= bit
        elif scratch.common[edge]:
            scratch.common[edge] += scratch.theirs[word, edge] & is_new != 0
            scratch.common[edge] -= scratch.theirs[unsigned(part >> 6), edge] & bit_of(part) != 0
    copies[vertex, unsigned(part >> 6)] &= ~bit_of(part)
    copies[vertex, word] |= bit
    return saved


@kernel
def _visit(tables: Tables, block: Block, commits: bool, scratch: _Scratch, moves: np.ndarray) -> None:
    """Mark the rows that have a trade, and if it `commits`, make all that they have."""
    copies = tables.copies
    for row in range(len(block.vertices)):
        count = 0
        vertex, first = signed(block.vertices[row]), np.uint64(block.offsets[row])
        for word in range(copies.shape[1]):
            bits = copies[vertex, word]
            while bits:
                scratch.own[count], bits, count = 64 * word + lowest_bit(bits), bits & (bits - ONE), count + 1
        _look_around(copies, block, row, scratch)
        start, left = mix(vertex, tables.salt) >> 32, count
        for turn in range(min(count, tables.most_tries)):
            part = signed(scratch.own[(start + turn) % count if count > 1 else 0])
            if _must_stay(tables, block, row, part, scratch):
                continue
            target, records = _best_trade(tables, block, row, part, scratch)
            if target == _STAY or (target == _DROP and left == 1):
                continue
            if commits and not moves[row]:
                for arc in arcs_of(block, row):
                    scratch.parts[arc - first] = _part_of_edge(tables, vertex, block.neighbours[arc])
            moves[row] = True
            if not commits:
                break
            left -= target == _DROP or copies[vertex, target >> 6] & bit_of(target) != 0
            tables.saved[0] += _trade(copies, block, row, part, target, scratch)
            scratch.shifts[part] -= records
            scratch.shifts[max(target, 0)] += records
        if commits and moves[row]:
            scratch.shifts.fill(0)
            for arc in arcs_of(block, row):
                records = tables.ghosts.crowd * arc_records(block, arc)
                tables.loads[unsigned(scratch.parts[arc - first])] -= records
                tables.loads[_part_of_edge(tables, vertex, block.neighbours[arc])] += records
