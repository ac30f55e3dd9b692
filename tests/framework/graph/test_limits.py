"""Input that is small as a graph but large as a file: repeats, long lines and long ids."""

import gzip
import math
import subprocess
import sys
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcut
from streamcut import StreamcutError
from streamcut._graph.bucketing import Piece
from streamcut._graph.repeats import compacted, joined, summed

WEIGHTS = st.floats(0, 1e300) | st.sampled_from([0.1, 1, 2.0**53, 2.0**-53, 2.0**-106])
# Prints the most that NumPy's arrays took at once. On one thread, no busy machine changes that.
PEAK = """
import sys, tracemalloc
from streamcut._cli import run
tracemalloc.start()
assert run(sys.argv[1:]) == 0
print(tracemalloc.get_traced_memory()[1])
"""


@given(st.lists(st.lists(st.tuples(st.integers(0, 3), WEIGHTS), min_size=1), min_size=1), st.integers(1, 20))
def test_repeats_add_up_to_the_exact_sum_however_they_are_merged(runs, most):
    pieces = (Piece(*(np.array(column) for column in zip(*run, strict=True))) for run in runs)
    keys, weights = joined(compacted((Piece(keys, weights * 1.0) for keys, weights in pieces), most))
    order, expected = np.argsort(keys), defaultdict(list)
    for key, weight in (arc for run in runs for arc in run):
        expected[key].append(weight)
    found = summed(keys[order], weights[order], exactly=False)
    assert dict(zip(*found, strict=True)) == {key: math.fsum(terms) for key, terms in expected.items()}


def test_few_repeats_are_held_at_once():
    pieces = (Piece(np.arange(100) % 7, np.full(100, 0.1)) for _ in range(1000))
    assert sum(len(piece.keys) for piece in compacted(pieces, 500)) <= 500


@pytest.mark.parametrize("command", ["partition", "partition-edges"])
def test_memory_does_not_follow_the_repeats(cli, command):
    def peak(repeats):
        with gzip.open("g.csv.gz", "wb", 1) as file:
            file.write(b"source,target\n2,3\n" + b"1,2\n" * repeats)
        flags = [command, "g.csv.gz", "-k", "2", "--memory", "300M", "-o", "parts.parquet"]
        flags += ["--threads", "1"]  # how far a second thread reads ahead is a matter of timing
        printed = subprocess.run([sys.executable, "-c", PEAK, *flags], check=True, capture_output=True)
        return int(printed.stdout.split()[-1])

    _, fewer, more = map(peak, (9, 8_000_000, 20_000_000))  # the first may compile
    assert more - fewer < 2 * 12_000_000


@pytest.mark.parametrize("arguments", [{}, {"runner": "FnApiRunner", "shards": 2}], ids=str)
def test_many_repeats_keep_their_weight_and_their_records(arguments):
    edges = np.repeat([[1, 2], [2, 1], [2, 3], [3, 4]], [1_500_000, 3, 300_000, 400_000], axis=0)
    result = streamcut.partition((*edges.T, np.full(len(edges), 0.1)), 2, memory="260M", **arguments)
    assert result.metrics["cut"] == math.fsum([0.1] * 300_000)
    rows = streamcut.partition_edges(edges, 2, memory="260M", **arguments).to_pandas()
    assert rows.groupby(["source", "target"]).size().to_dict() == Counter(map(tuple, edges.tolist()))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lambda: b"123456 234567 " * 1_500_000, "line 1: the line is longer than the limit of 16 MiB"),
        (lambda: b"123456 234567 " * 500_000, "line 1: more fields than the limit of 65,536"),
        (lambda: b"a b\nb c\nc " + b"d" * (20 << 20), "line 3: the line is longer"),
        (lambda: b"a b\nb c\nc " + b"d" * 70_000, "line 3: an id is longer than the limit of 65,536 bytes"),
        (lambda: b"a b\nb c\nc " + b"7" * 70_000, "line 3: an id is longer"),
        (lambda: b" \n" * (5 << 20) + b"a b\n", "blank or comments"),
    ],
)
def test_what_is_past_a_limit_is_refused(cli, text, cause):
    with gzip.open("g.txt.gz", "wb", 1) as file:
        file.write(text())
    assert cause in cli("partition", "g.txt.gz", "-k", 2).error


def test_a_long_id_in_a_table_is_refused_and_one_at_the_limit_comes_back():
    def frame(length):
        return pd.DataFrame({"source": ["a", "b"], "target": ["b", "c" * length]})

    assert "c" * 65_536 in streamcut.partition(frame(65_536), 2).vertices
    with pytest.raises(StreamcutError, match="an id is longer"):
        streamcut.partition(frame(65_537), 2)


def test_more_memory_allows_a_longer_line(cli):
    with open("g.adjlist", "w") as file:
        print("1 2 3\n2 3\n3", " " * (18 << 20), "4", file=file)
    assert "raise --memory" in cli("partition", "g.adjlist", "-k", 2).error
    assert cli("partition", "g.adjlist", "-k", 2, "--memory", "2G", "--json").json["edges"] == 4
