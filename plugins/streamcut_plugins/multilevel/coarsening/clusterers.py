"""The built-in clusterers, and the rules that any other is held to."""

import numpy as np

from streamcut.plugin import Clusterer, Context, Level, StreamcutError, hookimpl, kernel, signed
from streamcut_plugins.multilevel.coarsening.clusters import FULL, sizes_of
from streamcut_plugins.multilevel.coarsening.label_propagation import cluster


class LabelPropagation(Clusterer):
    """Each vertex joins the cluster with room that it has most edges to, for a few rounds."""

    name = "label-propagation"
    keeps_rules = True

    def cluster(self, context: Context, level: Level, caps: np.ndarray, groups: np.ndarray) -> np.ndarray:
        return cluster(context, context.config.coarsening.clustering, level, caps, groups)[0]


class _Checked(LabelPropagation):
    """For `streamcut compile`, which must also reach the kernel that only others' clusterers need."""

    keeps_rules = False


LabelPropagation.compile_with = ({"clusterer": _Checked},)


def clusters_by(
    clusterer: Clusterer, context: Context, level: Level, caps: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, int]:
    """int32[n]: a clusterer's labels, within the caps and the groups, and without gaps; and their number."""
    labels = np.asarray(clusterer.cluster(context, level, caps, groups))
    if not clusterer.keeps_rules:
        if labels.shape != (level.vertices,) or labels.dtype.kind not in "iu":
            raise StreamcutError(f"clusterer {clusterer.name!r} did not give every vertex an integer")
        labels = _split(np.stack([labels.astype(np.int64), groups] if len(groups) else [labels]), level, caps)
    return labels.astype(np.int32, copy=False), int(labels.max()) + 1


def _split(keys: np.ndarray, level: Level, caps: np.ndarray) -> np.ndarray:
    """Number the runs of vertices that have the same keys, and that fit under the caps together."""
    order = np.lexsort(keys)
    is_first = np.append(True, (np.diff(keys[:, order]) != 0).any(axis=0))
    _number_runs(order, is_first, sizes_of(level.weights, caps), labels := np.empty(len(order), np.int32))
    return labels


@kernel
def _number_runs(order: np.ndarray, is_first: np.ndarray, sizes: np.ndarray, labels: np.ndarray) -> None:
    label, load = -1, 0
    for place, vertex in enumerate(order):
        load += sizes[vertex]
        if is_first[place] or load > FULL:
            label, load = label + 1, signed(sizes[vertex])
        labels[vertex] = label


@hookimpl
def streamcut_clusterers() -> list[type[Clusterer]]:
    return [LabelPropagation]
