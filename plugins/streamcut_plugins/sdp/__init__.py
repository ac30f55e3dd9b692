"""Partitions of small graphs by semidefinite programming, with a bound on what any partition can reach."""

from functools import partial
from importlib.util import find_spec
from typing import Literal

import numpy as np

from streamcut.plugin import Assignment, Block, Job, Plan, State, StreamcutError, gather, hookimpl, option
from streamcut_plugins.sdp.problem import NOUNS, Problem, Relaxed, groups_of

#: Each takes well under a minute at its limit. The spreading one is solved many times over.
MOST_VERTICES = {"fennel": 300, "spreading": 100}


class Sdp(Assignment):
    """Round a semidefinite relaxation, and report its bound. For at most a few hundred vertices."""

    name = "sdp"
    accepts = frozenset({"objective"})
    compile_with = tuple(
        {"graph": [(0, 1), (1, 2), (2, 0), (2, 3)], "k": 2, "options": {"relaxation": name}}
        for name in ("fennel", "spreading")
    )

    relaxation: Literal["fennel", "spreading"] | None = option(
        None, "by default fennel for that objective, and spreading for workload and motif"
    )
    pair_cost: float | None = option(
        None, "the fennel relaxation's charge for two vertices in one part; by default the density", minimum=0
    )
    bicriteria: bool = option(False, "let a part hold up to 2n/k, as the paper's rounding does")

    def plan(self, job: Job) -> Plan:
        if job.objective.name not in NOUNS:
            raise StreamcutError(
                f"assignment 'sdp' relaxes only {', '.join(NOUNS)}, not {job.objective.name!r}"
            )
        if self.pair_cost is not None and self._relaxation(job) != "fennel":
            raise StreamcutError("pair_cost belongs to the fennel relaxation")
        if find_spec("cvxpy") is None:
            raise StreamcutError("assignment 'sdp' needs CVXPY: pip install 'streamcut[sdp]'")
        return gather(partial(self._solve, job), State.edges)

    def admit(self, job: Job, state: State) -> None:
        most = MOST_VERTICES[self._relaxation(job)]
        if state.vertices() > most:
            raise StreamcutError(
                f"assignment 'sdp' takes at most {most} vertices ({self._relaxation(job)} relaxation), "
                f"and this graph has {state.vertices():,}; use --assignment sketch"
            )

    def measure(self, job: Job) -> Plan:
        """Record the value of the result. That comes last, when nothing can change the parts any more."""

        def record_value(state: State) -> None:
            problem = Relaxed(state).problem
            Relaxed(state).clear()
            loss = problem.loss(state.parts)
            state.record(
                relaxation_value=problem.most() - loss if self._relaxation(job) == "fennel" else loss
            )

        return [record_value]

    def keeps_balance(self) -> bool:
        return not self.bicriteria

    def _relaxation(self, job: Job) -> str:
        return self.relaxation or ("fennel" if job.objective.name == "fennel" else "spreading")

    def _solve(self, job: Job, state: State, graph: Block) -> None:
        """Solve the relaxation, round it to parts, and record its bound."""
        from streamcut_plugins.sdp import relaxation, rounding  # CVXPY takes a second to import

        vertices, noun = state.vertices(), NOUNS[job.objective.name]
        is_fennel = self._relaxation(job) == "fennel"
        groups, costs = groups_of(job, state, graph)
        density = costs.sum() / max(vertices * (vertices - 1) / 2, 1)
        pair_cost = (density if self.pair_cost is None else self.pair_cost) if is_fennel else 0.0
        weights, limits = state.weights, state.limits[0]
        problem = Problem(groups, costs, np.array(pair_cost), weights)
        # Under `bicriteria` the bound still speaks of balanced partitions, as it does in the paper.
        solution = relaxation.solve(problem, None if is_fennel else limits[0])
        if self.bicriteria:
            limits = np.maximum(limits, 2 * weights.sum(axis=0) / job.k)
            state.limits = np.tile(limits, (job.k, 1))
        draw = rounding.by_hyperplanes if is_fennel else rounding.by_separators
        state.parts = rounding.best_of(draw, solution.vectors, problem, job.k, limits, job.random())
        Relaxed(state).problem = problem
        if is_fennel:
            claim = (
                f"upper, for any partition, on {noun} kept whole + {pair_cost:.6g} x pairs of vertices apart"
            )
        else:
            claim = f"lower, for any partition within the imbalance, on {noun} split"
        bound = problem.most() - solution.bound if is_fennel else solution.bound
        state.record(relaxation_bound=bound, relaxation_bound_is=claim)


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Sdp]
