"""The Beam driver beside the local one, and what a worker needs: `beam.py [VERTICES]`.

Each time is that of a whole process, from text to output, with Flink's job server already running.
"""

import filecmp
import json
import os
import sys
import tempfile
import tracemalloc
from collections import Counter
from pathlib import Path

from harness import STREAMCUT, print_table, run

K = 32
DRAWS_PER_VERTEX = 13  # some repeat, which leaves a little over 10 edges for each vertex
SHARDS = 4
FLINK = "flink-2.0"
WITH_RUNNER = Path(__file__).resolve().parent.parent / "tools" / "with_runner.py"


def launch(graph, output, arguments, runner, options):
    """What the command does with --runner. Prints the counters."""
    from streamcut._job.run import split_arguments
    from streamcut_beam._launch import launch

    outcome = launch(graph, *split_arguments({"k": K, **arguments}), runner, options, output, whole=False)
    counters = Counter(edges=outcome.state.measures()["edges"], vertices=outcome.state.measures()["vertices"])
    for counter in outcome.result.metrics().query()["counters"]:
        if counter.key.metric.namespace == "streamcut":
            counters[counter.key.metric.name] += counter.result
    print(json.dumps(counters))


def trace(*arguments):
    """The same, and print the most memory that each call in each role took."""
    from streamcut_beam._loading import numbering
    from streamcut_beam._rounds import chain

    def traced(role, work):
        def call(*given):
            before = tracemalloc.get_traced_memory()[0]
            tracemalloc.reset_peak()
            yield from work(*given)
            print(json.dumps({role: tracemalloc.get_traced_memory()[1] - before}))

        return call

    numbering.number_vertices = traced("coordinator", numbering.number_vertices)
    chain.coordinate = traced("coordinator", chain.coordinate)
    chain.run_tasks = traced("shard", chain.run_tasks)
    tracemalloc.start()
    launch(*arguments)


def child(function, *arguments):
    seconds, _, output = run(sys.executable, __file__, function, json.dumps(arguments))
    return seconds, [json.loads(line) for line in output.splitlines()]


def comparisons(graph, folder, assignment, shards):
    flink = [f"--job_endpoint={os.environ['STREAMCUT_FLINK']}", "--environment_type=LOOPBACK"]
    runners = {"in process": ("FnApiRunner", [])}
    if shards > 1:
        runners |= {
            f"Flink, parallelism {n}": ("PortableRunner", [*flink, f"--parallelism={n}"]) for n in (1, 2)
        }
    command = [*STREAMCUT, "partition", graph, "-k", K, "--assignment", assignment, "--shards", shards]
    local = run(*command, "-o", f"{folder}/local.tsv", repeats=2).seconds  # the first may compile
    yield assignment, shards, "local", f"{local:.1f}", "1", "", ""
    for name, runner in runners.items():
        arguments = {"assignment": assignment, "shards": shards}
        seconds, (counters,) = child("launch", graph, f"{folder}/beam.tsv", arguments, *runner)
        assert filecmp.cmp(f"{folder}/local.tsv", f"{folder}/beam.tsv", shallow=False)
        per_edge = (
            f"{counters.get(name, 0) / counters['edges']:.0f}" for name in ("shuffled_bytes", "scratch_bytes")
        )
        yield assignment, shards, name, f"{seconds:.1f}", f"{seconds / local:.1f}", *per_edge


def sizes(graph, folder):
    arguments = {"assignment": "greedy", "shards": SHARDS}
    _, (*peaks, counters) = child("trace", graph, f"{folder}/beam.tsv", arguments, "FnApiRunner", [])
    totals = [max(peak.get(role, 0) for peak in peaks) for role in ("shard", "coordinator")]
    totals += [counters["shuffled_bytes"], counters["scratch_bytes"]]
    per_vertex = [total / counters["vertices"] for total in totals]
    density = counters["edges"] / counters["vertices"]
    yield "each", f"{density:.1f}", *(f"{size:.0f} B" for size in per_vertex)
    for vertices in (10**7, 10**8, 10**9):
        sized = (f"{size * vertices / 1e9:,.1f} GB" for size in per_vertex)
        yield f"{vertices:,}", f"{density * vertices / 1e9:.1f} billion", *sized


def main(vertices=2_000_000):
    if "STREAMCUT_FLINK" not in os.environ:
        os.execv(sys.executable, [sys.executable, WITH_RUNNER, FLINK, sys.executable, *sys.argv])
    with tempfile.TemporaryDirectory() as folder:
        graph = f"{folder}/graph.txt"
        size = ["-n", vertices, "-m", DRAWS_PER_VERTEX * int(vertices)]
        run(*STREAMCUT, "generate", "communities", *size, "-o", graph)
        cases = [(assignment, shards) for assignment in ("greedy", "sketch") for shards in (1, SHARDS)]
        print_table(
            ["assignment", "shards", "driver", "seconds", "over local", "shuffled B/edge", "scratch B/edge"],
            (row for case in cases for row in comparisons(graph, folder, *case)),
        )
        heads = ["vertices", "edges", "a shard's memory", "the coordinator's", "shuffled", "scratch"]
        print_table(heads, sizes(graph, folder))


if __name__ == "__main__":
    if sys.argv[1:2] in (["launch"], ["trace"]):
        globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    else:
        main(*sys.argv[1:])
