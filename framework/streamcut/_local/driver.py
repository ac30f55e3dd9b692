"""Carrying out a run on one machine."""

import os
from contextlib import closing

from streamcut._driver import Executor, Graph, Run
from streamcut._graph.dtypes import dtypes_in, packed_dtypes
from streamcut._graph.state import State
from streamcut._local.checkpoint import Checkpoint
from streamcut._local.fingerprint import fingerprint
from streamcut._local.loading import load
from streamcut._support.errors import StreamcutError
from streamcut._support.progress import phase


class LocalDriver(Executor):
    """An executor that loads a run's input itself. Close it to free its scratch space."""

    def __init__(self, run: Run) -> None:
        super().__init__(run.request.resources, run.job.shards)
        self._run = run

    def load(self) -> None:
        """Read the input into the first state and the graph "input"."""
        run, keeps_records = self._run, self._run.job.assignment.shape == "edges"
        loaded = load(self.resources, self.shards, run.batches(), run.input.bipartite, keeps_records)
        self.state, self.graphs["input"] = loaded

    def run_plan(self) -> None:
        """Load the input, and run every stage."""
        self.load()
        for stage in self._run.plan:
            self.run(stage)

    def resume_plan(self, folder: str | os.PathLike[str]) -> None:
        """Like `run_plan`, from wherever a checkpoint left off, and saving one after each pass."""
        opened, request, plan = self._run
        with Checkpoint.open(folder, fingerprint(opened, request), plan) as checkpoint:
            if (done := checkpoint.restore(self)) is None:
                self.load()
                checkpoint.save(self, done := 0)
            elif State.id_dtypes not in self.state:  # release 0.1 did not save them
                self.state.id_dtypes = packed_dtypes(dtypes_in(opened.batches()))
            for number, stage in enumerate(plan[done:], done + 1):
                if self.run(stage):
                    checkpoint.save(self, number)


def choose_k(run: Run) -> int:
    """Load the input, and ask the assignment how many parts it wants."""
    if (rule := run.job.assignment.k_rule()) is None:
        raise StreamcutError(f"assignment {run.job.assignment.name!r} needs k, the number of parts")
    with phase(), closing(LocalDriver(run)) as driver:
        driver.load()
        return rule(driver.state)


def run_keeping_input(run: Run) -> tuple[State, Graph]:
    """Carry out a run, and return its last state and the graph "input", which the caller must close."""
    with phase(), closing(LocalDriver(run)) as driver:
        driver.run_plan()
        run.input.check_unchanged()
        return driver.state, driver.graphs.pop("input")


def run_locally(run: Run, checkpoint: str | os.PathLike[str] | None = None) -> State:
    """Carry out a run, and return its last state."""
    with phase(), closing(LocalDriver(run)) as driver:
        if checkpoint is None:
            driver.run_plan()
        else:
            driver.resume_plan(checkpoint)
        run.input.check_unchanged()
        return driver.state
