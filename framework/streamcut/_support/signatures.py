"""The kernels that runs call, with the types of their arguments, so that they can be compiled ahead of a run.

`make signatures` writes the list. It has three sections: names for the types of tuples and functions, the
kernels of a default run with the last to be called first, and all others. An outdated line only costs time.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from numba import types

LIST = Path(__file__).with_suffix(".txt")


class Signature(NamedTuple):
    kernel: Any
    types: tuple[Any, ...]


def listed_signatures(only_usual: bool) -> list[Signature]:
    """The signatures in the list, or those of a default run."""
    definitions, usual, others = (
        list(map(str.split, text.splitlines())) for text in LIST.read_text().split("\n\n")
    )
    defined = {name: words for name, _, *words in definitions}

    def type_of(word: str) -> Any:
        """`int32` is a number, `int32[2]` a matrix, and `int32[2,A,readonly]` a strided, read-only one."""
        if word in defined:
            kind, *members = defined[word][0], *map(type_of, defined[word][1:])
            if kind == "function":
                return types.FunctionType(members[0](*members[1:]))
            return types.BaseTuple.from_types(members, None if kind == "tuple" else resolve_name(kind))
        name, *shape = word.rstrip("]").replace("[", ",").split(",")
        if not shape:
            return getattr(types, name)
        layout = "A" if "A" in shape else "F" if "F" in shape else "C"
        return types.Array(getattr(types, name), int(shape[0]), layout, readonly="readonly" in shape)

    def signatures() -> Iterator[Signature]:
        for name, *words in usual if only_usual else usual + others:
            with contextlib.suppress(ImportError, AttributeError):
                yield Signature(resolve_name(name), tuple(map(type_of, words)))

    return list(signatures())
