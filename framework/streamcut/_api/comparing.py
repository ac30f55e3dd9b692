"""Running several methods on one graph, each in a process of its own."""

import logging
import multiprocessing
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

from streamcut._api.dispatch import FilePath, run_partition
from streamcut._input.opening import open_input, paths_in
from streamcut._problem.run import split_arguments
from streamcut._problem.settings import table_paths
from streamcut._report import Result, check_report, write_report
from streamcut._support.compile_notice import has_compiled
from streamcut._support.defaults import DEFAULT_ASSIGNMENTS
from streamcut._support.errors import StreamcutError, log
from streamcut._support.interrupts import hold_back_interrupts, release_interrupts
from streamcut._support.portable import peak_memory


def compare(
    graph: Any,
    k: int,
    methods: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    report: FilePath | None = None,
    force: bool = False,
    **shared: Any,
) -> dict[str, dict[str, Any]]:
    """Partition a graph's files by several methods, and return the measures of each, with `peak_memory`.

    A method is a name with some arguments of `partition`, such as `{"quick": {"preset": "fast"}}`, and the
    further arguments hold for all. Each runs in a new process, so a script needs the guard of `__main__`.
    """
    if not (paths := paths_in(graph)) or "-" in paths:
        raise StreamcutError("compare reads the graph once for each method, so it needs a file")
    shared["k"] = k
    is_bipartite = open_input(graph, split_arguments(shared)[1]).bipartite
    runs = {name: {**shared, **own} for name, own in (methods or _usual_methods(is_bipartite)).items()}
    tables = (table for run in runs.values() for table in (run.get("previous"), *table_paths(run)))
    check_report(report, force, (*paths, *tables))
    results = []
    for name, arguments in runs.items():
        log.info("running %s", name)
        result, compiled = _in_own_process(graph, arguments)
        if compiled:
            result, _ = _in_own_process(graph, arguments)
        results.append(result._replace(name=name))
    if report is not None:
        write_report(report, graph, results)
    return {result.name: result.metrics for result in results}


def _usual_methods(is_bipartite: bool) -> dict[str, dict[str, Any]]:
    """Baselines and the defaults, each under the name that --method would give it."""

    def method(assignment: str, **own: Any) -> dict[str, dict[str, Any]]:
        flags = "".join(f" --{name} {value}" for name, value in own.items())
        return {assignment + flags: {"assignment": assignment, **own}}

    if is_bipartite:
        for_nets, for_data = DEFAULT_ASSIGNMENTS["hypergraph"], DEFAULT_ASSIGNMENTS["bipartite"]
        return method("hash") | method(for_nets) | method(for_data) | method(for_data, passes=5)
    default = DEFAULT_ASSIGNMENTS["disjoint"]
    greedy = method("greedy", objective="ldg") | method("greedy") | method("greedy", passes=10)
    return method("hash") | greedy | method(default, preset="fast") | method(default)


def _in_own_process(graph: Any, arguments: dict[str, Any]) -> tuple[Result, bool]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _accept_interrupts) as process:
        # The child inherits the mask, so that Ctrl-C cannot make it print a traceback while it starts.
        hold_back_interrupts(True)
        try:
            measured = process.submit(_measure, graph, arguments)
        finally:
            hold_back_interrupts(False)
        try:
            return measured.result()
        except BrokenExecutor:
            raise StreamcutError("a method's process was killed; try a lower --memory") from None


def _accept_interrupts() -> None:
    release_interrupts()
    hold_back_interrupts(False)


def _measure(graph: Any, arguments: dict[str, Any]) -> tuple[Result, bool]:
    """Run one method. Returns its result, and whether anything had to be compiled."""
    log.setLevel(logging.ERROR)  # the parent has given the input's notices
    result, state = run_partition(graph, **arguments, metrics_only=True)
    if (peak := peak_memory()) is not None:
        result.metrics["peak_memory"] = peak
    return Result.of("", result.metrics, state), has_compiled()
