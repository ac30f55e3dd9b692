"""Clustering on several shards. A cluster is named after its founder, whose owner decides who may join it.

No worker holds all labels. Each hears of its own clusters by mail, and of its neighbours' from their owners.
"""

from streamcut.plugin import Plan
from streamcut_plugins.sketch.budget import Budget
from streamcut_plugins.sketch.clusters import Rounds
from streamcut_plugins.sketch.owners.joining import Cluster, FoundClusters, JoinLoneVertices
from streamcut_plugins.sketch.owners.numbering import CountClusters, NumberClusters


def cluster_on_shards(budget: Budget, graph: str, share: float, salts: list[int], sparsifies: bool) -> Plan:
    """Stages that merge the sketch's vertices, and leave all that the next `Contract` needs."""
    return [
        FoundClusters(budget, graph, share),
        *(Cluster(Rounds(budget, graph, number, salt)) for number, salt in enumerate(salts)),
        Cluster(Rounds(budget, graph, len(salts), salts[0] + 1, is_extra=True)),
        JoinLoneVertices(budget, graph),
        CountClusters(budget, graph, sparsifies),
        NumberClusters(budget, graph, sparsifies),
    ]
