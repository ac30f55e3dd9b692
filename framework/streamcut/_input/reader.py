"""What every reader of edges offers, what the user may say about the input, and what it may declare."""

import codecs
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamcut._graph.batch import Batch
from streamcut._graph.dtypes import TEXT_DTYPES
from streamcut._graph.typed import UNTYPED, TypedIds
from streamcut._graph.values import Locate
from streamcut._input.files import File, damage_reported, unchanged
from streamcut._input.schema import Counts, EdgeType, check_ends, check_row_numbers, counts_of
from streamcut._input.spelling import ASKED, Spelling
from streamcut._support.column_names import Column
from streamcut._support.errors import StreamcutError, unknown

#: A piece of a file that can be read alone, such as a range of bytes or of rows. None is the whole file.
Span = tuple[int, int] | None
#: How many vertices a header may declare by default. A line may always have so many bytes.
ALLOWANCE = 16 << 20


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user has said of the input's files.

    None leaves a choice to the file's content. A column is a name, or a position from 1.
    """

    format: str | None = None
    source: Column | None = None
    target: Column | None = None
    weight: Column | None = None
    unweighted: bool = False
    header: bool | None = None
    encoding: str | None = None
    bipartite: bool = False
    ids: str | None = None
    decimal: str | None = None
    source_type: Column | None = None
    target_type: Column | None = None
    untyped: bool = False
    num_vertices: Any = None
    allowance: int = ALLOWANCE  #: which follows from --memory

    def __post_init__(self) -> None:
        if isinstance(self.weight, bool) or (self.unweighted and self.weight is not None):
            raise StreamcutError("either name a column with --weight, or drop the weights with --unweighted")
        if self.untyped and self.names_types:
            raise StreamcutError("either name the columns of types, or drop the types with --untyped")
        _ = self.counts
        if self.ids not in (None, *ASKED):
            raise unknown("kind of ids", str(self.ids), ASKED)
        if self.decimal not in (None, "point", "comma"):
            raise unknown("decimal mark", str(self.decimal), ("point", "comma"))
        try:
            codecs.getincrementaldecoder(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise StreamcutError(f"unknown encoding {self.encoding!r}") from None

    @property
    def names_types(self) -> bool:
        """Whether the user has named a column of types."""
        return (self.source_type, self.target_type) != (None, None)

    @property
    def counts(self) -> Counts:
        return {} if self.num_vertices is None else counts_of(self.num_vertices)

    def uses_weights(self, by_default: bool) -> bool:
        """Whether to read edge weights, from a file that has them `by_default` or only on request."""
        return self.weight is not None or (by_default and not self.unweighted)


class Reader:
    """Reads the edges of one file or object. It can be sent to a worker."""

    #: Whether the sources are rows and the targets columns, each with ids of their own.
    bipartite = False
    #: The cells of a hypergraph or the elements of a mesh, and how many weights each has.
    cells = constraints = 0
    #: How its ids are checked, and so those of the side tables.
    spelling = Spelling.INTEGERS
    #: The files that it reads, and the name of their format. An object has neither.
    files: Sequence[File] = ()
    format: str | None = None
    #: The type that was declared for all its edges, if any was.
    edge_type: EdgeType | None = None
    #: The type of all its sources and that of all its targets, if each end has just one.
    end_types: tuple[str, str] | None = None
    #: Whether the input stores its ids as text, even those of digits alone, and the batches do not say so.
    stores_text = False

    def __init__(self, origin: str) -> None:
        self.origin = origin  #: what messages call the input
        self.notices: list[str] = []
        self.counts: Counts = {}

    @property
    def typed(self) -> bool:
        """Whether its ids have types."""
        return self.end_types is not None

    def read(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        """Like `batches`, as they were declared. Raises StreamcutError if a file has changed meanwhile."""
        with unchanged(self.files), damage_reported(self.origin):
            for batch in self.batches(span, threads):
                yield self._as_declared(self._checked(batch), lambda _: self.origin)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        """Yield the records of a span, or of the whole file."""
        raise NotImplementedError

    def spans(self, size: int) -> list[Span]:
        """Pieces of about `size` bytes that make up the file."""
        return [None]

    def join(self, following: "Reader") -> bool:
        """Take over a later file, in a format that numbers its rows through all files. Says if it did."""
        return False

    def carrying(self, is_wanted: Callable[[str], bool]) -> "Reader":
        """A reader whose batches have the other columns that are wanted, in the order of the records."""
        return self

    def lines(self) -> Iterator[Any] | None:
        """Arrow arrays with the line of each row, if an export is to copy those."""
        return None

    def locate(self, row: int) -> str:
        """What a message calls a row, given its number from 0."""
        return f"{self.origin}, row {row + 1}"

    def _checked(self, batch: Batch) -> Batch:
        return batch

    def _as_declared(self, batch: Batch, locate: Locate) -> Batch:
        """The batch with the types of its ends, once its ids are known to be within the counts."""
        batch = batch.with_types(*self.end_types) if self.end_types else batch
        batch = batch._replace(dtypes=TEXT_DTYPES) if self.stores_text else batch
        check_ends(batch, self.counts, locate, self.bipartite)
        check_row_numbers(batch.vertices, self.counts, lambda _: self.origin)
        return batch


class TwoSided(Reader):
    """An ordinary graph as a bipartite one: each vertex is a row that needs its neighbours' columns."""

    bipartite = True

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader.origin)
        self.reader, self.files, self.spelling = reader, reader.files, reader.spelling
        self.edge_type, self.format = reader.edge_type, reader.format

    @property
    def typed(self) -> bool:
        return self.reader.typed

    def spans(self, size: int) -> list[Span]:
        return self.reader.spans(size)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        return map(Batch.with_reverses, self.reader.read(span, threads))


#: Opens the edges of one type.
Opener = Callable[[ReadOptions], Sequence[Reader]]

_LISTED_AT_ONCE = 1 << 18


def readers_by_type(openers: Mapping[EdgeType, Opener], counts: Counts, options: ReadOptions) -> list[Reader]:
    """The readers of all edge types. Their ids have types, unless DGL's name for none is the only one."""
    typed = bool({*counts, *(end for type in openers for end in type[::2])} - {UNTYPED})
    if options.names_types or (typed and options.untyped):
        raise StreamcutError(
            "the graph declares its types, so --source-type, --target-type and --untyped do not apply"
        )
    readers: list[Reader] = []
    for type, opener in openers.items():
        # Ends of two types share no ids, like rows and columns, and the guesses must know that.
        for reader in opener(replace(options, untyped=True, bipartite=type.source != type.target)):
            reader.edge_type, reader.bipartite = type, options.bipartite
            reader.end_types = (type.source, type.target) if typed else None
            readers.append(reader)
    return readers


class NumberedVertices(Reader):
    """Lists the vertices that were declared by their number. A span is a range of them."""

    def __init__(self, counts: Counts, typed: bool, bipartite: bool) -> None:
        super().__init__("--num-vertices")
        self._listed, self._typed, self.bipartite = counts, typed, bipartite

    @property
    def typed(self) -> bool:
        return self._typed

    def spans(self, size: int) -> list[Span]:
        most, step = max(self._listed.values()), max(size // 8, _LISTED_AT_ONCE)
        return [(start, start + step) for start in range(0, most, step)]

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for type, count in self._listed.items():
            start, stop = (span[0], min(span[1], count)) if span else (0, count)
            for first in range(start, stop, _LISTED_AT_ONCE):
                run = np.arange(first, min(first + _LISTED_AT_ONCE, stop))
                yield Batch(vertices=TypedIds.of_type(type, run) if self._typed else run)


def check_counts(counts: Counts, typed: bool) -> None:
    """Raise StreamcutError unless the counts go by type just if the graph does."""
    if typed and set(counts) == {UNTYPED}:
        raise StreamcutError("the graph has types, so --num-vertices needs them too, as in user=5,item=3")
    if not typed and counts.keys() - {UNTYPED}:
        raise StreamcutError("the graph has no types, so --num-vertices is one number")
