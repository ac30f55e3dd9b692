"""Declaring what the state holds: the type of each array, and how its size grows.

    class Spreading(Fields):
        prefix = "spread"
        labels = PerVertex(np.int32)
        rounds = Scalar(int, default=0)

`Spreading(state).labels` is then `state["spread.labels"]`. On the class, `Spreading.labels` is that key, for
`in`, `state.narrow`, `state.entries` and `own_writes`.
"""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, ClassVar, Generic, TypeVar, get_type_hints, overload

import numpy as np

Arrays = dict[str, np.ndarray]
Value = TypeVar("Value")

_REQUIRED: Any = object()
_DECLARED: dict[str, "Field[Any]"] = {}


class Field(Generic[Value]):
    """One declared entry of the state. Reading one that is absent gives its default, or raises KeyError."""

    #: Whether its size follows only k, the constraints and the shards, so that every worker can hold it.
    is_small = False

    def __init__(self, type: Any, default: Any = _REQUIRED, *, key: str = "") -> None:
        """The `key` is by default the prefix of the field's class, and then the field's name."""
        self.type, self.default, self.key = type, default, key

    def __set_name__(self, owner: Any, name: str) -> None:
        self.key = self.key or ".".join(filter(None, [owner.prefix, name]))
        self._keys = self.keys()
        _DECLARED.update(dict.fromkeys(self._keys, self))

    def keys(self) -> list[str]:
        """The keys of its arrays in the state."""
        return [self.key]

    @overload
    def __get__(self, holder: None, owner: type) -> str: ...
    @overload
    def __get__(self, holder: object, owner: type) -> Value: ...
    def __get__(self, holder: Any, owner: type) -> Any:
        if holder is None:
            return self._keys[0]
        state, keys = self._place(holder)
        if keys[0] not in state and self.default is not _REQUIRED:
            return self.default
        return self._value_in(state, keys)

    def __set__(self, holder: Any, value: Value) -> None:
        state, keys = self._place(holder)
        state.update(zip(keys, self._arrays_of(value), strict=True))

    def __delete__(self, holder: Any) -> None:
        state, keys = self._place(holder)
        for key in filter(state.__contains__, keys):
            del state[key]

    def _place(self, holder: Any) -> tuple[Arrays, list[str]]:
        if isinstance(holder, Fields):
            return holder.state, [*map(holder.key, self._keys)] if "{" in self.key else self._keys
        return holder, self._keys

    def _value_in(self, state: Arrays, keys: list[str]) -> Any:
        return state[keys[0]]

    def _arrays_of(self, value: Any) -> list[np.ndarray]:
        return [value]


class PerVertex(Field[np.ndarray]):
    """An array with a row for each vertex of a streamed graph, or with none. Shards can divide it."""


class Small(Field[np.ndarray]):
    """An array that does not grow with the graph, such as one with a row for each part."""

    is_small = True


class Large(Field[np.ndarray]):
    """An array that grows with the graph or with --memory, but has no row for each vertex."""


class Scalar(Field[Value]):
    """One bool, int, float or str."""

    is_small = True

    def __init__(self, type: type[Value], default: Value = _REQUIRED, *, key: str = "") -> None:
        super().__init__(type, default, key=key)

    def _value_in(self, state: Arrays, keys: list[str]) -> Any:
        return self.type(state[keys[0]])

    def _arrays_of(self, value: Any) -> list[np.ndarray]:
        return [np.array(value, self.type)]


class Bundle(Field[Value]):
    """A named tuple of arrays, as kernels take it. Each member has a key of its own."""

    def __init__(self, type: type[Value], *, is_small: bool = False) -> None:
        super().__init__(type)
        self.is_small, self._members = is_small, get_type_hints(type)

    def keys(self) -> list[str]:
        return [f"{self.key}.{member}" for member in self._members]

    def _value_in(self, state: Arrays, keys: list[str]) -> Any:
        members = zip(map(state.__getitem__, keys), self._members.values(), strict=True)
        return self.type(*(int(array) if type is int else array for array, type in members))

    def _arrays_of(self, value: Any) -> list[np.ndarray]:
        return list(map(np.asarray, value))


class Fields:
    """A typed view of some of the state's arrays. A subclass gives a `prefix`, and declares the fields.

    A prefix may have `{}` in it, for a `name` that tells several such groups apart.
    """

    prefix: ClassVar[str]

    def __init__(self, state: Arrays, name: str | int = "") -> None:
        self.state, self._name = state, name

    def key(self, field: str) -> str:
        """The key of one of the class's fields, with the name filled in."""
        return field.format(self._name)

    def clear(self) -> None:
        """Remove all of these fields from the state."""
        for name, field in vars(type(self)).items():
            if isinstance(field, Field):
                delattr(self, name)


def field_of(key: str) -> Field[Any] | None:
    """The field that declares a key, if any does."""
    patterns = (field for name, field in _DECLARED.items() if fnmatchcase(key, name.replace("{}", "*")))
    return _DECLARED.get(key) or next(patterns, None)


def check_fields(state: Mapping[str, np.ndarray]) -> None:
    """Raise TypeError for an array that does not have the type that its field declares."""
    for key, array in state.items():
        field = field_of(key)
        if field and not isinstance(field, Bundle) and not np.issubdtype(array.dtype, field.type):
            raise TypeError(f"{key} is declared as {field.type.__name__}, but holds {array.dtype}")
