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


def as_column(run: Ids) -> pa.Array:
    """Ids as one column. Those with types are pairs."""
    if isinstance(run, TypedIds):
        return pa.StructArray.from_arrays([ids.types_of(run), ids.to_arrow(run.ids)], ["type", "id"])
    return ids.to_arrow(run)


def ids_in(table: pa.Table) -> Ids:
    """The ids in a table's column `id`, which `as_column` made."""
    if not pa.types.is_struct((column := table["id"].combine_chunks()).type):
        return _plain(column)
    types, plain = column.field("type").dictionary_encode(), _plain(column.field("id"))
    names, codes = np.unique(types.dictionary.to_pylist(), return_inverse=True)
    return TypedIds(tuple(names.tolist()), codes.astype(np.int16)[ids.to_numpy(types.indices)], plain)


def numbers_in(table: pa.Table, name: str) -> np.ndarray:
    """A column of numbers, only to read from."""
    return ids.to_numpy(table[name].combine_chunks())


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


def rows_by_place(places: np.ndarray, count: int) -> dict[int, np.ndarray]:
    """Each of `count` places that any row has, with the indices of those rows in their order."""
    offsets, order = grouped(places, count, np.arange(len(places), dtype=np.int32))
    return {n: order[offsets[n] : offsets[n + 1]] for n in np.flatnonzero(np.diff(offsets)).tolist()}


def split_by(table: pa.Table, places: np.ndarray, count: int) -> Iterator[tuple[int, pa.Table]]:
    """Yield the same, with the rows of a table."""
    return ((place, table.take(ids.to_arrow(rows))) for place, rows in rows_by_place(places, count).items())


def _plain(column: pa.Array) -> Ids:
    return ids.to_numpy(column).astype(np.int64) if pa.types.is_integer(column.type) else column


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
