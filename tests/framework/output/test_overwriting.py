"""What an output may replace, who may read it meanwhile, and what a spreadsheet makes of it."""

import os
import stat
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import streamcut
from streamcut import StreamcutError
from streamcut._support.drafts import draft

RING = pd.DataFrame({"source": range(40), "target": [*range(1, 40), 0]})
CUSTOMERS = pd.DataFrame({"name": ["Ada"], "city": ["Turin"]})
ON_BEAM = ["--runner", "FnApiRunner"]


@pytest.fixture(autouse=True)
def ring(cli):
    RING.to_csv("ring.csv", index=False)


def save_sheets(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for title, frame in sheets.items():
            frame.to_excel(book, sheet_name=title, index=False)


UNRELATED = {
    "customers.csv": lambda path: CUSTOMERS.to_csv(path, index=False),
    "graph.tsv": lambda path: RING.to_csv(path, sep="\t", index=False, header=False),
    "annotated.csv": lambda path: Path(path).write_text("vertex,part,note\n1,0,checked by hand\n"),
    "picture.csv": lambda path: Path(path).write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
    "customers.parquet": CUSTOMERS.to_parquet,
    "damaged.parquet": lambda path: Path(path).write_bytes(b"PAR1 and no more"),
    "customers.xlsx": lambda path: save_sheets(path, Sheet1=CUSTOMERS),
    "sheets.xlsx": lambda path: save_sheets(
        path, partition=pd.DataFrame({"vertex": [1], "part": [0]}), notes=CUSTOMERS
    ),
}


@pytest.mark.parametrize("name", UNRELATED)
@pytest.mark.parametrize("command", ["partition", "partition-edges"])
def test_an_unrelated_file_is_replaced_only_by_force(cli, command, name):
    UNRELATED[name](name)
    before = Path(name).read_bytes()
    for more in ([], ON_BEAM):
        assert "--force" in cli(command, "ring.csv", "-k", 2, "-o", name, *more).error
    assert Path(name).read_bytes() == before
    assert cli(command, "ring.csv", "-k", 2, "-o", name, "--force").status == 0
    assert cli("evaluate", "ring.csv", name, "--json").json["k"] == 2


@pytest.mark.parametrize("name", ["parts.csv", "parts.tsv", "parts.parquet", "parts.xlsx"])
def test_an_empty_file_or_an_earlier_result_is_replaced(cli, name):
    Path(name).touch()
    runs = ["partition"], ["partition", "--bipartite"], ["partition-edges"], ["partition"]
    for k, (command, *more) in enumerate(runs, 2):
        assert cli(command, "ring.csv", "-k", k, "-o", name, *more).status == 0
    assert cli("evaluate", "ring.csv", name, "--json").json["k"] == 5


def test_another_tools_partition_is_replaced_by_a_run_that_starts_from_it(cli):
    pd.DataFrame({"id": range(40), "shard": [0] * 20 + [1] * 20}).to_csv("map.csv", index=False)
    assert "--force" in cli("partition", "ring.csv", "-k", 2, "-o", "map.csv").error
    assert cli("partition", "ring.csv", "-k", 2, "--from", "map.csv", "-o", "map.csv").status == 0
    assert list(pd.read_csv("map.csv")) == ["vertex", "part"]


@pytest.mark.parametrize("partition", [streamcut.partition, streamcut.partition_edges])
def test_python_has_the_same_rules(partition):
    CUSTOMERS.to_csv("customers.csv")
    result = partition("ring.csv", 2)
    with pytest.raises(StreamcutError, match="something other than a partition"):
        result.write("customers.csv")
    with pytest.raises(StreamcutError, match="the run also uses it"):
        result.write("ring.csv", force=True)
    result.write("customers.csv", force=True)
    assert "part" in pd.read_csv("customers.csv")


@pytest.mark.parametrize(
    "command",
    [
        ["partition", "ring.csv", "-k", 2],
        ["evaluate", "ring.csv", "parts.csv"],
        ["compare", "ring.csv", "-k", 2, "--method", "hash"],
    ],
    ids=lambda command: command[0],
)
def test_a_report_replaces_only_a_report(cli, command):
    assert cli("partition", "ring.csv", "-k", 2, "-o", "parts.csv", "--report", "ours.html").status == 0
    Path("index.html").write_text(page := "<!doctype html>\n<title>Home</title>")
    assert "--force" in cli(*command, "--report", "index.html").error
    assert Path("index.html").read_text() == page
    assert cli(*command, "--report", "ours.html").status == 0
    assert cli(*command, "--report", "index.html", "--force").status == 0
    assert "ring.csv in 2 parts" in Path("index.html").read_text()


def test_a_generated_graph_replaces_only_itself(cli):
    command, before = ["generate", "mesh", "-n", 100, "-o"], Path("ring.csv").read_bytes()
    assert "--force" in cli(*command, "ring.csv").error
    assert Path("ring.csv").read_bytes() == before
    assert cli(*command, "ring.csv", "--force").status == cli(*command, "ring.csv").status == 0


def test_a_pipe_is_never_replaced(cli):
    os.mkfifo("pipe.csv")
    assert "pipe" in cli("partition", "ring.csv", "-k", 2, "-o", "pipe.csv", "--force").error
    assert Path("pipe.csv").is_fifo()


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@pytest.mark.parametrize(
    ("mode", "is_folder"), [(0o600, False), (0o640, False), (0o700, True), (0o750, True)]
)
def test_a_draft_is_never_more_open_than_its_target(mode, is_folder):
    Path("old").mkdir() if is_folder else Path("old").touch()
    os.chmod("old", mode)
    with draft("old", is_folder) as name:
        assert mode_of(name) & ~mode == 0
    assert mode_of("old") == mode


def test_a_new_file_has_the_usual_permissions_and_a_private_result_stays_private(cli):
    for output in ("parts.csv", "parts/"):
        assert cli("partition", "ring.csv", "-k", 2, "-o", output).status == 0
    for path in (Path("parts.csv"), *Path("parts").iterdir()):
        assert mode_of(path) == mode_of("ring.csv")
        path.chmod(0o600)
    for output in ("parts.csv", "parts/"):
        assert cli("partition", "ring.csv", "-k", 3, "--shards", 2, "-o", output).status == 0
    assert set(map(mode_of, ("parts.csv", *Path("parts").iterdir()))) == {0o600}


def save_path(*names):
    pd.DataFrame({"source": names[:-1], "target": names[1:]}).to_csv("g.csv", index=False)


@pytest.mark.parametrize(
    "formula", ["=1+1", "=A1", "+SUM(A1)", "-2+cmd|' /C calc'!A0", "@SUM(A1)", "+Sheet1!A1"]
)
@pytest.mark.parametrize("output", ["parts.csv", "parts.tsv", "parts.csv/"])
@pytest.mark.parametrize("command", ["partition", "partition-edges"])
def test_an_id_that_a_spreadsheet_would_run_stops_the_run(cli, command, output, formula):
    save_path("ann", "bob", formula, "cy")
    error = cli(command, "g.csv", "-k", 2, "-o", output).error
    assert all(advice in error for advice in (".xlsx", ".parquet", "--allow-formulas"))
    assert not os.path.exists(output)


def test_each_way_out_keeps_the_ids(cli):
    save_path(*(names := ["=1+1", "@ann", "-5", "+SUM(A1)"]))
    command = ["partition", "g.csv", "-k", 2, "-o"]
    assert "formula" in cli(*command, "a.csv", *ON_BEAM).error
    for way in (["a.xlsx"], ["a.parquet"], ["a.csv", "--allow-formulas"]):
        assert cli(*command, *way).status == 0
    cells = openpyxl.load_workbook("a.xlsx").active["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(name, "s") for name in names}
    assert set(pd.read_parquet("a.parquet").vertex) == set(pd.read_csv("a.csv").vertex) == set(names)


def test_ordinary_ids_are_written_as_they_are(cli):
    save_path(*(names := ["@ann", "-5", "+44 20 7946 0000", "-", "a=b", "f(x)", "-1.5e3"]))
    assert cli("partition", "g.csv", "-k", 2, "-o", "parts.csv").status == 0
    assert set(pd.read_csv("parts.csv").vertex) == set(names)


def test_a_formula_is_refused_before_any_pass(cli):
    save_path("ann", "bob", "=1+1")
    stopped, finished = (
        cli("partition", "g.csv", "-k", 2, "--verbose", "-o", name) for name in ("a.csv", "a.parquet")
    )
    assert "formula" in stopped.error and "Measure" not in stopped.err and "Measure" in finished.err


@pytest.mark.parametrize("partition", [streamcut.partition, streamcut.partition_edges])
@pytest.mark.parametrize("graph", [[("=1+1", "a"), ("a", "b")], {("=T()", "to", "b"): [(0, 1), (1, 1)]}])
def test_python_refuses_a_formula_as_an_id_or_a_type(partition, graph):
    with pytest.raises(StreamcutError, match="as a formula"):
        partition(graph, 2).write("parts.csv")
    partition(graph, 2).write("parts.csv", allow_formulas=True)
    assert "=" in Path("parts.csv").read_text()


def test_the_table_of_ids_for_dgl_gets_no_formula(cli):
    save_path("ann", "bob", "=1+1")
    assert cli("partition", "g.csv", "-k", 2, "-o", "parts.parquet").status == 0
    command = ["export", "g.csv", "parts.parquet", "--layout", "dgl", "-o", "dgl"]
    assert "formula" in cli(*command).error
    assert cli(*command, "--allow-formulas").status == 0
