"""A run's settings in words, for its report."""

import os
from typing import Any

import numpy as np

from streamcut._interface.options import values_of
from streamcut._interface.registry import CHAINED
from streamcut._problem.request import Request
from streamcut._support.version import __version__
from streamcut._support.wording import file_name

_FLAGS = ("passes", "imbalance", "min_fill", "max_moved", "max_dropped", "contiguous")
_TABLES = {"vertex_table": "vertex table", "targets": "targets", "pins": "pins", "previous": "from"}


def describe(request: Request, partitions: bool) -> np.ndarray:
    """str[rows, 2]: a name and a value for all that decides the result. A run that only measures has less."""
    job, settings = request.job, request.settings
    rows: dict[str, Any] = {"streamcut": __version__}
    plugins: dict[str, Any] = {"objective": job.objective} if settings.objective else {}
    if partitions:
        chosen = {"objective": job.objective, "ordering": job.ordering}
        plugins = {"assignment": job.assignment} | {
            kind: plugin for kind, plugin in chosen.items() if kind in job.assignment.accepts
        }
    for kind, plugin in plugins.items():
        rows[kind] = plugin.name
    for kind in CHAINED:
        rows[kind] = [getattr(given, "name", given) for given in getattr(settings, kind)] or None
    for plugin in (*plugins.values(), *request.chained):
        rows |= {f"{plugin.name}.{name}": value for name, value in values_of(plugin).items()}
    if partitions:
        rows |= {"preset": job.preset if "preset" in job.assignment.accepts else None}
        rows |= {"seed": job.seed, "shards": job.shards}
        rows |= {name.replace("_", " "): getattr(settings, name) for name in _FLAGS}
        rows |= {"memory": f"{request.resources.memory / 2**20:g}M"}
    rows["balance"] = [given if isinstance(given, str) else given.name for given in settings.balance] or None
    rows |= {label: getattr(settings, name) for name, label in _TABLES.items()}
    return np.array([[name, _spelt(value)] for name, value in rows.items() if value is not None])


def _spelt(value: Any) -> str:
    """A file is given by its name alone, since a report is passed on to others."""
    if isinstance(value, list | tuple) and len(value) <= 16:
        return ", ".join(map(_spelt, value))
    if isinstance(value, str | os.PathLike):
        return file_name(os.fspath(value))
    return str(value).lower() if isinstance(value, int | float) else "given in memory"
