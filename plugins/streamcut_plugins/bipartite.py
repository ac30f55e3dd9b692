"""What the assignments for rows and columns share: the two sides, the nets' weights, and the measures."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Arrays,
    Block,
    Fields,
    Job,
    Pass,
    PerVertex,
    Plan,
    State,
    Stream,
    arc_weight,
    arcs_of,
    for_each_shard,
    inline,
    kernel,
    unsigned,
)

_RANDOM_PLACEMENT = 1  # keeps its random numbers apart from the ordering's


def columns_of(state: State) -> int:
    return state.vertices() - state.rows


def columns_in(state: State, block: Block) -> Block:
    """A block without its rows."""
    is_column = block.vertices >= state.rows
    return block if is_column.all() else block.take(np.flatnonzero(is_column))


class ColumnPass(Pass):
    """A pass that computes values for each column from its rows. A subclass gives `values` and `store`."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def values(self, state: State, columns: Block, parts: np.ndarray) -> np.ndarray:
        """The values of some columns, in their order. Several threads call it at once."""
        raise NotImplementedError

    def store(self, state: State, values: np.ndarray) -> None:
        """Take the values of all columns."""
        raise NotImplementedError

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts = state.narrow(State.parts)

        def in_block(block: Block) -> Arrays:
            columns = columns_in(state, block)
            return {"columns": columns.vertices - state.rows, "values": self.values(state, columns, parts)}

        return self.job.collect(in_block, stream)

    def merge(self, state: State, results: list[Arrays]) -> None:
        first = results[0]["values"]
        values = np.zeros((columns_of(state), *first.shape[1:]), first.dtype)
        for result in results:
            values[result["columns"]] = result["values"]
        self.store(state, values)


@inline
def net_weight(block: Block, row: int) -> float:
    """The weight that all nonzeros of a block's column have, or NaN if they differ."""
    weight = arc_weight(block, block.offsets[row]) if block.offsets[row] < block.offsets[row + 1] else 0.0
    for arc in arcs_of(block, row):
        if arc_weight(block, arc) != weight:
            return np.nan
    return weight


class _Totals(NamedTuple):
    """What a placement costs each part."""

    memory: np.ndarray  #: int64[k]: the columns that each part needs
    traffic: np.ndarray  #: int64[k]: those that it fetches, and the requests that it answers


class _Baseline(Fields):
    prefix = "traffic"
    random_parts = PerVertex(np.int32)


def measure_traffic(job: Job) -> Plan:
    """Stages that record the paper's measures, and how much better they are than a random placement's."""

    def place_at_random(state: State, stream: Stream) -> Arrays:
        random, own = job.random(_RANDOM_PLACEMENT, stream.shard), stream.own_vertices(state.vertices())
        rows = int(np.searchsorted(own, state.rows))
        sides = [(random.permutation(count) + stream.shard) % job.k for count in (rows, len(own) - rows)]
        return {_Baseline.random_parts: np.concatenate(sides, dtype=np.int32)}

    return [for_each_shard(job, place_at_random, _Baseline.random_parts), _MeasureTraffic(job)]


class _MeasureTraffic(Pass):
    def __init__(self, job: Job) -> None:
        self.job = job

    def scan(self, state: State, stream: Stream) -> Arrays:
        k, placements, used = self.job.k, list(map(state.narrow, (State.parts, _Baseline.random_parts))), 0
        totals, last_seen, weighted = (
            np.zeros((2, 2, k), np.int64),
            np.full((2, k), -1, np.int32),
            np.zeros((2, 1)),
        )
        for columns in (columns_in(state, block) for block in stream):
            used += int(np.count_nonzero(np.diff(columns.offsets)))
            for which, parts in enumerate(placements):
                homes, others = (
                    parts[end].astype(np.int32) for end in (columns.vertices, columns.neighbours)
                )
                _add_columns(
                    columns, homes, others, last_seen[which], _Totals(*totals[which]), weighted[which]
                )
        return {"totals": totals, "weighted": weighted[0], "used": np.array(used)}

    def merge(self, state: State, results: list[Arrays]) -> None:
        del _Baseline(state).random_parts
        ours, random = (_Totals(*totals) for totals in np.sum([r["totals"] for r in results], axis=0))
        used = sum(int(result["used"]) for result in results)
        measures, baseline = _summary(ours, used), _summary(random, used)
        gains = {f"{name}_improvement": (baseline[name] - v) / max(v, 1) for name, v in measures.items()}
        state.record(**measures, **gains, part_memory=ours.memory, part_traffic=ours.traffic)
        weighted = float(sum(result["weighted"][0] for result in results))
        if state.is_weighted() and not np.isnan(weighted):
            is_whole = weighted < 2**53 and weighted.is_integer()
            state.record(weighted_connectivity=int(weighted) if is_whole else weighted)


def _summary(totals: _Totals, used_columns: int) -> dict[str, int]:
    return {
        "mmax": totals.memory.max(),
        "tmax": totals.traffic.max(),
        "tsum": totals.traffic.sum(),
        "connectivity": totals.memory.sum() - used_columns,
    }


@kernel
def _add_columns(
    columns: Block,
    homes: np.ndarray,
    parts: np.ndarray,
    last_seen: np.ndarray,
    totals: _Totals,
    weighted: np.ndarray,
) -> None:
    """Add the costs of some columns and their `weighted` connectivity, given their parts and their rows'.

    `last_seen` is the last column that each part needed.
    """
    for index in range(len(columns.vertices)):
        column, spread = columns.vertices[index], 0
        for arc in arcs_of(columns, index):
            part = unsigned(parts[arc])
            if last_seen[part] != column:
                last_seen[part], spread = column, spread + 1
                totals.memory[part] += 1
                totals.traffic[part] += part != homes[index]
                totals.traffic[homes[index]] += part != homes[index]
        weighted[0] += net_weight(columns, index) * max(spread - 1, 0)
