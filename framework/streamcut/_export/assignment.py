"""The assignment folder that the distributed pipelines of DGL and GraphStorm take."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.numbering import Numbering
from streamcut._graph.state import State, is_bipartite, is_overlapping, is_typed
from streamcut._graph.typed import UNTYPED
from streamcut._input.schema import Counts
from streamcut._output.spreadsheets import refuse_formulas
from streamcut._output.writing import delimited, write_runs
from streamcut._problem.request import Request
from streamcut._support.errors import StreamcutError, log

_LINES_AT_ONCE = 1 << 20
# Ids are taken for node numbers while at least this share of the numbers is in use.
_LEAST_DENSITY = 0.5


def write_assignment(
    request: Request, state: State, declared: Counts, folder: Path, allow_formulas: bool
) -> None:
    """Write a file for each node type, whose line i is the part of node i."""
    job, type_column = request.job, request.type_column
    balanced = type_column or ("type" if is_typed(state) else None)
    if is_overlapping(state):
        log.warning("DGL takes one part for each node, so only the homes are exported")
    for name, names, parts in _node_types(request, state):
        check_file_name(name, "the node type")
        if not (counts := np.bincount(parts, minlength=job.k)).all():
            advice = f"--balance {balanced}:each" if balanced else "fewer parts"
            raise StreamcutError(
                f"DGL needs every node type in every part, but part {counts.argmin()} has no {name}; "
                f"partition with {advice}"
            )
        numbered = isinstance(names, np.ndarray) and names[0] >= 0 and _LEAST_DENSITY * names[-1] < len(names)
        if numbered and type_column is None:
            parts = _with_gaps_filled(name, names, parts, counts)
            if name not in declared and not is_bipartite(state):
                log.warning(
                    "%s.txt has %s lines; if further nodes have no edge, give --num-vertices to both "
                    "partition and export",
                    name,
                    f"{len(parts):,}",
                )
        else:
            write_ids(folder, name, names, allow_formulas)
        with open(folder / f"{name}.txt", "wb") as file:
            for start in range(0, len(parts), _LINES_AT_ONCE):
                file.write(delimited([parts[start : start + _LINES_AT_ONCE]], ",").data)
    for name in (name for name, count in declared.items() if not count):
        check_file_name(name, "the node type")
        (folder / f"{name}.txt").touch()
    # Their reader refuses any algorithm but "metis" and "random", and treats the two alike.
    meta = {"algo_name": "metis", "num_parts": job.k, "version": "1.0.0"}
    (folder / "partition_meta.json").write_text(json.dumps(meta, indent=2) + "\n")


def check_file_name(name: str, what: str) -> None:
    if not re.fullmatch(r"\w[\w .-]{0,200}", name):
        raise StreamcutError(f"{what} {name!r} cannot be a file's name")


def write_ids(folder: Path, type: str, names: ids.Ids, allow_formulas: bool) -> None:
    """Write the id of each node of a type whose ids are no node numbers."""
    check_file_name(type, "the node type")
    if not allow_formulas:
        refuse_formulas([ids.as_text(names)], f"{type}.ids.csv", "export the layout parquet")
    log.warning("nodes of type %s are numbered in the order of their ids; see %s.ids.csv", type, type)
    table = pa.table({"node": ids.to_arrow(np.arange(len(names))), "vertex": ids.to_arrow(names)})
    with open(folder / f"{type}.ids.csv", "wb") as file:
        write_runs([table], ".csv", file)


def _node_types(request: Request, state: State) -> Iterator[tuple[str, ids.Ids, np.ndarray]]:
    """Each type's name, and the ids and parts of its vertices."""
    job, column = request.job, request.type_column
    sides = [side.ids for side in Numbering(state).sides]
    if column is None and is_typed(state) and len(sides) == 1:
        for name, rows in sides[0].by_type():
            yield name, ids.simplest(sides[0].ids[rows]), state.parts[rows]
        return
    if is_typed(state) and len(sides) == 2:
        raise StreamcutError("DGL takes types, or rows and columns, but not both; see --untyped")
    if column is None:
        names = [UNTYPED] if len(sides) == 1 else ["row", "column"]
        yield from zip(names, sides, np.split(state.parts, [len(sides[0])]), strict=False)
        return
    if len(tables := request.vertex_tables()) > 1:
        raise StreamcutError("--type-column needs one vertex table, not one for each type")
    table = tables[0].whole()
    codes, types = table.codes(column), np.full(state.vertices(), -1)
    types[job.find(state, tables[0].ids(table, is_typed(state)))] = codes
    if types.min() < 0:
        raise StreamcutError(
            f"{table.source} gives no {column} for vertex {job.id_of(state, int(types.argmin()))}"
        )
    labels = ids.as_text(table.ids(column))
    for code, row in zip(*np.unique(codes, return_index=True), strict=True):
        name, vertices = labels[int(row)].as_py(), np.flatnonzero(types == code)
        yield name, ids.to_arrow(ids.without_types(sides[0])).take(vertices), state.parts[vertices]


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
