"""Moving streamed rows to where they add the least connectivity.

Most moves change nothing by themselves, since a net leaves a part only with its last cell. So the early
passes have noise, and reward thinning out a net's cells in a part (Kabiljo and others' probabilistic fanout).
"""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Fields,
    PerVertex,
    Plan,
    Scalar,
    Small,
    Stage,
    State,
    add_load,
    arcs_of,
    fits,
    inline,
    kernel,
    mix,
    only_if,
    part_loads,
    signed,
    uniform,
    unsigned,
)
from streamcut_plugins.csr import places_of
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.connectivity.counts import MANY, Counts, add_cell, count_cells, remove_cell
from streamcut_plugins.sketch.connectivity.nets import Nets
from streamcut_plugins.sketch.row_moves import BudgetedMoves, salts_for

_SETTLED = 1e-4  # the share of the rows


class _Progress(Fields):
    """What the passes have done so far."""

    prefix = "sketch.rows"
    loads = Small(np.float64)  #: [k, c]
    gain = Small(np.float64)  #: [1]: what all moves have taken off the connectivity
    moved = Small(np.int64)  #: [1]: the rows that this pass has moved
    spare = Small(np.int64)  #: [1]: how many more rows may leave their previous parts
    has_settled = Scalar(bool, False)
    best = PerVertex(np.int32)  #: the best parts that any pass has left
    rank = Small(np.float64, np.full(2, np.inf))  #: their excess over the limits, and their gain negated


def move_rows(budget: Budget) -> Plan:
    """Stages that improve the rows' parts, and keep the best that any pass has left."""
    job, config = budget.job, budget.config.connectivity
    passes = job.passes or config.passes
    # The last two go by the true gain alone. So do all of a repartition, which has no moves to waste.
    heats = (1 - np.arange(passes) / max(passes - 2, 1)).clip(0) * (passes > 2 and not job.repartitions)
    plan: list[Stage] = []
    for number, (heat, salt) in enumerate(zip(heats.tolist(), salts_for(job, passes), strict=True)):
        plan += count_cells(job) if number % config.recount == 0 else []
        plan += [_MoveRows(budget, salt, heat), _end_pass]
    return [_begin, *only_if(lambda state: not _Progress(state).has_settled, plan), _end]


def _begin(state: State) -> None:
    progress = _Progress(state)
    progress.loads = part_loads(state.parts, state.weights, len(state.limits))
    progress.gain, progress.moved = np.zeros(1), np.zeros(1, np.int64)
    progress.spare = np.array([state.may_move - state.moved()])
    _remember_if_best(state)


def _end_pass(state: State) -> None:
    """Note whether next to no row has moved, in which case no cooler pass will move any."""
    progress = _Progress(state)
    progress.has_settled, progress.moved = progress.moved[0] <= _SETTLED * state.rows, np.zeros(1, np.int64)
    _remember_if_best(state)


def _remember_if_best(state: State) -> None:
    progress = _Progress(state)
    excess = ((progress.loads - state.limits).clip(0) / state.limits.clip(1e-300)).sum()
    rank = [round(float(excess), 9), -float(progress.gain[0])]
    if rank < progress.rank.tolist():
        progress.rank, progress.best = np.array(rank), state.parts.copy()


def _end(state: State) -> None:
    state.parts = _Progress(state).best
    _Progress(state).clear()
    Counts(state).clear()


class _Tables(NamedTuple):
    """All that a move reads."""

    parts: np.ndarray  #: int32[n]
    entries: np.ndarray  #: the counts'
    loads: np.ndarray  #: this and the next three are those of `_Progress`
    gain: np.ndarray
    moved: np.ndarray
    spare: np.ndarray
    offsets: np.ndarray  #: the counts'
    rows: int
    net_weights: np.ndarray  #: float64[columns], or empty
    weights: np.ndarray
    limits: np.ndarray
    pins: np.ndarray
    previous: np.ndarray
    costs: np.ndarray  #: float64[256]: what a cell adds to a net that has so many others in a part
    noise: float
    #: float64[c]: what a unit of weight pays for a part that is fuller by its whole limit
    pressures: np.ndarray
    salt: int


class _Scratch(NamedTuple):
    """What a row's nets say of each part."""

    touched: np.ndarray  #: int32[k]: the parts that any of them touches
    savings: np.ndarray  #: float64[k]: how much less they cost there than in a part that they do not touch
    ties: np.ndarray  #: float64[k]: the weight of those that touch it, the row aside
    openings: np.ndarray  #: int32[k]: those of them that have no free entry


class _MoveRows(BudgetedMoves[_Tables]):
    """One pass of moves. Its `heat` falls from 1 to 0."""

    changes = (State.parts, Counts.entries, _Progress.loads, _Progress.gain, _Progress.moved, _Progress.spare)

    def __init__(self, budget: Budget, salt: int, heat: float) -> None:
        super().__init__(budget, salt)
        self.heat = heat

    def view(self, state: State, admits: bool) -> _Tables:
        config, rows = self.budget.config.connectivity, state.rows
        net_weights, weights = Nets(state).weights, state.weights
        unit = self.heat * float(net_weights.mean() if len(net_weights) else 1)
        pressures = max(unit, 1e-9) * config.pressure * rows / weights.sum(axis=0).clip(1e-200)
        parts, entries, loads, gain, moved, spare = (state[name] for name in self.changes)
        changed = parts, entries, loads, gain, moved, spare
        nets = Counts(state).offsets, rows, net_weights
        given = weights, state.limits, state.pins, state.previous
        costs = (self.heat * config.smoothing) ** np.arange(MANY + 1.0)
        return _Tables(*changed, *nets, *given, costs, unit * config.temperature, pressures, self.salt)

    def visit(self, tables: _Tables, block: Block, commits: bool) -> np.ndarray:
        k, moves = self.job.k, np.zeros(len(block.vertices), bool)
        scratch = _Scratch(np.empty(k, np.int32), np.zeros(k), np.zeros(k), np.zeros(k, np.int32))
        _visit(tables, block, commits, scratch, moves)
        return moves


@inline
def _weigh_parts(tables: _Tables, block: Block, row: int, own: int, scratch: _Scratch) -> tuple[int, int]:
    """Fill in the scratch for a row. Returns how many parts are touched, and how many nets are full."""
    touched, full = 1, 0
    scratch.touched[0] = own
    for arc in arcs_of(block, row):
        net = block.neighbours[arc] - tables.rows
        weight, is_full = tables.net_weights[net] if len(tables.net_weights) else 1.0, 1
        for place in places_of(tables.offsets, net):
            is_full &= tables.entries[place] & MANY > (tables.entries[place] >> 8 == own)
        full += is_full and tables.offsets[net] < tables.offsets[net + 1]
        for place in places_of(tables.offsets, net):
            part = unsigned(tables.entries[place] >> 8)
            others = signed(tables.entries[place] & MANY) - (part == own)
            if others > 0:
                if scratch.savings[part] == 0 and part != own:
                    scratch.touched[touched], touched = part, touched + 1
                scratch.savings[part] += max(weight * (1 - tables.costs[others]), 1e-300)
                scratch.ties[part] += weight
                scratch.openings[part] += is_full
    return touched, full


@inline
def _score(tables: _Tables, scratch: _Scratch, cell: int, part: int) -> float:
    """How much the cell would like to be in a part."""
    score = scratch.savings[part] + tables.noise * uniform(mix(tables.salt, cell), part)
    for constraint in range(len(tables.pressures)):
        weight = tables.weights[cell, constraint]
        load = tables.loads[part, constraint] + weight * (part != tables.parts[cell])
        score -= tables.pressures[constraint] * weight * load / max(tables.limits[part, constraint], 1e-200)
    return score


@inline
def _migration(tables: _Tables, cell: int, target: int) -> int:
    """What a move adds to the rows that have left their previous parts."""
    if not len(tables.previous) or tables.previous[cell] < 0:
        return 0
    return signed(tables.previous[cell] != target) - signed(tables.previous[cell] != tables.parts[cell])


@kernel
def _visit(tables: _Tables, block: Block, commits: bool, scratch: _Scratch, moves: np.ndarray) -> None:
    """Mark the rows that have a better part, and if it `commits`, move those for which that has room."""
    for row in range(len(block.vertices)):
        cell = signed(block.vertices[row])
        if cell >= tables.rows or (len(tables.pins) and tables.pins[cell] >= 0):
            continue
        own = best = signed(tables.parts[cell])
        touched, full = _weigh_parts(tables, block, row, own, scratch)
        top = _score(tables, scratch, cell, own)
        for part in scratch.touched[1:touched]:
            score = _score(tables, scratch, cell, part)
            # A net without a free entry could not count the cell in a new part.
            if score > top and scratch.openings[part] == full:
                migration = _migration(tables, cell, part)
                may_migrate = tables.spare[0] > 0 and scratch.ties[part] > scratch.ties[own]
                # Room may come about before the row's turn.
                has_room = not commits or fits(tables.loads, tables.limits, part, tables.weights, cell)
                if has_room and (migration <= 0 or may_migrate):
                    best, top = signed(part), score
        moves[row] = best != own
        if commits and best != own:
            tables.gain[0] += scratch.ties[best] - scratch.ties[own]
            tables.spare[0] -= _migration(tables, cell, best)
            tables.moved[0] += 1
            tables.parts[cell] = best
            add_load(tables.loads, own, tables.weights, cell, -1.0)
            add_load(tables.loads, best, tables.weights, cell, 1.0)
            for arc in arcs_of(block, row):
                remove_cell(tables.offsets, tables.entries, block.neighbours[arc] - tables.rows, own)
                add_cell(tables.offsets, tables.entries, block.neighbours[arc] - tables.rows, best)
        for part in scratch.touched[:touched]:
            scratch.savings[part], scratch.ties[part], scratch.openings[part] = 0.0, 0.0, 0
