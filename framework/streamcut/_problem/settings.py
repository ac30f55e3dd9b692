"""What the user asked for, checked as far as it can be without the graph."""

import math
import numbers
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from streamcut._graph.typed import MAX_TYPES
from streamcut._input.tables.vertex_tables import TYPED_PATH
from streamcut._interface.options import values_of
from streamcut._interface.plugins import Preset
from streamcut._interface.registry import CHAINED, KINDS
from streamcut._problem.vertex_values import Constraint, constraints_in
from streamcut._support.errors import StreamcutError, unknown

MAX_PARTS = 2**24
MAX_SHARDS = 4096
MAX_PASSES = 1000
#: In a chain, this word stands for the preset's own plugins.
USUAL = "default"

_UNITS = {"": 0, "k": 10, "m": 20, "g": 30, "t": 40}


@dataclass(kw_only=True)
class Settings:
    """The options of a run, other than how to read its input.

    A plugin is a name, which a worker looks up for itself, or else a class or an instance.
    `vertex_table`, `pins`, `previous` and `truth` are tables: a path, or data in memory.
    """

    k: int
    assignment: Any = None
    objective: Any = None
    ordering: Any = None
    clusterer: Any = ()
    initial: Any = ()
    refiner: Any = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    passes: int | None = None
    preset: Preset | None = None
    imbalance: float | Sequence[float] = 0.03
    min_fill: float | None = None
    seed: int = 0
    balance: Sequence[Constraint] = ()
    vertex_table: Any = None
    targets: Any = None
    pins: Any = None
    previous: Any = None
    max_moved: float | None = None
    max_dropped: float | None = None
    contiguous: bool = False
    truth: Any = None
    memory: int | str = "1G"
    threads: int | None = None
    shards: int = 1

    def __post_init__(self) -> None:
        self.k = _whole("k", self.k, 1, MAX_PARTS)
        self.seed = _whole("seed", self.seed, 0, 2**63 - 1)
        self.shards = _whole("shards", self.shards, 1, MAX_SHARDS)
        self.passes = None if self.passes is None else _whole("passes", self.passes, 1, MAX_PASSES)
        self.threads = None if self.threads is None else _whole("threads", self.threads, 1, 1024)
        self.memory = bytes_of(self.memory)
        self.options = dict(self.options or {})
        for kind in CHAINED:
            setattr(self, kind, _chain_in(getattr(self, kind)))
        self.balance = constraints_in(self.balance)
        given = [self.imbalance] if isinstance(self.imbalance, numbers.Real | str) else self.imbalance
        self.imbalance = tuple(_fraction("imbalance", value, math.inf) for value in given)  # type: ignore[union-attr]
        if self.min_fill is not None:
            self.min_fill = _fraction("min_fill", self.min_fill, 1) or None
        if self.preset not in (None, *get_args(Preset)):
            raise unknown("preset", str(self.preset), get_args(Preset))
        for name in ("max_moved", "max_dropped"):
            if getattr(self, name) is not None:
                setattr(self, name, _fraction(name, getattr(self, name), 1))
                if self.previous is None:
                    raise StreamcutError(f"{name} needs a previous partition (--from)")

    def paths(self) -> list[str]:
        return table_paths(vars(self))


def table_paths(arguments: Mapping[str, Any]) -> list[str]:
    """The arguments that may name a table's file. `previous` is left out, as the output may replace it."""
    named = map(arguments.get, ("vertex_table", "targets", "pins", "truth"))
    by_type = arguments.get("vertex_table")
    tables = [*named, *(arguments.get("options") or {}).values()]
    tables += (value for _, plugin in plugins_in(arguments) for value in values_of(plugin).values())
    if isinstance(by_type, str) and (match := TYPED_PATH.fullmatch(by_type)):
        tables.append(match[2])
    elif isinstance(by_type, dict) and len(by_type) <= MAX_TYPES:
        tables += by_type.values()
    return [os.fspath(table) for table in tables if isinstance(table, str | os.PathLike) and table]


def plugins_in(arguments: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Each plugin that some arguments give, with its kind."""
    return [(kind, given) for kind in KINDS for given in _chain_in(arguments.get(kind)) if given != USUAL]


def _chain_in(given: Any) -> tuple[Any, ...]:
    """The plugins in a list, in names with commas between them, or in one alone."""
    if isinstance(given, str):
        return tuple(filter(None, given.replace(" ", "").split(",")))
    if isinstance(given, list | tuple):
        return tuple(plugin for item in given for plugin in _chain_in(item))
    return () if given is None else (given,)


def bytes_of(size: int | str) -> int:
    """Parse a size of memory. 512M and 1.5GiB count in powers of 1024."""
    match = re.fullmatch(r"(\d+\.?\d*) ?([kmgt]?)(i?b)?", str(size).strip().lower())
    if not match or not (count := int(float(match[1]) * 2 ** _UNITS[match[2]])):
        raise StreamcutError(f"memory must be a size such as 512M or 4G, not {size!r}")
    if isinstance(size, str) and not (match[2] or match[3]) and count < 1 << 20:
        raise StreamcutError(f"memory needs a unit, as in {size}M or {size}G")
    return count


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise StreamcutError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)


def _fraction(name: str, value: Any, high: float) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and 0 <= float(value) <= high):
        allowed = f"from 0 to {high}" if high < math.inf else "of at least 0"
        raise StreamcutError(f"{name} must be a number {allowed}, not {value!r}")
    return float(value)
