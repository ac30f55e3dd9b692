"""Checking the columns that were taken for an edge's ends against what they hold."""

import re
from collections.abc import Sequence
from itertools import combinations

from streamcut._formats.columns import EdgeColumns, named_ends, type_columns, weight_column
from streamcut._formats.guesses.layouts import check_layout, has_padded_ids, has_typed_ids
from streamcut._formats.guesses.pairs import Doubt, Pair, closest
from streamcut._formats.guesses.profiles import Kind, Profile
from streamcut._formats.reader import ReadOptions
from streamcut._support.errors import StreamcutError

# Fewer rows than this show nothing of which columns meet.
_FEWEST_ROWS = 4


def checked_ends(
    guess: EdgeColumns, columns: Sequence[Profile], read_options: ReadOptions, where: str
) -> EdgeColumns:
    """The guess, or other ends if the data show them. Raises StreamcutError if the data leave a doubt."""
    ends, names = Pair(columns[guess.source], columns[guess.target]), [column.name for column in columns]
    flags = read_options.source, read_options.target
    given = [column for column, flag in zip(ends.columns, flags, strict=True) if flag is not None]
    try:
        if len(given) < 2 and ends.first.sample:
            check_layout(ends, columns, read_options.bipartite)
            no_ends = {guess.weight, weight_column(names), *type_columns(names, read_options, where)}
            rivals = _pairs_among(columns, given, no_ends)
            if {guess.source, guess.target} == set(named_ends(names) or ()):
                _check_named_ends(ends, rivals)
            else:
                ends = _directed(_likeliest(ends, rivals, given, read_options.bipartite), ends, given)
    except Doubt as doubt:
        raise StreamcutError(f"{where}: {_explained(doubt, names)}") from None
    chosen = guess._replace(source=ends.first.position, target=ends.second.position)
    is_typed = chosen.with_types(names, read_options, where).types
    if not (is_typed or read_options.bipartite or read_options.ids):
        _check_ids(ends, columns, read_options, where)
    return chosen


def _pairs_among(
    columns: Sequence[Profile], given: Sequence[Profile], no_ends: set[int | None]
) -> list[Pair]:
    """Every two columns that may hold ids, with any that the user gave. One without a name is an index."""
    candidates = [
        column
        for column in columns
        if column in given or (column.name and column.position not in no_ends and column.may_hold_ids)
    ]
    return [Pair(*pair) for pair in combinations(candidates, 2) if set(given) <= set(pair)]


def _check_named_ends(ends: Pair, rivals: Sequence[Pair]) -> None:
    """Doubt usual names, such as from and to, on folders, or on columns that hold times or labels."""
    own = [pair for pair in rivals if not pair.second.is_key]
    keys = [column for column in ends.columns if column.is_key]
    if own and (len(keys) == 2 or (keys and len(keys[0].distinct) == 1 and closest(own))):
        raise Doubt(ends, "may only say where the files are", closest(own) or own[0])
    apart = [pair for pair in rivals if not {*pair.columns} & {*ends.columns}]
    if ends.first.kind is Kind.DATES and (rival := closest(apart)):
        raise Doubt(ends, "hold dates", rival)
    is_few = 3 * max(len(column.distinct) for column in ends.columns) < len(ends.first.sample)
    are_labels = is_few and ends.variety <= 2
    if not apart or ends.overlap or not (are_labels or all(column.is_epoch for column in ends.columns)):
        return
    if rival := closest(pair for pair in apart if pair.is_clear and not pair.loops):
        raise Doubt(ends, "never name the same vertex", rival)


def _likeliest(ends: Pair, rivals: Sequence[Pair], given: Sequence[Profile], bipartite: bool) -> Pair:
    """The pair to read, where the first two columns were taken."""
    plain = [pair for pair in rivals if not any(column.describes_edges for column in pair.columns)]
    if misfits := [column for column in ends.columns if column not in given and not column.may_hold_ids]:
        ends = _without_misfit(ends, misfits[0], plain or rivals, bipartite)
    elif plain and (labels := [column for column in ends.columns if column.describes_edges]):
        ends = _without_label(ends, labels[0], plain)
    others = [pair for pair in plain if {*pair.columns} != {*ends.columns}]
    if ends.is_named_alike:
        return ends
    if named := _named_rival(ends, others):
        return named
    is_telling = not bipartite and len(ends.first.sample) >= _FEWEST_ROWS
    if is_telling and (rival := closest(pair for pair in others if _is_likelier(pair, ends))):
        raise Doubt(ends, "share few ids" if ends.overlap else "never name the same vertex", rival)
    return ends


def _without_misfit(ends: Pair, misfit: Profile, rivals: Sequence[Pair], bipartite: bool) -> Pair:
    """The first two columns of ids, where an end holds dates, fractions or amounts.

    Such ids are odd, but a graph of days, or of sections 1.1 and 1.2, has them at both ends.
    """
    are_alike = len({(column.kind, column.is_quantity) for column in ends.columns}) == 1
    may_be_ids = bool(ends.overlap) and (are_alike or misfit.kind is Kind.FRACTIONS)
    if not rivals:
        if are_alike or may_be_ids or bipartite or misfit.kind is Kind.NOTHING:
            return ends
    elif are_alike and may_be_ids:
        if misfit.kind is not Kind.DATES:
            return ends
    elif rivals[0].overlap or rivals[0].is_named_alike or (len(rivals) == 1 and rivals[0].variety > 1):
        return rivals[0]
    holds = "times or amounts, by its name" if misfit.is_quantity else misfit.kind.value
    raise Doubt(ends, f"are the first two, but {misfit.name} holds {holds}", closest(rivals))


def _without_label(ends: Pair, label: Profile, rivals: Sequence[Pair]) -> Pair:
    """The first two columns that clearly meet, where an end is named as an edge's own id or type."""
    if clear := [pair for pair in rivals if pair.is_clear]:
        return clear[0]
    # A tree's vertices may be called its index.
    if len(rivals) == 1 and label.is_unique and label.name != "index":
        return rivals[0]
    if label.is_unique or closest(rivals):
        raise Doubt(ends, f"are the first two, but {label.name} is no name for an end", closest(rivals))
    return ends


def _named_rival(ends: Pair, rivals: Sequence[Pair]) -> Pair | None:
    """Two columns that are named alike and meet, where the ends do not or the first only names the row."""
    for pair in rivals:
        # Fewer values than this are a property of each end, such as its country.
        if pair.is_named_alike and 2 * pair.variety >= min(ends.variety, len(ends.first.sample) ** 0.5):
            if pair.overlap and (ends.first.is_unique or not ends.overlap):
                return pair
            if pair.overlap > ends.overlap or not ends.overlap:
                raise Doubt(ends, "are the first two, but others are named like ends", pair)
    return None


def _is_likelier(rival: Pair, ends: Pair) -> bool:
    """Whether the data speak for other ends. A weighted graph with two sides is no such case."""
    first, second = ends.columns
    if rival.second.is_key:
        return rival.is_clear and rival.overlap > 1.5 * ends.overlap if ends.overlap else rival.overlap > 0
    if ends.overlap:
        return any(_begins_with_index(pair, rival) for pair in (ends, ends.reversed()))
    if rival.meets_beyond_chance:
        return True
    if first.counts_rows and second.is_label and not {first, second} & {*rival.columns}:
        return rival.overlap > 0
    if any(column.is_epoch for column in {*ends.columns} - {*rival.columns}):
        return rival.overlap > 0 and not all(column.is_epoch for column in rival.columns)
    # Small integers meet by chance, above all the leaves of a star and their weights.
    if rival.overlap < (0.8 if second.is_unique else 0.5) or 100 * rival.loops > len(first.sample):
        return False
    if first in rival.columns:
        return second.kind is Kind.TEXT and 2 * len(second.distinct) < len(first.distinct)
    return first.is_unique or first.is_label


def _begins_with_index(ends: Pair, rival: Pair) -> bool:
    """Whether the first end only counts the rows. In a path or a tree it may count them and be an end."""
    if ends.first in rival.columns or not (ends.first.counts_rows and rival.is_clear):
        return False
    rows = zip(ends.first.judged, ends.second.judged, strict=False)
    steps = [int(other) - int(row) for row, other in rows if other.isdecimal() and len(other) < 20]
    is_path, is_tree = set(steps[:-1]) == {1}, max(steps, default=0) < 0
    if is_path or is_tree:
        return False
    return rival.loops < ends.loops if rival.loops != ends.loops else rival.overlap > 0.8 * ends.overlap


def _directed(chosen: Pair, guess: Pair, given: Sequence[Profile]) -> Pair:
    """A pair the right way round: as the user gave an end, or else with a folder's key as the source."""
    if given:
        is_backward = chosen.columns.index(given[0]) != guess.columns.index(given[0])
    else:
        is_backward = chosen.second.is_key and not chosen.first.is_key and not chosen.is_named_forward
    return chosen.reversed() if is_backward else chosen


def _check_ids(ends: Pair, columns: Sequence[Profile], read_options: ReadOptions, where: str) -> None:
    """Refuse ends that would merge different vertices, or split one."""
    if has_typed_ids(ends, columns) and not read_options.untyped:
        raise StreamcutError(
            f"{where}: the same id stands for vertices of different types, but only one end has a column "
            "of them; see --source-type and --target-type, or --untyped to merge them"
        )
    if has_padded_ids(ends):
        raise StreamcutError(
            f"{where}: one end has its ids padded with zeros, and the other has not; "
            "--ids integer makes 007 and 7 one vertex, and --ids text keeps them apart"
        )


def _explained(doubt: Doubt, names: Sequence[str]) -> str:
    """A doubt, with the flags that settle it either way."""

    def spelt(column: Profile) -> str | int:
        is_plain = re.fullmatch(r"[\w.]+", column.name) and names.count(column.name) == 1
        return column.name if is_plain else column.position + 1

    def flags(pair: Pair) -> str:
        return f"--source {spelt(pair.first)} --target {spelt(pair.second)}"

    advice = f"{flags(doubt.rival)} looks likelier, and " if doubt.rival else ""
    return (
        f"cannot tell which columns are an edge's ends: {doubt.ends.first.name} and {doubt.ends.second.name} "
        f"{doubt}; {advice}{flags(doubt.ends)} keeps these"
    )
