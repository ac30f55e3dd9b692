"""The stages that lower an objective's costs on a streamed graph."""

import numpy as np

from streamcut._engine.balancing.relief import relieve
from streamcut._engine.histograms import Histogram, PartMoves, PartView
from streamcut._engine.moves import Proposals, SubRounds
from streamcut._engine.steering.books import Books, Scratch
from streamcut._engine.steering.costs import Costs, Steering, Totals
from streamcut._engine.steering.counting import CountTotals
from streamcut._engine.steering.moves import Rows, best_moves, commit, decide, effects_of
from streamcut._engine.steering.rounds import Round
from streamcut._engine.vertex_passes import Recount
from streamcut._graph.block import Block, joined
from streamcut._graph.fields import Fields, Small
from streamcut._graph.state import State
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Plan, only_if

# Each is a pass, so there are fewer than in memory.
_SETTLING_ROUNDS, _COLD_ROUNDS = 4, 2


def steer(job: Job, number: int, warm_rounds: int) -> Plan:
    """Stages that lower the costs of an objective that `steers`, with a pass for each round.

    Warm rounds accept some losses, and overfill parts for a price. `number` keeps the noise of calls apart.
    """

    def passes(rounds: list[Round]) -> Plan:
        # A lone shard keeps its totals exact. Several do not see each other's moves, and so count again.
        return [
            stage for one in rounds for stage in (*[CountTotals(job)] * (job.shards > 1), Steer(job, one))
        ]

    def is_overfull(state: State) -> bool:
        return _Room.loads in state and bool((_Room(state).loads > state.limits).any())

    salt, count = job.salt(number), [CountTotals(job)] * (job.shards == 1)
    warm = [*count, *passes(Round.cooling(warm_rounds, salt))]
    warm += only_if(is_overfull, passes(Round.settling(_SETTLING_ROUNDS, salt)))
    warm += [Recount(), *relieve(job, job.objective.graph)]
    cold = passes([Round.cold(job.salt(number, turn)) for turn in range(_COLD_ROUNDS)])
    return [*warm * (warm_rounds > 0), *count, *cold, _forget_room]


def _forget_room(state: State) -> None:
    _Room(state).clear()


class _Room(Fields):
    prefix = "steering.room"
    loads = Small(np.float64)  #: [k, c]
    spare_moves = Small(np.int64)  #: [1]


class Steer(PartMoves[Books]):
    """One round. A lone shard weighs each move again, and several shards add up each bucket's effects."""

    changes = (State.parts, Steering.totals, Steering.between, _Room.loads, _Room.spare_moves)
    exchanges, sub_rounds = 2, SubRounds(least=4, most_arcs=1 << 21, interleaved=False)

    def __init__(self, job: Job, this_round: Round) -> None:
        super().__init__(job, job.objective.graph)
        self.this_round = this_round._replace(is_blind=job.shards > 1)

    def begin(self, state: State) -> None:
        tally, steering = state.tally(), Steering(state)
        steering.totals, steering.between = steering.totals.copy(), steering.between.copy()
        _Room(state).loads = tally.loads
        _Room(state).spare_moves = np.array([max(state.may_move - tally.moved, 0) * self.job.repartitions])

    def terms(self, state: State) -> Books:
        steering, room = Steering(state), _Room(state)
        # Shared arrays may be read-only, and a kernel would be compiled again for those.
        totals, between, spare, *bounds = (
            np.require(array, None, "W")
            for array in (
                steering.totals,
                steering.between,
                room.spare_moves,
                room.loads,
                state.limits,
                state.floors,
            )
        )
        arc_weight = 2 * state.edge_weight(self.graph)
        return Books.of(Costs.of(self.job, state), Totals(totals, between), bounds, spare, arc_weight)

    def propose(self, view: PartView[Books], block: Block) -> Proposals:
        state, parts, books = view
        rows = self._rows(state, block)
        chosen = np.flatnonzero(rows.may_gain(parts) & state.are_free(block.vertices))
        moves = best_moves(rows, chosen, parts, books, self.this_round, self._part_cost(state))
        return moves._replace(vertices=block.vertices[moves.vertices], rows=block.take(moves.vertices))

    def admit(self, view: PartView[Books], proposals: Proposals, share: float) -> None:
        state, parts, books = view
        if proposals.rows is not None:
            moves = Proposals(np.arange(len(proposals.vertices), dtype=np.int32), proposals.targets)
            rows = self._rows(state, proposals.rows)
            commit(rows, moves, parts, books, self.this_round, Scratch.of(books), self._part_cost(state))

    def weights_of(self, view: PartView[Books], proposals: Proposals) -> np.ndarray:
        state, parts, books = view
        rows = self._rows(state, proposals.rows or joined([]))
        return np.hstack([rows.weights, effects_of(rows, proposals.targets, parts, books, self.this_round)])

    def decide(self, state: State, moves: Histogram, share: float) -> np.ndarray:
        return decide(moves, self.terms(state), self.this_round, self._part_cost(state))

    def _part_cost(self, state: State) -> object:
        return Costs.of(self.job, state).part_cost

    def _rows(self, state: State, block: Block) -> Rows:
        vertices, steering = block.vertices, Steering(state)
        previous = state.entries(State.previous, vertices) if self.job.repartitions else vertices[:0]
        weights = state.entries(State.weights, vertices)
        return Rows(block, weights, steering.values_of(vertices), steering.links.rows(vertices), previous)
