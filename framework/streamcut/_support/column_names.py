"""Finding a column by its name, however the user spelt it."""

import re
from collections.abc import Sequence

from streamcut._support.errors import StreamcutError, unknown

#: A name, or a position from 1.
Column = str | int
# What is tried as a name may be a whole line.
_JUDGED_CHARACTERS = 1024


def normalised(name: str) -> str:
    """A name in lower case, with underscores for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", name[:_JUDGED_CHARACTERS].strip().casefold())


def position_of(column: Column, names: Sequence[str], where: str) -> int:
    """The position from 0 of a column that the user named or numbered.

    A name wins over a position that is spelt the same. Neo4j's `cost:int` answers to `cost` too.
    """
    if isinstance(column, str):
        if column in names:
            return names.index(column)
        for spell in (normalised, lambda name: normalised(name).split(":")[0]):
            if spell(column) and spell(column) in (spelt := [spell(name) for name in names]):
                return spelt.index(spell(column))
    if re.fullmatch(r"[0-9]{1,9}", str(column)) and 1 <= int(column) <= len(names):
        return int(column) - 1
    raise StreamcutError(f"{where}: {unknown('column', str(column), names)}")
