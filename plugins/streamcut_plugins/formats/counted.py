"""The base of formats with a header of counts, and then a list on each line."""

import re
from collections.abc import Iterator

import numpy as np

from streamcut.plugin import Format, InputFile, Rows, Sample, StreamcutError

MOST_VERTICES, MOST_CONSTRAINTS = 2**31 - 2, 1024


def counts_of(sample: Sample, fewest: int, most: int) -> tuple[int, list[int]]:
    """The number of the first line of so many counts, if only a title is above it, and the counts."""
    for line in sample.content[:3]:
        words = line.words()
        if fewest <= len(words) <= most and all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
            return line.number, list(map(int, words))
        if not re.search(r"[^\W\d]", line.text):
            break
    return 0, []


def may_hold_lists(sample: Sample) -> bool:
    """Whether lines have blanks between their fields, or whole numbers in rows of very different lengths."""
    if not sample.delimiter.strip():
        return True
    rows = [line.words() for line in sample.content[2:]]
    return len(set(map(len, rows))) > 2 and all(word.isdecimal() for row in rows for word in row)


def listed(rows: Rows, leading: int) -> tuple[np.ndarray, np.ndarray]:
    """The row of each field after the `leading` ones, and those fields."""
    fields, owners, positions = rows.fields()
    return owners[positions >= leading], fields[positions >= leading]


class Counted(Format):
    """The base of formats whose first line has counts."""

    is_numbered = True
    #: What that line has, for a message, and the fewest and the most counts.
    header: tuple[str, int, int]

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        sample, (form, *lengths) = file.sample, self.header
        self.skip, self.numbers = counts_of(sample, *lengths)
        self.dialect = sample.loose_dialect
        self.where = f"{file.name}, line {self.skip or (sample.content or sample.lines)[0].number}"
        if not self.skip:
            raise StreamcutError(f"{self.where}: a {self.name} file begins with '{form}'; see --format")
        self.notices += sample.title_notice(next(line for line in sample.content if line.number == self.skip))

    def flags(self, digits: int) -> list[bool]:
        """The binary digits of the header's `fmt`."""
        fmt = f"{(*self.numbers, 0)[2]:0{digits}}"
        if not re.fullmatch("[01]" * digits, fmt):
            raise StreamcutError(
                f"{self.where}: fmt must be up to {digits} binary digits, not {fmt}; see --format"
            )
        return [digit == "1" for digit in fmt]

    def refuse_size(self, count: int, noun: str = "vertices") -> None:
        if not 0 < count <= MOST_VERTICES:
            raise StreamcutError(
                f"{self.where}: the header says {count:,} {noun}; 1 to {MOST_VERTICES:,} can be read"
            )

    def numbered_rows(
        self, count: int, noun: str, threads: int, spared: int = 0
    ) -> Iterator[tuple[Rows, np.ndarray]]:
        """Yield the rows with their numbers from 1. Raises StreamcutError unless there are so many.

        The last `spared` may be missing.
        """
        read, says = 0, f"{'calls for' if noun == 'lines' else 'says'} {count:,} {noun}"
        for rows in self.file.rows(self.dialect, self.skip, threads=threads):
            if len(rows) > count - read:
                rows, extra = rows[: count - read], rows[count - read :]
                extra.refuse(extra.widths > 0, f"the header {says}, but there are more lines")
            yield rows, np.arange(read + 1, (read := read + len(rows)) + 1)
        if read < count - spared:
            raise StreamcutError(f"{self.where}: the header {says}, but {read:,} lines follow")
