"""Telling the comments of a table of edges from its records."""

import re

from streamcut._formats.text.sample import ERROR_CELL_LINE, Line, Sample
from streamcut._formats.text.tokens import Comments, Dialect
from streamcut._graph.values import is_missing, is_number


def dialect_of(sample: Sample, delimiter: str, ids_are_text: bool) -> Dialect:
    """The dialect of a table of edges. Where ids are text, `#tag` may be an id and not a comment."""
    if ids_are_text:
        return Dialect(delimiter, comments=Comments.NONE if delimiter else Comments.SPACED)
    lines = sample.content[-3:][-max(len(sample.content) - 1, 1) :]
    ends = [line.fields(Dialect(delimiter))[:2] for line in lines]
    mark, other = re.escape(delimiter), re.escape(delimiter) + r"\s#"
    if lines and all(
        len(pair) == 2 and all(is_number(end) or is_missing(end) for end in pair) for pair in ends
    ):
        # A line such as #1,2 is an edge that was commented out.
        tag = (
            rf"|[^{other}\d][^{other}]*{mark}-?\d+(?=[{mark}\r\n])|\d+{mark}#\d+" if delimiter.strip() else ""
        )
        return Dialect(delimiter, comments=Comments.ALL, false_comment=ERROR_CELL_LINE + tag)
    tag = rf"|#+[^{other}]+{mark}[^{other}]" if delimiter else ""
    return Dialect(delimiter, comments=Comments.SPACED, false_comment=ERROR_CELL_LINE + tag)


def is_spaced_comment(line: Line) -> bool:
    return line.is_comment and bool(re.match(r"[#%]([\s#%]|$)", line.text))


def before_comment(fields: list[str], eager: bool) -> list[str]:
    """A line's fields, up to any comment at its end."""
    pattern = r"[#%]" if eager else r"[#%]([#%]|$)"
    starts = (
        index for index, field in enumerate(fields) if re.match(pattern, field) and not is_missing(field)
    )
    return fields[: next(starts, None)]
