"""Filling Numba's cache, by small runs that between them call every kernel with each of its types."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamcut._api.functions import export, partition, partition_edges
from streamcut._graph.block import UNWEIGHTED, Block, gathered
from streamcut._graph.ghosts import places_of, wanted_of
from streamcut._graph.owners import Owners
from streamcut._interface.plugins import Assignment
from streamcut._interface.registry import CHAINED, KINDS, Registry
from streamcut._support.compiling_ahead import compiling_ahead
from streamcut._support.defaults import DEFAULT_ASSIGNMENTS
from streamcut._support.errors import StreamcutError, log
from streamcut._support.resources import Resources

_VERTICES, _MEMORY = 1000, 2 << 30
# Parts travel as bytes up to 128 of them, and as 16-bit integers beyond.
_KS = (4, 130)


def compile_kernels(say: Callable[[str], None] = print) -> None:
    """Fill Numba's cache for streamcut and every installed plugin, and `say` a line for each step."""
    level = log.level
    with compiling_ahead(Resources(_MEMORY), only_usual=False):
        log.setLevel(logging.ERROR)  # notices about these graphs would mean nothing to the user
        try:
            _compile_all(_edges(), say)
        finally:
            log.setLevel(level)


def _compile_all(edges: np.ndarray, say: Callable[[str], None]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        say("formats")
        _read_and_write(edges, Path(folder))
    say("constraints")
    for case in _hard_cases():
        _run(edges, case)
    _share_entries()
    for kind in KINDS:
        for name, plugin in sorted(Registry().plugins[kind].items()):
            try:
                _compile_plugin(edges, kind, plugin)
                say(f"{kind} {name}")
            except StreamcutError as error:
                say(f"{kind} {name}: skipped, as {error}")


def _compile_plugin(edges: np.ndarray, kind: str, plugin: Any) -> None:
    shape = getattr(plugin, "shape", None)
    for arguments in plugin.compile_with:
        _run(
            edges,
            {"assignment": None if kind in CHAINED else "greedy", kind: plugin.name, **arguments},
            partition_edges if shape == "edges" else partition,
        )
    if shape == "disjoint" and plugin.for_shape is not Assignment.for_shape:
        _run(edges, {kind: plugin.name}, partition_edges)


def _edges() -> np.ndarray:
    """int64[m, 2]: a ring, with chords to near vertices and a few to hubs."""
    random, ring = np.random.default_rng(0), np.arange(_VERTICES)
    near = [(ring + step) % _VERTICES for step in (1, *random.integers(2, 30, (5, _VERTICES)))]
    return np.column_stack([np.tile(ring, 7), np.concatenate([*near, random.integers(20, size=_VERTICES)])])


def _run(edges: np.ndarray, arguments: dict[str, Any], function: Callable[..., Any] = partition) -> None:
    for k in [arguments["k"]] if "k" in arguments else _KS:
        for shards in (1, 2):
            function(**{"graph": edges, **arguments, "k": k, "shards": shards})


def _hard_cases() -> Iterator[dict[str, Any]]:
    """Arguments that reach the kernels for constraints, for repairs and for dense graphs."""
    yield {"graph": [(end, end + 1) for end in range(99)], "assignment": "hash", "contiguous": True, "k": 4}
    yield {"assignment": "hash", "k": 4}
    yield {"assignment": "greedy", "imbalance": 1, "min_fill": 1}
    yield {"assignment": "greedy", "balance": ["vertices", "edges"], "passes": 2, "k": 4}
    yield {"graph": [("a", "b"), ("b", "c")], "assignment": "greedy", "pins": {"a": 0}, "k": 2}
    # Only 3 + 3 and 2 + 2 + 2 balance, which no simple packing finds.
    heavy = {"vertex": range(5), "weight": [3, 3, 2, 2, 2]}
    yield {
        "graph": [(0, 2), (1, 3), (3, 4)],
        "vertex_table": heavy,
        "balance": ["weight"],
        "imbalance": 0,
        "assignment": "greedy",
        "k": 2,
    }
    dense = np.random.default_rng(0).integers(16 * _VERTICES, size=(300 * _VERTICES, 2))
    yield {"graph": dense, "k": 16}
    for_nets = DEFAULT_ASSIGNMENTS["hypergraph"]
    yield {"graph": dense, "k": 2, "bipartite": True, "assignment": for_nets, "preset": "fast"}
    yield {"bipartite": True, "assignment": for_nets, "ordering": "random", "options": {"sketch_edges": 500}}
    yield {"graph": dense, "k": 16, "memory": "8M"}


def _share_entries() -> None:
    """Reach the kernels with which shards on Beam send each other their entries. Local runs need none."""
    owners, vertices = Owners(2, 2), np.arange(2, dtype=np.int32)
    block = Block(0, vertices, np.arange(3), 1 - vertices, UNWEIGHTED)
    wanted_of(owners, [block])
    places_of(owners, [block])
    for dtype in (np.int8, np.uint8, np.int16, np.int32, np.int64):
        gathered(vertices.astype(dtype), vertices)


def _read_and_write(edges: np.ndarray, folder: Path) -> None:
    """Read each kind of text and of id, and write each kind of output."""
    texts = {
        "plain.txt": "{0} {1}",
        "gaps.txt": "1{0:03}0 1{1:03}0",
        "wide.txt": "1000000000{0:03}0 1000000000{1:03}0",
        "sparse.txt": "1{0:03}00001 1{1:03}00001",
        "words.csv": '"v{0}","v{1}",0.5',
        "edges.jsonl": '{{"source": {0}, "target": {1}}}',
        "typed.jsonl": '{{"src_type": "a", "src": {0}, "dst_type": "b", "dst": {1}}}',
        "rows.libsvm": "1 {0}:1 {1}:0.5",
    }
    for name, line in texts.items():
        (folder / name).write_text("".join(line.format(*edge) + "\n" for edge in edges.tolist()))
    (folder / "lists.graph").write_text("3 2 11\n5 2 1\n1 1 1 3 2\n2 2 2\n")
    (folder / "nets.hgr").write_text("2 3\n1 2\n1 2 3\n")
    for path in sorted(folder.iterdir()):
        result = partition(path, 2, assignment="greedy", imbalance=0.5)
        for suffix in (".csv", ".parquet"):
            result.write(path.with_name(f"parts-{path.stem}{suffix}"))
        export(path, path.with_name(f"parts-{path.stem}.csv"), path.with_name(f"shards-{path.stem}"))
