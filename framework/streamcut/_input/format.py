"""The interface of a file format, and a file as a format sees it."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import cached_property
from itertools import chain, filterfalse
from typing import IO, Any, ClassVar

import numpy as np

from streamcut._graph import values
from streamcut._graph.batch import Batch
from streamcut._graph.ids import NO_IDS, Ids
from streamcut._input.arrow import arrow_of
from streamcut._input.files import KEPT_BYTES, File, pieces_of
from streamcut._input.npy import StoredArray
from streamcut._input.reader import Reader, ReadOptions
from streamcut._input.spelling import Spelling, checked_ids, is_whole_float, settled, spelling_of
from streamcut._input.text.file import TextFile, decode
from streamcut._input.text.rows import Rows
from streamcut._input.text.sample import Sample
from streamcut._interface.plugins import FormatPlugin
from streamcut._support.errors import StreamcutError

#: The options that only some formats have a use for.
COLUMN_OPTIONS = frozenset({"source", "target", "weight", "header", "decimal"})
_PIECE_BYTES = 1 << 16


class InputFile(TextFile):
    """One file of the input, wherever it is stored and however it is compressed.

    `name` is for messages, and `options` has what the user said about the input.
    """

    def __init__(self, file: File, options: ReadOptions) -> None:
        super().__init__(file, options)
        self.suffix, self.keys = file.suffix, file.keys

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "sample"}

    @cached_property
    def sample(self) -> Sample:
        """The first lines as text. Raises StreamcutError if the file is no text."""
        return Sample(self.name, *self._first_lines())

    def head(self, size: int = KEPT_BYTES) -> bytes:
        """The first bytes."""
        return self._file.head(size)

    def start(self, size: int = KEPT_BYTES) -> str:
        """The first bytes as text, without blanks before them. All of the file may be on one line."""
        with contextlib.suppress(UnicodeError):
            return "".join(decode([self.head(size)], self._encoding)[0]).lstrip("\ufeff \t\r\n")
        return ""

    def open(self) -> contextlib.AbstractContextManager[IO[bytes]]:
        """Open the bytes, as a file in which one can seek."""
        return self._file.open_seekable()

    def pieces(self, encoding: str | None = None) -> Iterator[bytes]:
        """Yield the text in UTF-8, in pieces that may end anywhere. The file may declare an `encoding`."""
        try:
            with self._file.open(guarded=True) as stream:
                text = decode(pieces_of(self.name, stream, _PIECE_BYTES), self._encoding or encoding)[0]
                yield from map(str.encode, chain([next(text, "").lstrip("\ufeff \t\r\n")], text))
        except (UnicodeError, LookupError) as error:
            raise StreamcutError(f"{self.name}: {error}; name its --encoding") from None

    def array(self) -> StoredArray:
        """The array in a .npy file, for `open_object`. Its rows are read when they are needed."""
        return StoredArray(self._file)


class Fit(IntEnum):
    """How strongly a text file speaks for a format. The best fit is read, and a tie stops the run."""

    NONE = 0
    POSSIBLE = 1  #: its lines have the format's shape
    LIKELY = 2  #: they also agree with the counts in its header
    CLEAR = 3  #: they also agree with each other, as the lists of a symmetric graph do
    NAMED = 4  #: it has one of the format's suffixes
    DECLARED = 5  #: it says so, in a banner


class Format(FormatPlugin, Reader):
    """A file format. An instance reads one file: a subclass gives `batches`, and perhaps `spans`.

    The constructor should look only at the file's head. The instance is then pickled, and sent to workers.
    """

    #: The suffixes of its files, in lower case and with their dots.
    suffixes: ClassVar[tuple[str, ...]] = ()
    #: A pattern for how its files begin, and no others: for `InputFile.head` if bytes, or else for `start`.
    signature: ClassVar[bytes | str | None] = None
    #: Which of `source`, `target`, `weight`, `header` and `decimal` it honours. The others are refused.
    accepts: ClassVar[frozenset[str]] = frozenset()
    #: Whether its vertices are always numbered. Side tables may then write 7.0 for 7, and no NA.
    is_numbered: ClassVar[bool] = False

    def __init__(self, file: InputFile) -> None:
        Reader.__init__(self, file.name)
        self.file, self.options = file, file.options
        self.spelling = Spelling.INTEGERS if self.is_numbered else Spelling.VERBATIM
        for flag in sorted(COLUMN_OPTIONS - self.accepts):
            if getattr(self.options, flag) is not None:
                raise StreamcutError(f"{file.name}: --{flag} does not apply to {self.name} files")

    @classmethod
    def recognises(cls, file: InputFile) -> bool:
        """Whether any file, text or not, is certainly in this format."""
        if isinstance(cls.signature, bytes):
            return bool(re.match(cls.signature, file.head()))
        return cls.signature is not None and bool(re.match(cls.signature, file.start()))

    @classmethod
    def fit(cls, file: InputFile) -> Fit:
        """How well a text file fits, if no format recognises it."""
        return Fit.NAMED if file.suffix in cls.suffixes else Fit.NONE

    @classmethod
    def open(cls, file: InputFile) -> Reader:
        """The reader for a file. It may be another format's, or come from `open_object`."""
        return cls(file)

    @classmethod
    def from_object(cls, graph: Any, options: ReadOptions) -> Reader | None:
        """The reader for a Python object that streamcut does not know, if it is this format's."""
        return None

    def _checked(self, batch: Batch) -> Batch:
        """Compiled code trusts a batch, while a plugin may give any sequences."""

        def locate(_: int) -> str:
            return self.origin

        sources, targets, vertices = (_as_ids(run, locate) for run in (*batch[:2], batch.vertices))
        weights, loads = (
            values.weights_of(np.ravel(w), locate) for w in (batch.weights, batch.vertex_weights)
        )
        if (
            len(targets) != len(sources)
            or len(weights) not in (0, len(sources))
            or loads.size % (len(vertices) or 1 + loads.size)
        ):
            raise StreamcutError(f"{self.origin}: the format {self.name} gave columns of different lengths")
        loads = loads.reshape(len(vertices), -1) if loads.size else np.empty((0, 0))
        return Batch(
            sources, targets, weights[: 0 if self.options.unweighted else None], vertices, loads, *batch[5:]
        )

    def expect_ids(self, words: Iterable[str]) -> None:
        """Take note of some ids. If they are integers, `ids` reads 7.0 as 7, and refuses NA."""
        words = list(words)
        runs = list(filter(is_whole_float, words)), list(filterfalse(is_whole_float, words))
        seen = {spelling_of(run) for run in runs if run}
        self.spelling = settled(seen, Spelling.INTEGERS in seen, self.options.ids)

    def ids(self, rows: Rows, fields: np.ndarray) -> Ids:
        """Like `Rows.ids`, with the checks of `expect_ids`."""
        return checked_ids(rows.ids(fields), self.spelling, rows.locator(fields))

    def declared_vertices(self, count: int, records: int, where: str) -> Iterator[Batch]:
        """Yield vertices 1 to `count`, unless neither the file's records nor --memory account for so many."""
        if count > max(16 * records, self.options.allowance):
            raise StreamcutError(
                f"{where}: {count:,} vertices, nearly all without an edge, do not fit --memory; "
                "raise it, or mend the header"
            )
        for start in range(1, count + 1, 1 << 20):
            yield Batch(vertices=np.arange(start, min(start + (1 << 20), count + 1)))


def _as_ids(run: Any, locate: values.Locate) -> Ids:
    if isinstance(run, np.ndarray) and run.dtype == np.int64 and run.ndim == 1:
        return run
    return values.ids_of(arrow_of(run), locate) if len(run) else NO_IDS
