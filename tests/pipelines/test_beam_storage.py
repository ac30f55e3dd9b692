"""Remote paths, on a file system that behaves as an object store does."""

import gzip
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.io.filesystem import FileMetadata, FileSystem
from beam_harness import IN_PROCESS, small_edges, write_edges

import streamcut
from streamcut import StreamcutError
from streamcut_beam._io.storage import BeamStorage
from streamcut_beam._loading import files

OBJECTS = {}


class _Upload(io.BytesIO):
    def __init__(self, path):
        super().__init__()
        self.path = path

    def close(self):
        if not self.closed:
            OBJECTS[self.path] = self.getvalue()
        super().close()


class Bucket(FileSystem):
    """No folders, and an object appears when its upload is closed."""

    @classmethod
    def scheme(cls):
        return "bucket"

    def has_dirs(self):
        return False

    def _list(self, prefix):
        return [self.metadata(path) for path in list(OBJECTS) if path.startswith(prefix)]

    def metadata(self, path):
        return FileMetadata(path, len(OBJECTS[path]))

    def exists(self, path):
        return path in OBJECTS

    def size(self, path):
        return len(OBJECTS[path])

    def open(self, path, mime_type=None, compression_type=None):
        return io.BytesIO(OBJECTS[path])

    def create(self, path, mime_type=None, compression_type=None):
        return _Upload(path)

    def rename(self, sources, destinations):
        OBJECTS.update(zip(destinations, [OBJECTS.pop(source) for source in sources], strict=True))

    def delete(self, paths):
        for path in paths:
            del OBJECTS[path]

    join = split = mkdirs = copy = checksum = last_updated = None


@pytest.fixture(autouse=True)
def empty_bucket():
    OBJECTS.clear()


def test_input_tables_scratch_and_output_can_all_be_remote(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "SPAN_BYTES", 2000)
    edges = small_edges()
    pq.write_table(pa.table({"src": edges[2::3, 0], "dst": edges[2::3, 1]}), "c", row_group_size=50)
    given = {
        "bucket://b/graph/part-0.txt": write_edges(tmp_path / "a", edges[::3]).read_bytes(),
        "bucket://b/graph/part-1.txt.gz": gzip.compress(
            write_edges(tmp_path / "b", edges[1::3]).read_bytes()
        ),
        "bucket://b/graph/day=2/part-2.parquet": (tmp_path / "c").read_bytes(),
        "bucket://b/graph/_SUCCESS": b"no edges",
        "bucket://b/graph2/other.txt": b"no edges",
        "bucket://b/pins.csv": b"vertex,part\n5,3\n",
    }
    OBJECTS.update(given)
    command = ["partition", "bucket://b/graph", "-k", 8, "--assignment", "greedy", "--shards", 2]
    command += ["--pins", "bucket://b/pins.csv", "-o", "bucket://b/parts.parquet"]

    outcome = cli(*command, *IN_PROCESS.plus("--temp_location=bucket://b/temp").flags)

    assert outcome.status == 0, outcome.err
    streamcut.partition(edges, 8, assignment="greedy", shards=2, pins={5: 3}).write("local.parquet")
    assert OBJECTS.pop("bucket://b/parts.parquet") == (tmp_path / "local.parquet").read_bytes()
    assert given == OBJECTS


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("_in/*.txt", ["_in/a.txt"]),
        ("_in/", ["_in/a.txt", "_in/b.csv"]),
        ("_in/_c.txt", ["_in/_c.txt"]),
        ("_i", []),
    ],
)
def test_patterns(pattern, names):
    OBJECTS.update({f"bucket://b/_in/{name}": b"" for name in ("b.csv", "a.txt", "_c.txt", ".a.txt.crc")})
    assert BeamStorage().match(f"bucket://b/{pattern}") == [f"bucket://b/{name}" for name in names]


def test_a_failed_write_leaves_the_earlier_object():
    OBJECTS["bucket://b/parts.tsv"] = b"earlier"
    with pytest.raises(StreamcutError, match="quota"), BeamStorage().create("bucket://b/parts.tsv") as file:
        file.write(b"half")
        raise OSError("over quota")
    assert OBJECTS == {"bucket://b/parts.tsv": b"earlier"}
