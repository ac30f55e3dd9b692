"""Ids that each have a type, so that user 5 and item 5 are two vertices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamcut._support.errors import StreamcutError

#: DGL's name for the only type of a graph that has no types.
UNTYPED = "_N"
MAX_TYPES = 1024


@dataclass(frozen=True, eq=False)
class TypedIds:
    """A run of ids, each with a type. They sort by the type's name, and then as plain ids do."""

    types: tuple[str, ...]  #: in order; some may have no id in this run
    codes: np.ndarray  #: int16: the index of each id's type
    ids: Any  #: integers or text

    @classmethod
    def of_type(cls, type: str, ids: Any) -> "TypedIds":
        """Ids that all have one type."""
        return cls((type,), np.zeros(len(ids), np.int16), ids)

    @classmethod
    def of_counts(cls, types: Sequence[str], counts: Sequence[int] | np.ndarray, ids: Any) -> "TypedIds":
        """Ids of which the first `counts[0]` have the first type, and so on."""
        return cls(tuple(types), np.repeat(np.arange(len(types), dtype=np.int16), counts), ids)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice) -> "TypedIds":
        return TypedIds(self.types, self.codes[rows], self.ids[rows])

    @property
    def is_grouped(self) -> bool:
        """Whether the ids are in the order of their types."""
        return bool((self.codes[:-1] <= self.codes[1:]).all())

    def counts(self) -> np.ndarray:
        """int64: the number of ids of each type."""
        return np.bincount(self.codes, minlength=len(self.types))

    def by_type(self) -> Iterator[tuple[str, slice | np.ndarray]]:
        """Yield each type that has ids here, with their rows."""
        order, start = None if self.is_grouped else np.argsort(self.codes, kind="stable"), 0
        for type, count in zip(self.types, self.counts().tolist(), strict=True):
            if count:
                yield type, slice(start, start + count) if order is None else order[start : start + count]
            start += count

    def codes_among(self, types: tuple[str, ...]) -> np.ndarray:
        """int16: the index of each id's type among more types."""
        if types == self.types:
            return self.codes
        return np.array([types.index(type) for type in self.types], np.int16)[self.codes]


def check_types(count: int) -> None:
    """Raise StreamcutError if a graph cannot have so many types."""
    if count > MAX_TYPES:
        raise StreamcutError(f"the vertices have over {MAX_TYPES:,} types; --untyped ignores them")


def partly_typed() -> StreamcutError:
    return StreamcutError(
        "some vertices have types, and others have none; give types to all, or see --untyped"
    )
