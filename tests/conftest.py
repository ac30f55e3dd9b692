import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from streamcut._cli import run

# Compiling makes a first example slow, and a failure must be one that the next run repeats.
settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public graphs."""
    if not os.path.isdir(os.environ.get("STREAMCUT_DATA", "")):
        pytest.skip("STREAMCUT_DATA does not name the folder of public graphs")
    return Path(os.environ["STREAMCUT_DATA"]).resolve()


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line that a failure prints."""
        (line,) = [line for line in self.err.splitlines() if line.startswith("streamcut: error: ")]
        assert self.status != 0 and not self.out and "Traceback" not in self.err
        return line


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return call


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
