"""Storage as a pipeline sees it: with Beam's options for S3, and Beam's other file systems."""

import contextlib
import os
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, BinaryIO

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems
from apache_beam.io.localfilesystem import LocalFileSystem
from apache_beam.options.pipeline_options import PipelineOptions

from streamcut._support.drafts import draft_name
from streamcut._support.object_store import ArrowStore, ObjectStore, Stamp, is_remote, reported
from streamcut._support.storage import Storage

# Readers tell compression by content, and need to seek in the file as it is stored.
_RAW = {"compression_type": CompressionTypes.UNCOMPRESSED}

# Arrow's name for each of Beam's options, which begin with s3_ or aws_.
_S3_OPTIONS = {
    "access_key_id": "access_key",
    "secret_access_key": "secret_key",
    "session_token": "session_token",
    "endpoint_url": "endpoint_override",
    "region_name": "region",
}


class BeamStorage(Storage):
    """Local and remote files. On every worker, a relative path starts from where this was made."""

    def __init__(self) -> None:
        self._folder = os.getcwd()

    def local(self, path: str) -> str:
        return path if os.getcwd() == self._folder else os.path.join(self._folder, path)

    def store_of(self, path: str) -> ObjectStore:
        """Arrow's store if it can honour the pipeline's options, as Beam's makes a client for each file."""
        scheme, options = path.partition("://")[0], _pipeline_options()
        if scheme == "s3" and not {"s3_verify", "aws_verify", "s3_api_version"} & options.keys():
            return ArrowStore(_s3_options(options))
        if scheme == "gs" and not {"impersonate_service_account", "no_auth"} & options.keys():
            return ArrowStore()
        with reported(path):
            FileSystems.get_filesystem(path)
        return _BeamStore()

    def check_scheme(self, path: str) -> None:
        """Raise StreamcutError if there is no store for a path, before any work is done."""
        if is_remote(path):
            self.store_of(path)


class _BeamStore:
    """An `ObjectStore` on any of Beam's file systems."""

    def list(self, folder: str) -> list[str]:
        (found,) = FileSystems.match([f"{folder}/**"])
        return [file.path for file in found.metadata_list if not file.path.endswith("/")]

    def stamp(self, path: str) -> Stamp | None:
        (found,) = FileSystems.match([path])
        files = (file for file in found.metadata_list if file.path == path)
        return next((Stamp(file.size_in_bytes, file.last_updated_in_seconds) for file in files), None)

    def open(self, path: str) -> BinaryIO:
        return FileSystems.open(path, **_RAW)

    def write(self, path: str, runs: Iterable[bytes | memoryview]) -> None:
        with FileSystems.create(path, **_RAW) as file:
            for run in runs:
                file.write(run)

    def publish(self, path: str, data: bytes | memoryview) -> None:
        folder, _, name = path.rpartition("/")
        draft = f"{folder}/{draft_name(name)}"
        try:
            self.write(draft, [data])
            self.move(draft, path)
        except BaseException:
            with contextlib.suppress(Exception):
                self.remove(draft)
            raise

    def move(self, path: str, target: str) -> None:
        FileSystems.rename([path], [target])

    def remove(self, path: str) -> None:
        FileSystems.delete([path])

    def remove_folder(self, folder: str) -> None:
        if paths := self.list(folder):
            FileSystems.delete(paths)


class _OptionsOfFileSystems(LocalFileSystem):
    """Only a file system is told the pipeline's options, on the launcher and on workers alike."""

    def __init__(self, pipeline_options: Any) -> None:
        self.options = pipeline_options

    @classmethod
    def scheme(cls) -> str:
        return "streamcut-options"


def _pipeline_options() -> dict[str, Any]:
    """The options for file systems that are set."""
    options = FileSystems.get_filesystem(f"{_OptionsOfFileSystems.scheme()}://").options or {}
    if isinstance(options, PipelineOptions):
        options = _values_of(options)
    return {name: value for name, value in options.items() if value}


@lru_cache(maxsize=1)
def _values_of(options: PipelineOptions) -> dict[str, Any]:
    return options.get_all_options()  # it parses all flags anew


def _s3_options(options: dict[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Arrow's arguments for what Beam's options say of S3."""
    said = {name[4:]: value for name, value in options.items() if name.startswith("aws_")}
    said |= {name[3:]: value for name, value in options.items() if name.startswith("s3_")}
    arguments = {ours: said[theirs] for theirs, ours in _S3_OPTIONS.items() if theirs in said}
    return tuple((arguments | ({"scheme": "http"} if "disable_ssl" in said else {})).items())
