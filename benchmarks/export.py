"""Exporting 5 million vertices with 128 floats each within `--memory 1G`, from each form of features."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from harness import STREAMCUT, against, print_table, run

VERTICES, DRAWN, WIDTH, K, GROUP_ROWS = 5_000_000, 25_000_000, 128, 4, 1 << 20
# The first is the plainest. The others are shuffled, so that every row must be sorted on disk.
FORMS = {
    ".npy": ["--vertex-features", "x={}/x.npy"],
    "Parquet, shuffled lists": ["--vertex-features", "x={}/lists.parquet"],
    "a vertex table, shuffled lists": ["--vertex-table", "{}/lists.parquet"],
    "a vertex table, 128 columns, shuffled": ["--vertex-table", "{}/columns.parquet"],
}
# What a user would write instead: the whole matrix in memory, and a file for each part.
PEER = """
import sys, numpy as np, pyarrow.parquet as pq
x = np.load(sys.argv[1] + "/x.npy")
for part in range(int(sys.argv[2])):
    folder = f"{sys.argv[1]}/out/part-{part:05}"
    np.save(folder + "/x.npy", x[pq.read_table(folder + "/vertices.parquet")["vertex"].to_numpy()])
"""


def write_features(folder: Path, vertices: int) -> np.ndarray:
    random = np.random.default_rng(0)
    np.save(folder / "x.npy", x := random.random((vertices, WIDTH), np.float32))
    order = random.permutation(vertices)
    rows = x[order]
    lists = pa.FixedSizeListArray.from_arrays(rows.ravel(), WIDTH)
    pq.write_table(pa.table({"vertex": order, "x": lists}), folder / "lists.parquet", GROUP_ROWS)
    columns = {f"x{number}": column for number, column in enumerate(rows.T)}
    # Older writers fill each page to a megabyte, which is the hardest for a reader of many columns.
    table = pa.table({"vertex": order, **columns})
    pq.write_table(table, folder / "columns.parquet", GROUP_ROWS, max_rows_per_page=GROUP_ROWS)
    return x


def check(part: Path, x: np.ndarray) -> None:
    """The last column of a part's features is the original's."""
    names, path = pq.read_schema(part / "vertices.parquet").names, part / "vertex_features/x.npy"
    table = pq.read_table(part / "vertices.parquet", columns=["vertex", names[-1]])
    if path.exists():
        found = np.load(path, "r")[:, -1]
    else:
        column = table[names[-1]].combine_chunks()
        found = np.asarray(column.flatten())[WIDTH - 1 :: WIDTH] if names[-1] == "x" else np.asarray(column)
    assert np.array_equal(found, x[table["vertex"].to_numpy(), -1])


def measure(folder: Path, vertices: int, drawn: int) -> list[list[object]]:
    graph, parts, out = folder / "graph.parquet", folder / "parts.parquet", folder / "out"
    run(*STREAMCUT, "generate", "communities", "-n", vertices, "-m", drawn, "-o", graph, "--force")
    run(*STREAMCUT, "partition", graph, "-k", K, "--num-vertices", vertices, "--preset", "fast", "-o", parts)
    command = [*STREAMCUT, "export", graph, parts, "--num-vertices", vertices, "--memory", "1G", "-o", out]
    x, bare = write_features(folder, vertices), run(*command)
    peer = run(STREAMCUT[0], "-c", PEER, folder, K)
    baseline = bare.seconds + peer.seconds
    rows: list[list[object]] = [
        ["none", "", f"{bare.seconds:.0f}", "", bare.mebibytes, against(bare.mebibytes, 1023)],
        ["none, and then NumPy in memory", "", f"{baseline:.0f}", "1.00", peer.mebibytes, ""],
    ]
    for name, flags in FORMS.items():
        shutil.rmtree(out)
        seconds, peak, _ = run(*command, *(flag.format(folder) for flag in flags))
        check(out / "part-00001", x)
        written = sum(path.stat().st_size for path in out.rglob("*")) / 1e9
        rows.append(
            [name, f"{written:.1f}", f"{seconds:.0f}", f"{seconds / baseline:.2f}", peak, against(peak, 1023)]
        )
    shutil.rmtree(out)
    return rows


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), 20_000, 100_000)  # only to compile
        found = measure(Path(scratch), VERTICES, DRAWN)
        print_table(["Features", "GB written", "Seconds", "Over NumPy's", "Peak MiB", "Target"], found)
