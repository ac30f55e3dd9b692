"""The plugins that use SciPy's solvers repeat on any number of BLAS threads, and load SciPy late."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest
import scipy.linalg  # noqa: F401  # so that its BLAS is limited too
from threadpoolctl import threadpool_info, threadpool_limits

import streamcut
from graphs import edges_of
from streamcut_plugins.blas import one_blas_thread


def blas_threads():
    return {
        library["filepath"]: library["num_threads"]
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }


def test_runs_on_several_threads_leave_blas_as_it_was():
    def run(seed):
        return streamcut.partition(nx.grid_2d_graph(30, 30), 8, assignment="overlap", seed=seed, threads=3)

    with one_blas_thread():
        assert set(blas_threads().values()) == {1}
    before = blas_threads()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(run, range(6)))
        assert blas_threads() == before


@pytest.mark.parametrize(("assignment", "k"), [("overlap", 2), ("egypt", 16)])
def test_results_do_not_depend_on_the_threads_of_blas(assignment, k):
    # OpenBLAS shares out a dot product only from 10,000 entries on.
    edges = edges_of(nx.convert_node_labels_to_integers(nx.grid_2d_graph(170, 170)))
    results = []
    for threads in (1, 3):
        with threadpool_limits(threads):
            result = streamcut.partition(edges, k, assignment=assignment, threads=threads)
        results.append((result.to_arrow(), {**result.metrics, "seconds": 0}))
    assert results[0] == results[1]


def test_finding_the_plugins_loads_no_solver():
    code = "import sys, streamcut; streamcut.describe_plugins(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "streamcut_plugins.overlap.walks" in modules.split()
    assert not {"scipy.sparse", "scipy.cluster", "threadpoolctl"} & set(modules.split())
