"""Arrays in the scratch folder, as pieces that different workers write and a reader fetches as needed."""

import json
import math
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph.owners import owners_of
from streamcut._graph.state import narrowest
from streamcut._support.storage import REQUESTS
from streamcut_beam._io import compression
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.shares import Shares

SCATTERED = -1

# An array may have a piece for each shard, and is listed in every round. So many are kept as they were spelt.
_LISTED = 64
_long_json = lru_cache(_LISTED)(json.dumps)


class Piece(NamedTuple):
    """Some rows of an array, in a file of their own and in their narrowest type."""

    file: str
    dtype: str
    rows: int
    start: int  #: the first of consecutive rows; or `SCATTERED`, if the file lists them
    offsets: tuple[int, ...] = ()  #: of the compressed chunks in the file, if the rows are consecutive
    shift: int = 0  #: what to add to the values in the file

    @classmethod
    def of_run(cls, scratch: Scratch, values: np.ndarray, start: int = 0) -> "Piece":
        """Write consecutive rows."""
        chunks = compression.chunks_of(values := narrowest(values), scratch.is_remote)
        offsets = tuple(accumulate(map(len, chunks), initial=0))
        return cls(scratch.put_bytes(chunks), values.dtype.str, len(values), start, offsets)

    @classmethod
    def of_rows(cls, scratch: Scratch, rows: np.ndarray, values: np.ndarray) -> "Piece":
        """Write any rows, of which there is at least one."""
        steps, values = narrowest(np.diff(rows)), narrowest(values)
        if (steps == 1).all():
            return cls.of_run(scratch, values, int(rows[0]))
        file = scratch.put({"first": rows[:1], "steps": steps, "values": values})
        return cls(file, values.dtype.str, len(rows), SCATTERED)

    def packed(self) -> np.ndarray:
        """The piece's whereabouts as an array, for a message."""
        return np.array(json.dumps(self), "S")

    @classmethod
    def unpacked(cls, packed: np.ndarray) -> "Piece":
        return cls.from_json(json.loads(packed.item()))

    @classmethod
    def from_json(cls, fields: list) -> "Piece":
        file, dtype, rows, start, offsets, shift = fields
        return cls(file, dtype, rows, start, tuple(offsets), shift)

    def values(self, scratch: Scratch, start: int, stop: int) -> np.ndarray:
        """A run of the flattened values of consecutive rows, from only the chunks that hold it."""
        if start == stop:
            return np.empty(0, self.dtype)
        size, step = np.dtype(self.dtype).itemsize, compression.CHUNK_BYTES
        start, stop = start * size, stop * size
        first, last = start // step, -(-stop // step)
        data = scratch.get_bytes(self.file, self.offsets[first], self.offsets[last])
        offsets = [offset - self.offsets[first] for offset in self.offsets[first : last + 1]]
        found = compression.decompress(data, offsets, np.empty((last - first) * step, np.uint8))
        found = found[start - first * step :][: stop - start].view(self.dtype)
        return found.astype(np.int64) + self.shift if self.shift else found


class StoredArray(NamedTuple):
    """An array of one value, or as its owners wrote it, with pieces written over that in order."""

    dtype: str
    shape: tuple[int, ...]
    background: Any = 0
    pieces: tuple[Piece, ...] = ()
    shares: Shares | None = None

    @classmethod
    def of(cls, scratch: Scratch, array: np.ndarray) -> "StoredArray":
        """Write a whole array. One of a single number needs no file."""
        flat = array.reshape(-1)
        if array.dtype.kind in "if" and flat[0] == flat[-1] and flat.min() == flat.max():
            return cls(array.dtype.str, array.shape, flat[0].item())
        return cls(array.dtype.str, array.shape, pieces=(Piece.of_run(scratch, array),))

    @staticmethod
    @lru_cache(_LISTED)
    def from_json(text: str) -> "StoredArray":
        dtype, shape, background, pieces, shares = json.loads(text)
        return StoredArray(
            dtype, tuple(shape), background, tuple(map(Piece.from_json, pieces)), shares and Shares(*shares)
        )

    def to_json(self) -> str:
        return _long_json(self) if self.pieces else json.dumps(self)

    @property
    def is_constant(self) -> bool:
        return not (self.pieces or self.shares)

    @property
    def version(self) -> str:
        """What tells this array from any other in the same scratch folder."""
        return self.pieces[-1].file if self.pieces else self.shares.name if self.shares else repr(self)

    def plus(self, *pieces: Piece) -> "StoredArray":
        return self._replace(pieces=self.pieces + pieces)

    def scattered_rows(self) -> int:
        return sum(piece.rows for piece in self.pieces if piece.start == SCATTERED)

    def narrow_type(self) -> np.dtype:
        """The narrowest type that holds the background and every piece."""
        if np.dtype(self.dtype).kind != "i" or any(piece.shift for piece in self.pieces):
            return np.dtype(self.dtype)
        base = self.shares.narrow if self.shares else narrowest(np.array([self.background])).dtype
        return np.result_type(base, *{piece.dtype for piece in self.pieces})

    def read(self, scratch: Scratch) -> np.ndarray:
        """The whole array in its narrow type."""
        dtype, pieces = self.narrow_type(), self.pieces
        if self.is_constant and dtype.kind != "i":
            return np.broadcast_to(np.array(self.background, dtype), self.shape)
        if pieces and (pieces[0].start, pieces[0].rows) == (0, self.shape[0]):
            whole = self._run(scratch, pieces[0], 0, self.shape[0]).astype(dtype, copy=False)
            return self._with_pieces(scratch, whole, 1)
        return self._with_pieces(scratch, self._base(scratch, 0, self.shape[0], dtype), 0)

    def read_after(self, scratch: Scratch, earlier: "StoredArray", array: np.ndarray) -> np.ndarray | None:
        """Like `read`, from only what has changed since the `array` of an earlier version; or None."""
        if self._replace(pieces=self.pieces[: len(earlier.pieces)]) == earlier:
            return self._with_pieces(scratch, array.astype(self.narrow_type(), "C"), len(earlier.pieces))
        if not self.shares or self.shares.before != earlier.version:
            return None
        vertices, entries = self.shares.changes(scratch, range(self.shares.shards))
        (array := array.astype(self.narrow_type(), "C"))[vertices] = entries
        return self._with_pieces(scratch, array, 0)

    def _with_pieces(self, scratch: Scratch, array: np.ndarray, first: int) -> np.ndarray:
        """Write the pieces from the `first` on into a whole array."""

        def fetch(piece: Piece) -> tuple[Any, np.ndarray]:
            if piece.start != SCATTERED:
                return slice(piece.start, piece.start + piece.rows), self._run(scratch, piece, 0, piece.rows)
            found = scratch.get(piece.file)
            rows = np.cumsum(np.concatenate([found["first"], found["steps"]]), dtype=np.int64)
            return rows, found["values"]

        for rows, values in scratch.map(fetch, self.pieces[first:], REQUESTS):
            array[rows] = values
        return array

    def read_rows(self, scratch: Scratch, rows: np.ndarray | slice) -> np.ndarray | None:
        """Some rows, from only the chunks that hold them. None if reading the whole array is as cheap."""
        if self.scattered_rows():
            return None
        if isinstance(rows, slice):
            return self._between(scratch, *rows.indices(self.shape[0])[:2])
        if self.is_constant or not len(rows):
            return np.full((len(rows), *self.shape[1:]), self.background, self.dtype)
        if self.shares:
            return None
        step = max(compression.CHUNK_BYTES // (self.narrow_type().itemsize * math.prod(self.shape[1:])), 1)
        chunks = np.unique(rows // step)
        if 2 * len(chunks) * step > self.shape[0]:
            return None
        runs = np.split(chunks, np.flatnonzero(np.diff(chunks) > 1) + 1)
        spans = ((run[0] * step, min((run[-1] + 1) * step, self.shape[0])) for run in runs)
        found = [self._between(scratch, *span) for span in spans]
        return np.concatenate(found)[np.searchsorted(chunks, rows // step) * step + rows % step]

    def read_own(self, scratch: Scratch, shard: int, shards: int) -> np.ndarray | None:
        """A shard's own entries. None if only reading the whole array would tell them."""
        owners = owners_of(self.shape[0], shards)
        if self.is_constant:
            return np.full((owners.counts[shard], *self.shape[1:]), self.background, self.dtype)
        if self.shares:
            is_alone = self.shares.shards == shards and not self.pieces
            return self.shares.own(scratch, self.shape, shard).astype(self.dtype) if is_alone else None
        if self.scattered_rows():
            return None
        runs = scratch.map(
            lambda run: self._between(scratch, run.start, run.stop), owners.runs(shard), REQUESTS
        )
        return np.concatenate(list(runs))

    def _base(self, scratch: Scratch, start: int, stop: int, dtype: Any) -> np.ndarray:
        """A run of the rows, without the pieces."""
        if self.shares:
            return self.shares.between(scratch, self.shape, start, stop).astype(dtype, copy=False)
        return np.full((stop - start, *self.shape[1:]), self.background, dtype)

    def _between(self, scratch: Scratch, start: int, stop: int) -> np.ndarray:
        array = self._base(scratch, start, stop, self.dtype)
        for piece in self.pieces:
            low, high = max(start, piece.start), min(stop, piece.start + piece.rows)
            if low < high:
                values = self._run(scratch, piece, low - piece.start, high - piece.start)
                array[low - start : high - start] = values
        return array

    def _run(self, scratch: Scratch, piece: Piece, start: int, stop: int) -> np.ndarray:
        """Rows of a piece whose rows are consecutive."""
        width = math.prod(self.shape[1:])
        return piece.values(scratch, start * width, stop * width).reshape(stop - start, *self.shape[1:])
