"""The Python API. The commands are thin shells over it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from streamcut._api.dispatch import FilePath, run_edge_partition, run_evaluation, run_export, run_partition
from streamcut._api.partition import Partition
from streamcut._edge_partitions.result import EdgePartition
from streamcut._interface.plugins import Plugin, Preset

#: A plugin's name, its class, or an instance with its options.
Choice = str | type[Plugin] | Plugin


def partition(
    graph: Any,
    k: int | None = None,
    *,
    assignment: Choice | None = None,
    objective: Choice | None = None,
    ordering: Choice | None = None,
    clusterer: Choice | Sequence[Choice] = (),
    initial: Choice | Sequence[Choice] = (),
    refiner: Choice | Sequence[Choice] = (),
    options: Mapping[str, Any] | None = None,
    passes: int | None = None,
    preset: Preset | None = None,
    imbalance: float | Sequence[float] = 0.03,
    min_fill: float | None = None,
    seed: int = 0,
    balance: Any = (),
    vertex_table: Any = None,
    targets: Any = None,
    pins: Any = None,
    previous: Any = None,
    max_moved: float | None = None,
    max_dropped: float | None = None,
    contiguous: bool = False,
    truth: Any = None,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    unweighted: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    bipartite: bool = False,
    ids: Literal["text", "integer"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    source_type: str | int | None = None,
    target_type: str | int | None = None,
    untyped: bool = False,
    num_vertices: int | Mapping[str, int] | None = None,
    memory: int | str = "1G",
    threads: int | None = None,
    shards: int = 1,
    checkpoint: FilePath | None = None,
    runner: str | None = None,
    beam_options: Sequence[str] = (),
    output: FilePath | None = None,
    report: FilePath | None = None,
    force: bool = False,
    allow_formulas: bool = False,
    metrics_only: bool = False,
) -> Partition:
    """Split a graph into k balanced parts with few edges between them.

    `graph` is a path, a glob or a list of them; edges as an array, as columns or in a table; a matrix; lists
    or a dictionary of neighbours; CSR arrays; a dictionary of edges by (source type, relation, target type);
    or a graph of NetworkX, igraph, NetworKit, DGL or PyTorch Geometric. `balance` also takes the name of such
    a graph's attribute, a value for each vertex, or a dictionary of such arrays by type.

    The other arguments are the flags of `streamcut partition`, with `options` for --set and `previous` for
    --from. Where a flag names a table, a dictionary, a data frame or a `Partition` will also do. `k` may
    be left out of a local run whose assignment can choose it, as `overlap` can from `max_volume`. A plugin
    may be given as a name, a class or an instance.

    An `output` and a `report` are checked before any work is done. On a runner the workers write the output.
    With `metrics_only` the parts need not come back from them, and only the result's `metrics` may be used.

    Raises StreamcutError for bad input or arguments. Notices go to the logger "streamcut".
    """
    return run_partition(**locals())[0]


def partition_edges(
    graph: Any,
    k: int,
    *,
    assignment: Choice | None = None,
    options: Mapping[str, Any] | None = None,
    passes: int | None = None,
    preset: Preset | None = None,
    imbalance: float = 0.03,
    seed: int = 0,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    unweighted: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    bipartite: bool = False,
    ids: Literal["text", "integer"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    source_type: str | int | None = None,
    target_type: str | int | None = None,
    untyped: bool = False,
    num_vertices: int | Mapping[str, int] | None = None,
    memory: int | str = "1G",
    threads: int | None = None,
    shards: int = 1,
    runner: str | None = None,
    beam_options: Sequence[str] = (),
    output: FilePath | None = None,
    force: bool = False,
    allow_formulas: bool = False,
    metrics_only: bool = False,
) -> EdgePartition:
    """Split a graph's edges into k equal parts, with few copies of the vertices.

    Every record of the graph is an edge, be it a repeat or a self loop, and weights play no part. The
    arguments are those of `partition`.
    """
    return run_edge_partition(**locals())


def evaluate(
    graph: Any,
    partition: Any,
    *,
    k: int | None = None,
    objective: Choice | None = None,
    options: Mapping[str, Any] | None = None,
    imbalance: float | Sequence[float] = 0.03,
    balance: Any = (),
    vertex_table: Any = None,
    targets: Any = None,
    previous: Any = None,
    truth: Any = None,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    unweighted: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    bipartite: bool = False,
    ids: Literal["text", "integer"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    source_type: str | int | None = None,
    target_type: str | int | None = None,
    untyped: bool = False,
    num_vertices: int | Mapping[str, int] | None = None,
    memory: int | str = "1G",
    threads: int | None = None,
    report: FilePath | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Measure any partition of a graph, as `Partition.metrics` does.

    `partition` is a file, a `Partition`, a table, a dictionary by vertex, or the parts in the order of the
    vertices' ids. An `objective` adds its own measures. An `EdgePartition`, or a file or table of source,
    target and part, gets the measures of one.
    """
    return run_evaluation(**locals())


def export(
    graph: Any,
    partition: Any,
    folder: FilePath,
    *,
    layout: Literal["parquet", "distdgl", "dgl"] = "parquet",
    halo: int = 1,
    owner: Literal["source", "target"] = "source",
    vertex_table: Any = None,
    vertex_features: Mapping[str, Any] | None = None,
    edge_features: Mapping[str, Any] | None = None,
    relation: str | int | None = None,
    data: bool = True,
    allow_formulas: bool = False,
    name: str | None = None,
    type_column: str | None = None,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    unweighted: bool = False,
    header: bool | None = None,
    encoding: str | None = None,
    bipartite: bool = False,
    ids: Literal["text", "integer"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    source_type: str | int | None = None,
    target_type: str | int | None = None,
    untyped: bool = False,
    num_vertices: int | Mapping[str, int] | None = None,
    memory: int | str = "1G",
    threads: int | None = None,
    runner: str | None = None,
    beam_options: Sequence[str] = (),
) -> dict[str, Any]:
    """Write the parts to a new folder as `streamcut export` does, and return the partition's measures.

    A feature is an array, a tensor or a path, under a name such as "x" or "paper/x". A runner measures only
    `vertices`, `records` and `k`.
    """
    return run_export(**locals())
