"""What a shard does in one round: scan its blocks for a pass, or deal their arcs for a new graph."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamcut._graph.block import UNWEIGHTED, Block
from streamcut._graph.layout import Layout
from streamcut._graph.sorting import deal
from streamcut._plan.stages import Arcs, Derive, Pass, Stream, exchanges_of
from streamcut._plan.state import State
from streamcut_beam import _counters, _sorting
from streamcut_beam._loading import COORDINATOR
from streamcut_beam._parcels import Mail, Parcel
from streamcut_beam._recipe import Recipe
from streamcut_beam._scratch import Scratch


def carry_out(recipe: Recipe, scratch: Scratch, parcels: Iterable[Parcel]) -> Iterator[Mail]:
    for _, arrays, shard in parcels:
        order, shards = State(arrays), recipe.job.shards
        stage, state = recipe.plan[int(order["stage"])], scratch.load(order.under("manifest"))
        # The next blocks are fetched while this one is read.
        blocks = _counted(recipe.job.map(scratch.get_block, order["blocks"].tolist()))
        if isinstance(stage, Pass):
            stream = Stream(blocks, shard, shards, int(order["exchange"]), exchanges_of(stage, shards))
            yield from Parcel("result", stage.scan(state, stream), shard).to(COORDINATOR)
        else:
            assert isinstance(stage, Derive)
            layout = Layout(**scratch.get(str(order["layout"])))
            yield from _sorting.frames(layout, range(shard, layout.blocks, shards))
            for arcs in _coalesced(stage.arcs(state, block) for block in blocks):
                yield from _sorting.pieces(deal(layout, *arcs, mirror=False))


def _counted(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        _counters.ARCS_STREAMED.inc(len(block.neighbours))
        yield block


def _coalesced(runs: Iterable[Arcs]) -> Iterator[Arcs]:
    held: list[Arcs] = []
    count = 0
    for run in runs:
        held.append(run)
        count += len(run[0])
        if count >= _sorting.DEALT_ARCS:
            yield _joined(held)
            held, count = [], 0
    if count:
        yield _joined(held)


def _joined(runs: list[Arcs]) -> Arcs:
    rows, neighbours, weights = zip(*(run for run in runs if len(run[0])), strict=True)
    if not any(map(len, weights)):
        return np.concatenate(rows), np.concatenate(neighbours), UNWEIGHTED
    filled = [given if len(given) else np.ones(len(row)) for row, given in zip(rows, weights, strict=True)]
    return np.concatenate(rows), np.concatenate(neighbours), np.concatenate(filled)
