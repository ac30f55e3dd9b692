"""A run's state in the scratch folder. A worker fetches an array only when it is asked for, and only once."""

import json
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph.state import GraphFields, State
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_arrays import Piece, StoredArray

#: Sending this much along with something else is cheaper than a request to an object store.
INLINE_BYTES = 1 << 14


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
            known = self._arrays.pop(name, None)
            if known is None or not stored.follows(known.stored):
                known = _Fetched(stored, stored.read(self._scratch))
            elif known.stored != stored:
                known = _Fetched(stored, stored.read(self._scratch, known.narrow, len(known.stored.pieces)))
            self._arrays[name] = known
            return known.narrow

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
def _contents(scratch: Scratch, file: str) -> dict[str, np.ndarray | StoredArray]:
    """The small arrays of a saved state, and where the large ones are."""
    saved = scratch.get(file)
    listed = json.loads(saved["stored"].tobytes())
    stored = {name: StoredArray.from_json(fields) for name, fields in listed.items()}
    _cache_of(scratch).keep_only(stored)
    return {**saved.under("inline"), **stored}


class StoredState(State):
    """A state in which a `StoredArray` stands for each large array until that is asked for.

    A state that is `shared` only reads, and its arrays are those of the process's other tasks.
    """

    def __init__(self, scratch: Scratch, file: str | None = None, shared: bool = False) -> None:
        contents: dict[str, Any] = _contents(scratch, file) if file else {}
        self._scratch, self._cache, self._shared = scratch, _cache_of(scratch), shared
        self._saved = {name: entry for name, entry in contents.items() if isinstance(entry, StoredArray)}
        super().__init__(contents)
        if not shared:
            self.update({name: entry.copy() for name, entry in contents.items() if name not in self._saved})

    def __getitem__(self, name: str) -> np.ndarray:
        if (stored := self._stored(name)) is not None:
            if self._shared:
                self[name] = self._cache.wide(name, stored)
            else:
                self[name] = self._cache.narrow(name, stored).astype(stored.dtype, "C")
            self._saved[name] = stored
        return super().__getitem__(name)

    def narrow(self, name: str) -> np.ndarray:
        stored = self._stored(name)
        return super().narrow(name) if stored is None else self._cache.narrow(name, stored)

    def entries(self, name: str, rows: np.ndarray | slice) -> np.ndarray:
        if (stored := self._stored(name)) is None:
            return super().entries(name, rows)
        is_at_hand = bool(stored.pieces) and self._cache.holds(name, stored)
        found = None if is_at_hand else stored.read_rows(self._scratch, rows)
        return self._cache.narrow(name, stored)[rows].astype(stored.dtype) if found is None else found

    def fill(self, name: str, shape: tuple[int, ...], value: np.generic) -> None:
        self.store(name, StoredArray(value.dtype.str, shape, value.item()))

    def vertices(self, graph: str = "input") -> int:
        return super().__getitem__(GraphFields(self, graph).key(GraphFields.degrees)).shape[0]

    def store(self, name: str, stored: StoredArray) -> None:
        """Enter an array whose pieces have been written."""
        self[name] = stored  # type: ignore[assignment]

    def write_over(self, name: str, pieces: list[Piece]) -> None:
        """Change some rows of an array to those of pieces that have been written, without reading it."""
        self.store(name, (self._stored(name) or StoredArray.of(self._scratch, self[name])).plus(*pieces))

    def save(self) -> str:
        """Write what has changed, and return the file from which a `StoredState` goes on."""
        saved, stored, written = State(), {}, dict[int, StoredArray]()
        for name in self:
            if (entry := self._stored(name)) is not None:
                stored[name] = entry
            elif (array := np.asarray(self[name])).nbytes <= INLINE_BYTES:
                saved[f"inline.{name}"] = array
            else:
                # An array may be in the state under several names.
                entry = written.get(id(self[name])) or self._changes_of(name, array)
                stored[name] = written[id(self[name])] = entry or StoredArray.of(self._scratch, array)
        return self._scratch.put({**saved, "stored": np.frombuffer(json.dumps(stored).encode(), np.uint8)})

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
        return before.plus(Piece.of_rows(self._scratch, rows, array[rows]))

    def _stored(self, name: str) -> StoredArray | None:
        entry: Any = super().__getitem__(name)
        return entry if isinstance(entry, StoredArray) else None

    # A dictionary's own methods would hand out the stand-ins.

    def __iter__(self) -> Iterator[str]:
        return super().__iter__()  # once this is overridden, `dict(state)` asks for each item

    def __copy__(self) -> "StoredState":
        twin = StoredState(self._scratch, shared=True)
        twin.update(super().items())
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
        self.get(name)
        return super().pop(name, *default)
