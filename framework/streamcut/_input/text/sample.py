"""The head of a text file, from which its format and dialect are told."""

import io
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, chain, islice, product
from typing import NamedTuple

from streamcut._graph.values import ERROR_CELL
from streamcut._input.columns import named_ends
from streamcut._input.text.file import without_lines
from streamcut._input.text.rows import Origin, Rows
from streamcut._input.text.tokens import Dialect, tokenize
from streamcut._support.errors import StreamcutError

#: The `false_comment` of a line that begins with a spreadsheet's error cell. A row of marks is a comment.
ERROR_CELL_LINE = rf"{ERROR_CELL[1:]}(?:(?<!#)[,;|\t ]|[,;|\t]\d)"

_MOST_COLUMNS = 1 << 16
_LINES = 400
_START_BYTES = 1 << 16
_COMMENT = re.compile(r"[#%]")
_QUOTED_FIELD = re.compile(r'"[^"]*"')
_OPEN_QUOTE = re.compile(r'(^|[,;|\t])\s*"')
_QUOTED_LINES = 50


class Line(NamedTuple):
    """One line of the sample."""

    number: int  #: from 1, which is also how many lines to skip to get past it
    text: str

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.text)) and not re.match(f"#{ERROR_CELL_LINE}", f"{self.text}\n")

    def fields(self, dialect: Dialect) -> list[str]:
        """Split the line as the tokenizer would, up to one field more than a table may have."""
        tokens, closed = tokenize(bytearray(self.text.encode() + b"\n"), dialect._replace(comments="none"))
        rows = Rows(tokens, Origin())
        return rows.words(0, _MOST_COLUMNS + 1) if closed and len(rows) else [self.text] * (not closed)

    @property
    def is_spaced_comment(self) -> bool:
        """Whether it is a comment even where `#tag` is an id."""
        return self.is_comment and bool(re.match(r"[#%]([\s#%]|$)", self.text))

    def words(self) -> list[str]:
        """Split the start of a line of numbers or keywords, whatever a spreadsheet has done to it."""
        return re.findall(r'[^\s,;"]+', self.text[:_START_BYTES])


def _lines_of(head: bytearray) -> Iterator[Line]:
    """The lines that are not blank, with those that one quoted field spans joined."""
    lines: Iterator[tuple[int, str]] = enumerate(io.TextIOWrapper(io.BytesIO(head), "utf-8"), 1)
    while line := next(lines, None):
        number, text = line
        if _OPEN_QUOTE.search(_QUOTED_FIELD.sub("", text)) and not _COMMENT.match(text):
            following = list(islice(lines, _QUOTED_LINES))
            quotes = accumulate((other.count('"') for _, other in following), initial=text.count('"'))
            count = next((place for place, total in enumerate(quotes) if total % 2 == 0), 0)
            text += "".join(other for _, other in following[:count])
            lines = chain(following[count:], lines)
        if text.strip(',;\t "\n\x1a'):
            yield Line(number, text.strip(" \n\x1a"))


class Sample:
    """The head of a text file."""

    def __init__(self, name: str, head: bytearray, complete: bool) -> None:
        self.name, self._head, self._rows = name, head, dict[tuple[Dialect, int], Rows]()
        self.complete = complete  #: whether the head is all that there is
        #: The comments at the top, and some lines after them, without any that are blank.
        self.lines: list[Line] = []
        for line in (lines := _lines_of(head)):
            self.lines.append(line)
            if not line.is_comment:
                break
        self.lines += islice(lines, _LINES)
        #: Those of them that are no comments.
        self.content = [line for line in self.lines if not line.is_comment]

    def rows(self, dialect: Dialect, skip: int = 0) -> Rows:
        """All of the head's rows after the first `skip` lines, which may be many more than `lines`."""
        if (dialect, skip) not in self._rows:  # one format after another asks for the same
            body = next(without_lines([self._head.copy()], skip), bytearray(b"\n"))
            self._rows[dialect, skip] = Rows(tokenize(body, dialect)[0], Origin(self.name, lambda: skip + 1))
        return self._rows[dialect, skip]

    def split(self, line: Line, dialect: Dialect) -> list[str]:
        """The fields in a line of a table. Raises StreamcutError if there are too many."""
        if len(fields := line.fields(dialect)) > _MOST_COLUMNS and not line.is_comment:
            raise StreamcutError(
                f"{self.name}, line {line.number}: more fields than the limit of {_MOST_COLUMNS:,}; "
                "give each record a line of its own, or see --format adjlist"
            )
        return fields

    def find(self, pattern: str, among: int = 10) -> Line | None:
        """The first line that begins so, of the leading comments and the few lines after them."""
        stop = len(self.lines) - len(self.content) + among
        return next((line for line in self.lines[:stop] if re.match(pattern, line.text, re.IGNORECASE)), None)

    @cached_property
    def delimiter(self) -> str:
        """The character between the fields, or "" if blanks separate them."""
        if declared := self.find(r'"?sep=[,;|\t]', among=1):  # as Excel writes it
            return declared.text.partition("=")[2][0]
        for line, mark in product(self.content[:3], "\t;,|"):
            if named_ends(line.text[:_START_BYTES].replace('"', "").split(mark)):
                return mark
        bare = [_QUOTED_FIELD.sub("0", line.text) for line in self.content or self.lines]
        body = bare[len(bare) // 2 :]  # below any title
        if all(re.match(r"-?\d+ +-?\d+(\s|$)", line) for line in body):
            return ""
        common = [mark for mark in "\t;,|" if 2 * sum(mark in line for line in body) > len(body)]
        if "\t" in common:
            is_aligned = any(re.match(r"\t|[^\t]*\t\t", line) for line in body)
            return "" if is_aligned else "\t"
        return max(common, key=lambda mark: sum(mark in line for line in bare), default="")

    @property
    def loose_dialect(self) -> Dialect:
        """The dialect of formats with blanks between fields, where a delimiter counts as one too."""
        return Dialect(blanks=self.delimiter, false_comment=ERROR_CELL_LINE)

    @property
    def table_dialect(self) -> Dialect:
        """The dialect of formats whose fields may be empty, or be any text."""
        return Dialect(self.delimiter, comments="spaced", false_comment=ERROR_CELL_LINE)

    def title_notice(self, first: Line) -> list[str]:
        """A notice of the lines that are passed over to get to this one, unless they are comments."""
        above = [line for line in self.content if line.number < first.number and "sep=" not in line.text]
        return [f"line {above[0].number} ({above[0].text[:40]!r}) is taken for a title"] if above else []
