"""Choosing an edge's ends among columns whose names do not say, and checking the choice.

There is one check. A column that would be ignored may not hold the same ids as another: it would then be an
end itself, or a node of an element, or a neighbour in a list.
"""

from collections.abc import Sequence
from itertools import combinations

from streamcut._input.columns import EdgeColumns, are_named_alike, named_ends, type_columns, weight_column
from streamcut._input.guesses.misfits import Doubt, Ends, check_ids, check_layout, check_lists
from streamcut._input.guesses.profiles import Kind, Profile, coincidences, hold_same_ids, shared
from streamcut._input.reader import ReadOptions
from streamcut._support.errors import StreamcutError

# Fewer rows or values than this show nothing of which columns belong together.
_FEWEST = 4
# Two columns of rounded measurements may share this much of their values.
_BY_CHANCE = 0.25


def checked_ends(
    guess: EdgeColumns, columns: Sequence[Profile], options: ReadOptions, where: str, is_text: bool
) -> EdgeColumns:
    """The guess, or other columns if the data show them. Raises StreamcutError if they leave a doubt."""
    ends, names = (columns[guess.source], columns[guess.target]), [column.name for column in columns]
    given = [
        end for end, flag in zip(ends, (options.source, options.target), strict=True) if flag is not None
    ]
    try:
        if len(given) < 2 and ends[0].sample:
            check_layout(ends, columns, options.bipartite)
            no_ends = {guess.weight, weight_column(names), *type_columns(names, options, where)}
            free = [c for c in columns if c in given or (c.position not in no_ends and _may_hold_ids(c))]
            if {*guess[:2]} == {*(named_ends(names) or ())} and not _have_sibling(ends, free):
                _check_named(ends, free)
            else:
                ends = _chosen(ends, free, given, options.bipartite)
                check_lists(ends)
                _check_ignored(ends, free, given, options, is_text)
    except Doubt as doubt:
        raise StreamcutError(f"{where}: {doubt.explained(names)}") from None
    chosen = guess._replace(source=ends[0].position, target=ends[1].position)
    if not (chosen.with_types(names, options, where).types or options.bipartite or options.ids):
        check_ids(ends, columns, options, where)
    return chosen


def further_ends(ends: Ends, others: Sequence[Profile]) -> list[Profile]:
    """The columns that hold the same ids as the ends, and never the same one in a row."""
    pooled = Profile(
        0, "", [value for row in zip(*(end.values for end in ends), strict=False) for value in row]
    )

    def is_end(column: Profile) -> bool:
        if column.kind is Kind.TEXT and shared(column, pooled) < shared(*ends) / 2:
            return False
        is_time = column.is_sorted and not any(end.is_sorted for end in ends)
        if is_time or not hold_same_ids(column, pooled):
            return False
        is_varied = len(column.distinct) >= max(min(len(end.distinct) for end in ends) / 2, _FEWEST)
        found, expected = map(sum, zip(*(coincidences(column, end) for end in ends), strict=True))
        return is_varied and found <= expected / 10

    return [column for column in others if column not in ends and is_end(column)]


def _may_hold_ids(column: Profile) -> bool:
    """A column without a name is an index."""
    is_other = column.is_quantity or column.describes_edges
    return bool(column.name) and column.kind in (Kind.INTEGERS, Kind.TEXT) and not is_other


def _have_sibling(ends: Ends, columns: Sequence[Profile]) -> bool:
    """Whether the names go on, as node1 and node2 do in node3."""
    stem = ends[0].name[:-1]
    return ends[1].name[:-1] == stem and sum(column.name[:-1] == stem for column in columns) > 2


def _check_named(ends: Ends, free: Sequence[Profile]) -> None:
    """Doubt usual names, such as from and to, on folders, or on times or labels beside two columns of ids."""
    own = [pair for pair in combinations(free, 2) if not pair[1].is_key]
    keys, varieties = [end for end in ends if end.is_key], [len(end.distinct) for end in ends]
    if own and (len(keys) == 2 or (keys and len(keys[0].distinct) == 1 and _closest(own))):
        raise Doubt(ends, "may only say where the files are", _closest(own) or own[0])
    apart = [pair for pair in own if not {*pair} & {*ends}]
    if ends[0].kind is Kind.DATES and (rival := _closest(apart)):
        raise Doubt(ends, "hold dates", rival)
    are_labels = min(varieties) <= 2 and 3 * max(varieties) < len(ends[0].sample)
    are_odd = apart and (are_labels or all(end.is_epoch for end in ends)) and not shared(*ends)
    if are_odd and (rival := _closest([pair for pair in apart if not coincidences(*pair)[0]])):
        raise Doubt(ends, "never name the same vertex", rival)


def _chosen(guess: Ends, free: Sequence[Profile], given: Sequence[Profile], bipartite: bool) -> Ends:
    """Two columns that are named alike, as user1 and user2 are, or else the first two that can hold ids."""
    pairs, ends = [pair for pair in combinations(free, 2) if {*given} <= {*pair}], guess
    if misfits := [end for end in guess if end not in free]:
        if _are_odd_ids(guess, misfits, bool(pairs), bipartite):
            return guess
        if not pairs or (len(pairs) == 1 and _variety(pairs[0]) <= 1):
            holds = "times or amounts, by its name" if misfits[0].is_quantity else misfits[0].kind.value
            raise Doubt(guess, f"are the first two, but {misfits[0].name} holds {holds}")
        ends = pairs[0]
    if not _named_alike(ends) and (ends[0].is_unique or not _are_ends(ends)):
        # With fewer values, the two are a property of each end, such as its country.
        least = min(_variety(ends), len(ends[0].sample) ** 0.5) / 2
        ends = next((p for p in pairs if _named_alike(p) and _variety(p) >= least and _meet(p)), ends)
    if given:
        return ends if ends.index(given[0]) == guess.index(given[0]) else ends[::-1]
    is_forward = are_named_alike(ends[0].name, ends[1].name, in_order=True)
    return ends[::-1] if ends[1].is_key and not ends[0].is_key and not is_forward else ends


def _are_odd_ids(ends: Ends, misfits: Sequence[Profile], has_rival: bool, bipartite: bool) -> bool:
    """Whether dates or fractions are ids after all, as in a graph of days, or of sections 1.1 and 1.2."""
    are_alike = ends[0].kind is ends[1].kind and ends[0].is_quantity == ends[1].is_quantity
    kinds = {end.kind for end in misfits}
    if kinds == {Kind.FRACTIONS}:
        if shared(*ends) > _BY_CHANCE and (are_alike or not has_rival):
            return True
        are_alike &= len(ends[0].sample) < _FEWEST  # else they may be the coordinates of points
    return not has_rival and (are_alike or bipartite or Kind.NOTHING in kinds or misfits[0].describes_edges)


def _check_ignored(
    ends: Ends, free: Sequence[Profile], given: Sequence[Profile], options: ReadOptions, is_text: bool
) -> None:
    """Raise Doubt if columns that would be ignored hold the same ids as the ends, or as each other."""
    if len(ends[0].sample) < _FEWEST or options.bipartite or len({*free, *ends}) < 3:
        return
    if len(free) > 3 and all(map(_are_coordinates, zip(ends, free[2:], strict=False))):
        raise Doubt(ends, "may be the coordinates of one end; give each point one id")
    pairs = [pair for pair in combinations(free, 2) if {*given} <= {*pair} and {*pair} != {*ends}]
    odd = [end for end in ends if end not in given and _names_rows(end, ends)]
    rival, others = _rival(ends, pairs, odd), [column for column in free if column not in odd]
    readings = _readings_of_text(ends, free) if is_text and free else []
    if options.format != "edgelist" and (more := further_ends(rival or ends, others)):
        mesh = "--format mesh reads each row as an element and its nodes"
        cause = f"hold the same ids as {more[-1].name}, so this may be no edge list"
        raise Doubt(ends, cause, None, [mesh, *readings])
    if rival:
        raise Doubt(ends, "share few ids" if shared(*ends) else "never name the same vertex", rival, readings)


def _rival(ends: Ends, pairs: Sequence[Ends], odd: Sequence[Profile]) -> Ends | None:
    """The pair that is likelier than the ends, of which the `odd` ones seem to name the rows."""
    if odd:
        pairs = [pair for pair in pairs if not {*pair} & {*odd} and pair[0].kind is pair[1].kind]
        return _closest(pairs) or next((pair for pair in pairs if not coincidences(*pair)[0]), None)
    if hold_same_ids(*ends) or _named_alike(ends):
        return None
    if _are_ends(ends):  # the head of a sorted file, unless the first column numbers the graph's layers
        pairs = [pair for pair in pairs if pair[0] is ends[1] and hold_same_ids(*pair)]
    pairs = [pair for pair in pairs if {*pair} & {*ends} or not shared(*ends)]
    return _closest([pair for pair in pairs if _are_ends(pair) and not _meet_by_chance(pair)])


def _readings_of_text(ends: Ends, free: Sequence[Profile]) -> list[str]:
    """What else the lines of a text file could be."""
    readings, first = [], free[0]
    listed = [column for column in free if column.distinct != {str(len(free) - 2)}]  # that is a degree
    if not first.position and first.is_unique and all(hold_same_ids(first, column) for column in listed):
        readings.append("--format adjlist reads each row as a vertex and its neighbours")
    if len(free) > 3 and ends[0].kind is Kind.TEXT and ends[0].name.isdecimal():
        readings.append("ids that have spaces need commas or tabs between them")
    return readings


def _names_rows(column: Profile, ends: Ends) -> bool:
    """Whether an end seems to be the row's own id, or its time. In a path or a tree it may count the rows."""
    other = ends[column is ends[0]]
    if column.kind is Kind.TEXT or other.kind is Kind.TEXT:
        return column.is_unique and column is ends[0] and column.kind is not other.kind
    if column.counts_rows and len(column.integers) == len(other.integers):
        steps = other.integers - column.integers
        return not ((steps[:-1] == 1).all() or (steps < 0).all() or (column is ends[1] and (steps > 0).all()))
    return column.is_epoch and not other.is_epoch and not shared(*ends)


def _are_ends(pair: Ends) -> bool:
    """Whether two columns hold the same ids. The head of a sorted file has only the lowest as sources."""
    first, second = pair
    is_head = first.is_sorted and len(first.distinct) >= _FEWEST and len(first.sample) > _FEWEST**4
    return hold_same_ids(*pair) or (
        is_head and len(second.integers) > 0 and shared(*pair) > 0 and first.spread[2] <= second.spread[2]
    )


def _named_alike(pair: Ends) -> bool:
    return are_named_alike(pair[0].name, pair[1].name)


def _meet(pair: Ends) -> bool:
    return hold_same_ids(*pair) or shared(*pair) > 0


def _meet_by_chance(pair: Ends) -> bool:
    """Whether two columns of integers have few values, or are equal as often as a count and an id are."""
    found, expected = coincidences(*pair)
    return pair[0].kind is Kind.INTEGERS and (
        _variety(pair) < _FEWEST or expected / 10 < found < 5 * expected + 2
    )


def _are_coordinates(pair: Ends) -> bool:
    """Whether two columns are often equal, but not always, as x is at the two ends of a grid's edges."""
    found, expected = coincidences(*pair)
    is_often = max(2 * expected, len(pair[0].sample) / 5, _FEWEST) < found < len(pair[0].sample)
    return is_often and pair[0].kind is Kind.INTEGERS and hold_same_ids(*pair)


def _variety(pair: Ends) -> int:
    return min(len(column.distinct) for column in pair)


def _closest(pairs: Sequence[Ends]) -> Ends | None:
    """Of the pairs that hold the same ids, the one that shares most. Two times are no such pair."""
    alike = [pair for pair in pairs if _are_ends(pair) and (shared(*pair) or not pair[0].is_epoch)]
    return max(alike, key=lambda pair: shared(*pair), default=None)
