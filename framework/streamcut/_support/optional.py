"""Importing a library that streamcut does not depend on."""

import importlib
from typing import Any

from streamcut._support.errors import StreamcutError


def import_dgl() -> Any:
    """DGL's module. Raises StreamcutError if it is missing or broken.

    Do this before importing Arrow, whose wheel loads a C++ library that may be too old for conda's DGL.
    """
    try:
        return importlib.import_module("dgl")
    except (ImportError, OSError) as error:
        raise StreamcutError(
            f"writing DGL's partitions needs dgl, which cannot be imported: {error}"
        ) from error
