"""Telling the units which parts hold their vertices, and growing every part's halo by one hop."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np

from streamcut._export.steps.halo import Gains, Reach
from streamcut._export.steps.pieces import EdgeSet
from streamcut_beam._exporting.progress import NUMBERS, Progress, Unit
from streamcut_beam._io.composite import composite
from streamcut_beam._io.keys import group_evenly
from streamcut_beam._io.messages import KeyedPage, Message, messages_in


@composite
def fetch_masks(progress: beam.PCollection, chosen: Callable[[Unit], bool]) -> beam.PCollection:
    """From a `Progress` to the key of each `chosen` unit's task, with pages for `told`."""
    known = beam.pvalue.AsSingleton(progress)
    return (
        progress
        | "Tasks" >> beam.FlatMap(_tasks, chosen).with_output_types(tuple[int, bytes])
        | "Spread" >> group_evenly()
        | "Ask" >> beam.FlatMap(_ask, known).with_output_types(KeyedPage)
        | "GatherAsks" >> group_evenly()
        | "Answer" >> beam.FlatMap(_answer, known).with_output_types(KeyedPage)
        | "GatherMasks" >> group_evenly()
    )


def told(pages: tuple[int, Iterable[bytes]], progress: Progress) -> tuple[Unit, Reach]:
    """A task's unit, and the reach among its vertices."""
    number, group = divmod(pages[0], len(progress.groups))
    vertices = progress.vertices(unit := progress.units[number])
    own, masks = progress.owners.split(vertices.state[NUMBERS]), None
    for _, arrays, owner in messages_in(pages[1]):
        masks = np.empty((len(arrays["masks"]), len(vertices)), np.uint64) if masks is None else masks
        masks[:, own[owner]] = arrays["masks"]
    assert masks is not None
    return unit, Reach(progress.groups[group], vertices.by_rows, list(masks))


@composite
def grow_halos(progress: beam.PCollection) -> beam.PCollection:
    """From a `Progress` to the one with a further hop."""
    known = beam.pvalue.AsSingleton(progress)
    merged = (
        progress
        | fetch_masks(_has_edges)
        | "Step" >> beam.FlatMap(_step, known).with_output_types(KeyedPage)
        | "GatherGains" >> group_evenly()
        | "Merge" >> beam.Map(_merge, known)
    )
    return progress | "Note" >> beam.Map(_with_hop, beam.pvalue.AsList(merged))


def _has_edges(unit: Unit) -> bool:
    return bool(unit.table) and isinstance(unit.what.origin, EdgeSet)


def _tasks(progress: Any, chosen: Callable[[Unit], bool]) -> Iterator[tuple[int, bytes]]:
    groups = len(progress.groups)
    return (
        (key, b"") for key in range(len(progress.units) * groups) if chosen(progress.units[key // groups])
    )


def _ask(task: tuple[int, Any], progress: Any) -> Iterator[KeyedPage]:
    (number, group), owners = divmod(task[0], len(progress.groups)), progress.owners
    numbers = progress.vertices(progress.units[number]).state[NUMBERS]
    for owner, own in owners.split(numbers).items():
        rows = numbers[own] - np.int32(owners.firsts[owner])
        yield from Message("ask", {"rows": rows}, task[0]).to(owner * len(progress.groups) + group)


def _answer(pages: tuple[int, Iterable[bytes]], progress: Any) -> Iterator[KeyedPage]:
    """A unit needs only the first masks, and the last two."""
    first, *further = progress.reach(pages[0]).masks
    for _, arrays, key in messages_in(pages[1]):
        masks = np.stack([mask[arrays["rows"]] for mask in (first, *further[-2:])])
        yield from Message("masks", {"masks": masks}, pages[0] // len(progress.groups)).to(key)


def _step(pages: tuple[int, Iterable[bytes]], progress: Any) -> Iterator[KeyedPage]:
    """Send what a piece adds to the owners of the vertices."""
    (unit, reach), groups, owners = told(pages, progress), len(progress.groups), progress.owners
    for vertices, bits in reach.gains(progress.table(unit)):
        numbers = progress.vertices(unit).state[NUMBERS][vertices]
        for owner, own in owners.split(numbers).items():
            gains = Gains(numbers[own] - np.int32(owners.firsts[owner]), bits[own])
            yield from Message("gains", gains._asdict()).to(owner * groups + pages[0] % groups)


def _merge(pages: tuple[int, Iterable[bytes]], progress: Any) -> tuple[int, str]:
    owner, owners = pages[0] // len(progress.groups), progress.owners
    mask = np.zeros(owners.firsts[owner + 1] - owners.firsts[owner], np.uint64)
    for _, arrays, _ in messages_in(pages[1]):
        np.bitwise_or.at(mask, arrays["vertices"], arrays["bits"])
    gaining = np.flatnonzero(mask).astype(np.int32)
    return pages[0], owners.scratch.put(Gains(gaining, mask[gaining])._asdict())


def _with_hop(progress: Any, merged: list[tuple[int, str]]) -> Any:
    return progress._replace(hops=[*progress.hops, dict(merged)])
