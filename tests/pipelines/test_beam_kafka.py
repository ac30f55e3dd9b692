"""The Kafka example, on a real broker and a Flink cluster that keeps its state in RocksDB."""

import contextlib
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from stream_harness import planted_edges, winners

from broker import BROKER, EXPANSION_SERVICE, consuming, expansion_service, kafka_broker, produce
from cluster import Cluster
from graphs import assert_balanced
from servers import CACHE, kill, serving

pytestmark = [
    pytest.mark.cluster,
    pytest.mark.skipif("STREAMCUT_CLUSTER" not in os.environ, reason="run by `make test-cluster`"),
]

EXAMPLE = Path(__file__).parents[2] / "examples/beam_kafka.py"


def wait_until(is_so, seconds=180):
    deadline = time.monotonic() + seconds
    while not is_so():
        assert time.monotonic() < deadline, f"{is_so.__name__} never came true; see the logs in {CACHE}"
        time.sleep(0.5)


def test_the_example_loses_no_vertex_and_no_balance_when_its_worker_is_killed():
    random = np.random.default_rng(0)
    edges = planted_edges(random.permutation(4000) % 8, 40_000, random)
    edges = edges[np.argsort(edges.max(axis=1))]  # so that new vertices keep coming
    edges = edges.astype(str)  # as the example reads them from its messages
    saved, unsaved, later = np.array_split(edges, 3)

    with contextlib.ExitStack() as stack:
        start = stack.enter_context
        start(kafka_broker("edges", "placements"))
        start(expansion_service())
        cluster, checkpoints = start(Cluster()), start(tempfile.TemporaryDirectory(dir=CACHE))
        victim, messages = start(cluster.task_manager(0)), start(consuming("placements"))
        example = [sys.executable, EXAMPLE, f"--brokers={BROKER}", f"--expansion-service={EXPANSION_SERVICE}"]
        example += ["--runner=PortableRunner", *cluster.stream_options(checkpoints, interval_seconds=3600)]
        start(serving(example, CACHE / "example.log", lambda: cluster.ask("jobs")["jobs"]))
        (job,) = (f"jobs/{job['id']}" for job in cluster.ask("jobs")["jobs"])

        def parts():
            return winners(map(json.loads, list(messages)))

        def send(run):
            def has_all_vertices():
                return parts().keys() >= set(run.ravel().tolist())

            produce("edges", ["no edge at all, this one", *(f"{u} {v}" for u, v in run.tolist())])
            wait_until(has_all_vertices)

        def has_checkpoint():
            return cluster.ask(f"{job}/checkpoints")["latest"]["completed"]

        def is_quiet():
            before = len(messages)
            time.sleep(8)  # longer than the example's `max_idle`
            return len(messages) == before

        send(saved)
        cluster.ask(f"{job}/checkpoints", post={})
        wait_until(has_checkpoint)
        send(unsaved)
        kill(victim)
        before_restore = len(messages)
        start(cluster.task_manager(0))
        send(later)
        wait_until(is_quiet)

        assert cluster.ask(f"{job}/checkpoints")["latest"]["restored"]
        assert "RocksDB" in cluster.ask(f"{job}/checkpoints/config")["state_backend"]

    found = parts()
    assert found.keys() == set(edges.ravel().tolist())
    assert found == winners(map(json.loads, messages[before_restore:])), "a lost worker's placement won"
    assert_balanced(found, 8)
    assert np.mean([found[u] != found[v] for u, v in edges.tolist()]) < 0.5  # hashing cuts 0.875
