"""The stages that ask an objective for its numbers, and add up the parts' totals."""

from functools import partial

import numpy as np

from streamcut._engine.steering.costs import Costs, Steering, Totals, add_totals
from streamcut._engine.steering.links import Links
from streamcut._graph.block import Block, joined
from streamcut._graph.state import Arrays, State
from streamcut._graph.subrounds import windows_to_sum
from streamcut._interface.plugins import Job, Objective
from streamcut._interface.stages import Pass, Plan, Stream
from streamcut._support.errors import StreamcutError


def prepare_steering(job: Job) -> Plan:
    """Stages that store all that the objective's costs depend on, if it steers."""
    has_values = type(job.objective).vertex_values is not Objective.vertex_values
    return [partial(_ask_objective, job), *[_Value(job)] * has_values] * job.objective.steers


def _ask_objective(job: Job, state: State) -> None:
    objective, steering = job.objective, Steering(state)
    steering.constants = np.array(objective.constants(state, job), np.float64)
    if (distances := objective.part_distances(state)) is not None:
        steering.distances = distances = np.array(distances, np.float64, order="C")
        is_sound = distances.shape == (job.k, job.k) and np.array_equal(distances, distances.T)
        _require(
            job,
            is_sound and np.isfinite(distances).all(),
            "part_distances",
            "a finite, symmetric k x k matrix",
        )
    firsts, seconds, weights = map(np.asarray, objective.links(state) or Links())
    ends = np.concatenate([firsts, seconds])
    is_sound = len(firsts) == len(seconds) == len(weights) and bool(
        ((ends >= 0) & (ends < state.vertices())).all()
    )
    _require(
        job, is_sound and np.isfinite(weights).all(), "links", "two vertices and a finite weight for each"
    )
    steering.links = Links.of(firsts, seconds, weights)


def _require(job: Job, holds: object, method: str, what: str) -> None:
    if not holds:
        raise StreamcutError(f"objective {job.objective.name!r}: {method} must return {what}")


class _Value(Pass):
    """Store the objective's values for each vertex."""

    own_writes = (Steering.values,)

    def __init__(self, job: Job) -> None:
        self.job, self.graph = job, job.objective.graph

    def begin(self, state: State) -> None:
        columns = self._valued(state, joined([]))[Steering.values].shape[1]
        state.fill(Steering.values, (state.vertices(), columns), np.float64(0))

    def scan(self, state: State, stream: Stream) -> Arrays:
        return self.job.collect(partial(self._valued, state), stream)

    def _valued(self, state: State, block: Block) -> Arrays:
        values = np.asarray(self.job.objective.vertex_values(state, block), np.float64)
        values = values[:, None] if values.ndim == 1 else values
        is_sound = values.ndim == 2 and len(values) == len(block.vertices) and np.isfinite(values).all()
        _require(
            self.job, is_sound, "vertex_values", "finite numbers, with a row for each vertex of the block"
        )
        return {"vertices": block.vertices, Steering.values: values}


class CountTotals(Pass):
    """Add up `Steering.totals` and `Steering.between` for the present parts."""

    def __init__(self, job: Job) -> None:
        self.job, self.graph = job, job.objective.graph

    def scan(self, state: State, stream: Stream) -> Arrays:
        parts = state.narrow(State.parts)
        found = self.job.map(partial(self.totals_in, state, parts), windows_to_sum(stream, self.job.k))
        return {"totals": sum(found, self.totals_in(state, parts, []))}

    def totals_in(self, state: State, parts: np.ndarray, blocks: list[Block]) -> np.ndarray:
        """The totals of some blocks, as one flat array that can be added to others."""
        steering, distances = Steering(state), Costs.of(self.job, state).distances
        flat = np.zeros(1 + self.job.k * (1 + steering.values_of(np.empty(0, np.int32)).shape[1]))
        totals = Totals(flat[1:].reshape(self.job.k, -1), flat[:1])
        for block in blocks:
            values, links = steering.values_of(block.vertices), steering.links.rows(block.vertices)
            add_totals(block, values, links, parts, distances, totals)
        return flat

    def merge(self, state: State, results: list[Arrays]) -> None:
        flat = np.sum([result["totals"] for result in results], axis=0)
        Steering(state).totals, Steering(state).between = flat[1:].reshape(self.job.k, -1), flat[:1]
