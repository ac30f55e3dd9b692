"""What the launcher tells the user, and what it leaves behind."""

import argparse
import logging
import time

import apache_beam as beam
import pytest
from beam_harness import IN_PROCESS, small_edges, write_edges

from streamcut_beam._launch import jobs
from streamcut_beam._transforms import paths

COMMAND = ["partition", "edges.txt", "-k", 4, "--assignment", "greedy"]


@pytest.fixture(autouse=True)
def graph(tmp_path):
    write_edges(tmp_path / "edges.txt", small_edges())


class RemoteJob:
    """A job on a job server, which `ending` sees to its end or not."""

    _job_id = "job-7"

    def __init__(self, ending, state):
        self.wait_until_finish, self.state = ending, state


def run_remotely(cli, monkeypatch, ending, state="RUNNING"):
    monkeypatch.setattr(beam.Pipeline, "run", lambda _: RemoteJob(ending, state))
    return cli(*COMMAND, *IN_PROCESS.plus("--temp_location=temp", "--flink_master=flink:8081").flags)


def hang_up():
    raise ConnectionError('<_Rendezvous of RPC that terminated with:\n details = "Socket closed"\n>')


def test_a_launcher_that_loses_contact_leaves_the_scratch_folder(cli, tmp_path, monkeypatch):
    outcome = run_remotely(cli, monkeypatch, hang_up)
    (scratch,) = (tmp_path / "temp").iterdir()
    assert outcome.error == "streamcut: error: lost contact with the job job-7: Socket closed"
    assert f"may still be running; remove temp/{scratch.name} once" in outcome.err


def test_a_job_that_is_seen_to_fail_leaves_none(cli, tmp_path, monkeypatch):
    assert "the pipeline failed" in run_remotely(cli, monkeypatch, hang_up, "FAILED").error
    assert not list((tmp_path / "temp").iterdir())


def test_the_job_its_console_its_progress_and_the_runners_warnings_are_shown(cli, monkeypatch):
    def warn_and_end():
        logging.getLogger("apache_beam.runners.portability.portable_runner").warning("few slots\n at Foo")
        time.sleep(0.3)
        return "CANCELLED"

    monkeypatch.setattr(jobs, "STATUS_SECONDS", 0.01)
    said = run_remotely(cli, monkeypatch, warn_and_end).err
    assert "started the job job-7; its console is http://flink:8081\n" in said
    assert "the runner warns: few slots\n" in said and said.count("loading the graph") == 1


def test_an_option_that_the_runner_refuses_is_one_line(cli, monkeypatch):
    parser = argparse.ArgumentParser()
    parser.add_argument("--slots", type=int)
    monkeypatch.setattr(beam.Pipeline, "run", lambda _: parser.parse_args(["--slots=many"]))
    (line,) = cli(*COMMAND, *IN_PROCESS.flags).err.splitlines()
    assert line == "streamcut: error: Beam options: argument --slots: invalid int value: 'many'"


def test_verbose_shows_what_beam_says(cli):
    assert "apache_beam" not in cli(*COMMAND, *IN_PROCESS.flags).err
    assert "apache_beam.runners" in cli(*COMMAND, "--verbose", *IN_PROCESS.flags).err


@pytest.mark.parametrize(
    ("least", "flags", "notices"), [(99, [], 1), (99, ["--shards", 2], 0), (10**6, [], 0)]
)
def test_a_large_input_on_one_shard_gets_a_notice(cli, monkeypatch, least, flags, notices):
    monkeypatch.setattr(paths, "LARGE_BYTES", least)
    assert cli(*COMMAND, *flags, *IN_PROCESS.flags).err.count("one worker will do all the work") == notices


@pytest.mark.parametrize("output", ["missing/parts.csv", "missing/parts/", "edges.txt/"])
def test_an_unwritable_output_is_refused_before_the_job_starts(cli, monkeypatch, output):
    monkeypatch.setattr(beam.Pipeline, "run", None)
    assert output.rstrip("/") in cli(*COMMAND, "-o", output, *IN_PROCESS.flags).error
