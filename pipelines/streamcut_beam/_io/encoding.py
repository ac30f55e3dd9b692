"""Named arrays as bytes: a JSON table of contents, and then each array, compressed if it is large."""

import json
import math
import struct
from functools import lru_cache
from itertools import accumulate

import numpy as np

from streamcut._graph.state import Arrays, State
from streamcut_beam._io.compression import chunks_of, decompress

_LENGTH = struct.Struct("<Q")
_JSON = json.JSONDecoder()
_ALIGNMENT = 16
_LEAST_COMPRESSED_BYTES = 1 << 12
#: Data of up to this size is cheap to keep or to send as it is.
SHORT_BYTES = 1 << 15


def encode(arrays: Arrays, compress: bool = True) -> bytes:
    """Arrays as bytes, for `decode`."""
    return b"".join(encoded_runs(arrays, compress=compress))


def decode(data: bytes | np.ndarray) -> State:
    """The arrays in an encoding. Bytes are copied, since kernels are compiled for writable arrays."""
    return labelled(data if isinstance(data, np.ndarray) else np.frombuffer(data, np.uint8).copy())[1]


def encoded_runs(
    arrays: Arrays, label: list | None = None, compress: bool = True
) -> list[bytes | memoryview]:
    """The encoding, in runs that need not be joined."""
    contents, runs = list[list](), list[bytes | memoryview]()
    for name, given in arrays.items():
        if (array := np.asarray(given)).dtype.kind in "OV":
            raise TypeError(f"{name!r} is no plain array, so it cannot be sent to another worker")
        contents.append([name, array.dtype.str, array.shape])
        if compress and array.dtype.kind in "biuf" and array.nbytes >= _LEAST_COMPRESSED_BYTES:
            chunks = chunks_of(array)
            contents[-1].append(sizes := [len(chunk) for chunk in chunks])
            runs += [*chunks, _padding(sum(sizes))]
        else:
            runs += [np.ascontiguousarray(array).reshape(-1).view(np.uint8).data, _padding(array.nbytes)]
    header = json.dumps([label, contents]).encode()
    return [_LENGTH.pack(len(header)) + header + _padding(_LENGTH.size + len(header)), *runs]


def labelled(data: np.ndarray) -> tuple[list, State]:
    """The label and the arrays of an encoding. No small one keeps large `data` alive."""
    view = data.data
    header = str(view[_LENGTH.size : _LENGTH.size + _LENGTH.unpack_from(view)[0]], "ascii")
    label, end = _JSON.raw_decode(header, 1)
    arrays, is_large = State(), len(view) > SHORT_BYTES
    for name, dtype, shape, start, chunk_offsets in _contents(
        header[end + 1 : -1], _LENGTH.size + len(header)
    ):
        if chunk_offsets:
            arrays[name] = decompress(data, chunk_offsets, np.empty(shape, dtype))
        else:
            array = np.ndarray(shape, dtype, data, start)
            arrays[name] = array.copy() if is_large and array.nbytes < _LEAST_COMPRESSED_BYTES else array
    return label, arrays


@lru_cache(1024)  # the shards' results are much alike, and all wait while the coordinator reads them
def _contents(table: str, place: int) -> list[tuple]:
    """Each array's name, type, shape and start, and the offsets of any compressed chunks."""
    contents = list[tuple]()
    for name, spelt, shape, *chunk_sizes in json.loads(table):
        start, dtype = place + -place % _ALIGNMENT, np.dtype(spelt)
        offsets = list(accumulate(chunk_sizes[0], initial=start)) if chunk_sizes else []
        place = offsets[-1] if offsets else start + dtype.itemsize * math.prod(shape)
        contents.append((name, dtype, tuple(shape), start, offsets))
    return contents


def _padding(size: int) -> bytes:
    return bytes(-size % _ALIGNMENT)
