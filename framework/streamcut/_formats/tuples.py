"""Text with a tuple on each line, as Spark saves an RDD."""

import ast
import contextlib
import re
import warnings

from streamcut._formats.format import InputFile

_STRING = "|".join(rf"u?{quote}(?:[^{quote}\\\r\n]|\\.)*+{quote}" for quote in "'\"")
_TUPLE = re.compile(r"(Edge)?\([^(),]++(,[^(),]++)+\)")
_BRACKETS = re.compile(rb"(?<![^\r\n])(?:Edge)?\(([^\r\n]*)\) *(?=[\r\n])")
_STRINGS = re.compile(rf"(?<![^\r\n,]) ?({_STRING})(?=[,\r\n])".encode())


def as_table(file: InputFile) -> InputFile:
    """A file as CSV if its lines are tuples, as Spark saves an RDD, and else as it is."""
    lines = [re.sub(_STRING, "0", line.text[:1000]) for line in file.sample.content[:20]]
    return _Tuples(file._file, file.options) if lines and all(map(_TUPLE.fullmatch, lines)) else file  # noqa: SLF001


class _Tuples(InputFile):
    def _cleaned(self, chunk: bytearray) -> bytearray:
        lines = _BRACKETS.sub(rb"\1", super()._cleaned(chunk))
        return bytearray(_STRINGS.sub(_quoted, lines) if b"'" in lines else lines)


def _quoted(string: re.Match[bytes]) -> bytes:
    """A Python string as a field of CSV."""
    text = string[1].removeprefix(b"u")[1:-1]
    if b"\\" in text:
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(SyntaxError, ValueError):
            text = ast.literal_eval(string[1].decode()).encode()
    return b'"%b"' % text.replace(b'"', b'""')
