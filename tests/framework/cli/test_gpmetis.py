import re
import shutil
import subprocess
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from graphs import cut_of


def write_metis(fmt="000", ncon=1):
    graph, random = (
        nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(20, 40), 1),
        np.random.default_rng(0),
    )
    if fmt[2] == "1":
        nx.set_edge_attributes(graph, {edge: int(random.integers(1, 9)) for edge in graph.edges}, "weight")
    values = random.integers(1, 9, (len(graph), (fmt[0] == "1") + ncon * (fmt[1] == "1")))
    lines = ["% a mesh", f"{len(graph)} {graph.size()} {fmt}" + f" {ncon}" * (fmt[1] == "1")]
    for vertex, own in zip(graph, values, strict=True):
        arcs = (word for other, edge in graph[vertex].items() for word in (other, *edge.values()))
        lines += ["% a comment between the lists"] * (vertex == 9) + [" ".join(map(str, [*own, *arcs]))]
    Path("g").write_text("\n".join(lines) + "\n")
    return graph, values


def written(k):
    return np.loadtxt(f"g.part.{k}", int)


def figures(output):
    cut, volume = re.search(r"Edgecut: (\d+), communication volume: (\d+)\.", output).groups()
    return (
        int(cut),
        int(volume),
        [float(value) for value in re.findall(r"constraint #\d+: +([\d.]+)", output)],
    )


@pytest.mark.skipif(not shutil.which("gpmetis"), reason="gpmetis is not installed")
@pytest.mark.parametrize(
    ("fmt", "ncon"), [("000", 1), ("001", 1), ("011", 1), ("010", 3), ("100", 1), ("111", 2)]
)
def test_evaluate_agrees_with_gpmetis_on_its_own_partitions(cli, fmt, ncon):
    write_metis(fmt, ncon)
    cut, volume, balances = figures(subprocess.check_output(["gpmetis", "g", "7"], text=True))
    found = cli("evaluate", "g", "g.part.7", "--json").json
    assert (found["cut"], found["communication_volume"]) == (cut, volume)
    assert found.get("balances", [found["balance"]]) == pytest.approx(balances, abs=6e-4)


def test_it_writes_what_gpmetis_would(cli):
    graph, weights = write_metis("011", 2)
    outcome = cli("gpmetis", "-ptype=kway", "-seed", 4, "g", 5, "--ubvec", "1.01 1.2", "-niter=20")
    assert "ignoring -ptype, -niter" in outcome.err
    cut, _, balances = figures(outcome.out)
    assert cut == cut_of(graph, dict(zip(graph, written(5), strict=True)))
    for column, balance, bound in zip(weights.T, balances, (1.01, 1.2), strict=True):
        assert np.bincount(written(5), column).max() * 5 / column.sum() == pytest.approx(balance, abs=6e-4)
        assert np.bincount(written(5), column).max() <= bound * np.ceil(column.sum() / 5)


def test_flags_that_change_the_meaning(cli):
    graph, _ = write_metis()
    assert cli("gpmetis", "g", 3, "-nooutput", "-objtype=vol").status == 0 and not Path("g.part.3").exists()
    cli("gpmetis", "-ufactor=1", "-contig", "g", 3)
    assert np.bincount(written(3)).max() == 147
    assert all(nx.is_connected(graph.subgraph(np.flatnonzero(written(3) == part) + 1)) for part in range(3))
    Path("shares").write_text("0-1 = 0.1\n3:0 = .5\n")
    cli("gpmetis", "-tpwgts=shares", "g", 4)
    assert (np.bincount(written(4)) <= 1.03 * np.ceil(441 * np.array([0.1, 0.1, 0.3, 0.5]))).all()


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("-minconn", "-minconn is not supported"),
        ("-ufactr=3", "did you mean -ufactor"),
        ("-objtype=x", "-objtype"),
        ("-seed=x", "numeric"),
        ("-tpwgts=g", "line 1"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(cli, flag, cause):
    write_metis()
    assert cause in cli("gpmetis", flag, "g", 2).error
    assert not Path("g.part.2").exists()
