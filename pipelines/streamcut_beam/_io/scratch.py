"""What outlives a round of a sharded run: the blocks, and the state's large arrays.

Beam cannot keep either from one transform to the next, and sending them through every round's shuffle costs
more than the passes do. So they are written once, and the rounds pass their names. No file is ever changed,
and a name is known only once its file is whole, so a bundle can be retried at any point.
"""

import hashlib
import secrets
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions

from streamcut._driver import Arrays, Block, State, StreamcutError
from streamcut_beam._io import counters
from streamcut_beam._io.messages import decode, encoded_pieces
from streamcut_beam._io.storage import BeamStorage

# Sending this much along with every task is cheaper than a request to an object store.
_INLINE_BYTES = 1 << 14
_READ_BYTES = 16 << 20

_RUNNERS_ON_THIS_MACHINE = ("DirectRunner", "FnApiRunner", "PrismRunner")


class Scratch:
    """A new folder that all workers can reach. It exists once something is put in it."""

    def __init__(self, parent: str) -> None:
        self.folder = f"{parent.rstrip('/')}/streamcut-{secrets.token_hex(8)}"
        self._storage = BeamStorage()
        self._storage.check_scheme(self.folder)

    @classmethod
    def of(cls, pipeline: beam.Pipeline) -> "Scratch":
        """A scratch folder under --temp_location, or under the temporary one if the workers are local."""
        options = pipeline.options.get_all_options()
        if options["temp_location"]:
            return cls(options["temp_location"])
        if not _workers_are_here(pipeline.runner, pipeline.options):
            raise StreamcutError(
                "the Beam option --temp_location must name a folder that all workers can reach"
            )
        return cls(tempfile.gettempdir())

    def put(self, arrays: Arrays, name: str | None = None) -> str:
        """Write arrays to a new file, and return its name for `get`."""
        name = name or secrets.token_hex(12)
        with self._storage.create_in_place(f"{self.folder}/{name}") as file:
            for run in encoded_pieces(arrays):
                file.write(run)
                counters.SCRATCH_BYTES.inc(len(run))
        return name

    def get(self, name: str) -> State:
        data = bytearray()
        with self._storage.open(f"{self.folder}/{name}") as file:
            while run := file.read(_READ_BYTES):
                data += run
        return decode(np.frombuffer(data, np.uint8))

    def put_block(self, block: Block) -> str:
        return self.put(block._asdict())

    def get_block(self, name: str) -> Block:
        return block_of(self.get(name))

    def save(self, state: State, earlier: Arrays) -> Arrays:
        """Write the arrays that differ from the earlier manifest's, and return the state's manifest."""
        manifest = {}
        for name, array in state.items():
            if np.asarray(array).nbytes <= _INLINE_BYTES:
                manifest[f"inline.{name}"] = array
                continue
            digest, entry = _digest(array), earlier.get(f"stored.{name}")
            if entry is None or entry[0] != digest:
                entry = np.array([digest, self.put({name: array})])
            manifest[f"stored.{name}"] = entry
        return manifest

    def load(self, manifest: Arrays) -> State:
        """The state that a manifest describes."""
        state = State()
        for key, entry in manifest.items():
            place, _, name = key.partition(".")
            state[name] = entry.copy() if place == "inline" else self.get(str(entry[1]))[name]
        return state

    def remove(self) -> None:
        self._storage.remove_folder(self.folder)


class StoredGraph:
    """A graph in the scratch folder, as the local driver reads one."""

    def __init__(self, scratch: Scratch, starts: Sequence[int], names: Sequence[str]) -> None:
        self._scratch, self._starts, self.names = scratch, list(starts), list(names)

    def starts(self) -> list[int]:
        return self._starts

    def __getitem__(self, index: int) -> Block:
        return self._scratch.get_block(self.names[index])

    def __iter__(self) -> Iterator[Block]:
        return map(self._scratch.get_block, self.names)

    def close(self) -> None:
        """Do nothing: the files stay, for a retry."""


def block_of(arrays: Arrays) -> Block:
    return Block(int(arrays["start"]), *(arrays[field] for field in Block._fields[1:]))


def without_ids(manifest: Arrays) -> Arrays:
    """The manifest less the ids, which can outweigh all the rest and which no shard needs."""
    return {key: entry for key, entry in manifest.items() if not key.partition(".")[2].startswith("ids.")}


def _digest(array: np.ndarray) -> str:
    digest = hashlib.sha256()
    for run in encoded_pieces({"": array}):
        digest.update(run)
    return digest.hexdigest()[:32]


def _workers_are_here(runner: Any, options: PipelineOptions) -> bool:
    """Whether the workers run on the launcher's machine, and so see its folders."""
    environment = options.get_all_options()["environment_type"]
    return environment == "LOOPBACK" or (
        not environment and type(runner).__name__.endswith(_RUNNERS_ON_THIS_MACHINE)
    )
