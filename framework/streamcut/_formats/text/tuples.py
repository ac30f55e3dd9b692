"""Text with a tuple on each line, as Spark saves an RDD."""

import ast
import contextlib
import re
import warnings

from streamcut._formats.text.file import TextFile
from streamcut._formats.text.sample import Sample

_STRING = "|".join(rf"u?{quote}(?:[^{quote}\\\r\n]|\\.)*+{quote}" for quote in "'\"")
_TUPLE = re.compile(r"(Edge)?\([^(),]++(,[^(),]++)+\)")
_BRACKETS = re.compile(rb"(?<![^\r\n])(?:Edge)?\(([^\r\n]*)\) *(?=[\r\n])")
_STRINGS = re.compile(rf"(?<![^\r\n,]) ?({_STRING})(?=[,\r\n])".encode())


class _Tuples(TextFile):
    """Reads each tuple as a line of CSV."""

    def _cleaned(self, chunk: bytearray) -> bytearray:
        lines = _BRACKETS.sub(rb"\1", super()._cleaned(chunk))
        return bytearray(_STRINGS.sub(_quoted, lines) if b"'" in lines else lines)


def without_brackets(sample: Sample) -> Sample:
    """The sample of a file as CSV if its lines are tuples, and else the sample as it is."""
    lines = (re.sub(_STRING, "0", line.text[:1000]) for line in sample.content[:20])
    return (
        Sample(_Tuples(sample.text.file, sample.text.encoding))
        if sample.content and all(map(_TUPLE.fullmatch, lines))
        else sample
    )


def _quoted(string: re.Match[bytes]) -> bytes:
    """A Python string as a field of CSV."""
    text = string[1].removeprefix(b"u")[1:-1]
    if b"\\" in text:
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(SyntaxError, ValueError):
            text = ast.literal_eval(string[1].decode()).encode()
    return b'"%b"' % text.replace(b'"', b'""')
