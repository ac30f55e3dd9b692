"""The one tokenizer under every text format."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from streamcut._graph.block import offsets_of
from streamcut._graph.ids import NOT_AN_INTEGER, Text, copy_strings, parse_integer
from streamcut._support.jit import inline, kernel

# A field ends at any class from _BLANK up, or from _DELIMITER up if the dialect has a delimiter.
_TEXT, _QUOTE, _COMMENT, _BLANK, _DELIMITER, _NEWLINE = range(6)
_LF, _CR, _QUOTE_MARK, _ZERO = b'\n\r"0'


class Dialect(NamedTuple):
    """How a format's text is split into rows and fields."""

    delimiter: str = ""  #: empty if runs of blanks separate the fields
    blanks: str = ""  #: further characters that count as spaces
    #: Which lines that begin with # or % are comments. If "spaced", `# note` is one, but `#tag` is an id.
    comments: Literal["none", "spaced", "all"] = "all"
    keeps_blank_lines: bool = False
    #: A pattern for what follows the # of a line that would be a comment, but is likelier a record.
    false_comment: str = ""


BLANKS = Dialect()
UNCLOSED = "a quoted field does not end where it should"


@cache
def _classes_of(dialect: Dialect) -> np.ndarray:
    """uint8[256]: what each byte means to the tokenizer."""
    classes = np.zeros(256, np.uint8)
    comment_marks = "#%" * (dialect.comments != "none")
    members = ("", '"', comment_marks, " \t\v\f\x1a" + dialect.blanks, dialect.delimiter, "\r\n")
    for kind, characters in enumerate(members):
        classes[list(characters.encode())] = kind
    return classes


class Tokens(NamedTuple):
    """The fields of a chunk, by row.

    Comments and blank lines make no row, and empty fields at the end of a row make no token.
    """

    data: np.ndarray  #: uint8: the text, with quoted fields unescaped in place
    starts: np.ndarray  #: int32[tokens]
    stops: np.ndarray  #: int32[tokens]
    integers: np.ndarray  #: int64[tokens]: the value, or NOT_AN_INTEGER
    offsets: np.ndarray  #: int32[rows + 1]: each row's first token
    lines: np.ndarray  #: int32[rows + 1]: each row's line from 0, and last the number of lines read

    def text(self, tokens: np.ndarray) -> Text:
        """A copy of the bytes of these tokens."""
        starts = self.starts[tokens]
        offsets = offsets_of(lengths := self.stops[tokens] - starts)
        text = Text(offsets, np.empty(offsets[-1], np.uint8))
        copy_strings(self.data, starts, lengths, text.data, offsets)
        return text


def tokenize(chunk: bytearray, dialect: Dialect) -> tuple[Tokens, bool]:
    """Split text that ends in a line break. The flag is False if it stopped at an unclosed quote."""
    data = np.frombuffer(chunk, np.uint8)
    assert chunk.endswith((b"\n", b"\r")), "the kernel relies on it to stay in bounds"
    # Pages that are never written are never given memory.
    fields = len(data) // (1 if dialect.delimiter else 2) + 1
    starts, stops, offsets, lines = (
        np.empty(size, np.int32) for size in (fields, fields, len(data) + 1, len(data) + 1)
    )
    tokens = Tokens(data, starts, stops, np.empty(fields, np.int64), offsets, lines)
    settings = bool(dialect.delimiter), dialect.comments == "all", dialect.keeps_blank_lines
    rows, closed = _tokenize(tokens, _classes_of(dialect), *settings)
    count = offsets[rows]
    return Tokens(
        data, starts[:count], stops[:count], tokens.integers[:count], offsets[: rows + 1], lines[: rows + 1]
    ), closed


@inline
def _unquote(data: np.ndarray, start: int, multiline: bool) -> tuple[int, int, int]:
    """Unescape, in place, the field after the quote at `start - 1`.

    Returns its end, where to go on (or -1 if it is not closed), and the number of its line breaks.
    """
    stop = place = start
    breaks = 0
    while place < len(data) - 1:
        byte = data[place]
        if byte == _QUOTE_MARK:
            if data[place + 1] != _QUOTE_MARK:
                return stop, place + 1, breaks
            place += 1
        elif byte == _LF or byte == _CR:  # noqa: SIM109
            if not multiline:
                break
            breaks += byte == _LF or data[place + 1] != _LF
        data[stop] = byte
        stop += 1
        place += 1
    return stop, -1, breaks


@inline
def _plain_field(data: np.ndarray, start: int, classes: np.ndarray, ending: int) -> tuple[int, int, int]:
    """Read a field without quotes. Returns its end, where to go on, and its value as an integer."""
    place, value = np.uint64(start), np.uint64(0)
    while _ZERO <= data[place] <= _ZERO + 9:
        value = value * np.uint64(10) + np.uint64(data[place] - _ZERO)
        place += np.uint64(1)
    stop = np.int64(place)
    if classes[data[place]] >= ending and 0 < stop - start < 19 and data[np.uint64(start)] != _ZERO:
        return stop, stop, np.int64(value)  # type: ignore[return-value]
    while classes[data[place]] < ending:
        place += np.uint64(1)
    stop = np.int64(place)
    while stop > start and classes[data[stop - 1]] == _BLANK:
        stop -= 1
    return stop, np.int64(place), parse_integer(data, start, stop)  # type: ignore[arg-type,return-value]


@kernel
def _tokenize(
    tokens: Tokens, classes: np.ndarray, delimited: bool, eager_comments: bool, keeps_blank_lines: bool
) -> tuple[int, bool]:
    """Fill in the tokens. Returns the number of rows, and False if it stopped at an unclosed quote."""
    data = tokens.data
    ending = _DELIMITER if delimited else _BLANK
    place = rows = count = line = 0
    while place < len(data):
        first = filled = count
        tokens.offsets[rows], tokens.lines[rows] = first, line
        is_comment = False
        while True:
            while classes[data[np.uint64(place)]] == _BLANK:
                place += 1
            kind = classes[data[np.uint64(place)]]
            if kind == _NEWLINE:
                break
            if kind == _COMMENT and (count == first or not delimited):
                following = classes[data[place + 1]]
                if eager_comments or (following >= _COMMENT and following != _DELIMITER):
                    is_comment = count == first
                    while classes[data[place]] != _NEWLINE:
                        place += 1
                    break
            start = place
            if kind == _QUOTE:
                start += 1
                stop, place, breaks = _unquote(data, start, delimited)
                while delimited and place >= 0 and classes[data[place]] == _BLANK:
                    place += 1
                if place < 0 or classes[data[place]] < ending:
                    return rows, False
                line += breaks
                value = parse_integer(data, start, stop) if stop > start else NOT_AN_INTEGER
            else:
                stop, place, value = _plain_field(data, start, classes, ending)
            slot = np.uint64(count)
            tokens.starts[slot], tokens.stops[slot], tokens.integers[slot] = start, stop, value
            count += 1
            filled = count if stop > start else filled
            place += classes[data[np.uint64(place)]] == _DELIMITER
        count = filled
        rows += count > first or (keeps_blank_lines and not is_comment)
        place += 1 + (data[place] == _CR and place + 1 < len(data) and data[place + 1] == _LF)
        line += 1
    tokens.offsets[rows], tokens.lines[rows] = count, line
    return rows, True
