"""From a partition to the files that the next job loads: a module for each layout, and the halos."""

import os
from contextlib import closing
from pathlib import Path
from typing import Any

from streamcut._export.dgl import write_assignment
from streamcut._export.shards import write_shards
from streamcut._job.result import metrics_of
from streamcut._job.run import Run
from streamcut._local.driver import LocalDriver
from streamcut._support.drafts import draft
from streamcut._support.errors import StreamcutError, unknown

LAYOUTS = ("parquet", "dgl")
MAX_HALO = 254


def export(run: Run, folder: str | os.PathLike[str], layout: str, halo: int) -> dict[str, Any]:
    """Carry out a partition's evaluation, and write it to a folder that appears whole or not at all."""
    if layout not in LAYOUTS:
        raise unknown("layout", layout, LAYOUTS)
    if not (isinstance(halo, int) and 0 <= halo <= MAX_HALO):
        raise StreamcutError(f"halo must be a whole number from 0 to {MAX_HALO}, not {halo!r}")
    if run.request.type_column is not None and (layout != "dgl" or run.request.settings.vertex_table is None):
        raise StreamcutError("--type-column needs --layout dgl and a --vertex-table")
    if halo != 1 and (layout == "dgl" or run.job.assignment.shape == "bipartite"):
        raise StreamcutError("--halo applies only to the parquet layout of a graph with one side")
    if os.path.exists(folder) and (not os.path.isdir(folder) or any(Path(folder).iterdir())):
        raise StreamcutError(
            f"{os.fspath(folder)} exists and is not an empty folder; remove it, or name another"
        )
    with draft(folder, folder=True) as scratch, closing(LocalDriver(run)) as driver:
        driver.run_plan()
        if layout == "dgl":
            write_assignment(run.request, driver.state, scratch)
        else:
            write_shards(run, driver, halo, scratch)
        run.input.check_unchanged()
        return metrics_of(driver.state)
