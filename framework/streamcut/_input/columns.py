"""Which columns of a table hold an edge's ends, their types, and its weight."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamcut._graph.typed import UNTYPED
from streamcut._input.reader import ReadOptions
from streamcut._support.column_names import normalised, position_of
from streamcut._support.errors import StreamcutError, some_of

_SUFFIXES = r"_?(node|vertex)?_?(id|idx|index)?"
_SOURCE_WORDS, _TARGET_WORDS = "source|src", "target|dst|dest|destination|tgt|trg"
# The likeliest pair comes first: a table may have `from` and `to`, and `start` and `end` for its times.
_END_NAMES = [
    (r".*:start_id(\(.*\))?", r".*:end_id(\(.*\))?"),  # Neo4j
    ("~from", "~to"),  # Neptune
    ("_start", "_end"),  # Neo4j's APOC
    (f"({_SOURCE_WORDS}){_SUFFIXES}", f"({_TARGET_WORDS}){_SUFFIXES}"),
    (f"from{_SUFFIXES}", f"to{_SUFFIXES}"),
    (r"(node|vertex|id)_?(id)?_?[1a]", r"(node|vertex|id)_?(id)?_?[2b]"),
    (f"rows?{_SUFFIXES}", f"col(umn)?s?{_SUFFIXES}"),
]
# Two names that differ only by such words are likely an edge's ends too, as in user1 and user2.
_OPPOSITES = (
    "1/2 a/b u/v i/j source/target src/dst from/to start/end head/tail subject/object in/out left/right "
    "sender/receiver sender/recipient parent/child follower/followee caller/callee origin/destination"
)
_WEIGHT_NAME = r"(edge_?)?weights?(:\w+)?"
_TYPE_SUFFIX = r"_?(node|vertex)?_?n?type"

#: A table of edges may have this many columns of numbers, and so be square by chance.
EDGE_COLUMNS = 4


class IgnoredColumns(str):
    """The notice of columns that were not chosen. It does not hold for an export, which carries them."""


class EdgeColumns(NamedTuple):
    """The positions of a table's chosen columns."""

    source: int
    target: int
    weight: int | None
    source_type: int | None = None
    target_type: int | None = None

    @property
    def types(self) -> list[int]:
        """The columns of the two ends' types, or none."""
        return [position for position in self[3:] if position is not None]

    def with_types(self, names: Sequence[str], options: ReadOptions, where: str) -> "EdgeColumns":
        """The same, with the columns of types that the user named, or whose names go with the ends'."""
        flags = options.source_type, options.target_type
        source, target = (
            type_column(names, end) if flag is None else position_of(flag, names, where)
            for end, flag in zip((self.source, self.target), flags, strict=True)
        )
        fit = None not in (source, target) and not {source, target} & {*self[:3]}
        if options.names_types and not fit:
            raise StreamcutError(f"{where}: --source-type and --target-type must both name columns of types")
        if not fit or options.untyped:
            source = target = None
        return self._replace(source_type=source, target_type=target)

    def ignored_notice(self, names: Sequence[str]) -> list[str]:
        """A notice of the columns that were not chosen, if there are any."""
        ignored = [name for position, name in enumerate(names) if position not in self and name]
        advice = "; --weight makes one the edge weight" * (self.weight is None)
        notice = f"ignoring column{'s' * (len(ignored) > 1)} {some_of(ignored, 6)}{advice}"
        return [IgnoredColumns(notice)] if ignored else []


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


def is_made_up(name: str) -> bool:
    """Whether a name is only a position, as tools give to columns without one."""
    return bool(re.fullmatch(r"(column|col|v|x|f|_c|field)?_?\d+", normalised(name)))


def are_named_alike(first: str, second: str, in_order: bool = False) -> bool:
    """Whether two names are the same but for a word, which `in_order` must be a source's in the first."""
    first, second = normalised(first), normalised(second)
    opposites = {
        head + other + tail
        for word, other in (words.split("/") for words in _OPPOSITES.split())
        for head, found, tail in (first.partition(word), first.rpartition(word))
        if found
    }
    is_forward = second in (first, f"{first}.1", *opposites) and not is_made_up(first)
    return is_forward or (not in_order and are_named_alike(second, first, in_order=True))


def choose_columns(
    names: Sequence[str], options: ReadOptions, where: str, empty: Sequence[int] = ()
) -> EdgeColumns:
    """Choose the ends and the weight: by the user's flags, then by their names, then by position.

    A table without a header has the names 1, 2, 3 and so on. Only a name picks an `empty` column.
    """
    source, target, weight = (
        None if column is None else position_of(column, names, where)
        for column in (options.source, options.target, options.weight)
    )
    weight = weight_column(names) if weight is None else weight
    no_ends = {*empty, *type_columns(names, options, where)}
    # pandas writes its index as a first column without a name.
    likely = [
        *(named_ends(names) or ()),
        *(position for position, name in enumerate(names) if (name or position) and position not in no_ends),
    ]
    free = [position for position in dict.fromkeys(likely) if position not in (source, target, weight)]
    ends = [end if end is not None or not free else free.pop(0) for end in (source, target)]
    if ends[0] is None or ends[1] is None:
        raise StreamcutError(
            f"{where}: an edge list needs two columns of ids; see --format for other layouts"
        )
    if len({*ends, weight}) < 3:
        raise StreamcutError(f"{where}: --source, --target and --weight must name different columns")
    return EdgeColumns(ends[0], ends[1], weight if options.uses_weights(by_default=True) else None)


def type_column(names: Sequence[str], end: int) -> int | None:
    """The position of the column with the types of an end, as `src_type` is for `src_id` or `source`."""
    if not (stem := re.sub(f"{_SUFFIXES}$", "", normalised(names[end]))):
        return None
    synonyms = (words for words in (_SOURCE_WORDS, _TARGET_WORDS) if stem in words.split("|"))
    found = (_matching(names, f"({words}){_TYPE_SUFFIX}") for words in (re.escape(stem), *synonyms))
    return next((position for position in found if position is not None), None)


def type_columns(names: Sequence[str], options: ReadOptions, where: str) -> set[int]:
    """The columns that hold the types of two others, and so are no ends themselves."""
    flags = (flag for flag in (options.source_type, options.target_type) if flag is not None)
    found = {position_of(flag, names, where) for flag in flags}
    if sum(normalised(name).endswith("type") for name in names) > 1:  # spares wide tables the search
        described = {type_column(names, position) for position in range(len(names))}
        found |= {p for p in described if p is not None} if len(described - {None}) > 1 else set()
    return found


def id_spaces(names: Sequence[str], columns: EdgeColumns) -> tuple[str, str] | None:
    """The id space of each end in Neo4j's header, as in `:START_ID(User)`, or None for other headers."""
    source, target = (
        re.fullmatch(r"(?i).*:(?:start|end)_id(?:\((.+)\))?", names[end])
        for end in (columns.source, columns.target)
    )
    return (source[1] or UNTYPED, target[1] or UNTYPED) if source and target else None


def weight_column(names: Sequence[str]) -> int | None:
    """The position of the column whose name marks it as the weight, or None."""
    return _matching(names, _WEIGHT_NAME)


def numbered(count: int, first: int = 1) -> list[str]:
    """The names of columns that have none: their positions."""
    return [str(position) for position in range(first, count + 1)]


def _matching(names: Sequence[str], pattern: str) -> int | None:
    found = (name for name in dict.fromkeys(names) if re.fullmatch(pattern, normalised(name)))
    return next(map(names.index, found), None)
