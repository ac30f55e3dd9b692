"""Ids as the columns of a table, and the hash by which equal ids meet in one worker."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.ids import Ids
from streamcut._graph.mail import grouped
from streamcut._graph.text import Text
from streamcut._graph.typed import TypedIds
from streamcut._support.hashing import mix
from streamcut._support.jit import kernel


def id_columns(run: Ids, name: str = "id") -> dict[str, pa.Array]:
    """Ids as a column of this name, and one for any types."""
    columns = {name: ids.to_arrow(ids.without_types(run))}
    if isinstance(run, TypedIds):
        types = pa.array(run.types, pa.large_string())
        columns[f"{name} type"] = pa.DictionaryArray.from_arrays(ids.to_arrow(run.codes), types)
    return columns


def ids_in(table: pa.Table, name: str = "id") -> Ids:
    """The ids that `id_columns` gave a table."""
    run = table[name].combine_chunks()
    run = ids.to_numpy(run).copy() if pa.types.is_integer(run.type) else run
    if f"{name} type" not in table.column_names:
        return run
    types = table[f"{name} type"].combine_chunks()
    found = TypedIds(tuple(types.dictionary.to_pylist()), ids.to_numpy(types.indices), run)
    in_order = tuple(sorted(found.types))
    return TypedIds(in_order, found.codes_among(in_order).copy(), run)


def meeting_places(run: Ids, types: Sequence[str], count: int) -> np.ndarray:
    """int32: a number below `count` for each id, which is the same however the id is spelt.

    In a graph with these `types`, the id 5 of the type user may be spelt 5, "5" or "user:5".
    """
    run, places = ids.without_types(run), np.empty(len(run), np.int32)
    if isinstance(run, np.ndarray):
        _spread(run.astype(np.int64), count, places)
        return places
    if types:
        import pyarrow.compute as pc

        run = pc.replace_substring_regex(run, f"^(({'|'.join(map(re.escape, types))}):)+", "")
    _hash_words(Text.of(run), keys := ids.as_integers(run))
    _spread(keys, count, places)
    return places


def split_by(table: pa.Table, places: np.ndarray, count: int) -> Iterator[tuple[int, pa.Table]]:
    """Yield each of `count` places that any row has, with those rows in their order."""
    offsets, order = grouped(places, count, np.arange(len(places), dtype=np.int32))
    table = table.take(ids.to_arrow(order))
    for place in np.flatnonzero(np.diff(offsets)).tolist():
        yield place, table[offsets[place] : offsets[place + 1]]


@kernel
def _hash_words(text: Text, keys: np.ndarray) -> None:
    """Give a key to each string that spells no integer."""
    for index in range(len(keys)):
        if keys[index] == ids.NOT_AN_INTEGER:
            for byte in text.data[text.offsets[index] : text.offsets[index + 1]]:
                keys[index] = keys[index] * 1099511628211 + byte


@kernel
def _spread(keys: np.ndarray, count: int, places: np.ndarray) -> None:
    for index in range(len(keys)):
        places[index] = mix(keys[index], 0) % count
