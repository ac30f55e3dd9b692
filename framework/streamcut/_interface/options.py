"""Typed options: declared as fields of a plugin's class, given as text or as Python values."""

import dataclasses
import math
import os
import types
import typing
from functools import cache
from typing import Any, Literal

from streamcut._support.errors import StreamcutError, unknown

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_hints_of: Any = cache(typing.get_type_hints)  # which would take a tenth of a small run


def option(default: Any, help: str, *, minimum: float = -math.inf, maximum: float = math.inf) -> Any:
    """Declare an option, for `--set name=value`.

    Its annotation is bool, int, float, str, a Literal of words, or Any for a table; each may be `| None`.
    """
    return dataclasses.field(default=default, metadata={"help": help, "range": (minimum, maximum)})


@dataclasses.dataclass(frozen=True)
class Option:
    """One declared option of a plugin."""

    name: str
    type: Any
    default: Any
    help: str
    range: tuple[float, float]

    @property
    def expects(self) -> str:
        """What its values look like, for help and errors."""
        return "|".join(typing.get_args(self.type)) or _NAMES.get(self.type, "a file")

    def parse(self, value: Any) -> Any:
        """Convert a given value to the option's type, or raise StreamcutError."""
        if self.type is Any or (value is None and self.default is None):
            return value
        text = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
        if typing.get_origin(self.type) is Literal:
            if text not in typing.get_args(self.type):
                raise unknown(self.name, text, typing.get_args(self.type))
            return text
        try:
            return self._convert(text)
        except (KeyError, ValueError, OverflowError):
            low, high = self.range
            limits = [f"at least {low:g}"] * (low > -math.inf) + [f"at most {high:g}"] * (high < math.inf)
            wanted = ", ".join([self.expects, *limits])
            raise StreamcutError(f"{self.name} must be {wanted}, not {value!r}") from None

    def _convert(self, text: str) -> Any:
        if self.type is str:
            return text
        if self.type is bool:
            return _BOOLEANS[text.lower()]
        number = float(text)
        in_range = math.isfinite(number) and self.range[0] <= number <= self.range[1]
        if not in_range or (self.type is int and not number.is_integer()):
            raise ValueError(text)
        return int(text) if self.type is int and text.isdigit() else self.type(number)


def options_of(plugin: Any) -> dict[str, Option]:
    """The options that a plugin or its class declares, by name."""
    hints = _hints_of(plugin if isinstance(plugin, type) else type(plugin))
    return {
        field.name: Option(field.name, _required(hints[field.name]), field.default, **field.metadata)
        for field in dataclasses.fields(plugin)
        if "help" in field.metadata
    }


def values_of(plugin: Any) -> dict[str, Any]:
    """The values that an instance of a plugin has for its options. A name or a class has none."""
    is_instance = dataclasses.is_dataclass(plugin) and not isinstance(plugin, type)
    return {name: getattr(plugin, name) for name in options_of(plugin)} if is_instance else {}


def _required(hint: Any) -> Any:
    """X, given `X | None`."""
    optional = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint)[0] if optional else hint
