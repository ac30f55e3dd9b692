"""A chunk of a text file as rows of fields, which knows the line of each."""

from collections.abc import Callable, Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._graph import values
from streamcut._graph.ids import NOT_AN_INTEGER, Ids
from streamcut._input.text.tokens import UNCLOSED, Dialect, Tokens, tokenize


class Origin(NamedTuple):
    """Where a chunk is from."""

    name: str = ""
    first_line: Callable[[], int] = lambda: 1  #: may be slow to find out

    def place(self, line: int) -> str:
        return f"{self.name}, line {self.first_line() + line}"


class Rows:
    """Some rows of a text file. A mask or a slice picks fewer.

    `column` and `fields` give the indices of fields, which `ids`, `numbers` and the like then parse all at
    once. A value that does not parse raises StreamcutError with its line.
    """

    def __init__(self, tokens: Tokens, origin: Origin, chosen: np.ndarray | slice = slice(None)) -> None:
        self.tokens, self._origin, self._chosen = tokens, origin, chosen
        self.firsts = tokens.offsets[:-1][chosen]  #: each row's first field
        self.widths = np.diff(tokens.offsets)[chosen]  #: how many it has, without empty ones at its end

    def __len__(self) -> int:
        return len(self.firsts)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Rows":
        return Rows(self.tokens, self._origin, self._numbers[chosen])

    def column(self, position: int) -> np.ndarray:
        """The field at this position in each row. Raises StreamcutError for a row that lacks it."""
        self.refuse(
            self.widths <= position, lambda row: f"expected {position + 1} fields, found {self.widths[row]}"
        )
        return self.firsts + position

    def fields(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every field of these rows, with its row and its position in the row."""
        rows = np.repeat(np.arange(len(self), dtype=np.int32), self.widths)
        starts = np.cumsum(self.widths, dtype=np.int32) - self.widths
        positions = np.arange(len(rows), dtype=np.int32) - starts[rows]
        return self.firsts[rows] + positions, rows, positions

    def values(self, fields: np.ndarray) -> np.ndarray | pa.Array:
        """These fields as int64 if all are integers, and else as Arrow's text."""
        integers = self.tokens.integers[fields]
        return integers if integers.min(initial=0) != NOT_AN_INTEGER else self.tokens.text(fields).to_arrow()

    def ids(self, fields: np.ndarray) -> Ids:
        """These fields as ids, exactly as they are written."""
        return values.ids_of(self.values(fields), self.locator(fields))

    def numbers(self, fields: np.ndarray) -> np.ndarray:
        """These fields as float64."""
        return values.numbers_of(self.values(fields), self.locator(fields), "either")

    def weights(self, fields: np.ndarray, decimal: str | None = "either") -> np.ndarray:
        """These fields as float64 that is finite and not negative."""
        return values.weights_of(self.values(fields), self.locator(fields), decimal)

    def indices(self, fields: np.ndarray | slice, low: int, high: int, noun: str = "a vertex") -> np.ndarray:
        """These fields as int64 in a range, however they are spelt."""
        found = self.tokens.integers[fields]
        if len(found) and not low <= found.min() <= found.max() <= high:
            fields = np.arange(len(self.tokens.integers))[fields]
            numbers = self.numbers(fields)
            valid = (numbers >= low) & (numbers <= min(high, 2**53)) & (numbers == np.floor(numbers))
            cause = f"{noun} must be a whole number from {low} to {high:,}, not "
            values.refuse(~valid, self.locator(fields), lambda index: f"{cause}{numbers[index]:.15g}")
            return numbers.astype(np.int64)
        return found

    def texts(self, position: int) -> pa.Array:
        """The text at this position in each row. It is empty where a row ends before it."""
        present = self.widths > position
        text = self.tokens.text(self.firsts[present] + position)
        return text._replace(offsets=text.offsets[np.append(0, np.cumsum(present))]).to_arrow()

    def words(self, row: int, most: int | None = None) -> list[str]:
        """The fields of one row as text, or the first so many."""
        return self.tokens.text(self.firsts[row] + np.arange(self.widths[row])[:most]).to_arrow().to_pylist()

    def lines(self) -> pa.Array:
        """Each row as it is written, from its first field to its last, and then a line break."""
        stops = self.tokens.stops[self.firsts + self.widths - 1]
        self.tokens.data[stops] = ord("\n")
        whole = self.tokens._replace(starts=self.tokens.starts[self.firsts], stops=stops + np.int32(1))
        return whole.text(np.arange(len(self))).to_arrow()

    def initials(self) -> np.ndarray:
        """uint8: the first byte of each row. No row may be blank."""
        return self.tokens.data[self.tokens.starts[self.firsts]]

    def holds(self, position: int, words: Collection[str]) -> np.ndarray:
        """bool[rows]: whether the field at this position is one of a few words."""
        found = np.zeros(len(self), bool)
        rows = np.flatnonzero(self.widths > position)
        fields = self.firsts[rows] + position
        starts = self.tokens.starts[fields]
        lengths = self.tokens.stops[fields] - starts
        for word in map(str.encode, words):
            alike = np.flatnonzero(lengths == len(word))
            for place, byte in enumerate(word):
                alike = alike[self.tokens.data[starts[alike] + place] == byte]
            found[rows[alike]] = True
        return found

    def may_hold(self, text: str) -> bool:
        """Whether some text is anywhere in the chunk that these rows are from, which is quick to tell."""
        return text.encode() in memoryview(self.tokens.data.base).obj  # type: ignore[arg-type,operator]

    def refuse(self, faulty_rows: np.ndarray, cause: str | Callable[[int], str]) -> None:
        """Raise StreamcutError for the first row that is marked, if any is."""
        values.refuse(faulty_rows, self.locate, cause)

    def locate(self, row: int) -> str:
        """The file and the line of a row, for a message."""
        return self._origin.place(int(self.tokens.lines[self._numbers[row]]))

    def locator(self, fields: np.ndarray) -> Callable[[int], str]:
        """A function that gives the file and the line of each of these fields."""

        def locate(index: int) -> str:
            row = np.searchsorted(self.tokens.offsets, fields[index], side="right") - 1
            return self._origin.place(int(self.tokens.lines[row]))

        return locate

    def line_numbers(self) -> np.ndarray:
        return self.tokens.lines[self._numbers] + np.int64(self._origin.first_line())

    def split_again(self, dialect: Dialect) -> "Rows":
        """These rows of one field each, read in another dialect."""
        text = self.tokens.text(self.firsts)
        spaced = np.where(np.isin(text.data, list(b"\r\n")), ord(" "), text.data)
        lines = np.insert(spaced, text.offsets[1:], ord("\n")).astype(np.uint8)
        tokens, closed = tokenize(bytearray(lines.data), dialect)
        self.refuse(np.arange(len(self)) == tokens.lines[-1] + closed, UNCLOSED)
        return Rows(tokens._replace(lines=self.tokens.lines[self._numbers][tokens.lines[:-1]]), self._origin)

    @cached_property
    def _numbers(self) -> np.ndarray:
        return np.arange(len(self.tokens.offsets) - 1)[self._chosen]
