"""streamcut and its peers. Each takes a graph, k and a seed, and returns the call to time."""

import subprocess
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import chszlablib
import kaminpar
import mtkahypar
import numpy as np
import pymetis
from scipy import sparse

import streamcut
from harness import write_metis


class Forms(NamedTuple):
    """One graph as each method takes it. Converting is not timed."""

    matrix: sparse.csr_array
    edges: tuple[np.ndarray, np.ndarray]
    file: Path
    weighted_file: Path  #: with the weights of two constraints

    @classmethod
    def of(cls, matrix: sparse.csr_array, folder: Path) -> "Forms":
        forms = cls(matrix, sparse.triu(matrix).coords, folder / "graph", folder / "weighted")
        write_metis(matrix, forms.file)
        write_metis(matrix, forms.weighted_file, with_degrees=True)
        return forms


def metis(graph: Forms, k: int, seed: int) -> Callable[[], Any]:
    adjacency = pymetis.CSRAdjacency(
        graph.matrix.indptr.astype(np.int64), graph.matrix.indices.astype(np.int64)
    )
    options = pymetis.Options(ufactor=30, seed=seed + 1)
    return lambda: pymetis.part_graph(k, adjacency, recursive=False, options=options).vertex_part


def metis_two_constraints(graph: Forms, k: int, seed: int) -> Callable[[], Any]:
    """The program `gpmetis`, since PyMetis takes one constraint. Its time includes the files."""

    def solve() -> np.ndarray:
        command = ["gpmetis", "-ufactor=30", f"-seed={seed + 1}", str(graph.weighted_file), str(k)]
        subprocess.run(command, check=True, capture_output=True)
        return np.loadtxt(f"{graph.weighted_file}.part.{k}", int)

    return solve


@cache
def mt_kahypar_library() -> Any:
    return mtkahypar.initialize(2, False)


def mt_kahypar(graph: Forms, k: int, seed: int, preset: str = "DEFAULT") -> Callable[[], Any]:
    context = mt_kahypar_library().context_from_preset(getattr(mtkahypar.PresetType, preset))
    context.set_partitioning_parameters(k, 0.03, mtkahypar.Objective.CUT)
    context.logging = False
    mtkahypar.set_seed(seed)
    loaded = mt_kahypar_library().graph_from_file(str(graph.file), context)
    return lambda: loaded.partition(context).get_partition()


def kaminpar_default(graph: Forms, k: int, seed: int) -> Callable[[], Any]:
    loaded = kaminpar.load_graph(str(graph.file), kaminpar.GraphFileFormat.METIS)
    return lambda: kaminpar.KaMinPar(2, kaminpar.default_context()).compute_partition(loaded, k, 0.03)


def heistream(graph: Forms, k: int, seed: int, buffered: bool = False, passes: int = 1) -> Callable[[], Any]:
    loaded = chszlablib.Graph.from_csr(graph.matrix.indptr.astype(np.int64), graph.matrix.indices)
    batch = min(32768, graph.matrix.shape[0] // 16)
    sizes = {"batch_size": batch, "max_buffer_size": 2 * batch * buffered, "num_streams_passes": passes}
    return lambda: chszlablib.Decomposition.stream_partition(loaded, k, 3.0, seed, **sizes).assignment


def ours(graph: Forms, k: int, seed: int, tenth: bool = False, **arguments: Any) -> Callable[[], Any]:
    options = {"sketch_edges": graph.matrix.nnz // 20} if tenth else {}
    everyone = {"vertex": np.arange(graph.matrix.shape[0])}
    return lambda: (
        streamcut.partition(
            graph.edges, k, seed=seed, threads=2, options=options, vertex_table=everyone, **arguments
        ).parts
    )
