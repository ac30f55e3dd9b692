"""The base of the steps that work on many batches at once, with the help of one broadcast message."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

from streamcut._graph.batch import Batch
from streamcut._graph.state import State
from streamcut_beam._io.blocks import arcs_per_sending
from streamcut_beam._io.elements import batch_in
from streamcut_beam._io.job_spec import JobSpec
from streamcut_beam._io.messages import KeyedPage, messages_in


class BufferingFn(beam.DoFn):
    """Holds batches until they are worth a message to every key, or until the bundle ends."""

    def __init__(self, spec: JobSpec) -> None:
        self.spec = spec

    def prepare(self, broadcast: State) -> int:
        """Take in the side input, and return about how many arcs there are in all."""
        raise NotImplementedError

    def send(self, batches: list[Batch]) -> Iterator[KeyedPage]:
        raise NotImplementedError

    def send_once(self) -> Iterable[KeyedPage]:
        """What to send for an empty element."""
        return ()

    def setup(self) -> None:
        self._most = 0

    def start_bundle(self) -> None:
        self._held: list[Batch] = []
        self._ends = 0

    def process(self, element: bytes, broadcast: Iterable[bytes]) -> Iterator[KeyedPage]:
        if not self._most:
            (message,) = messages_in(broadcast)
            self._most = arcs_per_sending(self.prepare(State(message.arrays)), self.spec.request.resources)
        if not element:
            yield from self.send_once()
            return
        self._held.append(batch := batch_in(element))
        self._ends += 2 * len(batch.sources) + len(batch.vertices)
        if self._ends >= self._most:
            yield from self._flush()

    def finish_bundle(self) -> Iterator[Any]:
        yield from map(GlobalWindows.windowed_value, self._flush())

    def _flush(self) -> Iterable[KeyedPage]:
        held, self._held, self._ends = self._held, [], 0
        return self.send(held) if held else ()
