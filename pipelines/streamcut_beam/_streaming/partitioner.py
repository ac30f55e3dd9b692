"""What both stream transforms ask of the object that decides on parts. It knows nothing of Beam."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pyarrow as pa

from streamcut._driver import Request
from streamcut._graph import ids
from streamcut._graph.batch import Batch
from streamcut._graph.ids import Ids
from streamcut._graph.state import Arrays
from streamcut._graph.typed import TypedIds
from streamcut_beam._io.messages import Message
from streamcut_beam._streaming.id_map import IdMap
from streamcut_beam._streaming.placement import Totals

#: An entry for the journal, rows to give out, or metrics.
Event: TypeAlias = Message | pa.Table | dict[str, Any]


class Partitioner(ABC):
    """The parts of a stream's vertices. Each change of them is an entry, which `replay` makes again."""

    #: The transform's, which is stored with the state.
    name: ClassVar[str]

    def __init__(self, request: Request) -> None:
        self.request, self.known = request, IdMap()
        self.totals = Totals(np.zeros(request.job.k, np.int64))

    @abstractmethod
    def start_from(self, vertices: Ids, parts: np.ndarray) -> None:
        """Take in a saved partition, before any entry."""

    @abstractmethod
    def flush(self, batches: Sequence[Batch]) -> Iterator[Event]:
        """Place the new vertices of a buffer."""

    @abstractmethod
    def replay(self, message: Message) -> None:
        """Take in a snapshot or an entry."""

    @abstractmethod
    def snapshot(self) -> Arrays:
        """All that the entries so far have built."""

    def header(self) -> Arrays:
        """The few numbers that are saved with every change, and not in entries."""
        return self.totals._asdict()

    def resume(self, header: Arrays) -> None:
        """Take in the `header`, after the last entry has been replayed."""
        self.totals = Totals(*(header[name] for name in Totals._fields))  # type: ignore[arg-type]

    @property
    def is_busy(self) -> bool:
        """Whether `work` has anything left to do."""
        return False

    @property
    def may_improve(self) -> bool:
        """Whether a `pause` could do any good."""
        return False

    def work(self) -> Iterator[Event]:
        """Do a little of what is left over from the flushes."""
        return iter(())

    def pause(self) -> Iterator[Event]:
        """Learn that no edge has come for a while."""
        return iter(())

    def end(self) -> Iterator[Event]:
        """Give out all that is still due, since no more edges will come."""
        return iter(())


def tables_of(vertices: Ids, **columns: np.ndarray) -> Iterator[pa.Table]:
    """Rows for these vertices. Integer ids stay integers, whatever other ids are among them."""
    plain = ids.without_types(vertices)
    integers = plain.astype(np.int64) if isinstance(plain, np.ndarray) else ids.as_integers(plain)
    is_text = integers == ids.NOT_AN_INTEGER
    for spelt, rows in ((integers, np.flatnonzero(~is_text)), (plain, np.flatnonzero(is_text))):
        if len(rows):
            table = {"vertex": spelt.take(rows), **{name: column[rows] for name, column in columns.items()}}
            if isinstance(vertices, TypedIds):
                table["type"] = ids.types_of(ids.take(vertices, rows))
            yield pa.table(table)
