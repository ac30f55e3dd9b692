"""Tables that look like edges and are something else: a matrix, lists, tuples, or vertices."""

import re
from collections.abc import Sequence

from streamcut._formats.adjacency import EDGE_COLUMNS
from streamcut._formats.columns import named_ends, type_column
from streamcut._formats.guesses.pairs import Doubt, Pair
from streamcut._formats.guesses.profiles import Kind, Profile
from streamcut._graph.values import shown
from streamcut._model.table import KEY_NAMES
from streamcut._support.column_names import normalised

_ZEROS, _BITS = {"0", "0.0"}, {"0", "0.0", "1", "1.0"}
_SEPARATORS = re.compile(r"""[\s,;|\[\](){}'"]+""")


def check_layout(ends: Pair, columns: Sequence[Profile], bipartite: bool) -> None:
    """Raise Doubt if a table's rows are likely no edges."""
    if not named_ends([column.name for column in columns]):
        _check_matrix(ends, columns)
    if not bipartite:
        _check_vertices(ends)
    _check_tuples(ends)
    _check_lists(ends)


def _check_matrix(ends: Pair, columns: Sequence[Profile]) -> None:
    rows, is_wide = len(ends.first.sample), len(columns) > EDGE_COLUMNS
    others = [column for column in columns if not column.holds_only(_BITS)]  # one may be the labels
    are_bits = rows > 2 and len(others) < 2 and len(columns) - len(others) > 2 and ends.second not in others
    zeros = ({*row} <= _ZEROS for row in zip(ends.first.sample, ends.second.sample, strict=True))
    if are_bits or (is_wide and 2 * sum(zeros) > rows):
        raise Doubt(ends, "look like those of an adjacency matrix, which --format matrix reads")
    is_bare = all(column.name.isdecimal() and column.kind is not Kind.TEXT for column in columns)
    if is_wide and is_bare and rows in (2, 3):
        raise Doubt(ends, f"are of {len(columns):,} in only {rows} rows, as if each column were an edge")


def _check_vertices(ends: Pair) -> None:
    key, other = (normalised(column.name) for column in ends.columns)
    if key in KEY_NAMES and other in ("name", "label", "title") and ends.first.is_unique and not ends.overlap:
        raise Doubt(ends, "look like those of a table of vertices")


def _check_tuples(ends: Pair) -> None:
    for values in (column.judged for column in ends.columns if column.judged):
        if all(sum(map(value.count, "([")) != sum(map(value.count, ")]")) for value in values):
            raise Doubt(ends, f"hold pieces of tuples, such as {shown(values[0])}")


def _check_lists(ends: Pair) -> None:
    """Doubt a second column whose values are several ids each."""
    if ends.second.kind is Kind.INTEGERS or any(map(_SEPARATORS.search, ends.first.judged)):
        return
    lists = [value for value in ends.second.judged if _SEPARATORS.search(value)]
    items = [item for value in lists for item in _SEPARATORS.split(value) if item]
    are_integers = ends.first.kind is Kind.INTEGERS and all(map(str.isdecimal, items))
    are_ids = are_integers or 2 * sum(item in ends.first.distinct for item in items) > len(items)
    if items and are_ids and 5 * len(lists) > len(ends.second.judged):
        cause = f"hold a vertex and a list, such as {shown(lists[0])}, which --format adjlist reads from text"
        raise Doubt(ends, cause)


def has_typed_ids(ends: Pair, columns: Sequence[Profile]) -> bool:
    """Whether one id has two types, by a column such as `dst_type`."""
    names, typed = [column.name for column in columns], set[tuple[str, str]]()
    for end in ends.columns:
        if (position := type_column(names, end.position)) is not None:
            typed |= {row for row in zip(end.sample, columns[position].sample, strict=False) if all(row)}
    return len(typed) > len(dict(typed))


def has_padded_ids(ends: Pair) -> bool:
    """Whether one end has its integers padded with zeros, and the other has the same ones plain."""
    for padded, plain in (ends.columns, ends.reversed().columns):
        if plain.kind is Kind.INTEGERS and len(set(map(len, padded.judged))) == 1:
            numbers = {value.lstrip("0") or "0" for value in padded.judged if re.fullmatch(r"0\d+", value)}
            if len(numbers & plain.distinct) > 1:
                return True
    return False
