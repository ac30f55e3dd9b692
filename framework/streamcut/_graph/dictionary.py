"""Finding ids among those that are known: by a bitmap if they are dense integers, and else by hashing."""

from functools import cached_property

import numpy as np

from streamcut._graph.ids import Ids, Text, as_integers, as_text, take
from streamcut._graph.typed import TypedIds
from streamcut._support.errors import StreamcutError
from streamcut._support.hashing import mix
from streamcut._support.jit import inline, kernel

# A bitmap indexed by id is used while it has at most this many bits for each id.
_DENSE_BITS = 16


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
        if isinstance(self.ids, TypedIds):
            return self._find_typed(ids) if isinstance(ids, TypedIds) else self._find_in_any_type(ids)
        if isinstance(ids, TypedIds):
            return numbers
        if not isinstance(self.ids, np.ndarray):
            look_up(*self._hash_table, Text.of(as_text(ids)), numbers)
            return numbers
        integers = ids if isinstance(ids, np.ndarray) else as_integers(ids)
        integers = integers if integers.dtype == np.int32 else integers.astype(np.int64, copy=False)
        low, high = int(self.ids[0]), int(self.ids[-1])
        if high - low < _DENSE_BITS * len(self):
            _look_up_dense(self._bitmap, low, high, integers, numbers)
        else:
            look_up(*self._hash_table, Text.of(integers), numbers)
        return numbers

    def _find_typed(self, ids: TypedIds) -> np.ndarray:
        numbers = np.full(len(ids), -1, np.int32)
        for type, rows in ids.by_type():
            if type in self._by_type:
                first, known = self._by_type[type]
                found = known.find(take(ids.ids, rows))
                numbers[rows] = np.where(found < 0, found, found + first)
        return numbers

    def _find_in_any_type(self, ids: Ids) -> np.ndarray:
        """Find ids that came without their types. Each must be in only one, or be spelt as in `user:5`."""
        numbers = np.full(len(ids), -1, np.int32)
        for type in self._by_type:
            found = self._find_typed(TypedIds.of_type(type, ids))
            for row in np.flatnonzero((found >= 0) & (numbers >= 0))[:1]:
                other, name = self.ids.types[self.ids.codes[numbers[row]]], as_text(ids)[row].as_py()
                raise StreamcutError(
                    f"the id {name} may be of the type {other} or {type}; "
                    f"give the table a column named type, or write {type}:{name}"
                )
            numbers = np.maximum(numbers, found)
        if not isinstance(ids, np.ndarray) and (numbers < 0).any():
            for type in self._by_type:
                rows, bare = _with_prefix(ids, f"{type}:")
                found = self._find_typed(TypedIds.of_type(type, bare))
                numbers[rows] = np.where(numbers[rows] < 0, found, numbers[rows])
        return numbers

    @cached_property
    def _by_type(self) -> dict[str, tuple[int, "Dictionary"]]:
        """The number of each type's first id, and a dictionary of its own."""
        return {type: (rows.start, Dictionary(self.ids.ids[rows])) for type, rows in self.ids.by_type()}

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


def _with_prefix(text: Ids, prefix: str) -> tuple[np.ndarray, Ids]:
    """The rows of the ids that begin so, and the rest of each."""
    import pyarrow.compute as pc

    rows = np.flatnonzero(pc.starts_with(text, prefix))
    return rows, pc.utf8_slice_codeunits(take(text, rows), len(prefix))


def slots_of(known: Text, capacity: int) -> np.ndarray:
    """int32: a hash table with the number of each known id, which `capacity` ids leave half free."""
    _fill_slots(known, slots := np.full(2 << capacity.bit_length(), -1, np.int32))
    return slots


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
def look_up(known: Text, slots: np.ndarray, wanted: Text, numbers: np.ndarray) -> None:
    """Find the number of each wanted id, or -1."""
    for index in range(len(numbers)):
        numbers[index] = slots[_slot_of(known, slots, wanted, index)]


@kernel
def intern(known: Text, count: int, slots: np.ndarray, wanted: Text, numbers: np.ndarray) -> int:
    """Number the wanted ids that have -1. New ones are appended to the `count` known, which have room.

    Returns how many ids are known then.
    """
    for index in range(len(numbers)):
        if numbers[index] >= 0:
            continue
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
