"""Which columns of a table hold an edge's ends and its weight."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamcut._formats.reader import ReadOptions
from streamcut._support.column_names import normalised, position_of
from streamcut._support.errors import StreamcutError, some_of

_SUFFIXES = r"_?(node|vertex)?_?(id|idx|index)?"
# The likeliest pair comes first: a table may have `from` and `to`, and `start` and `end` for its times.
_END_NAMES = [
    (r".*:start_id(\(.*\))?", r".*:end_id(\(.*\))?"),  # Neo4j
    ("~from", "~to"),  # Neptune
    ("_start", "_end"),  # Neo4j's APOC
    (f"(source|src){_SUFFIXES}", f"(target|dst|dest|destination|tgt|trg){_SUFFIXES}"),
    (f"from{_SUFFIXES}", f"to{_SUFFIXES}"),
    (r"(node|vertex|id)_?(id)?_?[1a]", r"(node|vertex|id)_?(id)?_?[2b]"),
    (f"rows?{_SUFFIXES}", f"col(umn)?s?{_SUFFIXES}"),
]
_WEIGHT_NAME = r"(edge_?)?weights?(:\w+)?"


class EdgeColumns(NamedTuple):
    """The positions of a table's chosen columns."""

    source: int
    target: int
    weight: int | None

    def ignored_notice(self, names: Sequence[str]) -> list[str]:
        """A notice of the columns that were not chosen, if there are any."""
        ignored = [name for position, name in enumerate(names) if position not in self and name]
        advice = "; --weight makes one the edge weight" * (self.weight is None)
        return [f"ignoring column{'s' * (len(ignored) > 1)} {some_of(ignored, 6)}{advice}"] if ignored else []


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The positions of two columns whose names mark them as an edge's ends, or None."""
    for patterns in _END_NAMES:
        source, target = (_matching(names, pattern) for pattern in patterns)
        if source is not None and target is not None and source != target:
            return source, target
    return None


def is_end_name(name: str) -> bool:
    """Whether a name is a usual one for either end of an edge."""
    return any(re.fullmatch(pattern, normalised(name)) for pair in _END_NAMES for pattern in pair)


def choose_columns(
    names: Sequence[str], read_options: ReadOptions, where: str, empty: Sequence[int] = ()
) -> EdgeColumns:
    """Choose the ends and the weight: by the user's flags, then by their names, then by position.

    A table without a header has the names 1, 2, 3 and so on. Only a name picks an `empty` column.
    """
    source, target, weight = (
        None if column is None else position_of(column, names, where)
        for column in (read_options.source, read_options.target, read_options.weight)
    )
    weight = weight_column(names) if weight is None else weight
    # pandas writes its index as a first column without a name.
    likely = [
        *(named_ends(names) or ()),
        *(position for position, name in enumerate(names) if (name or position) and position not in empty),
    ]
    free = [position for position in dict.fromkeys(likely) if position not in (source, target, weight)]
    ends = [end if end is not None or not free else free.pop(0) for end in (source, target)]
    if ends[0] is None or ends[1] is None:
        raise StreamcutError(
            f"{where}: an edge list needs two columns of ids; see --format for other layouts"
        )
    if len({*ends, weight}) < 3:
        raise StreamcutError(f"{where}: --source, --target and --weight must name different columns")
    return EdgeColumns(ends[0], ends[1], weight if read_options.uses_weights(by_default=True) else None)


def weight_column(names: Sequence[str]) -> int | None:
    """The position of the column whose name marks it as the weight, or None."""
    return _matching(names, _WEIGHT_NAME)


def numbered(count: int, first: int = 1) -> list[str]:
    """The names of columns that have none: their positions."""
    return [str(position) for position in range(first, count + 1)]


def _matching(names: Sequence[str], pattern: str) -> int | None:
    return next(
        (position for position, name in enumerate(names) if re.fullmatch(pattern, normalised(name))), None
    )
