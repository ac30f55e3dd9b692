"""What the names of files and folders say."""

import posixpath
import re
from urllib.parse import unquote

from streamcut._input.files import Keys

_KEY = re.compile(r"([^=]+)=(.*)")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_DOCUMENTATION = re.compile(
    r"(?i:readme([._-].*)?|(licen[cs]e|copying)(\.txt)?|.*\.(md|rst|pdf|bib|cff|png|jpe?g))|CITATION"
)


def is_documentation(path: str) -> bool:
    return bool(_DOCUMENTATION.fullmatch(posixpath.basename(path)))


def hive_keys(path: str) -> Keys:
    """The columns in a path's folders, which Hive names as `key=value`."""
    found = filter(None, map(_KEY.fullmatch, path.split("/")[:-1]))
    return {unquote(key[1]): None if key[2] == _NO_VALUE else unquote(key[2]) for key in found}


def table_folder(path: str) -> str:
    """The folder of a file, above any that are keys."""
    folder = posixpath.dirname(path)
    while _KEY.fullmatch(posixpath.basename(folder)):
        folder = posixpath.dirname(folder)
    return folder


def local_path(location: str) -> str:
    """A location in a table's metadata, without the scheme that a local file has there."""
    return re.sub(r"^s3[an]://", "s3://", re.sub(r"^file:(//(?=/))?", "", location))
