"""The unbounded transform beside hashing, on a replay of cit-HepPh: `stream.py DATA`."""

import json
import sys
import tempfile
import zlib
from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from harness import print_table
from streamcut_beam import PartitionStream

BUFFERS = (400, 4000, 65536)


def by_date(edges):
    """The ids are arXiv's, which begin with the year, and have lost their leading zeros."""
    return edges[np.argsort(edges[:, 0] + 10**7 * (edges[:, 0] < 9_000_000), kind="stable")]


def streamed(edges, k, buffer_edges):
    with tempfile.TemporaryDirectory() as folder:
        with beam.Pipeline(FnApiRunner()) as pipeline:
            records = pipeline | beam.Create([pa.table([*edges.T], ["source", "target"])])
            result = records | PartitionStream(k, buffer_edges=buffer_edges, max_delay=3600)
            _ = result.assignments | beam.Map(json.dumps) | beam.io.WriteToText(f"{folder}/parts")
        lines = (line for path in Path(folder).glob("parts*") for line in path.read_text().splitlines())
        return dict(json.loads(line)[:2] for line in lines).get


def row(edges, k):
    rules = [lambda vertex: zlib.crc32(b"%d" % vertex) % k, *(streamed(edges, k, size) for size in BUFFERS)]
    return k, *(f"{np.mean([part(u) != part(v) for u, v in edges.tolist()]):.0%}" for part in rules)


if __name__ == "__main__":
    citations = by_date(np.loadtxt(Path(sys.argv[1], "graphs/cit-HepPh.txt.gz"), np.int64))
    heads = ["k", "Hashing", *(f"`buffer_edges={size}`" for size in BUFFERS)]
    print_table(heads, (row(citations, k) for k in (8, 32)))
