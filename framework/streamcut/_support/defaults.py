"""The plugins that a run gets unless it names others. This is light enough for `--help` to import."""

#: The assignment for each kind of problem.
DEFAULT_ASSIGNMENTS = {
    "disjoint": "sketch",
    "edges": "sketch",
    "hypergraph": "sketch",
    "bipartite": "parsa",
    "overlapping": "overlap",
}
DEFAULT_OBJECTIVE = "fennel"
