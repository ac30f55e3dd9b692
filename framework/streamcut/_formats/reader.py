"""What every format's reader offers, and what the user may say about the files."""

import codecs
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from streamcut._formats.files import File, unchanged
from streamcut._formats.spelling import ASKED, Spelling
from streamcut._graph.batch import Batch
from streamcut._support.column_names import Column
from streamcut._support.errors import StreamcutError, unknown

#: A piece of a file that can be read alone: a range of bytes or of row groups. None is the whole file.
Span = tuple[int, int] | None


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

    def __post_init__(self) -> None:
        if isinstance(self.weight, bool) or (self.unweighted and self.weight is not None):
            raise StreamcutError("either name a column with --weight, or drop the weights with --unweighted")
        if self.ids not in (None, *ASKED):
            raise unknown("kind of ids", str(self.ids), ASKED)
        if self.decimal not in (None, "point", "comma"):
            raise unknown("decimal mark", str(self.decimal), ("point", "comma"))
        try:
            codecs.getincrementaldecoder(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise StreamcutError(f"unknown encoding {self.encoding!r}") from None

    def uses_weights(self, by_default: bool) -> bool:
        """Whether to read edge weights, from a file that has them `by_default` or only on request."""
        return self.weight is not None or (by_default and not self.unweighted)


class Reader:
    """Reads the edges of one file. Making it looks only at the file's head; it can then go to a worker."""

    bipartite = False
    #: How its ids are checked, and so those of the side tables.
    spelling = Spelling.INTEGERS
    #: The files that it reads, which `open_reader` enters. An object has none.
    files: Sequence[File] = ()

    def __init__(self, name: str) -> None:
        self.name = name
        self.notices: list[str] = []

    def read(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        """Like `batches`, and raise StreamcutError if a file has changed since it was opened."""
        with unchanged(self.files):
            yield from self.batches(span, threads)

    def spans(self, size: int) -> list[Span]:
        """Pieces of about `size` bytes that make up the file."""
        return [None]

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        """Yield the records of a span, or of the whole file."""
        raise NotImplementedError

    def refuse_columns(self, read_options: ReadOptions, format: str, weight_allowed: bool = False) -> None:
        """Raise StreamcutError if the user chose columns, in a format that has none."""
        for flag in ("source", "target", "header", "decimal") + ("weight",) * (not weight_allowed):
            if getattr(read_options, flag) is not None:
                raise StreamcutError(f"{self.name}: --{flag} does not apply to {format} files")


class TwoSided(Reader):
    """An ordinary graph as a bipartite one: each vertex is a row that needs its neighbours' columns."""

    bipartite = True

    def __init__(self, reader: Reader) -> None:
        super().__init__(reader.name)
        self.reader, self.files, self.spelling = reader, reader.files, reader.spelling

    def spans(self, size: int) -> list[Span]:
        return self.reader.spans(size)

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        return map(Batch.with_reverses, self.reader.batches(span, threads))
