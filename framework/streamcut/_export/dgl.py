"""The assignment folder that the distributed pipelines of DGL and GraphStorm take."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from streamcut._formats.output import delimited, write_table
from streamcut._graph import ids
from streamcut._graph.numbering import Numbering
from streamcut._graph.state import State, is_overlapping
from streamcut._job.request import Request
from streamcut._support.errors import StreamcutError, log

# DGL's name for the only node type of a graph that has no types.
_UNTYPED = "_N"
_LINES_AT_ONCE = 1 << 20
# Ids are taken for node numbers while at least this share of the numbers is in use.
_LEAST_DENSITY = 0.5


def write_assignment(request: Request, state: State, folder: Path) -> None:
    """Write a file for each node type, whose line i is the part of node i."""
    job, type_column = request.job, request.type_column
    if is_overlapping(state):
        log.warning("DGL takes one part for each node, so only the homes are exported")
    for name, names, parts in _node_types(request, state):
        if not (counts := np.bincount(parts, minlength=job.k)).all():
            advice = f"--balance {type_column}:each" if type_column else "fewer parts"
            raise StreamcutError(
                f"DGL needs every node type in every part, but part {counts.argmin()} has no {name}; "
                f"partition with {advice}"
            )
        numbered = isinstance(names, np.ndarray) and names[0] >= 0 and _LEAST_DENSITY * names[-1] < len(names)
        if numbered and type_column is None:
            parts = _with_gaps_filled(name, names, parts, counts)
        else:
            log.warning("nodes of type %s are numbered in the order of their ids; see %s.ids.csv", name, name)
            table = pa.table({"node": ids.to_arrow(np.arange(len(parts))), "vertex": ids.to_arrow(names)})
            with open(folder / f"{name}.ids.csv", "wb") as file:
                write_table(table, ".csv", file)
        with open(folder / f"{name}.txt", "wb") as file:
            for start in range(0, len(parts), _LINES_AT_ONCE):
                file.write(delimited([parts[start : start + _LINES_AT_ONCE]], ",").data)
    # Their reader refuses any algorithm but "metis" and "random", and treats the two alike.
    meta = {"algo_name": "metis", "num_parts": job.k, "version": "1.0.0"}
    (folder / "partition_meta.json").write_text(json.dumps(meta, indent=2) + "\n")


def _node_types(request: Request, state: State) -> Iterator[tuple[str, ids.Ids, np.ndarray]]:
    """Each type's name, and the ids and parts of its vertices."""
    job, column = request.job, request.type_column
    sides = [side.ids for side in Numbering(state).sides]
    if column is None:
        names = [_UNTYPED] if len(sides) == 1 else ["row", "column"]
        yield from zip(names, sides, np.split(state.parts, [len(sides[0])]), strict=False)
        return
    table = request.vertex_table()
    assert table is not None
    codes, types = table.codes(column), np.full(state.vertices(), -1)
    types[job.find(state, table.ids(table.key))] = codes
    if types.min() < 0:
        raise StreamcutError(
            f"{table.source} gives no {column} for vertex {job.id_of(state, int(types.argmin()))}"
        )
    labels = ids.as_text(table.ids(column))
    for code, row in zip(*np.unique(codes, return_index=True), strict=True):
        name, vertices = labels[int(row)].as_py(), np.flatnonzero(types == code)
        if not re.fullmatch(r"\w[\w .-]{0,200}", name):
            raise StreamcutError(f"the node type {name!r} cannot be a file's name")
        yield name, ids.to_arrow(sides[0]).take(vertices), state.parts[vertices]


def _with_gaps_filled(name: str, numbers: np.ndarray, parts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The parts by node number. Numbers that no edge names get the parts in turn."""
    missing = int(numbers[-1]) + 1 - len(numbers)
    if not missing:
        return parts
    log.warning(
        "%s nodes of type %s are in no edge and no part, and are dealt out in turn", f"{missing:,}", name
    )
    filled = np.full(int(numbers[-1]) + 1, -1, np.int32)
    filled[numbers] = parts
    filled[filled < 0] = np.resize(np.argsort(counts, kind="stable"), missing)
    return filled
