"""The user's vertex ids: integers in a NumPy array, or text in an Arrow array.

Text that is an integer's plain spelling is that integer, so `7` is one vertex whichever file names it and
`007` is another. Integers sort by value, and text by length and then by bytes, so `v2` precedes `v10`.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._graph.state import Arrays
from streamcut._support.hashing import mix
from streamcut._support.jit import inline, kernel

Ids = Any  # np.ndarray of integers, or pa.LargeStringArray

NO_IDS = np.empty(0, np.int64)
NOT_AN_INTEGER = -(2**63)

# A bitmap indexed by id is used while it has at most this many bits for each id.
_DENSE_BITS = 16


class Text(NamedTuple):
    """Strings as kernels take them: string i is `data[offsets[i]:offsets[i + 1]]`."""

    offsets: np.ndarray  #: int64[count + 1]
    data: np.ndarray  #: uint8

    @classmethod
    def of(cls, ids: Ids) -> "Text":
        """The bytes of each id, only to read from. Those of an integer are its eight in memory."""
        if isinstance(ids, np.ndarray):
            return cls(np.arange(0, 8 * len(ids) + 1, 8), ids.astype(np.int64).view(np.uint8))
        _, offsets, data = ids.buffers()
        offsets = np.frombuffer(offsets, np.int64)[ids.offset : ids.offset + len(ids) + 1]
        data = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
        # Numba would compile each kernel again for arrays that are read-only.
        arrays = offsets - offsets[0] if offsets[0] else offsets, data
        return cls(*(np.require(array, requirements="W") for array in arrays))

    def to_arrow(self) -> pa.Array:
        buffers = [None, pa.py_buffer(self.offsets), pa.py_buffer(self.data)]
        return pa.Array.from_buffers(pa.large_string(), len(self.offsets) - 1, buffers)


def to_arrow(values: Ids) -> pa.Array:
    """Ids, or any numbers, as an Arrow array. `pa.array` would import pandas, which takes 0.3 s."""
    if not isinstance(values, np.ndarray):
        return values
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def to_numpy(numbers: pa.Array) -> np.ndarray:
    """A read-only view of numbers without nulls. Arrow's own method would import pandas too."""
    return np.from_dlpack(numbers) if len(numbers) else np.empty(0, numbers.type.to_pandas_dtype())


def as_text(ids: Ids) -> pa.Array:
    return to_arrow(ids).cast(pa.large_string())


def as_integers(text: pa.Array) -> np.ndarray:
    """int64: each text's value, or NOT_AN_INTEGER."""
    integers = np.empty(len(text), np.int64)
    _parse_integers(Text.of(text), integers)
    return integers


def size_of(ids: Ids) -> int:
    """The bytes of text in these ids. Integers have none."""
    return 0 if isinstance(ids, np.ndarray) else len(Text.of(ids).data)


def simplest(text: pa.Array) -> Ids:
    """The ids as integers if all of them are."""
    integers = as_integers(text)
    return text if (integers == NOT_AN_INTEGER).any() else integers


def joined(runs: Sequence[Ids]) -> Ids:
    """One run of all these ids, as text if any of them is."""
    if all(isinstance(run, np.ndarray) for run in runs):
        return np.concatenate(runs) if runs else NO_IDS
    return pa.concat_arrays([as_text(run) for run in runs])


def take(ids: Ids, rows: np.ndarray | slice) -> Ids:
    return ids[rows] if isinstance(ids, np.ndarray) or isinstance(rows, slice) else ids.take(to_arrow(rows))


def order_of(ids: Ids) -> np.ndarray:
    """The indices that sort these ids. Equal ones keep their order."""
    import pyarrow.compute as pc

    ids = to_arrow(ids)
    keys = {"id": ids} if pa.types.is_integer(ids.type) else {"length": pc.binary_length(ids), "id": ids}
    return to_numpy(pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys])).astype(np.int64)


def pack(ids: Ids) -> Arrays:
    """Ids as plain arrays. Integers take four bytes each if they can."""
    if not isinstance(ids, np.ndarray):
        return Text.of(ids)._asdict()
    narrow = ids.dtype == np.int32 or (len(ids) and ids.min() >= -(2**31) and ids.max() < 2**31)
    return {"integers": ids.astype(np.int32, copy=False) if narrow else ids}


def unpack(arrays: Arrays) -> Ids:
    return arrays["integers"] if "integers" in arrays else Text(arrays["offsets"], arrays["data"]).to_arrow()


class Dictionary:
    """Distinct ids in order. An id's number is its index."""

    def __init__(self, ids: Ids) -> None:
        self.ids = ids

    def __len__(self) -> int:
        return len(self.ids)

    def find(self, ids: Ids) -> np.ndarray:
        """int32: each id's number, or -1."""
        numbers = np.full(len(ids), -1, np.int32)
        if not len(ids) or not len(self):
            return numbers
        if not isinstance(self.ids, np.ndarray):
            _look_up(*self._hash_table, Text.of(as_text(ids)), numbers)
            return numbers
        integers = ids.astype(np.int64, copy=False) if isinstance(ids, np.ndarray) else as_integers(ids)
        low, high = int(self.ids[0]), int(self.ids[-1])
        if high - low < _DENSE_BITS * len(self):
            _look_up_dense(self._bitmap, low, high, integers, numbers)
        else:
            _look_up(*self._hash_table, Text.of(integers), numbers)
        return numbers

    @cached_property
    def _bitmap(self) -> np.ndarray:
        """A word for each 32 values from the first id: which are ids, above how many came before.

        It is empty if the ids have no gaps.
        """
        span = int(self.ids[-1]) - int(self.ids[0]) + 1
        if span == len(self):
            return np.empty(0, np.uint64)
        _fill_bitmap(
            np.require(self.ids, requirements=["C", "W"]), bitmap := np.zeros(span // 32 + 1, np.uint64)
        )
        return bitmap

    @cached_property
    def _hash_table(self) -> tuple[Text, np.ndarray]:
        """The ids' bytes, and slots with their numbers."""
        # Arrow's `index_in` would build its table again for every batch.
        known = Text.of(self.ids)
        return known, slots_of(known, len(self))


def slots_of(known: Text, capacity: int) -> np.ndarray:
    """int32: a hash table with the number of each known id, which `capacity` ids leave half free."""
    _fill_slots(known, slots := np.full(2 << capacity.bit_length(), -1, np.int32))
    return slots


@inline
def parse_integer(data: np.ndarray, start: int, stop: int) -> int:
    """The 64-bit integer of which these bytes are the plain spelling, or NOT_AN_INTEGER."""
    negative = stop - start > 1 and data[start] == ord("-")
    start += negative
    if not 0 < stop - start <= 19 or (data[start] == ord("0") and (negative or stop - start > 1)):
        return NOT_AN_INTEGER
    value = np.uint64(0)
    for index in range(start, stop):
        digit = np.uint64(data[np.uint64(index)]) - np.uint64(ord("0"))
        if digit > np.uint64(9):
            return NOT_AN_INTEGER
        value = value * np.uint64(10) + digit
    if value >= np.uint64(2**63):
        return NOT_AN_INTEGER
    return -np.int64(value) if negative else np.int64(value)  # type: ignore[return-value]


@kernel
def _parse_integers(text: Text, integers: np.ndarray) -> None:
    for index in range(len(integers)):
        integers[index] = parse_integer(text.data, text.offsets[index], text.offsets[index + 1])


@kernel
def _fill_bitmap(ids: np.ndarray, bitmap: np.ndarray) -> None:
    for number, value in enumerate(ids):
        word, bit = divmod(np.int64(value) - ids[0], 32)
        bitmap[word] = (bitmap[word] or np.uint64(number)) | np.uint64(1) << np.uint64(32 + bit)


@inline
def _count_bits(bits: int) -> int:
    """The ones among 32 bits: summed in pairs, then in fours, then in bytes, which a product adds up."""
    bits -= (bits >> 1) & 0x55555555
    bits = (bits & 0x33333333) + ((bits >> 2) & 0x33333333)
    return ((((bits + (bits >> 4)) & 0x0F0F0F0F) * 0x01010101) >> 24) & 0xFF


@kernel
def _look_up_dense(bitmap: np.ndarray, low: int, high: int, ids: np.ndarray, numbers: np.ndarray) -> None:
    for index in range(len(ids)):
        if not low <= ids[index] <= high:
            continue
        distance = ids[index] - low
        if not len(bitmap):
            numbers[index] = distance
            continue
        word, bit = bitmap[np.uint64(distance >> 5)], 1 << (distance & 31)
        present, before = np.int64(word >> np.uint64(32)), np.int64(word & np.uint64(2**32 - 1))
        if present & bit:
            numbers[index] = before + _count_bits(present & (bit - 1))


@inline
def _slot_of(known: Text, slots: np.ndarray, wanted: Text, index: int) -> int:
    """The slot that holds the wanted id's number, or the free one where it belongs."""
    start, length = wanted.offsets[index], wanted.offsets[index + 1] - wanted.offsets[index]
    slot = length  # a polynomial hash with FNV's prime, which `mix` then spreads over the low bits
    for byte in range(length):
        slot = slot * 1099511628211 + wanted.data[start + byte]
    slot = mix(slot, 0) & (len(slots) - 1)
    while slots[slot] >= 0:
        other = known.offsets[slots[slot]]
        if known.offsets[slots[slot] + 1] - other == length:
            byte = 0
            while byte < length and known.data[other + byte] == wanted.data[start + byte]:
                byte += 1
            if byte == length:
                break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _fill_slots(known: Text, slots: np.ndarray) -> None:
    for number in range(len(known.offsets) - 1):
        slots[_slot_of(known, slots, known, number)] = number


@kernel
def _look_up(known: Text, slots: np.ndarray, wanted: Text, numbers: np.ndarray) -> None:
    for index in range(len(numbers)):
        numbers[index] = slots[_slot_of(known, slots, wanted, index)]


@kernel
def intern(known: Text, count: int, slots: np.ndarray, wanted: Text, numbers: np.ndarray) -> int:
    """Number the wanted ids. New ones are appended to the `count` known, in room that is there already.

    Returns how many ids are known then.
    """
    for index in range(len(numbers)):
        slot = _slot_of(known, slots, wanted, index)
        if slots[slot] < 0:
            start, length = wanted.offsets[index], wanted.offsets[index + 1] - wanted.offsets[index]
            end = known.offsets[count]
            for byte in range(length):
                known.data[end + byte] = wanted.data[start + byte]
            slots[slot], known.offsets[count + 1] = count, end + length
            count += 1
        numbers[index] = slots[slot]
    return count


@kernel
def copy_strings(
    source: np.ndarray, starts: np.ndarray, lengths: np.ndarray, target: np.ndarray, places: np.ndarray
) -> None:
    """Copy each string from its start in `source` to its place in `target`."""
    for string in range(len(lengths)):
        for byte in range(lengths[string]):
            target[np.uint64(places[string] + byte)] = source[np.uint64(starts[string] + byte)]
