"""A run with one shard: all blocks go to one key, which runs the whole plan."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial

import apache_beam as beam
import numpy as np

from streamcut._graph.numbering import describe_input, survey
from streamcut._local.driver import LocalDriver
from streamcut._local.spool import SpooledGraph
from streamcut._plan.stages import Derive, Pass
from streamcut._plan.state import State
from streamcut_beam import _counters, _sorting
from streamcut_beam._loading import COORDINATOR, DealInput
from streamcut_beam._parcels import Mail, Parcel, opened
from streamcut_beam._recipe import Recipe
from streamcut_beam._scratch import block_of
from streamcut_beam._shard import Shard

_SHARD = 0


class RunInOneShard(beam.PTransform):
    """From batches to the pages of the last state."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self._recipe = recipe

    def expand(self, batches: beam.PCollection) -> beam.PCollection:
        return (
            batches
            | DealInput(self._recipe, _begin)
            | "Sort" >> beam.GroupByKey()
            | "Assemble" >> beam.FlatMap(_assemble)
            | "Stream" >> beam.ParDo(Shard(partial(run_plan, self._recipe)))
        )


def _begin(state: State) -> Iterator[Mail]:
    return Parcel("state", state).to(COORDINATOR)


def _assemble(group: tuple[int, Iterable[bytes]]) -> Iterator[Mail]:
    key, pages = group
    if key == COORDINATOR:
        (state,) = opened(pages)
        return state.to(_SHARD)
    block, arcs = _sorting.assembled(opened(pages))
    return Parcel("block", {**block._asdict(), "arcs": np.array(arcs)}).to(_SHARD)


def run_plan(recipe: Recipe, parcels: Iterable[Parcel]) -> Iterator[Mail]:
    with closing(LocalDriver(recipe.job)) as driver:
        _receive(driver, parcels)
        for stage in recipe.plan:
            arcs = _arcs_of(stage, driver.state)
            _counters.ARCS_STREAMED.inc(arcs * driver.run(stage))
            _counters.STAGES_DONE.inc()
    return Parcel("state", driver.state).to(COORDINATOR)


def _receive(driver: LocalDriver, parcels: Iterable[Parcel]) -> None:
    graph = driver.graphs["input"] = SpooledGraph(driver.job._spare_memory(0) // 4)
    surveys, arcs = [], 0
    for parcel in parcels:
        if parcel.kind == "state":
            driver.state = State(parcel.arrays)
            continue
        block = block_of(parcel.arrays)
        graph.add(block)
        # A view would keep the whole block in memory after the spool has let go of it.
        surveys.append(survey(block._replace(vertices=block.vertices.copy())))
        arcs += int(parcel.arrays["arcs"])
    describe_input(driver.state, sum(len(found["vertices"]) for found in surveys), surveys, arcs // 2)


def _arcs_of(stage: object, state: State) -> int:
    exists = isinstance(stage, Pass | Derive) and f"{stage.graph}.degrees" in state
    return 2 * state.edges(stage.graph) if exists else 0  # type: ignore[attr-defined]
