"""The one form that all the relaxed objectives take: groups of vertices that cost something to split."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import Block, Bundle, Fields, Job, State, StreamcutError
from streamcut_plugins.motif.stages import Index, index_in
from streamcut_plugins.workload import visits_in

#: What the groups are, for each objective that has a relaxation.
NOUNS = {"fennel": "edge weight", "workload": "visits", "motif": "motifs"}

# Each brings a variable and up to six constraints.
_MOST_MOTIFS = 20_000


class Problem(NamedTuple):
    """What a partition of a small graph pays for."""

    groups: np.ndarray  #: int64[g, size]: edges or motifs
    costs: np.ndarray  #: float64[g]
    pair_cost: np.ndarray  #: float64: the charge for any two vertices that share a part
    weights: np.ndarray  #: float64[n, c]

    def loss(self, parts: np.ndarray) -> float:
        """The cost of the split groups, and of the pairs of vertices that share a part."""
        split = (parts[self.groups] != parts[self.groups[:, :1]]).any(axis=1)
        sizes = np.bincount(parts)
        return float(self.costs[split].sum() + self.pair_cost * (sizes * (sizes - 1)).sum() / 2)

    def most(self) -> float:
        """The loss if every charge fell due. Fennel's appendix maximises what is saved of this."""
        return float(self.costs.sum() + self.pair_cost * len(self.weights) * (len(self.weights) - 1) / 2)

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Two int64[g, pairs in a group]: the ends of each group's pairs."""
        first, second = np.triu_indices(self.groups.shape[1], 1)
        return self.groups[:, first], self.groups[:, second]


class Relaxed(Fields):
    prefix = "sdp"
    problem = Bundle(Problem)


def groups_of(job: Job, state: State, graph: Block) -> tuple[np.ndarray, np.ndarray]:
    """The groups and the costs that stand for the job's objective."""
    if job.objective.name == "motif":
        return _motifs(state)
    if job.objective.name == "workload":
        sources, targets, costs = visits_in(state)
    else:
        sources, targets, costs = graph.sources(), graph.neighbours, graph.arc_weights()
    once = sources < targets
    return np.column_stack([sources[once], targets[once]]).astype(np.int64), costs[once]


def _motifs(state: State) -> tuple[np.ndarray, np.ndarray]:
    """The motif's occurrences as groups. Those on the same vertices are one group, which costs more."""
    index, vertices = index_in(state)
    owners = np.repeat(vertices.astype(np.int64), np.diff(index.offsets))
    others = index.indices.reshape(len(owners), -1 if len(owners) else 1)
    first = (owners[:, None] < others).all(axis=1)
    members = np.column_stack([owners[first], np.sort(others[first], axis=1)])
    groups, counts = np.unique(members, axis=0, return_counts=True)
    if len(groups) > _MOST_MOTIFS or not Index(state).is_exact:
        raise StreamcutError(
            f"assignment 'sdp' takes at most {_MOST_MOTIFS:,} motifs; use --assignment sketch"
        )
    return groups, counts.astype(np.float64)
