"""What outlives a round of a sharded run: the blocks, the state's large arrays, and the shards' mail.

Beam cannot keep either from one transform to the next, and sending them through every round's shuffle costs
more than the passes do. So they are written once, and the rounds pass their names. Such a file is never
changed, and nobody reads it before it is whole, so a bundle can be retried at any point.
"""

import os
import secrets
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import apache_beam as beam
import numpy as np

from streamcut._graph.state import Arrays, State
from streamcut._support.drafts import draft_name
from streamcut._support.errors import StreamcutError
from streamcut._support.object_store import is_remote, reported
from streamcut._support.storage import REQUESTS
from streamcut._support.threads import thread_map
from streamcut_beam._io import counters
from streamcut_beam._io.composite import composite
from streamcut_beam._io.encoding import decode, encoded_runs
from streamcut_beam._io.storage import BeamStorage

Item = TypeVar("Item")
Result = TypeVar("Result")

_RUNNERS_ON_THIS_MACHINE = ("DirectRunner", "FnApiRunner", "PrismRunner")
_STATUS = "status"


@dataclass(frozen=True)
class Scratch:
    """A new folder that all workers can reach. It exists once something is put in it."""

    folder: str
    storage: BeamStorage = field(compare=False)
    is_private: bool = False  #: whether it lies in the temporary folder, which this machine's users share

    @classmethod
    def of(cls, pipeline: beam.Pipeline) -> "Scratch":
        """A scratch folder under --temp_location, or under the temporary one if the workers are local."""
        parent, storage = pipeline.options.get_all_options()["temp_location"], BeamStorage()
        if not parent and not _workers_are_here(pipeline):
            raise StreamcutError(
                "the Beam option --temp_location must name a folder that all workers can reach"
            )
        folder = f"{(parent or tempfile.gettempdir()).rstrip('/')}/streamcut-{secrets.token_hex(8)}"
        storage.check_scheme(folder)
        return cls(folder, storage, not parent)

    @property
    def is_remote(self) -> bool:
        """Whether the folder is in an object store. Only there does it pay to compress, or to keep copies."""
        return is_remote(self.folder)

    def put(self, arrays: Arrays, name: str | None = None) -> str:
        """Write arrays to a new file, and return its name for `get`."""
        return self.put_bytes(encoded_runs(arrays, compress=self.is_remote), name)

    def get(self, name: str) -> State:
        return decode(self.get_bytes(name))

    def put_bytes(self, runs: Sequence[bytes | memoryview], name: str | None = None) -> str:
        """Write a new file, and return its name for `get_bytes`."""
        name = name or secrets.token_hex(12)
        if self.is_private and not os.path.isdir(self.folder):
            with reported(f"cannot write {self.folder}"):
                os.makedirs(self.folder, 0o700, exist_ok=True)
        self.storage.write(f"{self.folder}/{name}", runs)
        counters.SCRATCH_BYTES.inc(sum(map(len, runs)))
        return name

    def publish(self, name: str, runs: Sequence[bytes | memoryview]) -> None:
        """Write a file whose name readers know beforehand. A retry replaces it whole, with the same bytes."""
        path = f"{self.folder}/{name}"
        with reported(f"cannot write {path}"):
            if self.is_remote:
                self.storage.store_of(path).publish(path, b"".join(runs))
            else:
                with open(draft := self.storage.local(f"{self.folder}/{draft_name(name)}"), "wb") as file:
                    file.writelines(runs)
                os.replace(draft, self.storage.local(path))
        counters.SCRATCH_BYTES.inc(sum(map(len, runs)))

    def get_bytes(self, name: str, start: int = 0, stop: int | None = None) -> np.ndarray:
        """uint8: a file's bytes, or a range of them."""
        path = f"{self.folder}/{name}"
        with reported(path), self.storage.open(path) as file:
            data = np.empty((file.seek(0, 2) if stop is None else stop) - start, np.uint8)
            file.seek(start)
            if file.readinto(data.data) != len(data):  # type: ignore[attr-defined]
                raise StreamcutError(f"the scratch file {path} is cut short")
        return data

    def get_each(self, names: Iterable[str]) -> Iterator[bytes]:
        """Yield the bytes of each of many small files."""
        folder = self.folder if self.is_remote else self.storage.local(self.folder)
        opened: Any = self.storage.open if self.is_remote else partial(open, mode="rb", buffering=0)

        def read(name: str) -> Any:
            with opened(f"{folder}/{name}") as file:
                return file.read()

        with reported(folder):
            yield from self.map(read, names, REQUESTS)

    def map(self, request: Callable[[Item], Result], items: Iterable[Item], at_once: int) -> Iterator[Result]:
        """Like `map`, with so many requests under way at once if the folder is remote."""
        return thread_map(request, items, at_once if self.is_remote else 1)

    def set_status(self, text: str) -> None:
        """Leave a line for the launcher, on how far the job has come."""
        self.put_bytes([text.encode()], _STATUS)

    def status(self) -> str:
        """The last line of `set_status`, or none."""
        try:
            return self.get_bytes(_STATUS).tobytes().decode(errors="replace")
        except StreamcutError:
            return ""

    def remove(self) -> None:
        self.storage.remove_folder(self.folder)


@composite
def remove_scratch(last: beam.PCollection, scratch: Scratch) -> beam.PCollection:
    """Pass a job's last element on, and remove its scratch folder.

    A shuffle comes first, since Beam may run the bundle that made the element again, and that reads scratch.
    """
    return last | beam.Reshuffle() | "Remove" >> beam.Map(_after_removing, scratch)


def _after_removing(last: Any, scratch: Scratch) -> Any:
    scratch.remove()
    return last


def runs_on_this_machine(pipeline: beam.Pipeline) -> bool:
    """Whether the runner is one for trials, without a cluster."""
    return type(pipeline.runner).__name__.endswith(_RUNNERS_ON_THIS_MACHINE)


def _workers_are_here(pipeline: beam.Pipeline) -> bool:
    """Whether the workers run on the launcher's machine, and so see its folders."""
    environment = pipeline.options.get_all_options()["environment_type"]
    return environment == "LOOPBACK" or (not environment and runs_on_this_machine(pipeline))
