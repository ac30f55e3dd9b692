"""A run with several shards, as a chain of rounds.

Beam has no loops, so the rounds are laid out beforehand. They are all alike, and the coordinator decides what
each is used for: a stage that is not needed takes none, and in a spare round it only waits.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from streamcut._driver import rounds_of
from streamcut._support.errors import StreamcutError
from streamcut_beam._io.composite import composite
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.keys import Keys, index_of, is_on_flink
from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in
from streamcut_beam._io.scratch import Scratch, runs_on_this_machine
from streamcut_beam._rounds.coordinator import Rounds, coordinate
from streamcut_beam._rounds.graphs import store_bin
from streamcut_beam._rounds.progress import LOADING, PROGRESS, Progress
from streamcut_beam._rounds.shard import TaskFn
from streamcut_beam._rounds.tasks import run_task

# Enough for the default assignment on most graphs. Spare rounds take time too, so this is for where a second
# job is dear to start, or where one process runs all the rounds anyway.
_MANY_ROUNDS = 128
# And this for where a second job is cheap to start.
_USUAL_ROUNDS = 48
# A transform cannot start a second job. The default assignment keeps within so many, whatever the graph.
_MOST_ROUNDS = 256
# Flink 1.x serialises a batch job by recursion. Whether its stack runs out varies from one job to the next:
# it has with 32 rounds, and does half the time with 54.
_MOST_ROUNDS_ON_FLINK_1 = 24


class RoundOptions(PipelineOptions):
    """The Beam option --max_rounds."""

    @classmethod
    def _add_argparse_args(cls, parser: Any) -> None:
        parser.add_argument(
            "--max_rounds", type=int, help="The most rounds that streamcut lays out in one job."
        )


@composite
def run_in_rounds(
    pages: beam.PCollection, spec: JobSpec, scratch: Scratch, may_pause: bool, first_stage: int = LOADING
) -> beam.PCollection:
    """Run the plan on several shards: from the bins' pieces, or a paused run's progress, to its progress.

    If it `may_pause`, passes beyond the last round are left to another job. Otherwise one worker runs them.
    """
    keys, most = Keys.of(pages.pipeline), _most_rounds(pages.pipeline, may_pause)
    wanted = sum(rounds_of(stage, spec.job.shards) for stage in spec.plan[max(first_stage, 0) :])
    # The input's blocks are assembled in a round of their own.
    count = (first_stage == LOADING) + min(wanted, most)
    pages = keys.of_pairs(pages)
    stream = TaskFn(partial(_run_tasks, spec, scratch, keys))
    for number in range(count + 1):
        rounds = Rounds(count - number, most * may_pause)
        work = beam.FlatMap(_run_group, spec, scratch, keys, rounds)
        pages = pages | f"Gather{number}" >> beam.GroupByKey() | f"Coordinate{number}" >> work
        if number < count:
            pages = pages | f"Stream{number}" >> beam.ParDo(stream)
    return pages


def _most_rounds(pipeline: beam.Pipeline, may_pause: bool) -> int:
    most = pipeline.options.view_as(RoundOptions).max_rounds
    if most is None:
        if _may_be_flink_1(pipeline):
            return _MOST_ROUNDS_ON_FLINK_1
        if not may_pause:
            return _MANY_ROUNDS if runs_on_this_machine(pipeline) else _MOST_ROUNDS
        return _MANY_ROUNDS if type(pipeline.runner).__name__ == "DataflowRunner" else _USUAL_ROUNDS
    if most < 0:
        raise StreamcutError(f"--max_rounds must be at least 0, not {most}")
    return int(most)


def _may_be_flink_1(pipeline: beam.Pipeline) -> bool:
    """Whether to plan for Flink 1.x. Only a job server that Beam starts is known to be of --flink_version."""
    given = pipeline.options.get_all_options(drop_default=True)
    starts_own = type(pipeline.runner).__name__ == "FlinkRunner" and "flink_job_server_jar" not in given
    version = (pipeline.options.get_all_options() if starts_own else given).get("flink_version", "1.")
    return is_on_flink(pipeline) and version.startswith("1.")


def _run_tasks(
    spec: JobSpec, scratch: Scratch, keys: Keys, key: int, tasks: Iterable[Message]
) -> Iterator[KeyedPage]:
    for task in tasks:
        yield from keys.spread(run_task(spec, scratch, Progress.of(task), index_of(key)))


def _run_group(
    group: tuple[int, Iterable[bytes]], spec: JobSpec, scratch: Scratch, keys: Keys, rounds: Rounds
) -> Iterator[KeyedPage]:
    """Run the coordinator under its key. Under any other, run a shard's next phase or sort a bin."""
    key, messages = group[0], messages_in(group[1])
    if key == COORDINATOR:
        return keys.spread(coordinate(spec, scratch, rounds, messages))
    if (first := next(messages)).kind == PROGRESS:
        return _run_tasks(spec, scratch, keys, key, [first])
    summary = store_bin(scratch, spec.settings.shards, chain([first], messages))
    return Message("summary", summary, index_of(key)).to(COORDINATOR)
