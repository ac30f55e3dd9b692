"""What a driver needs of problems, plans, stages and the engine.

The local driver and the Beam one reach those layers only through this module. They import the vocabulary that
all layers share directly: graphs, input, output and support. A contract in pyproject.toml says so.
"""

from streamcut._engine.restreaming.restream import Restream
from streamcut._engine.running.building import (
    Sorter,
    add_blocks,
    affordable_arcs,
    arcs_per_batch,
    arcs_per_block,
    new_graph,
    spool_quota,
)
from streamcut._engine.running.executor import Executor, Graph
from streamcut._engine.running.results import enter_results
from streamcut._engine.running.spool import Spool, SpooledGraph, release_freed_memory
from streamcut._engine.vertex_passes import Recount
from streamcut._interface.plugins import Job
from streamcut._interface.registry import Registry
from streamcut._interface.stages import (
    Derive,
    Pass,
    Plan,
    Sizes,
    Stage,
    Stream,
    derived_batch,
    exchanges_of,
    label_of,
    rounds_of,
    rounds_per_exchange,
    take_offers,
    take_writes,
)
from streamcut._interface.table import vertex_ids
from streamcut._problem.edge_result import edge_tables, tables_of_stream
from streamcut._problem.partitions import parts_in
from streamcut._problem.plans import partition_plan
from streamcut._problem.request import Problem, Request
from streamcut._problem.result import metrics_of, rows_in, rows_of
from streamcut._problem.run import Run, problem_of, settings_for, split_arguments
from streamcut._problem.settings import Settings, plugins_in

__all__ = [  # noqa: RUF022
    # From the user's arguments to a plan
    "split_arguments",
    "Settings",
    "settings_for",
    "Problem",
    "problem_of",
    "Request",
    "Job",
    "Run",
    "partition_plan",
    "Registry",
    "plugins_in",
    # The stages of a plan, for a driver that spreads them over workers
    "Plan",
    "Stage",
    "Pass",
    "Derive",
    "Stream",
    "Recount",
    "exchanges_of",
    "rounds_of",
    "rounds_per_exchange",
    "label_of",
    "take_writes",
    "take_offers",
    "enter_results",
    "Sizes",
    "derived_batch",
    # Running stages in one process
    "Executor",
    "Graph",
    "Restream",
    # Building a graph within the memory that the user allows
    "new_graph",
    "add_blocks",
    "Sorter",
    "Spool",
    "SpooledGraph",
    "spool_quota",
    "affordable_arcs",
    "arcs_per_batch",
    "arcs_per_block",
    "release_freed_memory",
    # A partition that the user brings
    "parts_in",
    "vertex_ids",
    # The result
    "metrics_of",
    "rows_in",
    "rows_of",
    "edge_tables",
    "tables_of_stream",
]
