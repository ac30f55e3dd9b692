"""METIS's commands in terms of `streamcut.partition`: what their flags mean, and the files they write."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from streamcut._api.functions import partition
from streamcut._input.opening import open_input
from streamcut._input.reader import ReadOptions
from streamcut._output.overwriting import check_writable
from streamcut._output.writing import delimited
from streamcut._support.defaults import DEFAULT_ASSIGNMENTS, DEFAULT_OBJECTIVE
from streamcut._support.errors import StreamcutError, log, unknown
from streamcut._support.storage import LOCAL

_GRAPH_TYPES = ("dual", "nodal")
_OBJECTIVES = {"cut": None, "vol": "volume"}

_TARGET_LINE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?(?::(\d{1,9})(?:-(\d{1,9}))?)?=(\d*\.?\d+(?:[eE]-?\d+)?)")


def gpmetis(graph: str, k: int, given: dict[str, str]) -> dict[str, Any]:
    """Write GRAPH.part.K, and return the measures. The flags are `given` by their names, without dashes."""
    outputs = _outputs(graph, k, given, "part")
    result = partition(graph, k, **_arguments_for(given, graph, "metis", k))
    _write_parts(outputs, result.parts)
    return result.metrics


def mpmetis(mesh: str, k: int, given: dict[str, str]) -> dict[str, Any]:
    """Write MESH.epart.K and MESH.npart.K, and return the measures with the `elements` and `nodes`."""
    if (kind := given.get("gtype", "dual")) not in _GRAPH_TYPES:
        raise unknown("-gtype", kind, _GRAPH_TYPES)
    outputs = _outputs(mesh, k, given, "epart", "npart")
    arguments = _arguments_for(given, mesh, "mesh", k)
    arguments["objective"] = DEFAULT_OBJECTIVE if arguments["contiguous"] else None
    if kind == "dual":
        result, sides = partition(mesh, k, **arguments), ["row", "column"]
    else:
        arguments.update(format=None, bipartite=True, assignment=DEFAULT_ASSIGNMENTS["hypergraph"])
        result, sides = partition(_by_node(mesh), k, **arguments), ["column", "row"]
    # METIS names both from 1, and other meshes may from 0.
    elements, nodes = (parts[int(parts[0] < 0) :] for parts in map(result.to_array, sides))
    _write_parts(outputs, elements, nodes)
    return result.metrics | {"elements": len(elements), "nodes": len(nodes)}


def _outputs(path: str, k: int, given: dict[str, str], *kinds: str) -> list[str]:
    """The files to write, once they are known to be writable."""
    outputs = [] if "nooutput" in given else [f"{path}.{kind}.{k}" for kind in kinds]
    for output in outputs:
        check_writable(output, (path, given.get("tpwgts")))
    return outputs


def _write_parts(outputs: list[str], *columns: np.ndarray) -> None:
    """Write each column to its file, with one part on each line."""
    for output, parts in zip(outputs, columns, strict=False):
        with LOCAL.create(output) as file:
            file.write(delimited([parts], ",").data)


def _by_node(mesh: str) -> dict[str, Any]:
    """A mesh's nonzeros, with the nodes as rows and the elements as columns."""
    batches = [batch[:2] for batch in open_input(mesh, ReadOptions(format="mesh")).batches()]
    elements, nodes = map(np.concatenate, zip(*batches, strict=True))
    return {"source": nodes, "target": elements}


def _arguments_for(given: dict[str, str], path: str, format: str, k: int) -> dict[str, Any]:
    """Translate METIS's flags into the arguments of `streamcut.partition`."""

    def numbers(name: str, kind: type, default: str) -> list[Any]:
        try:
            return [kind(word) for word in given.get(name, default).split() or [""]]
        except ValueError:
            raise StreamcutError(f"-{name} must be numeric, not {given[name]!r}") from None

    if given.get("objtype", "cut") not in _OBJECTIVES:
        raise unknown("-objtype", given["objtype"], _OBJECTIVES)
    ufactor, weights = "30", open_input(path, ReadOptions(format=format)).readers[0].constraints
    if given.get("ptype") == "rb" and not given.keys() & {"ufactor", "ubvec"}:
        log.warning("as in METIS, -ptype=rb makes the default -ufactor 1, or 10 with several constraints")
        ufactor = "1" if weights <= 1 else "10"
    imbalance = [numbers("ufactor", int, ufactor)[0] / 1000]
    if "ubvec" in given:
        imbalance = [round(bound - 1, 12) for bound in numbers("ubvec", float, "")]
    return {
        "format": format,
        "balance": ["weights" if weights else "vertices"] * (format == "metis"),  # and not the edges too
        # Volume needs the graph in memory, where METIS would hold it too.
        "memory": "1T" if given.get("objtype") == "vol" and format == "metis" else "1G",
        "imbalance": imbalance,
        "seed": max(numbers("seed", int, "0")[0], 0),
        "objective": _OBJECTIVES[given.get("objtype", "cut")],
        "contiguous": "contig" in given,
        "targets": _targets(given["tpwgts"], k, max(weights, 1)) if "tpwgts" in given else None,
    }


def _targets(path: str, k: int, count: int) -> np.ndarray:
    """Read the file of -tpwgts as float64[k, c].

    Its lines are `part[-part][:constraint[-constraint]] = share`. The parts not named share what is left.
    """
    shares = np.full((k, count), np.nan)
    for number, line in enumerate(Path(path).read_text(errors="replace").splitlines(), 1):
        if not (line := re.sub(r"\s", "", line)):
            continue
        if not (match := _TARGET_LINE.fullmatch(line)):
            raise StreamcutError(f"{path}, line {number}: expected 'part[-part][:constraint] = share'")
        parts = int(match[1]), int(match[2] or match[1])
        constraints = int(match[3] or 0), int(match[4] or match[3] or shares.shape[1] - 1)
        if not (parts[0] <= parts[1] < k and constraints[0] <= constraints[1] < shares.shape[1]):
            raise StreamcutError(f"{path}, line {number}: there is no such part or constraint")
        shares[parts[0] : parts[1] + 1, constraints[0] : constraints[1] + 1] = float(match[5])
    left, unnamed = 1 - np.nansum(shares, axis=0), np.isnan(shares).sum(axis=0)
    if ((left <= 0) & (unnamed > 0)).any():
        raise StreamcutError(f"{path}: the shares leave nothing for the parts that are not named")
    return np.where(np.isnan(shares), left / np.maximum(unnamed, 1), shares)
