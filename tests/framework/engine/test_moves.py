"""The engine for moves, with rules of its own and against a plain loop."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphs import awkward_graphs, cut_of, edges_of, planted
from streamcut._local.driver import LocalDriver
from streamcut._problem.run import Run, split_arguments
from streamcut.plugin import Moves, Proposals, RowMoves, SubRounds


def parts_after(rule, graph, k, **arguments):
    """The parts as hashing leaves them, and after a pass of the rule."""
    run = Run.of_partition(graph, *split_arguments({"k": k, "assignment": "hash", **arguments}))
    with closing(LocalDriver(run)) as driver:
        driver.load()
        for stage in run.plan:
            driver.run(stage)
        before = driver.state.parts.copy()
        driver.run(rule(run.job))
        return before, driver.state.parts


def rows_of(block):
    return zip(block.vertices, np.split(block.neighbours, block.offsets[1:-1]), strict=False)


class Lowest(Moves):
    """Each vertex takes the lowest part around it."""

    sub_rounds = None

    def view(self, state, admits):
        return state.parts

    def propose(self, parts, block):
        targets = [parts[neighbours].min(initial=parts[vertex]) for vertex, neighbours in rows_of(block)]
        return Proposals(block.vertices, np.array(targets, np.int32))

    def admit(self, parts, proposals, share):
        parts[proposals.vertices] = proposals.targets


@given(awkward_graphs(), st.integers(1, 4))
def test_without_sub_rounds_all_propose_against_the_same_parts(graph, shards):
    before, after = parts_after(Lowest, graph, min(len(graph), 3), shards=shards)
    assert after.tolist() == [before[[vertex, *graph[vertex]]].min() for vertex in sorted(graph)]


@pytest.mark.parametrize("interleaved", [True, False])
def test_sub_rounds_cover_each_vertex_once_whatever_the_threads(interleaved):
    class Watched(Lowest):
        sub_rounds = SubRounds(least=20, interleaved=interleaved)

        def admit(self, parts, proposals, share):
            admitted.append((proposals.vertices.tolist(), share))
            super().admit(parts, proposals, share)

    runs = []
    for threads in (1, 5):
        admitted = []
        runs.append((parts_after(Watched, edges_of(planted()), 50, threads=threads)[1].tolist(), admitted))
    assert runs[0] == runs[1] and len(admitted) >= 20
    assert sorted(vertex for vertices, _ in admitted for vertex in vertices) == list(range(200))
    assert all(share == len(vertices) / 200 for vertices, share in admitted)


class Majority(RowMoves):
    """Each vertex joins the part that most of its neighbours are in."""

    room, visited = 10**9, 0

    def view(self, state, admits):
        return state.parts

    def most_arcs(self, state):
        return self.room

    def visit(self, parts, block, commits):
        moves = []
        self.visited += commits * len(block.neighbours)
        for vertex, neighbours in rows_of(block):
            counts = np.bincount(parts[neighbours], minlength=self.job.k)
            moves.append(counts.max() > counts[parts[vertex]])
            if commits and moves[-1]:
                parts[vertex] = counts.argmax()
        return np.array(moves, bool)


@given(awkward_graphs(), st.integers(1, 4))
def test_rows_that_choose_again_never_spoil_each_others_moves(graph, shards):
    before, after = parts_after(lambda job: Majority(job, 0), graph, min(len(graph), 3), shards=shards)
    assert cut_of(graph, before) - cut_of(graph, after) >= np.count_nonzero(before != after)


def test_shards_send_no_more_rows_than_there_is_room_for():
    rules = []

    def rule(job):
        rules.append(Majority(job, 0))
        rules[0].room = 600
        return rules[0]

    parts_after(rule, edges_of(planted()), 4, shards=3)
    assert 150 < rules[0].visited <= 600
