"""Watching a clusterer, an initial partitioner or a refiner at its work."""

from typing import Any

import numpy as np

from streamcut._engine.loads import part_loads
from streamcut._multilevel.context import Context
from streamcut._multilevel.level import Level
from streamcut._multilevel.partitioned_graph import PartitionedGraph


def watched(plugin: Any, calls: list[str]) -> Any:
    """A copy of a plugin that notes its calls, and fails if it changes its level or breaks a promise."""
    method, check = _METHODS[plugin.plugin_kind]

    def checked(self: Any, context: Context[Any], level: Level, *more: Any) -> Any:
        calls.append(plugin.name)
        arrays = [*level.graph[1:], level.weights, level.pins, level.values]
        before = [array.copy() for array in arrays]
        found = check(plugin, context, level, *more)
        assert all(map(np.array_equal, arrays, before)), f"{plugin.name} changed the level that it was given"
        return found

    return type(type(plugin).__name__, (type(plugin),), {method: checked})(**vars(plugin))


def _cluster(plugin: Any, context: Context[Any], level: Level, caps: np.ndarray, groups: np.ndarray) -> Any:
    labels = plugin.cluster(context, level, caps, groups)
    if plugin.keeps_rules:
        members = np.bincount(labels)
        assert members.all(), "keeps_rules is set, but the labels have gaps"
        loads = part_loads(labels, level.weights, len(members))[members > 1]
        assert (loads <= caps * (1 + 1e-4)).all(), "keeps_rules is set, but a cluster is over the caps"
        pairs = np.unique(np.stack([labels, groups]), axis=1).shape[1] if len(groups) else len(members)
        assert pairs == len(members), "keeps_rules is set, but a cluster spans groups"
    return labels


def _partition(plugin: Any, *arguments: Any) -> Any:
    return plugin.partition(*arguments)


def _refine(plugin: Any, context: Context[Any], level: Level, partitioned: PartitionedGraph) -> None:
    parts, rank = partitioned.parts.copy(), partitioned.rank()
    assert plugin.refine(context, level, partitioned) is None, "refine must change the parts in place"
    if plugin.keeps_rules:
        anew = PartitionedGraph.of(
            context.job, level, partitioned.parts, partitioned.limits, partitioned.floors
        )
        is_tracked = np.allclose(anew.loads, partitioned.loads) and np.allclose(anew.cut, partitioned.cut)
        assert is_tracked, "keeps_rules is set, but the parts were changed other than by `move`"
        is_kept = (parts == partitioned.parts)[np.flatnonzero(level.pins >= 0)]
        assert is_kept.all(), "keeps_rules is set, but a pinned vertex moved"
        assert partitioned.rank() <= (rank[0], rank[1] * (1 + 1e-9)), "keeps_rules is set, but the rank rose"


_METHODS: dict[str, tuple[str, Any]] = {
    "clusterer": ("cluster", _cluster),
    "initial": ("partition", _partition),
    "refiner": ("refine", _refine),
}
