"""A text file in any encoding and with any line ends, as chunks of whole lines in UTF-8.

Bytes that cannot be decoded become `UNDECODED`, which is refused only in a field that is used.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import webencodings

from streamcut._graph.ids import Text
from streamcut._input.files import DAMAGE, File
from streamcut._input.reader import ALLOWANCE, ReadOptions, Span
from streamcut._input.text.rows import Origin, Rows
from streamcut._input.text.tokens import BLANKS, UNCLOSED, Dialect, Tokens, tokenize
from streamcut._support.errors import UNDECODED, StreamcutError
from streamcut._support.threads import thread_map

CHUNK_BYTES = 1 << 20
_MOST_PREAMBLE_BYTES = 8 << 20

_LINE_END = re.compile(rb"\r\n?|\n")
_CONTENT = re.compile(rb'[\r\n][ \t,;"]*+[^#%\r\n]')
# How far back a chunk's end looks for a line break that is outside quotes.
_QUOTED_LINES = 1000
_ZERO_BYTES = (
    "the file holds zero bytes from here on, so it is damaged, or no text, or text that needs its "
    "--encoding named, such as utf-16-le"
)
_LONG_LINE = (
    "the line is longer than the limit of {} MiB; give each edge a line of its own, or raise --memory"
)

codecs.register_error("streamcut", lambda error: (UNDECODED, error.end))


def decode(pieces: Iterable[bytes], encoding: str | None) -> tuple[Iterator[str], str]:
    """The text, and the name of its encoding: that of a byte-order mark, or the given one, or UTF-8."""
    codec = codecs.lookup(encoding or "utf-8")
    first = next(pieces := iter(pieces), b"")
    pieces = chain([first], pieces)
    if first.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):  # the library takes it for UTF-16's
        return codecs.iterdecode(pieces, "utf-32", "streamcut"), "utf-32"
    text, found = webencodings.iter_decode(pieces, webencodings.Encoding(codec.name, codec), "streamcut")
    return text, found.name


class TextFile:
    """Reads a file as rows of fields, whatever its encoding and line ends."""

    def __init__(self, file: File, options: ReadOptions) -> None:
        self._file, self.name, self.options = file, file.name, options
        self._encoding = file.encoding or options.encoding

    def spans(self, size: int) -> list[Span]:
        """Ranges of about `size` bytes for `rows`, unless the file can only be read from its start."""
        if (total := self._file.size) <= size or not (self._file.seekable and self._is_utf8()):
            return [None]
        return [(start, min(start + size, total)) for start in range(0, total, max(size, 1))]

    def rows(
        self, dialect: Dialect = BLANKS, skip: int = 0, span: Span = None, threads: int = 1
    ) -> Iterator[Rows]:
        """Yield the rows after the first `skip` lines, many at a time. A span has those that begin in it."""

        def split(chunk: bytearray) -> tuple[re.Match[bytes] | None, Tokens, bool]:
            # With the mark first, the search skips to each one.
            pattern = rf"#(?<![^\r\n]#)(?:{dialect.false_comment})".encode()
            found = re.search(pattern, bytes(chunk)) if dialect.false_comment and b"#" in chunk else None
            return found, *tokenize(chunk, dialect)

        start, line = 0, 0 if span else skip
        if span:
            with self._file.open_raw() as stream:
                for _ in range(skip):
                    start = _next_line(stream, start + 1)
            span = (start := max(start, span[0])), span[1]
        for found, tokens, closed in thread_map(split, without_lines(self._chunks(span), line), threads):
            origin = Origin(self.name, partial(self._line_after, start, line))
            if found:
                raise StreamcutError(
                    f"{origin.place(_count_lines(found.string[: found.start()]))}: "
                    f"{found[0].decode(errors='ignore').strip()[:40]!r} begins like a comment, but looks "
                    "like a record; mend it, or if it is an id, give --ids text"
                )
            yield Rows(tokens, origin)
            if not closed:
                raise StreamcutError(f"{origin.place(tokens.lines[-1])}: {UNCLOSED}")
            line += int(tokens.lines[-1])

    def chunks(self) -> Iterator[tuple[int, bytearray]]:
        """Yield whole lines in UTF-8, many at a time, after the number of the first."""
        line = 1
        for chunk in self._chunks():
            yield line, chunk
            line += _count_lines(chunk)

    def _is_utf8(self) -> bool:
        return decode([self._file.head(4)], self._encoding)[1] == "utf-8"

    def _first_lines(self) -> tuple[bytearray, bool]:
        """The first lines, past any long run of comments, and whether they are all there is."""
        head, has_content = bytearray(), False
        for chunk in self._chunks():
            if has_content and len(head) >= CHUNK_BYTES // 2:
                return head, False
            head += chunk
            has_content = has_content or bool(_CONTENT.search(b"\n" + chunk))
            if has_content and self._file.size > 5 * len(head) >= 5 * CHUNK_BYTES // 2:
                return head, False  # there is more, in any encoding
            if not has_content and len(head) > _MOST_PREAMBLE_BYTES:
                raise StreamcutError(
                    f"{self.name}, line {_count_lines(head)}: all lines up to here are blank or comments, of "
                    f"which a file may begin with {_MOST_PREAMBLE_BYTES >> 20} MiB; remove them"
                )
        return head, True

    def _line_after(self, start: int, lines: int) -> int:
        """The number of the line that is so many past byte `start`. Only an error needs it."""
        return (sum(map(_count_lines, self._chunks((0, start)))) if start else 0) + lines + 1

    def _chunks(self, span: Span = None) -> Iterator[bytearray]:
        """Yield the lines that begin in a span, about `CHUNK_BYTES` at a time."""
        held, given = bytearray(), 0
        try:
            with self._file.open() as stream:
                pieces = _between(stream, span)
                if not self._is_utf8():
                    pieces = map(str.encode, decode(pieces, self._encoding)[0])
                for piece in pieces:
                    if b"\0" in piece:
                        raise ValueError(_ZERO_BYTES)
                    held += piece
                    if len(held) >= CHUNK_BYTES and (end := _whole_lines(held, len(held) - len(piece))):
                        chunk, held, given = held, held[end:], given + 1
                        del chunk[end:]
                        yield self._converted(chunk)
                    elif len(held) > (longest := max(self.options.allowance, ALLOWANCE)):
                        raise ValueError(_LONG_LINE.format(longest >> 20))
        except StreamcutError:
            raise
        except (ValueError, *DAMAGE) as error:
            lines = sum(map(_count_lines, islice(self._chunks(span), given)))
            place = f"{self.name}, line {self._line_after(span[0] if span else 0, lines)}"
            is_damage = isinstance(error, DAMAGE)
            cause = f"the file is truncated or damaged from here on ({error})" if is_damage else error
            raise StreamcutError(f"{place}: {cause}") from None
        if held:
            yield self._converted(held if held.endswith((b"\n", b"\r")) else held + b"\n")

    def _converted(self, chunk: bytearray) -> bytearray:
        """Valid UTF-8 without byte-order marks, of which files that were joined end to end have several."""
        if chunk.isascii():
            return chunk
        try:
            Text(np.array([0, len(chunk)]), np.frombuffer(chunk, np.uint8)).to_arrow().validate(full=True)
        except pa.ArrowInvalid:
            chunk = bytearray(chunk.decode(errors="streamcut").encode())
        return chunk.replace(codecs.BOM_UTF8, b"") if codecs.BOM_UTF8[:1] in chunk else chunk


def without_lines(chunks: Iterable[bytearray], skip: int) -> Iterator[bytearray]:
    """Yield the chunks less the first so many lines."""
    for chunk in chunks:
        start = 0
        while skip and (end := _LINE_END.search(chunk, start)):
            start, skip = end.end(), skip - 1
        if start < len(chunk):
            yield chunk[start:] if start else chunk


def _between(stream: BinaryIO, span: Span) -> Iterator[bytes]:
    """Yield the bytes of the lines that begin in a span."""
    start, stop = (_next_line(stream, end) for end in span) if span else (0, 2**63)
    if span:
        stream.seek(start)
    while start < stop and (piece := stream.read(min(CHUNK_BYTES, stop - start))):
        start += len(piece)
        yield piece


def _count_lines(text: bytes | bytearray) -> int:
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


def _whole_lines(text: bytearray, unsearched: int) -> int:
    """Where the last whole line ends, or 0. A final CR may be half of a CRLF."""

    def line_end(start: int, stop: int) -> int:
        return text.rfind(b"\n", start, stop) + 1 or text.rfind(b"\r", start, stop - 1) + 1

    last = end = line_end(0 if unsearched < CHUNK_BYTES else unsearched - 1, len(text))
    quotes = text.count(b'"', 0, end) if end and b'"' in text else 0
    for _ in range(_QUOTED_LINES):
        if quotes % 2 == 0:
            return end or last
        earlier = line_end(0, end - 1)
        quotes, end = quotes - text.count(b'"', earlier, end), earlier
    return last


def _next_line(stream: BinaryIO, position: int) -> int:
    """Where the first line at or after this byte begins."""
    if position == 0:
        return 0
    position -= 1
    while True:
        stream.seek(position)
        piece = stream.read(1 << 16)
        end = _LINE_END.search(piece)
        if len(piece) < 1 << 16 or (end and end.end() < len(piece)):
            return position + (end.end() if end else len(piece))
        position += len(piece) - 2
