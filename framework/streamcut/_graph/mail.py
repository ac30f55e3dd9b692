"""Values that shards send to the owners of vertices."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamcut._graph.block import offsets_of
from streamcut._graph.fields import Arrays
from streamcut._graph.layout import SLICES_PER_SHARD
from streamcut._graph.owners import owners_of
from streamcut._support.jit import kernel, unsigned

_ROWS = "@rows"
_LINE_BYTES = 256


class Mail(NamedTuple):
    """Messages for the owners of some vertices. Every shard must send arrays of the same names and types."""

    vertices: np.ndarray  #: the vertex that each message is about
    values: Arrays  #: arrays with a row for each message
    among: int = 0  #: how many vertices there are, if not those of the pass's graph

    @classmethod
    def to_shards(cls, receivers: np.ndarray, values: Arrays, shards: int) -> "Mail":
        """Messages for some of so many shards, by their numbers."""
        return cls(receivers, values, SLICES_PER_SHARD * shards)  # with a vertex in each slice, s owns s

    @classmethod
    def of_parcels(cls, parcels: Iterable[tuple[int, np.ndarray]], shards: int) -> "Mail":
        """Mail that brings runs of bytes to shards, by their numbers. Zeros may be added to each."""
        receivers, runs = list[int](), [np.empty(0, np.uint8)]
        for shard, data in parcels:
            receivers.append(shard)
            runs.append(np.pad(data, (0, -len(data) % _LINE_BYTES)))
        lines = np.array([len(run) // _LINE_BYTES for run in runs[1:]], np.int64)
        are_first = np.isin(np.arange(lines.sum()), offsets_of(lines))
        values = {"lines": np.concatenate(runs).reshape(-1, _LINE_BYTES), "are_first": are_first}
        return cls.to_shards(np.repeat(np.array(receivers, np.int32), lines), values, shards)


class Inbox(NamedTuple):
    """The messages that one shard has been sent: by sender, and then in the order of their sending."""

    rows: np.ndarray  #: int32: the place of each message's vertex among the shard's own
    values: Arrays

    @classmethod
    def of(cls, data: np.ndarray, fields: list) -> "Inbox":
        """The messages in some bytes of parcels that have these `fields`."""
        records = data.view(_record_type(fields))
        values = {name: records[name].copy() for name, *_ in fields}
        return cls(values.pop(_ROWS), values)

    def parcels(self) -> list[np.ndarray]:
        """The runs of bytes that `Mail.of_parcels` sent."""
        runs = np.split(self.values["lines"], np.flatnonzero(self.values["are_first"]))
        return [run.reshape(-1) for run in runs[1:]]


class Parcels(NamedTuple):
    """One shard's mail as bytes, with a parcel for each receiver."""

    offsets: np.ndarray  #: int64[shards + 1]: where each parcel begins
    data: np.ndarray  #: uint8
    fields: list  #: the name, the type and the shape of each value in a message

    @classmethod
    def of(cls, mail: Mail, vertices: int, shards: int) -> "Parcels":
        """Sort the mail of a pass whose graph has so many vertices."""
        receivers, rows = owners_of(mail.among or vertices, shards).locate(mail.vertices)
        values = {_ROWS: rows, **mail.values}
        fields = [[name, array.dtype.str, list(array.shape[1:])] for name, array in values.items()]
        offsets, order = grouped(receivers, shards, np.arange(len(rows), dtype=np.int32))
        records = np.empty(len(order), _record_type(fields))
        for name, array in values.items():
            records[name] = array.take(order, axis=0)
        return cls(offsets * records.itemsize, records.view(np.uint8), fields)


def grouped(groups: np.ndarray, count: int, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each of `count` groups begins, and some int32 values sorted stably by their groups."""
    _count(groups, sizes := np.zeros(count, np.int64))
    offsets, ordered = offsets_of(sizes), np.empty_like(values)
    _deal(groups, values, offsets.copy(), ordered)
    return offsets, ordered


def _record_type(fields: list) -> np.dtype:
    return np.dtype([(name, type, tuple(shape)) for name, type, shape in fields])


@kernel
def _count(groups: np.ndarray, sizes: np.ndarray) -> None:
    for group in groups:
        sizes[unsigned(group)] += 1


@kernel
def _deal(groups: np.ndarray, values: np.ndarray, cursors: np.ndarray, ordered: np.ndarray) -> None:
    for index in range(len(groups)):
        group = unsigned(groups[index])
        ordered[np.uint64(cursors[group])] = values[index]
        cursors[group] += 1
