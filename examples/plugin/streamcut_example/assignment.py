import numpy as np

from streamcut.plugin import Arrays, Assignment, Job, Pass, Plan, State, Stream, hookimpl


class MinHash(Assignment):
    """Sort the vertices by their lowest neighbour, and cut that order into k runs."""

    name = "min-hash"

    def plan(self, job: Job) -> Plan:
        def cut_into_runs(state: State) -> None:
            order = np.argsort(state.pop("min-hash.lowest"), kind="stable")
            state.parts[order] = np.arange(len(order)) * job.k // len(order)

        return [FindLowest(), cut_into_runs]


class FindLowest(Pass):
    def scan(self, state: State, stream: Stream) -> Arrays:
        lowest = np.arange(state.vertices())
        for block in stream:
            np.minimum.at(lowest, block.sources(), block.neighbours)
        return {"lowest": lowest}

    def merge(self, state: State, results: list[Arrays]) -> None:
        state["min-hash.lowest"] = np.min([result["lowest"] for result in results], axis=0)


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [MinHash]
