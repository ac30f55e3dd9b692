"""A partition as a folder of files."""

import contextlib
import itertools
import json
import os
from functools import partial
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import streamcut
from graphs import cut_of, parts_of, planted
from streamcut._output import writing as output

GRAPH = planted()
COMMAND = ["partition", "g.txt", "-k", 4, "--assignment", "greedy", "--shards", 3]


@pytest.fixture
def parts(cli):
    """Write the folder out/, and give the parts that the same run puts in one file."""
    nx.write_edgelist(GRAPH, "g.txt", data=False)
    assert cli(*COMMAND, "-o", "out/").status == cli(*COMMAND, "-o", "one.csv").status == 0
    return dict(pd.read_csv("one.csv").to_numpy().tolist())


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_other_tools_read_the_rows_of_a_single_file(parts):
    assert pd.read_parquet("out").to_numpy().tolist() == [list(row) for row in parts.items()]
    assert json.loads(contents()["_SUCCESS"])["files"] == sorted(contents().keys() - {"_SUCCESS"})
    assert len(contents()) == 4


@pytest.mark.parametrize("name", ["out", "out/", "out.csv/", "out.tsv"])
def test_whatever_reads_a_partition_reads_a_folder(cli, parts, name):
    assert cli(*COMMAND, "-o", f"{name.rstrip('/')}/").status == 0
    assert cli("evaluate", "g.txt", name, "--json").json["cut"] == cut_of(GRAPH, parts)
    assert cli("export", "g.txt", name, "-o", "shards").status == 0
    assert parts_of(streamcut.partition("g.txt", 4, pins=name)) == parts
    again = streamcut.partition("g.txt", 4, previous=name, max_moved=0, truth=name)
    assert parts_of(again) == parts and again.metrics["precision"] == 1


def test_ids_that_are_numbers_in_one_file_only_stay_text(cli):
    edges = [("007", "1"), ("1", "2"), ("2", "3"), ("3", "7"), ("7", "x")]
    result = streamcut.partition(edges, 2, shards=3)
    result.write("out.csv/")
    assert parts_of(streamcut.partition(edges, 2, pins="out.csv")) == parts_of(result)


def test_a_folder_can_replace_the_one_that_it_started_from(cli, parts):
    assert cli("partition", "g.txt", "-k", 5, "--from", "out/", "-o", "out/").status == 0
    assert len(contents()) == 2 and cli("evaluate", "g.txt", "out", "--json").json["k"] == 5


def test_a_run_that_fails_while_writing_leaves_the_earlier_partition(cli, parts, monkeypatch):
    def fail(*_):
        raise streamcut.StreamcutError("the disk is full")

    monkeypatch.setattr(output, "complete_folder", fail)
    assert "disk is full" in cli("partition", "g.txt", "-k", 7, "-o", "out/").error
    assert parts_of(streamcut.partition("g.txt", 4, pins="out")) == parts


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: Path("out/_SUCCESS").unlink(), "has not finished"),
        (lambda: Path("out/_SUCCESS").write_text("{"), "damaged"),
        (lambda: Path("out/_SUCCESS").write_text('{"version": 2, "files": []}'), "newer streamcut"),
        (lambda: max(Path("out").glob("part-*")).unlink(), "incomplete"),
    ],
)
def test_a_folder_that_is_not_whole_is_refused(cli, parts, damage, message):
    damage()
    assert message in cli("evaluate", "g.txt", "out").error
    assert message in cli("partition", "g.txt", "-k", 4, "--from", "out/").error


def test_a_folder_with_other_data_is_not_written_to(cli, parts):
    Path("out/mine.parquet").write_text("precious")
    before = contents()
    assert "mine.parquet" in cli(*COMMAND, "--seed", 1, "-o", "out/").error
    assert contents() == before


def read_back():
    k = streamcut.evaluate("g.txt", "out")["k"]
    return parts_of(streamcut.partition("g.txt", k, pins="out"))


class Killed(BaseException):
    """Ends a run at once, as a signal would."""


@pytest.mark.parametrize("step", range(14))
def test_a_rewrite_that_is_killed_at_any_step_never_shows_two_results(cli, parts, monkeypatch, step):
    new, changes = streamcut.partition("g.txt", 7, assignment="greedy", shards=3), itertools.count()

    def unless_killed(change, *arguments):
        if next(changes) >= step:
            raise Killed
        return change(*arguments)

    with monkeypatch.context() as patch, contextlib.suppress(Killed):
        for name in ("replace", "remove"):
            patch.setattr(os, name, partial(unless_killed, getattr(os, name)))
        new.write("out/")
    generations = parts, parts_of(new)
    for files in ([pd.read_parquet("out")], map(pd.read_parquet, Path("out").glob("*.parquet"))):
        seen = [tuple(row) for file in files for row in file.to_numpy().tolist()]
        assert len(seen) == len(dict(seen)) and any(set(seen) <= whole.items() for whole in generations)
        assert len(seen) == len(parts) or not Path("out/_SUCCESS").exists()
    assert read_back() in generations
    new.write("out/")
    assert read_back() == parts_of(new) and len(contents()) == 4
