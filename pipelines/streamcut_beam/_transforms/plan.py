"""The part of a pipeline that every bounded job has."""

from functools import partial

import apache_beam as beam

from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._loading.numbering import NumberAndBucket
from streamcut_beam._rounds.chain import RunInRounds
from streamcut_beam._rounds.coordinator import start_coordinator
from streamcut_beam._rounds.one_shard import RunInOneShard, send_state


class RunPlan(beam.PTransform):
    """Load batches into blocks and run the job's plan on them. Gives one group: the last state's pages."""

    def __init__(self, spec: JobSpec, scratch: Scratch | None) -> None:
        super().__init__()
        self._spec, self._scratch = spec, scratch

    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        spec, scratch = self._spec, self._scratch
        if scratch is None or spec.settings.shards == 1:
            pages = batches | NumberAndBucket(spec, send_state) | RunInOneShard(spec)
        else:
            pages = (
                batches
                | NumberAndBucket(spec, partial(start_coordinator, scratch))
                | RunInRounds(spec, scratch)
            )
        return pages | "GatherResult" >> beam.GroupByKey()
