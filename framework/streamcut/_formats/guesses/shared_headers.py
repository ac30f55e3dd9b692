"""What the first lines of several edge lists say of each other."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from streamcut._formats.guesses.headers import is_numbering
from streamcut._graph.values import is_number
from streamcut._support.errors import StreamcutError

_SHARED = "the line that the files begin with is taken for a header; see --no-header"


def settle_headers(tables: Sequence[Any]) -> None:
    """Decide each text table's first row in view of the others. Raises StreamcutError if one is in doubt."""
    tables = [table for table in tables if table.options.header is not False]
    by_first_row = defaultdict(list)
    for table in tables:
        by_first_row[tuple(table.head.first.fields)].append(table)
    for alike in filter(_begin_with_header, by_first_row.values()):
        for table in (table for table in alike if not table.head.start.is_header):
            table.take_first_row_as_header()
            table.head.start = table.head.start._replace(is_header=True, notice=_SHARED, doubt=None)
    for table in tables:
        start = table.head.start
        # Where other files begin with other edges, an odd first one is no surprise.
        is_open = start.doubt and (len(by_first_row) == 1 or start.is_header)
        if is_open and not (start.unless_ends_recur and table.has_first_ends_again()):
            raise _in_doubt(table, start.doubt)
        table.notices += filter(None, [start.notice])
    # Pieces of one file, as `split` leaves them, go by the names in the first.
    if tables and tables[0].has_header and not any(table.has_header for table in tables[1:]):
        for table in (table for table in tables[1:] if len(table.own_names) == len(tables[0].own_names)):
            table.own_names, table.has_header = tables[0].own_names, True
            table.notices.append(f"it has no header, and is read by that of {tables[0].origin}")


def _begin_with_header(alike: Sequence[Any]) -> bool:
    """Whether the line that these files all begin with is a header."""
    if any(table.head.start.is_header for table in alike):
        return True
    first = alike[0].head.first
    if len({str(table.head.second) for table in alike}) == 1:  # one file, or copies of it
        return False
    if is_numbering(first.fields) and " " not in first.line.text:
        cause = "and may be the header that pandas gives to columns without names"
        raise _in_doubt(alike[0], f"{first} begins {len(alike)} files, {cause}")
    return not any(map(is_number, first.fields[:2])) and not any(table.head.recurs for table in alike)


def _in_doubt(table: Any, doubt: str) -> StreamcutError:
    return StreamcutError(f"{table.origin}: {doubt}; say which with --header or --no-header")
