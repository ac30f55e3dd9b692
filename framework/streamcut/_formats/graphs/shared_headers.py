"""What the first lines of several edge lists say of each other."""

from collections import defaultdict
from collections.abc import Sequence

from streamcut._formats.graphs.edge_list import EdgeList
from streamcut._formats.guesses.headers import is_numbering
from streamcut._graph.values import is_number
from streamcut._support.errors import StreamcutError

_ADVICE = "say which with --header or --no-header"
_SHARED = "the line that the files begin with is taken for a header; see --no-header"


def settle_headers(lists: Sequence[EdgeList]) -> None:
    """Decide each file's first row in view of the others. Raises StreamcutError if one stays in doubt."""
    lists = [edges for edges in lists if edges.read_options.header is not False]
    by_first_row = defaultdict(list)
    for edges in lists:
        by_first_row[tuple(edges.head.first.fields)].append(edges)
    for alike in by_first_row.values():
        if _begin_with_header(alike):
            for edges in (edges for edges in alike if not edges.head.start.is_header):
                edges.take_first_row_as_header()
                edges.head.start = edges.head.start._replace(is_header=True, notice=_SHARED, doubt=None)
    for edges in lists:
        # Where other files begin with other edges, a lonely first one is no surprise.
        if edges.head.start.doubt and (len(by_first_row) == 1 or edges.head.start.is_header):
            raise StreamcutError(f"{edges.name}: {edges.head.start.doubt}; {_ADVICE}")
        edges.notices += filter(None, [edges.head.start.notice])
    _lend_names(lists)


def _begin_with_header(alike: Sequence[EdgeList]) -> bool:
    """Whether the line that these files all begin with is a header."""
    if any(edges.head.start.is_header for edges in alike):
        return True
    first = alike[0].head.first
    if len({str(edges.head.second) for edges in alike}) == 1:  # one file, or copies of it
        return False
    if is_numbering(first.fields) and len(first.line.text.split(" ")) == 1:
        raise StreamcutError(
            f"{alike[0].name}: {first} begins {len(alike)} files, and may be the header that pandas gives to "
            f"columns without names; {_ADVICE}"
        )
    return not any(map(is_number, first.fields[:2])) and not any(edges.head.recurs for edges in alike)


def _lend_names(lists: Sequence[EdgeList]) -> None:
    """Give the first file's names to the others, if they are its pieces, as `split` leaves them."""
    if len(lists) > 1 and lists[0].has_header and not any(edges.has_header for edges in lists[1:]):
        for edges in lists[1:]:
            if len(edges.own_names) == len(lists[0].own_names):
                edges.own_names, edges.has_header = lists[0].own_names, True
                edges.notices.append(f"it has no header, and is read by that of {lists[0].name}")
