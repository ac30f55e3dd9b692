"""The graph in a tar or zip archive. Nothing is unpacked to disk."""

import contextlib
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from streamcut._input.containers.names import hive_keys, is_documentation
from streamcut._input.files import INSIDE, File, check_expansion, damage_reported
from streamcut._support.errors import StreamcutError, log, some_of, unknown
from streamcut._support.storage import is_data_file

_MAX_MEMBERS = 100_000
_MAX_HEADER_BYTES = 1 << 20
_FAULTS = (tarfile.TarError, zipfile.BadZipFile, NotImplementedError, RecursionError, OverflowError)

_PART = re.compile(r"(part|data)[-_.]\d.*")
# How collections name the graph among its side files: KONECT, Network Repository, and most others.
_GRAPH_NAMES = (r"out\..*", r".*\.edges", r"(?i).*(?<![a-z])(edges?|edgelist|links)(?![a-z]).*")
_NOT_GRAPHS = {
    "data.pkl": "a PyTorch pickle, which streamcut does not open; load it, and pass it in Python",
    "content.xml": "an OpenDocument file; save it as .xlsx or CSV",
    "workbook.bin": "a binary Excel workbook; save it as .xlsx or CSV",
    r"_delta_log|_spark_metadata|_started_\d+|.*\.metadata\.json|\.hoodie": "a table with a log; unpack it",
}


def is_zip(file: File) -> bool:
    return file.head(4) in (b"PK\x03\x04", b"PK\x05\x06")


def is_tar(file: File) -> bool:
    return file.head(263)[257:] in (b"ustar\0", b"ustar ") and b"\0" in file.head(257)


class _Member(File):
    """A file in an archive."""

    container: File

    def __init__(self, archive: File, path: str, size: int) -> None:
        self.container, self._path, self.stamp = archive, path, archive.stamp
        super().__init__(f"{archive.name}{INSIDE}{path}", size, hive_keys(path), seekable=False)

    @contextlib.contextmanager
    def open_raw(self) -> Iterator[Any]:
        if is_zip(self.container):
            with open_zip(self.container) as zipped, zipped.open(self._path) as opened:
                yield opened
        else:
            with _open_tar(self.container) as tar:
                entry = next((entry for entry in tar if entry.isfile() and entry.name == self._path), None)
                if entry is None:
                    raise StreamcutError(f"{self.name}: no such file")
                yield tar.extractfile(entry)


def members_of(archive: File, wanted: str | None) -> list[File]:
    """The wanted file or folder of an archive, or else the files of its one graph."""
    sizes = _sizes(archive)
    inside = {path: posixpath.relpath(f"/{path}", f"/{wanted or ''}") for path in sizes}
    steps = {step for rest in inside.values() if not rest.startswith("../") for step in rest.split("/")}
    for name, what in _NOT_GRAPHS.items():
        if any(re.fullmatch(name, step) for step in steps):
            raise StreamcutError(f"{archive.name} is {what}")
    chosen = [path for path, rest in inside.items() if rest == "." or _is_data(rest)]
    if wanted is None:
        chosen = _graph_among(archive.name, [path for path in chosen if sizes[path]])
    elif not chosen:
        raise StreamcutError(f"{archive.name}: {unknown('file', wanted, list(sizes)[:20])}")
    return [_Member(archive, path, sizes[path]) for path in chosen]


@contextlib.contextmanager
def open_zip(archive: File) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive, unless it is a bomb. `zipfile` then holds each member to its declared size."""
    with (
        damage_reported(archive.name, *_FAULTS),
        archive.open_seekable() as stream,
        zipfile.ZipFile(stream) as zipped,
    ):
        members = zipped.infolist()
        check_expansion(archive.name, archive.size, sum(member.file_size for member in members))
        for member in members:
            # The other methods decompress whole, whatever size was declared.
            if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise StreamcutError(f"{archive.name} is encrypted, or not compressed by deflate; unpack it")
        yield zipped


class _Header(tarfile.TarInfo):
    """A tar header. Those that extend another are read into memory, so their size is limited."""

    def _proc_member(self, tar: tarfile.TarFile) -> Any:  # tarfile's hook for subclasses
        if self.size < 0 or (self.size > _MAX_HEADER_BYTES and not self.isfile()):
            raise tarfile.ReadError("a header is too large")
        return super()._proc_member(tar)  # type: ignore[misc]


@contextlib.contextmanager
def _open_tar(archive: File) -> Iterator[tarfile.TarFile]:
    with (
        damage_reported(archive.name, *_FAULTS),
        archive.open(guarded=True) as stream,
        tarfile.open(fileobj=stream, mode="r:" if archive.seekable else "r|", tarinfo=_Header) as tar,
    ):
        yield tar


def _sizes(archive: File) -> dict[str, int]:
    """The size of each file in an archive. Links and devices are not files."""
    sizes: dict[str, int] = {}
    total = 0
    for count, (path, size) in enumerate(_entries(archive)):
        if count >= _MAX_MEMBERS:
            raise StreamcutError(f"{archive.name} has over {_MAX_MEMBERS:,} entries; unpack it")
        if size is not None:
            if path in sizes:
                raise StreamcutError(f"{archive.name} holds {path} twice; unpack it")
            sizes[path], total = size, total + size
            check_expansion(archive.name, archive.size, total)
    return dict(sorted(sizes.items()))


def _entries(archive: File) -> Iterator[tuple[str, int | None]]:
    """Yield each entry's path, and its size if it is a file."""
    if is_zip(archive):
        with open_zip(archive) as zipped:
            for entry in zipped.infolist():
                yield entry.filename, None if entry.filename.endswith("/") else entry.file_size
        return
    with _open_tar(archive) as tar:
        yield from ((entry.name, entry.size if entry.isfile() else None) for entry in tar)
        # Only its end shows whether a compressed stream is whole, and `tarfile` stops at any bad header.
        while rest := tar.fileobj.read(_MAX_HEADER_BYTES):
            if rest.strip(b"\0"):
                raise tarfile.ReadError("data follows the last entry")


def _is_data(path: str) -> bool:
    return all(map(is_data_file, path.split("/"))) and not is_documentation(path)


def _graph_among(archive: str, paths: Sequence[str]) -> list[str]:
    """The one graph among an archive's files: a single file, or the parts of one table."""
    names = {path: posixpath.basename(path) for path in paths}
    if not names:
        raise StreamcutError(f"{archive}: the archive has nothing to read")
    folders = {re.sub(r"[^/]*=[^/]*/", "", path.removesuffix(name)) for path, name in names.items()}
    if len(names) == 1 or (len(folders) == 1 and all(map(_PART.fullmatch, names.values()))):
        return list(names)
    # SuiteSparse names the matrix as the archive.
    namesake = re.escape(posixpath.basename(archive).partition(".")[0]) + r"\.mtx"
    for pattern in (namesake, *_GRAPH_NAMES):
        if len(chosen := [path for path, name in names.items() if re.fullmatch(pattern, name)]) == 1:
            others = some_of(path for path in names if path not in chosen)
            log.warning("%s: reading %s, and not %s; %sNAME picks another", archive, *chosen, others, INSIDE)
            return chosen
    raise StreamcutError(f"{archive} holds {some_of(names)}; name the one to read, as {archive}{INSIDE}NAME")
