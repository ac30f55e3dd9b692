"""What the passes that move rows and those that move copies have in common."""

from typing import TypeVar

from streamcut.plugin import Job, RowMoves, State
from streamcut_plugins.sketch.budget import Budget

View = TypeVar("View")

_PURPOSE = 1 << 20  # keeps these passes' random numbers apart from the start's


def salts_for(job: Job, passes: int) -> list[int]:
    """A seed for the hashes of each pass."""
    return job.random(_PURPOSE).integers(2**62, size=passes).tolist()


class BudgetedMoves(RowMoves[View]):
    """Moves for which shards send at most the budget's worth of rows."""

    def __init__(self, budget: Budget, salt: int) -> None:
        super().__init__(budget.job, salt)
        self.budget, self.exchanges = budget, budget.config.shards.pricing_exchanges

    def most_arcs(self, state: State) -> int:
        return 2 * self.budget.max_edges(state, 0)
