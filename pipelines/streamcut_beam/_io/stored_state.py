"""A run's state in the scratch folder. A worker fetches an array only when it is asked for, and only once."""

import json
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph.owners import owners_of
from streamcut._graph.state import State
from streamcut._graph.tally import Tally
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_arrays import Piece, StoredArray

#: Sending this much along with something else is cheaper than a request to an object store.
INLINE_BYTES = 1 << 14

# The arrays that a tally is of, beside the parts and the degrees.
_TALLIED = (State.weights, State.previous, State.pins)

#: By an array's version, the files with what has been worked out from it, by what they are for.
_Notes = dict[str, dict[str, str]]


class _Fetched(NamedTuple):
    stored: StoredArray
    narrow: np.ndarray
    wide: np.ndarray | None = None


class _Cache:
    """The last version of each array that this process has read. Its tasks share them, and change none."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._lock = scratch, threading.RLock()
        self._arrays: dict[str, _Fetched] = {}

    def holds(self, name: str, stored: StoredArray) -> bool:
        return (known := self._arrays.get(name)) is not None and known.stored == stored

    def narrow(self, name: str, stored: StoredArray) -> np.ndarray:
        """The array in its narrow type. Of a version that follows the last one, only the changes are read."""
        with self._lock:
            if not self.holds(name, stored):
                known = self._arrays.pop(name, None)
                array = stored.read_after(self._scratch, known.stored, known.narrow) if known else None
                del known  # before a whole new version is read
                self._arrays[name] = _Fetched(stored, stored.read(self._scratch) if array is None else array)
            return self._arrays[name].narrow

    def wide(self, name: str, stored: StoredArray) -> np.ndarray:
        """The array in its own type."""
        with self._lock:
            narrow = self.narrow(name, stored)
            if (wide := self._arrays[name].wide) is None:
                wide = np.require(narrow, stored.dtype, ["C", "W"])
                self._arrays[name] = _Fetched(stored, narrow, wide)
            return wide

    def keep_only(self, names: Any) -> None:
        with self._lock:
            self._arrays = {name: known for name, known in self._arrays.items() if name in names}


_cache_of = remembered(2)(_Cache)


@remembered(4)
def _contents(scratch: Scratch, file: str) -> tuple[dict[str, Any], _Notes]:
    """The small arrays of a saved state, where the large ones are, and the notes on those."""
    saved = scratch.get(file)
    head, *listed = saved["stored"].tobytes().decode().split("\n")
    names, notes = json.loads(head)
    stored = dict(zip(names, map(StoredArray.from_json, listed), strict=True))
    _cache_of(scratch).keep_only(stored)
    return {**saved.under("inline"), **stored}, notes


class StoredState(State):
    """A state in which a `StoredArray` stands for each large array until that is asked for.

    A state that is `shared` only reads, and its arrays are those of the process's other tasks.
    """

    is_spread = True

    def __init__(self, scratch: Scratch, file: str | None = None, shared: bool = False) -> None:
        contents, notes = _contents(scratch, file) if file else ({}, {})
        self._notes, self._tallies = dict(notes), dict[str, Tally]()
        self.scratch, self._cache, self._shared = scratch, _cache_of(scratch), shared
        self._saved = {name: entry for name, entry in contents.items() if isinstance(entry, StoredArray)}
        super().__init__(contents)
        if not shared:
            self.update({name: entry.copy() for name, entry in contents.items() if name not in self._saved})

    def __getitem__(self, name: str) -> np.ndarray:
        if (stored := self.stored(name)) is None:
            return super().__getitem__(name)
        if self._shared:  # the stand-in stays, so that all shards know the same of where an array is
            return self._cache.wide(name, stored)
        self[name], self._saved[name] = self._cache.narrow(name, stored).astype(stored.dtype, "C"), stored
        return super().__getitem__(name)

    def narrow(self, name: str) -> np.ndarray:
        stored = self.stored(name)
        return super().narrow(name) if stored is None else self._cache.narrow(name, stored)

    def entries(self, name: str, rows: np.ndarray | slice) -> np.ndarray:
        if (stored := self.stored(name)) is None:
            return super().entries(name, rows)
        is_at_hand = not stored.is_constant and self._cache.holds(name, stored)
        found = None if is_at_hand else stored.read_rows(self.scratch, rows)
        return self._cache.narrow(name, stored)[rows].astype(stored.dtype) if found is None else found

    def owned(self, name: str, shard: int, shards: int) -> np.ndarray:
        if (stored := self.stored(name)) is None:
            return super().owned(name, shard, shards)
        is_at_hand = not stored.is_constant and self._cache.holds(name, stored)
        if is_at_hand or (found := stored.read_own(self.scratch, shard, shards)) is None:
            return owners_of(stored.shape[0], shards).take(self.narrow(name), shard).astype(stored.dtype)
        return found

    def length(self, name: str) -> int:
        return super().__getitem__(name).shape[0] if name in self else 0

    def assign(self, name: str, source: str, copy: bool = True) -> None:
        if (stored := self.stored(source)) is None:
            return super().assign(name, source, copy)
        self.store(name, stored)

    def fill(self, name: str, shape: tuple[int, ...], value: np.generic) -> None:
        self.store(name, StoredArray(value.dtype.str, shape, value.item()))

    def store(self, name: str, stored: StoredArray) -> None:
        """Enter an array whose pieces have been written."""
        self[name] = stored  # type: ignore[assignment]

    def note(self, name: str, purpose: str, file: str) -> None:
        """Remember a file that was worked out from a stored array, for as long as that does not change."""
        if (stored := self.stored(name)) is not None:
            self._notes[stored.version] = {**self._notes.get(stored.version, {}), purpose: file}

    def noted(self, name: str, purpose: str) -> str:
        """The file of a `note`, or none."""
        stored = self.stored(name)
        return self._notes.get(stored.version, {}).get(purpose, "") if stored else ""

    def tally(self) -> Tally:
        if not self.can_tally():
            return super().tally()
        if self.lacks_tally():
            self.note_tally(super().tally())
        file = self.noted(State.parts, self._tally_purpose())
        return self._tallies.get(file) or Tally(self.scratch.get(file)["table"])

    def can_tally(self) -> bool:
        """Whether there are parts and weights to count, and no array that a tally is of may change unseen."""
        parts, weights = self.stored(State.parts), self.stored(State.weights)
        if not (parts and weights and parts.shape == weights.shape[:1] and State.limits in self):
            return False
        return np.dtype(parts.dtype).kind == "i" and all(
            self.stored(key) or not self.length(key) for key in _TALLIED
        )

    def lacks_tally(self) -> bool:
        """Whether `tally` would have to fetch the arrays that shards could count."""
        return self.can_tally() and not self.noted(State.parts, self._tally_purpose())

    def note_tally(self, tally: Tally) -> None:
        """Keep the tally of the present parts."""
        self._tallies[file := self.scratch.put({"table": tally.table})] = tally
        self.note(State.parts, self._tally_purpose(), file)

    def _tally_purpose(self) -> str:
        versions = (stored.version for key in _TALLIED if (stored := self.stored(key)))
        return f"tally {len(self.limits)} {self.most_degree} {' '.join(versions)}"

    def save(self) -> str:
        """Write what has changed, and return the file from which a `StoredState` goes on."""
        saved, stored, written = State(), {}, dict[int, StoredArray]()
        for name in self:
            if (entry := self.stored(name)) is not None:
                stored[name] = entry
            elif (array := np.asarray(self[name])).nbytes <= INLINE_BYTES:
                saved[f"inline.{name}"] = array
            else:
                # An array may be in the state under several names.
                entry = written.get(id(self[name])) or self._changes_of(name, array)
                stored[name] = written[id(self[name])] = entry or StoredArray.of(self.scratch, array)
        notes = {
            entry.version: self._notes[entry.version]
            for entry in stored.values()
            if entry.version in self._notes
        }
        lines = json.dumps([list(stored), notes]), *(entry.to_json() for entry in stored.values())
        return self.scratch.put({**saved, "stored": np.frombuffer("\n".join(lines).encode(), np.uint8)})

    def _changes_of(self, name: str, array: np.ndarray) -> StoredArray | None:
        """The array as its saved version and the rows that differ, if that is much less to read."""
        before = self._saved.get(name)
        is_alike = before is not None and before[:2] == (array.dtype.str, array.shape)
        if not (before and is_alike and self._cache.holds(name, before)):
            return None
        differs = self._cache.narrow(name, before) != array
        changes = int(np.count_nonzero(differs))
        if 4 * (before.scattered_rows() + changes) > len(array) or (changes and array.ndim > 1):
            return None
        if not changes:
            return before
        rows = np.flatnonzero(differs)
        return before.plus(Piece.of_rows(self.scratch, rows, array[rows]))

    def stored(self, name: str) -> StoredArray | None:
        """Where an array is, unless it is absent, small, or has been fetched to be changed."""
        entry: Any = super().get(name)
        return entry if isinstance(entry, StoredArray) else None

    # A dictionary's own methods would hand out the stand-ins.

    def __iter__(self) -> Iterator[str]:
        return super().__iter__()  # once this is overridden, `dict(state)` asks for each item

    def __copy__(self) -> "StoredState":
        twin = StoredState(self.scratch, shared=True)
        twin.update(super().items())
        twin._notes = self._notes
        return twin

    def copy(self) -> dict[str, np.ndarray]:
        return dict(self)

    def items(self) -> Any:
        return dict(self).items()

    def values(self) -> Any:
        return dict(self).values()

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def setdefault(self, name: str, default: Any = None) -> Any:
        super().setdefault(name, default)
        return self[name]

    def pop(self, name: str, *default: Any) -> Any:
        if name in self:
            self[name] = self[name]
        return super().pop(name, *default)
