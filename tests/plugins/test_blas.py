"""The plugins that use SciPy's solvers repeat on any number of BLAS threads, and load SciPy late."""

import subprocess
import sys

import networkx as nx
import pytest
import scipy.linalg  # noqa: F401  # so that its BLAS is limited too
from threadpoolctl import threadpool_info, threadpool_limits

import streamcut
from graphs import edges_of
from streamcut_plugins.blas import one_blas_thread


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_limit_holds_until_the_last_user_leaves():
    with threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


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
    code = "import sys; from streamcut._job.registry import Registry; Registry(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "streamcut_plugins.overlap.walks" in modules.split()
    assert not {"scipy.sparse", "scipy.cluster", "threadpoolctl"} & set(modules.split())
