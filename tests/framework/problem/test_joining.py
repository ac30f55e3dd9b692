"""The user's tables give shards what they give one, however the ids are spelt and the rows are split."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcut._graph.id_tables import as_column, ids_in, meeting_places
from streamcut._graph.typed import TypedIds
from streamcut._local.driver import run_locally
from streamcut._problem.result import rows_of
from streamcut._problem.run import Run, split_arguments

pytestmark = pytest.mark.usefixtures("in_empty_folder")

NAMES = st.sampled_from(
    [str, "v{}".format, lambda n: str(n - 9) if n % 4 else f"0{n}", lambda n: "x" * 90 * n + "y"]
)


def write_folder(folder, header, rows, files):
    Path(folder).mkdir()
    for number in range(files):
        lines = (header, *(",".join(map(str, row)) for row in rows[number::files]))
        Path(f"{folder}/{number}.csv").write_text("\n".join(lines) + "\n")
    return str(folder)


def entries_by_id(graph, **arguments):
    state = run_locally(Run.of_partition(graph, *split_arguments({"k": 2, "imbalance": 9, **arguments})))
    names = rows_of(state, 0, state.vertices()).drop_columns("part").to_pylist()
    keys = [tuple(map(str, row.values())) for row in names]
    return state, {
        name: dict(zip(keys, state[name].tolist(), strict=False)) for name in ("weights", "pins", "previous")
    }


@given(NAMES, st.integers(4, 30), st.sampled_from([1, 2, 7]), st.integers(1, 5), st.randoms())
def test_each_vertex_gets_the_values_of_its_own_rows(tmp_path_factory, name, count, shards, files, random):
    folder, names = tmp_path_factory.mktemp("tables"), [name(n) for n in range(count)]
    graph = write_folder(folder / "edges", "source,target", list(pairwise(names)), 1)
    old = {vertex: random.randrange(2) for vertex in random.sample(names, count - 2)}
    pins = dict(list(old.items())[:2])
    values = {
        vertex: (random.randrange(1, 4), random.choice(["a", "7"]))
        for vertex in random.sample(names, count - 1)
    }
    state, found = entries_by_id(
        graph,
        shards=shards,
        previous=write_folder(
            folder / "old", "vertex,part", [*old.items(), ("gone", 0), *pins.items()], files
        ),
        max_dropped=1,
        pins=write_folder(folder / "pins", "vertex,part", list(pins.items()), files),
        vertex_table=write_folder(
            folder / "table", "vertex,w,c", [(v, *row) for v, row in values.items()], files
        ),
        balance="w,c:each",
    )
    kinds = sorted({kind for _, kind in values.values()})
    for vertex in names:
        weight, kind = values.get(vertex, (0, None))
        assert found["weights"][(vertex,)] == [weight, *(kind == other for other in kinds)]
        assert (found["pins"][(vertex,)], found["previous"][(vertex,)]) == (
            pins.get(vertex, -1),
            old.get(vertex, -1),
        )
    assert state.measures()["dropped"] == 1 and any(
        "1 vertices are not in" in text for text in state.notices()
    )


@pytest.mark.parametrize("shards", [1, 5])
def test_an_id_of_a_typed_graph_is_found_in_each_spelling(shards):
    rows = [(n, "user", n + 20, "item") for n in range(30)]
    graph = write_folder("edges", "source,source_type,target,target_type", rows, 1)
    pins = write_folder("pins", "vertex,part", [(3, 1), ("item:25", 1), ("user:25", 0), (45, 0)], 2)
    pinned = {
        key: part
        for key, part in entries_by_id(graph, pins=pins, shards=shards)[1]["pins"].items()
        if part >= 0
    }
    assert pinned == {("3", "user"): 1, ("25", "item"): 1, ("25", "user"): 0, ("45", "item"): 0}


@pytest.mark.parametrize("shards", [1, 5])
def test_a_row_and_a_column_of_one_id_stay_apart(shards):
    old = [(n, (n + (side == "column")) % 2, side) for n in range(20) for side in ("row", "column")]
    previous, edges = write_folder("old", "vertex,part,side", old, 3), [(n, (n + 1) % 20) for n in range(20)]
    found = entries_by_id(edges, bipartite=True, assignment="sketch", previous=previous, shards=shards)[1]
    assert found["previous"] == {(str(n), side): part for n, part, side in old}


@pytest.mark.parametrize("shards", [1, 5])
def test_values_without_ids_follow_the_order_of_the_vertices(shards):
    np.save("x.npy", matrix := np.arange(40.0).reshape(20, 2))
    Path("old").write_text("".join(f"{n % 2}\n" for n in range(20)))
    state, _ = entries_by_id([(n, n + 1) for n in range(19)], balance="x.npy", previous="old", shards=shards)
    assert np.array_equal(state.weights, matrix) and state.previous.tolist() == [0, 1] * 10


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize(
    ("flags", "last", "cause"),
    [
        ("--pins t", "99,0", "t/3.csv, line 4: vertex 99 is not in the graph"),
        ("--from t", "2,1", "t/2.csv, line 2: a later row gives this vertex another part"),
        ("--from t", "11,x", "t/3.csv, line 4, column part: 'x' is not a number"),
        ("--pins t", "11,5", "vertex 11 is pinned to part 5"),
        ("--vertex-table t --balance part", "11,-1", "t/3.csv, line 4, column part"),
    ],
)
def test_a_faulty_row_is_named_whichever_shard_read_it(cli, shards, flags, last, cause):
    np.savetxt("g.txt", [(n, n + 1) for n in range(40)], "%d")
    write_folder("t", "vertex,part", [(n, 0) for n in range(8)], 4)
    with open("t/3.csv", "a") as file:
        file.write(f"{last}\n")
    error = cli("partition", "g.txt", "-k", 2, "--shards", shards, *flags.split()).error
    # A shard reads several files, so on several the later of two rows may be in an earlier file.
    assert cause in error or (shards > 1 and "t/3.csv, line 4: a later row" in error)


def test_the_first_file_settles_the_decimal_mark_for_all_shards(cli):
    Path("t").mkdir()
    Path("t/0.tsv").write_text("vertex\tw\n0\t0,5\n1\t1,5\n")
    Path("t/1.tsv").write_text("vertex\tw\n2\t1,250\n3\t0,750\n")
    _, found = entries_by_id([(0, 1), (2, 3)], vertex_table="t", balance="w", shards=2)
    assert list(found["weights"].values()) == [[0.5], [1.5], [1.25], [0.75]]


@given(st.lists(st.integers(-(2**62), 2**62), min_size=1), st.integers(1, 99))
def test_every_spelling_of_an_id_meets_in_one_place(numbers, count):
    def places(run):
        return meeting_places(ids_in(pa.table({"id": as_column(run)})), ["a.b", "user"], count).tolist()

    def text(form):
        return pa.array([form.format(number) for number in numbers], pa.large_string())

    expected = places(np.array(numbers))
    assert (
        places(text("{}"))
        == places(text("a.b:{}"))
        == places(TypedIds.of_type("user", text("{}")))
        == expected
    )
    assert places(text("v{}")) == places(text("user:v{}")) and max(expected) < count
