"""`sketch` on rows and columns: hypergraphs, meshes and matrices."""

import gzip
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from checker import assert_within_limits, connectivity, parts_on, read_hmetis
from streamcut.testing import Conformance

QUADS = "4\n1 2 5 4\n2 3 6 5\n4 5 8 7\n5 6 9 8\n"
#: The flags that leave a small hypergraph whole in memory, and that stream it.
WAYS = {
    "whole": (),
    "streamed": ("--set", "sketch_edges=60"),
    "shards": ("--set", "sketch_edges=60", "--shards", 3),
}
each_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


def write_lines(path, *lines):
    Path(path).write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    return path


def chain(cells=100):
    return write_lines("chain.hgr", [cells - 1, cells], *([cell, cell + 1] for cell in range(1, cells)))


def quads(side):
    """The nodes of each element of a square mesh, in no order."""
    corners = [row * (side + 1) + column + 1 for row, column in product(range(side), repeat=2)]
    return [
        [c, c + 1, c + side + 2, c + side + 1] for c in np.random.default_rng(0).permutation(corners).tolist()
    ]


def nets_of(elements):
    users = {}
    for element, nodes in enumerate(elements, 1):
        for node in nodes:
            users.setdefault(node, []).append(element)
    return [(1, cells) for cells in users.values()]


def test_a_chain_is_cut_once(cli):
    assert cli("partition", chain(), "-k", 2, "--json").json["connectivity"] == 1


@each_way
def test_a_fix_file_pins_its_cells(cli, way):
    write_lines("chain.fix", [1], *[[-1]] * 98, [0])
    found = cli("partition", chain(), "-k", 2, "--pins", "chain.fix", "-o", "parts.csv", "--json", *way).json
    parts = parts_on("row", "parts.csv")
    assert (parts[1], parts[100], found["connectivity"]) == (1, 0, 1)


def test_a_fix_file_of_another_length_is_refused(cli):
    write_lines("chain.fix", *[[-1]] * 99)
    assert "99 parts for 100 rows" in cli("partition", chain(), "-k", 2, "--pins", "chain.fix").error


@each_way
def test_the_cut_goes_through_the_lightest_nets(cli, way):
    """The ring's light nets are not opposite each other, which only the cells' weights make up for."""
    nets = [[1 if cell in (25, 100) else 9, cell, cell % 100 + 1, cell] for cell in range(1, 101)]
    write_lines("ring.hgr", [100, 100, 11], *nets, *[[3]] * 25, *[[1]] * 75)
    found = cli("partition", "ring.hgr", "-k", 2, "-o", "parts.csv", "--json", *way).json
    assert (
        found["weighted_connectivity"]
        == connectivity(read_hmetis("ring.hgr")[0], parts_on("row", "parts.csv"))
        == 2
    )
    assert found["part_weights"] == [75, 75]


def test_a_matrix_values_are_no_net_weights(caplog):
    nonzeros = {"source": [0, 1, 1, 2, 2, 3], "target": [0, 0, 1, 1, 2, 2], "weight": [1, 2, 99, 99, 1, 1]}
    metrics = streamcut.partition(nonzeros, 2, bipartite=True, assignment="sketch").metrics
    assert metrics["connectivity"] == 1 and "weighted_connectivity" not in metrics
    assert "every column counts as 1" in caplog.text


@each_way
def test_targets_and_a_second_constraint_hold(cli, way):
    write_lines("mesh.mesh", [400, 2], *([1, int(nodes[0] < 100), *nodes] for nodes in quads(20)))
    found = cli("partition", "mesh.mesh", "-k", 3, "--targets", "2,1,1", "--json", *way).json
    assert (np.array(found["part_weights"]) <= found["part_limits"]).all()
    assert found["part_sizes"][0] > 190 and found["connectivity"] < 70


@pytest.mark.parametrize("preset", ["fast", "default", "strong"])
@pytest.mark.parametrize(("sketch_edges", "shards"), [(None, 1), (1600, 1), (1600, 4)])
def test_a_mesh_is_cut_nearly_as_blocks_cut_it(cli, preset, sketch_edges, shards):
    elements, flags = quads(64), ("--set", f"sketch_edges={sketch_edges}") * bool(sketch_edges)
    write_lines("square.mesh", [len(elements)], *elements)
    found = cli(
        "partition",
        "square.mesh",
        "-k",
        16,
        "-o",
        "parts.csv",
        "--json",
        "--preset",
        preset,
        "--shards",
        shards,
        *flags,
    ).json
    parts, blocks = parts_on("row", "parts.csv"), 2 * 3 * 65 + 9
    assert (
        found["connectivity"]
        == connectivity(nets_of(elements), parts)
        <= (1.4 if sketch_edges else 1.15) * blocks
    )
    assert found["sketch_edges"] <= (sketch_edges or 4 * len(elements))
    assert_within_limits(list(parts.values()), 16)
    servers = parts_on("column", "parts.csv")
    assert all(
        any(servers[node] == parts[e] for e, nodes in enumerate(elements, 1) if node in nodes)
        for node in range(1, 4226, 97)
    )


@given(
    st.lists(st.tuples(st.integers(0, 14), st.integers(0, 9)), min_size=1, max_size=60),
    st.integers(1, 6),
    st.sampled_from([None, 5]),
    st.sampled_from([1, 2]),
)
def test_any_matrix_gets_balanced_rows_and_its_true_connectivity(nonzeros, k, sketch_edges, shards):
    k = min(k, len({row for row, _ in nonzeros}))
    edges = dict(zip(("source", "target"), zip(*nonzeros, strict=True), strict=True))
    options = {"sketch_edges": sketch_edges}
    result = streamcut.partition(
        edges, k, bipartite=True, assignment="sketch", options=options, shards=shards
    )
    parts = result.to_array("row")
    nets = [(1, [row for row, other in nonzeros if other == column]) for column in set(edges["target"])]
    assert result.metrics["connectivity"] == connectivity(nets, parts)
    assert_within_limits(parts[parts >= 0].tolist(), k)


def test_many_parts_and_a_net_of_all_cells_fit_little_memory(cli):
    write_lines(
        "wide.hgr", [20_000, 20_000], range(1, 20_001), *([cell, cell + 1] for cell in range(1, 20_000))
    )
    assert (
        cli("partition", "wide.hgr", "-k", 500, "--memory", "256M", "--json").json["connectivity"]
        <= 499 + 600
    )


def test_a_repartition_keeps_to_its_allowance(cli):
    elements = quads(30)
    write_lines("square.mesh", [900], *elements)
    before = cli("partition", "square.mesh", "-k", 4, "--assignment", "parsa", "-o", "old.csv", "--json").json
    after = cli("partition", "square.mesh", "-k", 4, "--from", "old.csv", "--max-moved", 0.1, "--json").json
    assert 0 < after["moved_fraction"] <= 0.1 and after["connectivity"] < 0.9 * before["connectivity"]


def test_the_default_has_all_of_parsas_measures(cli):
    named = cli("partition", chain(), "-k", 2, "--assignment", "parsa", "--json").json
    assert cli("partition", chain(), "-k", 2, "--json").json.keys() >= named.keys()


def test_training_data_still_gets_parsa():
    nonzeros = np.random.default_rng(0).integers(50, size=(400, 2))
    default, parsa = (
        streamcut.partition(nonzeros, 3, bipartite=True, assignment=name) for name in (None, "parsa")
    )
    assert default.to_arrow() == parsa.to_arrow()


@pytest.mark.parametrize("flags", [("--contiguous",), ()])
def test_a_named_objective_lowers_the_cut(cli, flags):
    outcome = cli("partition", chain(), "-k", 2, "--objective", "fennel", "--json", *flags)
    assert outcome.json["cut"] == 1 and "not the connectivity" in outcome.err


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (("--contiguous",), "give --objective fennel"),
        (("--set", "gamma=2"), "give --objective fennel"),
        (("--set", "subgraphs=2"), "option of sketch"),
    ],
)
def test_no_option_changes_the_objective_or_the_assignment(cli, flags, advice):
    assert advice in cli("partition", chain(), "-k", 2, *flags).error


@pytest.mark.parametrize("assignment", ["sketch", "parsa"])
def test_floors_hold_for_the_rows_while_the_connectivity_is_lowered(cli, assignment):
    write_lines("square.mesh", [400], *quads(20))
    flags = "-k", 7, "--assignment", assignment, "--imbalance", 0.3, "--min-fill", 0.98, "--json"
    found = cli("partition", "square.mesh", *flags).json
    assert min(found["part_sizes"]) >= 0.98 * 400 / 7 and sum(found["part_sizes"]) == 400
    assert found["connectivity"] < (130 if assignment == "sketch" else 400)  # hashing gives over 900


def test_hmetis_own_output_is_evaluated(cli):
    write_lines("chain.part", *([cell // 10 % 2] for cell in range(100)))
    found = cli("evaluate", chain(), "chain.part", "--json").json
    assert (found["connectivity"], found["part_sizes"]) == (9, [50, 50])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("quads.mesh", QUADS),
        ("quads.txt", QUADS),
        ("quads.mesh", "% four squares\r\n" + QUADS.replace("\n", " \r\n")),
        ("quads.mesh", "4 1\n7 1 2 5 4\n7 2 3 6 5\n7 4 5 8 7\n7 5 6 9 8\n"),
    ],
)
def test_a_mesh_is_elements_that_share_nodes(cli, name, text):
    Path(name).write_text(text)
    found = cli("partition", name, "-k", 2, "--json").json
    assert (found["rows"], found["columns"], found["connectivity"]) == (4, 9, 3)


def test_what_may_be_edges_is_not_taken_for_a_mesh(cli):
    write_lines("triangles.txt", [2], [1, 2, 3], [2, 3, 4])
    assert "--format mesh" in cli("partition", "triangles.txt", "-k", 2).err
    assert cli("partition", "triangles.txt", "-k", 2, "--format", "mesh", "--json").json["connectivity"] == 2
    write_lines("timed.txt", [2], [1, 2, 5, 1700], [2, 3, 5, 1800])
    write_lines("edges.mesh", [1, 2], [2, 3])
    for name in ("timed.txt", "edges.mesh"):
        found = cli("partition", name, "-k", 2, "--json").json
        assert (found["vertices"], found["edges"]) == (3, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3\n1 2 3\n2 3 4\n", "line 1: the header says 3 elements, but 2 lines follow"),
        ("1\n1 2 3\n2 3 4\n", "line 3: the header says 1 elements, but there are more"),
        ("2\n1 2 3\n0 3 4\n", "line 3: a node"),
        ("2\n1 2 3\n2 x 4\n", "line 3: 'x' is not a number"),
        ("2 1\n5 1 2 3\n5\n", "line 3: expected 1 weights"),
        ("MeshVersionFormatted 1\nDimension\n3\nVertices\n", "meshio cannot read the mesh"),
    ],
)
def test_a_faulty_mesh_is_refused(cli, text, cause):
    Path("bad.mesh").write_text(text)
    assert cause in cli("partition", "bad.mesh", "-k", 2).error


def mpmetis_files(k):
    return (np.loadtxt(f"square.mesh.{kind}.{k}", int) for kind in ("epart", "npart"))


@pytest.mark.parametrize("flags", [(), ("-gtype=nodal",), ("-contig", "-ncommon", 2, "-objtype=vol")])
def test_mpmetis_writes_a_part_for_each_element_and_node(cli, flags):
    write_lines("square.mesh", [400], *(elements := quads(20)))
    outcome = cli("mpmetis", *flags, "square.mesh", 4)
    of_elements, of_nodes = mpmetis_files(4)
    assert "#Elements: 400, #Nodes: 441, #Parts: 4" in outcome.out
    assert_within_limits((of_nodes if "-gtype=nodal" in flags else of_elements).tolist(), 4)
    assert connectivity(nets_of(elements), [None, *of_elements]) <= 70  # blocks have 43, and hashing 740
    assert all(
        part in of_nodes[np.array(nodes) - 1] for part, nodes in zip(of_elements, elements, strict=True)
    )


@pytest.mark.skipif(not shutil.which("mpmetis"), reason="mpmetis is not installed")
def test_mpmetis_shares_no_more_nodes_than_metis(cli):
    write_lines("square.mesh", [3600], *(elements := quads(60)))
    subprocess.run(["mpmetis", "square.mesh", "12"], check=True, capture_output=True)
    theirs, their_nodes = mpmetis_files(12)
    printed = cli("mpmetis", "square.mesh", 12).out
    ours, our_nodes = mpmetis_files(12)
    found, peer = (connectivity(nets_of(elements), [None, *parts]) for parts in (ours, theirs))
    assert found <= peer and f"Connectivity: {found}." in printed and len(our_nodes) == len(their_nodes)


@pytest.mark.parametrize(("name", "k", "peer"), [("ibm01.hgr", 16, 1520), ("ibm02.hgr.gz", 2, 369)])
def test_circuits_come_near_mt_kahypar(cli, data, name, k, peer):
    """The peer's figure is the mean of five seeds of its default preset."""
    text = (data / "bipartite" / name).read_bytes()
    Path("circuit.hgr").write_bytes(gzip.decompress(text) if name.endswith(".gz") else text)
    found = cli("partition", "circuit.hgr", "-k", k, "-o", "parts.csv", "--json").json["connectivity"]
    assert found == connectivity(read_hmetis("circuit.hgr")[0], parts_on("row", "parts.csv")) <= 1.15 * peer


class TestInMemory(Conformance):
    arguments = {"assignment": "sketch", "bipartite": True}

    def edges(self):
        return np.concatenate([super().edges(), super().edges()[:, ::-1]])


class TestStreamed(TestInMemory):
    arguments = {**TestInMemory.arguments, "options": {"sketch_edges": 40}, "passes": 3}
