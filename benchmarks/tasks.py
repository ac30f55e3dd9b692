"""Run a command on Beam's in-process runner, and print what its tasks took: `tasks.py [--memory] COMMAND`.

A task is an element that enters a stage, or a timer that fires in it, with all that is fused to it. A stage's
timers wait for all its elements, so the two are steps of their own. The last line is JSON: `work` is all
processor time, and `span` the least time that a worker for each shard would need, if shuffles were free.

With `--memory` it has bytes too. A task's memory is then all that it and its process hold, where the process
has kept nothing of earlier tasks.
"""

import json
import sys
import time
import tracemalloc
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partialmethod
from types import SimpleNamespace

from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.runners.worker.bundle_processor import BundleProcessor, DataInputOperation

from streamcut._cli import run
from streamcut._driver import label_of
from streamcut_beam._io import counters
from streamcut_beam._io.caches import forget_arrays
from streamcut_beam._rounds import chain

# This hooks private parts of Beam. If they change, less than this share of the work is seen in tasks.
LEAST_SEEN = 0.7


class Clock:
    """Times one task after another, and keeps the seconds and the peak of memory of each."""

    def __init__(self) -> None:
        self.job, self.stage, self.label, self.work = 0, "", "", 0.0
        self.steps = defaultdict(list)
        self._running = None

    def start(self, kind: str) -> None:
        self.stop()
        if tracemalloc.is_tracing():
            forget_arrays()
            tracemalloc.reset_peak()
        self.label = self.stage
        self._running = (self.job, self.stage, kind), tracemalloc.get_traced_memory()[0], time.process_time()

    def stop(self) -> None:
        if self._running:
            (step, held, started), self._running = self._running, None
            seconds, memory = time.process_time() - started, tracemalloc.get_traced_memory()[1] - held
            self.steps[step].append((seconds, memory, self.label))


class Decoder:
    """Stands in for a coder, and starts a task whenever it is asked for an element or a timer."""

    def __init__(self, coder: object, clock: Clock) -> None:
        self._coder, self._clock = coder, clock

    def __getattr__(self, name: str) -> object:
        return getattr(self._coder, name)

    def decode_from_stream(self, *given: object) -> object:
        self._clock.start("elements")
        return self._coder.decode_from_stream(*given)

    def decode_all(self, data: bytes) -> Iterator[object]:
        for timer in self._coder.decode_all(data):
            self._clock.start("timers")
            yield timer
        self._clock.stop()


def around(owner: object, name: str, wrapper: Callable) -> None:
    """Have `wrapper(original, ...)` called instead of a method."""
    original = getattr(owner, name)
    setattr(owner, name, partialmethod(lambda *given, **named: wrapper(original, *given, **named)))


def watch(clock: Clock) -> None:
    def job(original: Callable, *given: object) -> object:
        clock.job += 1
        return original(*given)

    def bundle(original: Callable, processor: BundleProcessor, *given: object) -> object:
        steps = processor.process_bundle_descriptor.transforms.values()
        clock.stage = "+".join(
            sorted(s.unique_name.rpartition("/")[2] for s in steps if "pardo" in s.spec.urn)
        )
        clock.stage += f" {processor.process_bundle_descriptor.id}"
        for timers in processor.timers_info.values():
            if not isinstance(timers.timer_coder_impl, Decoder):
                timers.timer_coder_impl = Decoder(timers.timer_coder_impl, clock)
        started = time.process_time()
        try:
            return original(processor, *given)
        finally:
            clock.work += time.process_time() - started

    def elements(original: Callable, operation: DataInputOperation, data: bytes) -> None:
        if not isinstance(operation.windowed_coder_impl, Decoder):
            operation.windowed_coder_impl = Decoder(operation.windowed_coder_impl, clock)
        original(operation, data)
        clock.stop()

    def task(
        spec: object, scratch: object, progress: object, shard: int, original: Callable = chain.run_task
    ) -> object:
        clock.label = f"shard: {label_of(spec.plan[progress.stage])} {progress.phase}"
        return original(spec, scratch, progress, shard)

    def coordinate(*given: object, original: Callable = chain.coordinate) -> object:
        clock.label = "coordinator"
        return original(*given)

    around(FnApiRunner, "run_pipeline", job)
    around(BundleProcessor, "process_bundle", bundle)
    around(DataInputOperation, "process_encoded", elements)
    chain.run_task, chain.coordinate = task, coordinate


def figures_of(clock: Clock, workers: int) -> dict[str, float]:
    """Print what each kind of task adds to the work and to the span, and return the totals."""
    work, span, memory = Counter(), Counter(), Counter()
    for tasks in clock.steps.values():
        longest, _, label = max(tasks)
        span[label] += max(longest, sum(seconds for seconds, *_ in tasks) / workers)
        for seconds, held, label in tasks:
            work[label] += seconds
            memory[label] = max(memory[label], held)
    if work.total() < LEAST_SEEN * clock.work:
        sys.exit(f"the tasks account for only {work.total() / clock.work:.0%} of the work; Beam has changed")
    for label, seconds in work.most_common():
        print(
            f"{seconds:7.2f} s work {span[label]:6.3f} s span {memory[label] / 1e6:6.0f} MB  {label}",
            file=sys.stderr,
        )
    coordinator = memory.pop("coordinator", 0)
    return {
        "work": clock.work,
        "span": span.total(),
        "coordinator": coordinator,
        "task": max(memory.values()),
    }


if __name__ == "__main__":
    by_memory, clock, counted = sys.argv[1] == "--memory", Clock(), Counter()
    watch(clock)
    for name in ("SHUFFLED_BYTES", "SCRATCH_BYTES", "ROUNDS_USED"):
        setattr(counters, name, SimpleNamespace(inc=lambda amount, name=name: counted.update({name: amount})))
    if by_memory:
        tracemalloc.start()
    if status := run([*sys.argv[1 + by_memory :], "--threads", "1", "--runner", "FnApiRunner"]):
        sys.exit(status)
    print(json.dumps({**counted, **figures_of(clock, int(sys.argv[sys.argv.index("--shards") + 1]))}))
