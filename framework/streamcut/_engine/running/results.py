"""Entering what the shards found in an exchange into a state that has its arrays whole."""

import numpy as np

from streamcut._graph.owners import owners_of
from streamcut._graph.state import Arrays, State
from streamcut._interface.stages import Pass, take_offers, take_writes


def enter_results(stage: Pass, state: State, results: list[Arrays]) -> list[np.ndarray] | None:
    """Write the shards' own entries, let the pass `merge` the rest, and carry out and return its verdicts."""
    vertices, written = zip(*(take_writes(stage, result) for result in results), strict=True)
    for name in list(written[0]):
        entries = [arrays.pop(name) for arrays in written]
        if vertices[0] is None:
            state[name] = _whole(entries)
            continue
        for rows, values in zip(vertices, entries, strict=True):
            state[name][rows] = values
    offers = [take_offers(stage, result) for result in results]
    verdicts = stage.merge(state, results)
    if offers[0] is not None:
        for (offered, buckets), verdict in zip(offers, verdicts, strict=True):  # type: ignore[misc, arg-type]
            state[stage.decides][offered] = verdict[buckets]
    return verdicts


def _whole(entries: list[np.ndarray]) -> np.ndarray:
    """The array of all the shards' entries."""
    if len(entries) == 1:
        return entries[0]
    owners = owners_of(sum(map(len, entries)), len(entries))
    array = np.empty((owners.vertices, *entries[0].shape[1:]), entries[0].dtype)
    for shard, own in enumerate(entries):
        owners.put(array, shard, np.require(own, requirements="W"))
    return array
