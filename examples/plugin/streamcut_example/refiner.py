import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from streamcut.plugin import Context, Level, PartitionedGraph, Refiner, hookimpl, option


class Islands(Refiner):
    """Give each small, detached piece of a part to the part that it has most edges to."""

    name = "islands"

    largest: float = option(0.1, "the most that such a piece has of a part's vertices", minimum=0, maximum=1)

    def refine(self, context: Context, level: Level, partitioned: PartitionedGraph) -> None:
        """streamcut then restores the balance and the pins, and undoes it all if the cut has risen."""
        parts, arcs, k = partitioned.parts, level.matrix().tocoo(), len(partitioned.limits)
        is_cut = parts[arcs.row] != parts[arcs.col]
        inner = sparse.coo_array((arcs.data[~is_cut], (arcs.row[~is_cut], arcs.col[~is_cut])), arcs.shape)
        count, pieces = connected_components(inner)
        # The weight of the edges from each piece to each other part.
        ends = pieces[arcs.row[is_cut]], parts[arcs.col[is_cut]]
        pulls = sparse.csr_array((arcs.data[is_cut], ends), (count, k))
        is_island = (np.bincount(pieces) <= self.largest * level.vertices / k) & (pulls.sum(axis=1) > 0)
        parts[:] = np.where(is_island[pieces], pulls.argmax(axis=1)[pieces], parts)


@hookimpl
def streamcut_refiners() -> list[type[Refiner]]:
    return [Islands]
