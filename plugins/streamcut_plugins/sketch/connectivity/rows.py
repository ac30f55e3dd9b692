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
    RowMoves,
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
from streamcut_plugins.sketch.budget import Budget, salts_for
from streamcut_plugins.sketch.connectivity.counts import MANY, Counts, add_cell, count_cells, remove_cell
from streamcut_plugins.sketch.connectivity.nets import Nets, weights_of_nets

#: A pass that moves a smaller share of the rows is the last.
SETTLED = 1e-4
_NONE = np.empty(0, np.int32)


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
    """Stages that improve the rows' parts on a lone shard, and keep the best that any pass has left."""
    job, heats, plan = budget.job, heats_of(budget).tolist(), list[Stage]()
    for number, (heat, salt) in enumerate(zip(heats, salts_for(job, len(heats)), strict=True)):
        plan += count_cells(job) if number % budget.config.connectivity.recount == 0 else []
        plan += [_MoveRows(budget, salt, heat), _end_pass]
    return [_begin, *only_if(lambda state: not _Progress(state).has_settled, plan), _end]


def heats_of(budget: Budget) -> np.ndarray:
    """Each pass's heat, which falls from 1 to 0."""
    passes = budget.job.passes or budget.config.connectivity.passes
    # The last two go by the true gain alone. So do all of a repartition, which has no moves to waste.
    return (1 - np.arange(passes) / max(passes - 2, 1)).clip(0) * (passes > 2 and not budget.job.repartitions)


def excess_of(loads: np.ndarray, limits: np.ndarray) -> float:
    """By what share of their limits the parts are overfull, in all."""
    return round(float(((loads - limits).clip(0) / limits.clip(1e-300)).sum()), 9)


def _begin(state: State) -> None:
    progress = _Progress(state)
    progress.loads = part_loads(state.parts, state.weights, len(state.limits))
    progress.gain, progress.moved = np.zeros(1), np.zeros(1, np.int64)
    progress.spare = np.array([state.may_move - state.moved()])
    _remember_if_best(state)


def _end_pass(state: State) -> None:
    """Note whether next to no row has moved, in which case no cooler pass will move any."""
    progress = _Progress(state)
    progress.has_settled, progress.moved = progress.moved[0] <= SETTLED * state.rows, np.zeros(1, np.int64)
    _remember_if_best(state)


def _remember_if_best(state: State) -> None:
    progress = _Progress(state)
    rank = [excess_of(progress.loads, state.limits), -float(progress.gain[0])]
    if rank < progress.rank.tolist():
        progress.rank, progress.best = np.array(rank), state.parts.copy()


def _end(state: State) -> None:
    state.parts = _Progress(state).best
    _Progress(state).clear()
    Counts(state).clear()


class NetTables(NamedTuple):
    """What is known of the nets."""

    offsets: np.ndarray  #: this and the next are as in `Counts`
    entries: np.ndarray
    weights: np.ndarray  #: float64, or empty


class Tables(NamedTuple):
    """All that a move reads. The cells are numbered from 0, and the nets from `rows`."""

    nets: NetTables
    loads: np.ndarray  #: float64[k, c]
    limits: np.ndarray
    costs: np.ndarray  #: float64[256]: what a cell adds to a net that has so many others in a part
    noise: float
    #: float64[c]: what a unit of weight pays for a part that is fuller by its whole limit
    pressures: np.ndarray
    salt: int
    rows: int = 0
    parts: np.ndarray = _NONE
    weights: np.ndarray = np.empty((0, 1))
    pins: np.ndarray = _NONE
    previous: np.ndarray = _NONE
    names: np.ndarray = _NONE  #: int32: the cells' numbers in the whole graph, unless they have those
    prices: np.ndarray = np.empty((0, 1))  #: float64[k, c]: what a unit of weight pays for each part, if any
    gain: np.ndarray = np.empty(0)  #: this and the next two are those of `_Progress`
    moved: np.ndarray = np.empty(0, np.int64)
    spare: np.ndarray = np.empty(0, np.int64)

    @classmethod
    def of(
        cls, budget: Budget, state: State, heat: float, salt: int, loads: np.ndarray, nets: NetTables
    ) -> "Tables":
        """The tables of a pass, still without the cells."""
        config, unit = budget.config.connectivity, heat * Nets(state).mean
        pressures = max(unit, 1e-9) * config.pressure * state.rows / loads.sum(axis=0).clip(1e-200)
        costs = (heat * config.smoothing) ** np.arange(MANY + 1.0)
        return cls(nets, loads, state.limits.copy(), costs, unit * config.temperature, pressures, salt)


class _Scratch(NamedTuple):
    """What a row's nets say of each part."""

    touched: np.ndarray  #: int32[k]: the parts that any of them touches
    savings: np.ndarray  #: float64[k]: how much less they cost there than in a part that they do not touch
    ties: np.ndarray  #: float64[k]: the weight of those that touch it, the row aside
    openings: np.ndarray  #: int32[k]: those of them that have no free entry


class _MoveRows(RowMoves[Tables]):
    """One pass of moves on a lone shard."""

    changes = (State.parts, Counts.entries, _Progress.loads, _Progress.gain, _Progress.moved, _Progress.spare)

    def __init__(self, budget: Budget, salt: int, heat: float) -> None:
        super().__init__(budget.job, salt)
        self.budget, self.heat = budget, heat

    def view(self, state: State, admits: bool) -> Tables:
        parts, entries, loads, gain, moved, spare = (state[name] for name in self.changes)
        net_weights = (
            weights_of_nets(state, slice(state.rows, None)) if Nets.weights in state else np.empty(0)
        )
        nets = NetTables(Counts(state).offsets, entries, net_weights)
        return Tables.of(self.budget, state, self.heat, self.salt, loads, nets)._replace(
            rows=state.rows,
            parts=parts,
            weights=state.weights,
            pins=state.pins,
            previous=state.previous,
            gain=gain,
            moved=moved,
            spare=spare,
        )

    def visit(self, view: Tables, block: Block, commits: bool) -> np.ndarray:
        return visit(view, block, commits)[0] >= 0


def visit(tables: Tables, block: Block, commits: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each row's better part or -1, and how much better it scores. If it `commits`, those with room move."""
    k, rows = len(tables.loads), len(block.vertices)
    scratch = _Scratch(np.empty(k, np.int32), np.zeros(k), np.zeros(k), np.zeros(k, np.int32))
    _visit(
        tables,
        block,
        commits,
        scratch,
        targets := np.full(rows, -1, np.int32),
        gains := np.zeros(rows, np.float32),
    )
    return targets, gains


@inline
def _weigh_parts(tables: Tables, block: Block, row: int, own: int, scratch: _Scratch) -> tuple[int, int]:
    """Fill in the scratch for a row. Returns how many parts are touched, and how many nets are full."""
    touched, full = 1, 0
    scratch.touched[0] = own
    for arc in arcs_of(block, row):
        net = block.neighbours[arc] - tables.rows
        weight, is_full = tables.nets.weights[net] if len(tables.nets.weights) else 1.0, 1
        for place in places_of(tables.nets.offsets, net):
            is_full &= tables.nets.entries[place] & MANY > (tables.nets.entries[place] >> 8 == own)
        full += is_full and tables.nets.offsets[net] < tables.nets.offsets[net + 1]
        for place in places_of(tables.nets.offsets, net):
            part = unsigned(tables.nets.entries[place] >> 8)
            others = signed(tables.nets.entries[place] & MANY) - (part == own)
            if others > 0:
                if scratch.savings[part] == 0 and part != own:
                    scratch.touched[touched], touched = part, touched + 1
                scratch.savings[part] += max(weight * (1 - tables.costs[others]), 1e-300)
                scratch.ties[part] += weight
                scratch.openings[part] += is_full
    return touched, full


@inline
def _score(tables: Tables, scratch: _Scratch, cell: int, part: int) -> float:
    """How much the cell would like to be in a part."""
    name = signed(tables.names[cell]) if len(tables.names) else cell
    score = scratch.savings[part] + tables.noise * uniform(mix(tables.salt, name), part)
    for constraint in range(len(tables.pressures)):
        weight = tables.weights[cell, constraint]
        load = tables.loads[part, constraint] + weight * (part != tables.parts[cell])
        score -= tables.pressures[constraint] * weight * load / max(tables.limits[part, constraint], 1e-200)
        score -= weight * tables.prices[part, constraint] if len(tables.prices) else 0.0
    return score


@inline
def _migration(tables: Tables, cell: int, target: int) -> int:
    """What a move adds to the rows that have left their previous parts."""
    if not len(tables.previous) or tables.previous[cell] < 0:
        return 0
    return signed(tables.previous[cell] != target) - signed(tables.previous[cell] != tables.parts[cell])


@kernel
def _visit(
    tables: Tables, block: Block, commits: bool, scratch: _Scratch, targets: np.ndarray, gains: np.ndarray
) -> None:
    for row in range(len(block.vertices)):
        cell = signed(block.vertices[row])
        if cell >= tables.rows or (len(tables.pins) and tables.pins[cell] >= 0):
            continue
        own = best = signed(tables.parts[cell])
        touched, full = _weigh_parts(tables, block, row, own, scratch)
        top = staying = _score(tables, scratch, cell, own)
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
        targets[row], gains[row] = best if best != own else -1, top - staying
        if commits and best != own:
            tables.gain[0] += scratch.ties[best] - scratch.ties[own]
            tables.spare[0] -= _migration(tables, cell, best)
            tables.moved[0] += 1
            tables.parts[cell] = best
            add_load(tables.loads, own, tables.weights, cell, -1.0)
            add_load(tables.loads, best, tables.weights, cell, 1.0)
            for arc in arcs_of(block, row):
                remove_cell(
                    tables.nets.offsets, tables.nets.entries, block.neighbours[arc] - tables.rows, own
                )
                add_cell(tables.nets.offsets, tables.nets.entries, block.neighbours[arc] - tables.rows, best)
        for part in scratch.touched[:touched]:
            scratch.savings[part], scratch.ties[part], scratch.openings[part] = 0.0, 0.0, 0
