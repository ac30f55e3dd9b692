"""Tables that only look like edges, such as a matrix or vertices, and ids that would be merged or split."""

import re
from collections.abc import Sequence
from itertools import takewhile

from streamcut._graph.values import is_missing, is_number, shown
from streamcut._input.columns import EDGE_COLUMNS, named_ends, type_column
from streamcut._input.guesses.profiles import JUDGED, Kind, Profile, shared
from streamcut._input.reader import ReadOptions
from streamcut._interface.table import KEY_NAMES
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError

#: A column for the sources, and one for the targets.
Ends = tuple[Profile, Profile]

_ZEROS, _BITS = {"0", "0.0"}, {"0", "0.0", "1", "1.0"}
_PAIR = re.compile(r"\(\d+, ?\d+\)")
_USUAL_COLUMNS = 50  # a table of edges rarely has more
_SEPARATORS = re.compile(r"""[\s,;|\[\](){}'"]+""")


class Doubt(Exception):
    """The data speak against two columns as the ends: for a `rival` pair, or for other `readings`."""

    def __init__(
        self, ends: Ends, cause: str, rival: Ends | None = None, readings: Sequence[str] = ()
    ) -> None:
        super().__init__(cause)
        self._ends, self._rival, self._readings = ends, rival, readings

    def explained(self, names: Sequence[str]) -> str:
        """The message, with the flags for each reading."""

        def flags(pair: Ends) -> str:
            is_plain = [
                re.fullmatch(r"[^\W\d][\w.]*", end.name) and names.count(end.name) == 1 for end in pair
            ]
            if any(name.isdecimal() and name != str(place) for place, name in enumerate(names, 1)):
                is_plain = [True, True]  # a name wins over a position that is spelt the same
            source, target = (
                e.name if plain else e.position + 1 for e, plain in zip(pair, is_plain, strict=True)
            )
            return f"--source {source} --target {target}"

        others = [*([f"{flags(self._rival)} looks likelier"] if self._rival else []), *self._readings]
        return (
            f"cannot tell which columns are an edge's ends: {self._ends[0].name} and {self._ends[1].name} "
            f"{self}; {', '.join(others) + ', and ' if others else ''}{flags(self._ends)} keeps these"
        )


def check_layout(ends: Ends, columns: Sequence[Profile], bipartite: bool) -> None:
    """Raise Doubt if a table's rows are likely no edges."""
    if not named_ends([column.name for column in columns]):
        _check_matrix(ends, columns)
    key, other = (normalised(column.name) for column in ends)
    are_names = key in KEY_NAMES and other in ("name", "label", "title") and not bipartite
    if (are_names and ends[0].is_unique and not shared(*ends)) or (not bipartite and _list_labels(ends)):
        raise Doubt(ends, "look like those of a table of vertices")
    if ends[0].judged and all(map(_PAIR.fullmatch, ends[0].judged)) and all(map(is_number, ends[1].judged)):
        raise Doubt(ends, f"hold a pair and a number, such as {shown(ends[0].judged[0])}")
    for values in (column.judged for column in ends if column.judged):
        if all(sum(map(value.count, "([{")) != sum(map(value.count, ")]}")) for value in values):
            raise Doubt(ends, f"hold pieces of tuples, such as {shown(values[0])}")
    check_lists(ends)


def _list_labels(ends: Ends) -> bool:
    """Whether the first rows number the vertices and label them, as in the Trivial Graph Format."""
    numbers, labels = (column.sample[:JUDGED] for column in ends)
    count = len(labels := list(takewhile(lambda label: not is_number(label), labels)))
    has_edges = 2 < count < len(numbers) and {*ends[1].sample[count:JUDGED]} <= {*numbers[:count]}
    is_listing = Profile(0, "", numbers[:count]).counts_rows and len({*labels}) == count
    return is_listing and (has_edges or count == JUDGED) and ends[0].name.isdecimal()


def _check_matrix(ends: Ends, columns: Sequence[Profile]) -> None:
    rows, is_wide = len(ends[0].sample), len(columns) > EDGE_COLUMNS
    others = [column for column in columns if not column.holds_only(_BITS)]  # one may be the labels
    are_bits = rows > 2 and len(others) < 2 and len(columns) - len(others) > 2 and ends[1] not in others
    gaps = [value in _ZEROS or is_missing(value) for column in columns[1:3] for value in column.sample[:1000]]
    labels = columns[0].distinct & {column.name for column in columns if not column.name.isdecimal()}
    are_labelled = len(labels) > max(len(columns) / 2, 2) and columns[0].is_unique
    if (
        are_bits
        or are_labelled
        or (is_wide and 2 * sum(gaps) > len(gaps) and 2 * len(ends[1].distinct) < rows + 2)
    ):
        reading = "--format matrix reads each row as the edges of one vertex"
        raise Doubt(ends, "look like those of an adjacency matrix", None, [reading])
    is_bare = all(column.name.isdecimal() and column.kind is not Kind.TEXT for column in columns[1:])
    if is_wide and (is_bare or len(columns) > _USUAL_COLUMNS) and rows in (2, 3):
        cause = f"are of {len(columns):,} in only {rows} rows, as if each column were an edge"
        raise Doubt(ends, cause, None, ["if so, transpose the table"])


def check_lists(ends: Ends) -> None:
    """Doubt a second column whose values are several ids each."""
    first, second = ends
    if second.kind is not Kind.TEXT or any(map(_SEPARATORS.search, first.judged)):
        return
    lists = [value for value in second.judged if _SEPARATORS.search(value)]
    items = [item for value in lists for item in _SEPARATORS.split(value) if item]
    are_integers = first.kind is Kind.INTEGERS and all(map(str.isdecimal, items))
    known = [item for item in items if item in first.distinct]  # few, in the head of a large graph
    are_heads = first.kind is Kind.TEXT and first.is_unique and len({*known}) > 3
    are_ids = are_integers or are_heads or 2 * len(known) > len(items)
    if items and are_ids and 5 * len(lists) > len(second.judged):
        readings = ["--format adjlist reads such lists from text"] * are_integers
        raise Doubt(ends, f"hold a vertex and a list, such as {shown(lists[0])}", None, readings)


def check_ids(ends: Ends, columns: Sequence[Profile], options: ReadOptions, where: str) -> None:
    """Refuse ends that would merge different vertices, or split one."""
    names, typed = [column.name for column in columns], set[tuple[str, str]]()
    for end in () if options.untyped else ends:
        if (position := type_column(names, end.position)) is not None:
            typed |= {row for row in zip(end.sample, columns[position].sample, strict=False) if all(row)}
    if len(typed) > len(dict(typed)):
        raise StreamcutError(
            f"{where}: the same id stands for vertices of different types, but only one end has a column "
            "of them; see --source-type and --target-type, or --untyped to merge them"
        )
    for padded, plain in (ends, ends[::-1]):
        if plain.kind is Kind.INTEGERS and len(set(map(len, padded.judged))) == 1:
            numbers = {value.lstrip("0") or "0" for value in padded.judged if re.fullmatch(r"0\d+", value)}
            if len(numbers & plain.distinct) > 1:
                raise StreamcutError(
                    f"{where}: one end has its ids padded with zeros, and the other has not; "
                    "--ids integer makes 007 and 7 one vertex, and --ids text keeps them apart"
                )
