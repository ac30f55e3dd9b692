"""The share of the weight that each part should have."""

import contextlib
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from streamcut._input.objects.tables import columns_of
from streamcut._interface.plugins import Job
from streamcut._interface.table import KEY_NAMES, Table
from streamcut._problem.request import Request
from streamcut._support.column_names import normalised
from streamcut._support.errors import StreamcutError


def target_shares(request: Request, constraints: int) -> np.ndarray:
    """float64[k, c]: each part's target share of the total weight."""
    job, targets = request.job, request.settings.targets
    if targets is None:
        return np.full((job.k, constraints), 1 / job.k)
    given = _sizes(job, targets)
    if given.shape not in ((job.k,), (job.k, 1), (job.k, constraints)):
        raise StreamcutError(f"targets must give a size for each of the {job.k} parts, not {given.size}")
    if not (np.isfinite(given) & (given > 0)).all():
        raise StreamcutError("targets must be above 0")
    given = given.reshape(job.k, -1)
    return given / given.sum(axis=0) * np.ones(constraints)


def _sizes(job: Job, targets: Any) -> np.ndarray:
    """The numbers in a list, in text with commas, in a dictionary by part, or in a table."""
    is_table = not isinstance(targets, str) and columns_of(targets) is not None
    if isinstance(targets, Mapping) and not is_table:
        targets, is_table = {"part": list(targets), "size": list(targets.values())}, True
    if not is_table:
        with contextlib.suppress(TypeError, ValueError):
            return np.array(targets.split(",") if isinstance(targets, str) else targets, np.float64)
        if not isinstance(targets, str | os.PathLike):
            raise StreamcutError("targets must be numbers, one for each part")
    return _sizes_in(job.read_table(targets, ["part", "size"]))


def _sizes_in(table: Table) -> np.ndarray:
    """float64[parts, c]: a table's sizes, in the order of its column of parts if it has one."""
    columns = {name: table.weights(name) for name in table.names}
    # No size is 0, so a first column that has a 0 numbers the parts.
    numbering = [name for name in table.names if normalised(name) in ("", "part", "partition", *KEY_NAMES)]
    numbering += [name for name in table.names[:1] if 0 in columns[name] and name not in numbering]
    if not numbering or len(numbering) == len(columns):
        return np.column_stack(list(columns.values()))
    parts = columns["part" if "part" in numbering else numbering[-1]]
    first = int(parts.min() == 1 and numbering == [""])  # R counts its rows from 1
    if not np.array_equal(np.sort(parts), np.arange(len(table)) + first):
        raise StreamcutError(f"{table.source} must have one row for each part from 0 to {len(table) - 1}")
    sizes = [column for name, column in columns.items() if name not in numbering]
    return np.column_stack(sizes)[np.argsort(parts)]
