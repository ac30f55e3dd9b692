"""Reading tables of pairs or of groups, all as pairs."""

from typing import Any, NamedTuple

import numpy as np

from streamcut.plugin import Job, State, StreamcutError, Table, offsets_of

#: The weight of a pair that the user gave none, and which is to hold whatever it costs.
FIRM = np.inf

_COLUMNS = ("source", "target", "vertex", "group", "weight")
_MOST_PAIRS = 1 << 24


class Pairs(NamedTuple):
    firsts: np.ndarray = np.empty(0, np.int32)
    seconds: np.ndarray = np.empty(0, np.int32)
    weights: np.ndarray = np.empty(0)

    @classmethod
    def joined(cls, several: list["Pairs"]) -> "Pairs":
        return cls(*map(np.concatenate, zip(*several, strict=True)))

    def where(self, marks: np.ndarray) -> "Pairs":
        return Pairs(*(array[marks] for array in self))


def read_pairs(job: Job, state: State, source: Any, are_apart: bool) -> Pairs:
    """The pairs in a table, or those that stand for its groups."""
    if source is None:
        return Pairs()
    table = job.read_table(source, _COLUMNS)
    is_bare = len(table.names) in (2, 3) and all(name.isdigit() for name in table.names)
    weight = table.names[2] if is_bare and len(table.names) == 3 else "weight"
    weights = table.weights(weight) if table.has(weight) else np.full(len(table), FIRM)
    table.refuse(np.isfinite(weights) & (weights > 1e100), "this weight is too large to add up")
    if table.has("group") and table.has("vertex"):
        members, groups = _vertices_in(job, state, table, "vertex"), table.codes("group")
        return _pairs_in_groups(members, groups, weights, job.k if are_apart else None)
    if not (is_bare or (table.has("source") and table.has("target"))):
        raise StreamcutError(f"{table.source}: expected the columns source and target, or vertex and group")
    ends = table.names[:2] if is_bare else ("source", "target")
    pairs = Pairs(*(_vertices_in(job, state, table, end) for end in ends), weights)  # type: ignore[call-arg]
    table.refuse((pairs.firsts == pairs.seconds) & are_apart, "a vertex cannot be kept apart from itself")
    return pairs.where(pairs.firsts != pairs.seconds)


def _vertices_in(job: Job, state: State, table: Table, column: str) -> np.ndarray:
    vertices = job.find(state, table.ids(column))
    if (is_unknown := vertices < 0).any():
        first = table.column(column)[int(is_unknown.argmax())].as_py()
        table.refuse(is_unknown, f"vertex {first!r:.80} is not in the graph")
    return vertices


def _pairs_in_groups(members: np.ndarray, groups: np.ndarray, weights: np.ndarray, k: int | None) -> Pairs:
    """Each member with the one before it. To keep them apart in k parts, with all before it in its run of k.

    A group of over k members is thus spread evenly.
    """
    _, rows = np.unique(groups.astype(np.int64) << 32 | members, return_index=True)
    members, groups, weights = members[rows], groups[rows], weights[rows]
    places = np.arange(len(rows)) - groups.searchsorted(groups)
    starts = offsets_of(counts := places.clip(max=1) if k is None else places % k)
    if starts[-1] > _MOST_PAIRS:
        raise StreamcutError(f"the groups make {starts[-1]:,} pairs, and at most {_MOST_PAIRS:,} are allowed")
    later = np.repeat(np.arange(len(rows)), counts)
    earlier = later - 1 - (np.arange(starts[-1]) - starts[later])
    return Pairs(members[earlier], members[later], np.minimum(weights[earlier], weights[later]))


def firmly_joined(together: Pairs, others: Pairs) -> tuple[np.ndarray, np.ndarray]:
    """The vertices of both lists in order, and the group that the firm pairs of the first put each in."""
    from scipy.sparse import coo_array, csgraph  # late, as they are slow to import

    members = np.unique(np.concatenate([*together[:2], *others[:2]]))
    ends = [members.searchsorted(ends) for ends in together.where(together.weights == FIRM)[:2]]
    graph = coo_array((np.ones(len(ends[0])), ends), (len(members),) * 2)
    return members, csgraph.connected_components(graph, directed=False)[1]
