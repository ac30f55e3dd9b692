"""Choosing a file's format: the one that the user names, that recognises the file, or that fits it best."""

import re
from collections.abc import Iterable

from streamcut._input.files import File, damage_reported
from streamcut._input.format import COLUMN_OPTIONS, Fit, Format, InputFile
from streamcut._input.reader import Reader, ReadOptions
from streamcut._interface.registry import Registry
from streamcut._support.errors import StreamcutError, muted

#: For text that fits no other format.
DEFAULT = "edgelist"
#: These say what a table of numbers means, in whichever format it is stored.
LAYOUTS = ("matrix", "mesh")

# What would else be taken for damaged text, or for an edge list of its keywords.
_UNREAD_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    rb"PK\x03\x04": "an archive inside an archive; unpack it",
    rb"7z\xbc\xaf": "a 7-Zip archive; unpack it",
    rb"Obj\x01": "an Avro file; save the edges as Parquet",
    rb"SQLite f": "an SQLite database; save the edges as CSV",
    rb"\x89HDF": "an HDF5 file; save the edges as Parquet",
    rb"MATLAB \d": "a MATLAB file; save the matrix in Matrix Market's format",
    rb"\x80[\x02-\x05]": "a pickle, which streamcut does not open; load it, and pass it in Python",
}
_UNREAD_TEXT = {
    r">>(graph|sparse)6": "in graph6 or sparse6",
    r'(?s)(/\*.*?\*/\s*)*(strict\s+)?(di)?graph\s*("[^"]*"|\w*)\s*\{': "in Graphviz's DOT",
    r"nodedef>": "in GUESS's GDF",
    r"(?i)dl[\s,]+(n[rcm]?|format)\s*=": "in UCINET's DL",
    r"LEDA\.GRAPH": "in LEDA's format",
    r"\(tlp ": "in Tulip's format",
    r"(?si)(?=<(?:\?xml|!--|!DOCTYPE|graph[\s>]|html))(?:.*?<(\w+))?": r"XML with the root '\1'",
}


class Formats:
    """The installed formats."""

    def __init__(self) -> None:
        with muted():  # the job's own registry names any broken plugin
            self._formats: dict[str, type[Format]] = Registry().formats

    def named(self, name: str) -> type[Format]:
        """Raises StreamcutError if there is no such format."""
        return self._formats.get(name) or Registry().find("format", str(name))

    def from_object(self, graph: object, options: ReadOptions) -> Reader | None:
        """The reader that some format has for a Python object, if any has."""
        return next(filter(None, (f.from_object(graph, options) for f in self._formats.values())), None)

    def claiming(self, file: File, encoding: str | None = None) -> list[type[Format]]:
        """The formats that take a file by its first bytes or its suffix, whatever else is in it."""
        given = InputFile(file, ReadOptions(encoding=encoding))
        return [f for f in self._formats.values() if f.recognises(given)] or self._by_suffix(given)

    def _by_suffix(self, file: InputFile) -> list[type[Format]]:
        return [format for format in self._formats.values() if file.suffix in format.suffixes]

    def open(self, file: File, options: ReadOptions) -> Reader | None:
        """The reader for a file's format, or None for a file with nothing but comments."""
        given = InputFile(file, options)
        if not (chosen := self._choose(given)):
            return None
        format, fit = chosen
        with damage_reported(file.name):
            reader = format.open(given)
        reader = file.view(reader) if file.view else reader
        reader.files, reader.format = [file], format.name
        if Fit.NONE < fit < Fit.NAMED:
            reader.notices.append(f"read as --format {format.name}")
        for held in (given, getattr(reader, "file", given)):
            vars(held).pop("sample", None)  # thousands of files would each keep a megabyte
        return reader

    def _choose(self, file: InputFile) -> tuple[type[Format], Fit] | None:
        """A file's format and how well it fits, or None for a file with nothing but comments."""
        asked = None if file.options.format is None else self.named(file.options.format)
        candidates = self._formats.values() if asked is None or asked.name in LAYOUTS else [asked]
        if recognised := [format for format in candidates if format.recognises(file)]:
            return _only(recognised, file), Fit.DECLARED
        by_suffix = self._by_suffix(file)
        if not (asked or by_suffix):
            _refuse_unread(file)
        try:
            lines = file.sample.lines
        except StreamcutError:
            if asked or by_suffix:  # perhaps a binary format
                return asked or _only(by_suffix, file), Fit.NAMED
            raise
        if not file.sample.content and all(re.match(r"[#%]([\s#%]|\S*$)", line.text) for line in lines):
            return None
        return (asked, Fit.NAMED) if asked else self._best_fit(file)

    def _best_fit(self, file: InputFile) -> tuple[type[Format], Fit]:
        """A flag that only tables have, such as --source, rules out a guess at any other format."""
        flags = {flag for flag in COLUMN_OPTIONS if getattr(file.options, flag) is not None}
        fits = {format: format.fit(file) for format in self._formats.values()}
        fits = {f: fit for f, fit in fits.items() if fit >= Fit.NAMED or (fit and flags <= f.accepts)}
        if not fits:
            return self.named(DEFAULT), Fit.NONE
        best = max(fits.values())
        return _only((format for format, fit in fits.items() if fit == best), file), best


def _only(formats: Iterable[type[Format]], file: InputFile) -> type[Format]:
    first, *others = formats
    if others:
        flags = " or ".join(f"--format {format.name}" for format in (first, *others))
        raise StreamcutError(f"{file.name} could be in several formats; say which with {flags}")
    return first


def _refuse_unread(file: InputFile) -> None:
    for pattern, what in _UNREAD_BYTES.items():
        if re.match(pattern, file.head()):
            raise StreamcutError(f"{file.name} is {what}")
    start = file.start()
    found = [
        match.expand(what) for begins, what in _UNREAD_TEXT.items() if (match := re.match(begins, start))
    ]
    for what in found + ["in the Trivial Graph Format"] * (file.suffix == ".tgf"):
        raise StreamcutError(f"{file.name} is {what}; save it as GraphML or GML")
