"""Plugins from other packages, found by their entry points."""

import re
import sys
import textwrap
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest

import streamcut
from graphs import assert_balanced, edges_of, parts_of, planted
from streamcut import StreamcutError
from streamcut.testing import Conformance, FormatConformance
from streamcut_beam import PartitionFiles

ROOT = Path(__file__).parents[3]
EDGES = edges_of(planted())


@pytest.fixture
def install(tmp_path, monkeypatch):
    def package(kind, source):
        (tmp_path / "theirs-1.dist-info").mkdir()
        (tmp_path / "theirs-1.dist-info/METADATA").write_text(
            "Metadata-Version: 2.1\nName: theirs\nVersion: 1\n"
        )
        (tmp_path / "theirs-1.dist-info/entry_points.txt").write_text("[streamcut]\nmine = theirs\n")
        hook = f"\n@hookimpl\ndef streamcut_{kind}s():\n    return [Mine]\n"
        (tmp_path / "theirs.py").write_text(
            "import numpy as np\nfrom streamcut.plugin import *\n" + textwrap.dedent(source) + hook
        )
        monkeypatch.syspath_prepend(tmp_path)

    yield package
    sys.modules.pop("theirs", None)


def test_an_objective_is_one_file_and_runs_compiled(install, cli):
    install(
        "objective",
        '''
        class Mine(Objective):
            """Even vertices like part 0."""
            name = "even"
            pull: float = option(0.0, "how much", minimum=0)
            def tables(self, state):
                return Tables(values=np.array([self.pull]))
            @staticmethod
            def gain(vertex, parts, gains, tables):
                gains[unsigned(vertex % 2)] += tables.values[0]  # `unsigned` exists only in compiled code
    ''',
    )
    result = streamcut.partition(EDGES, 2, assignment="greedy", objective="even", options={"pull": "100"})
    assert np.array_equal(result.parts, result.vertices % 2)
    assert "Even vertices like part 0. [theirs]" in cli("plugins").out


@pytest.mark.parametrize(
    ("kind", "source", "cause"),
    [
        ("objective", "import missing_module", "ModuleNotFoundError"),
        ("objective", "raise SystemExit(3)", "SystemExit"),
        ("objective", "Mine = 7", "not a subclass of Objective"),
        ("objective", "class Mine(Objective): name = 'fennel'", "already is an objective named 'fennel'"),
        ("objetive", "Mine = 7", "unknown hook"),
    ],
)
def test_a_broken_plugin_is_named_and_stops_nothing(install, caplog, kind, source, cause):
    expected = streamcut.partition(EDGES, 4, assignment="greedy").parts
    install(kind, source)
    assert np.array_equal(streamcut.partition(EDGES, 4, assignment="greedy").parts, expected)
    assert "plugin 'mine' of theirs is broken" in caplog.text and cause in caplog.text


def test_an_objective_that_cannot_be_compiled_is_named(install):
    install(
        "objective",
        """
        class Mine(Objective):
            name = "mine"
            @staticmethod
            def penalty(size, mean, constants):
                return open("file")
    """,
    )
    with pytest.raises(StreamcutError, match=r"Numba cannot compile Mine\.penalty"):
        streamcut.partition(EDGES, 4, assignment="greedy", objective="mine")


def test_the_framework_keeps_its_promises_for_a_careless_assignment(install):
    install(
        "assignment",
        """
        class Mine(Assignment):
            name = "lazy"
            part: int = option(0, "for every vertex")
            def plan(self, job):
                return [lambda state: state.parts.fill(self.part)]
    """,
    )
    assert_balanced(parts_of(streamcut.partition(EDGES, 7, assignment="lazy")), 7)
    with pytest.raises(StreamcutError, match="'lazy' did not give every vertex a part"):
        streamcut.partition(EDGES, 7, assignment="lazy", options={"part": 7})


def test_an_ordering_must_be_a_permutation(install):
    install(
        "ordering",
        "class Mine(Ordering):\n    name = 'mine'\n    def order(self, degrees, *_): return degrees",
    )
    with pytest.raises(StreamcutError, match="did not list every vertex exactly once"):
        streamcut.partition(EDGES, 2, ordering="mine")


@pytest.mark.parametrize(
    ("scan", "check", "cause"),
    [
        ("state['mine.seen'] = np.zeros(1); found = 0", "test_state_survives_saving", "changed the state"),
        ("found = min(len(list(stream)), 2)", "test_blocks_can_end_anywhere", "where blocks end"),
        ("CALLS.append(1); found = len(CALLS)", "test_result_is_repeatable", "depends on threads"),
    ],
)
def test_the_conformance_suite_catches_faults(install, scan, check, cause):
    install(
        "assignment",
        f"""
        CALLS = []
        class Faulty(Pass):
            def scan(self, state, stream):
                {scan}
                return {{"found": np.array(found)}}
            def merge(self, state, results):
                state.parts[:] = (np.arange(state.vertices()) + results[0]["found"]) % 3
        class Mine(Assignment):
            name = "faulty"
            def plan(self, job):
                return [Faulty()]
    """,
    )
    suite = Conformance()
    suite.arguments = {"assignment": "faulty"}
    with pytest.raises(AssertionError, match=cause):
        getattr(suite, check)()


@pytest.mark.parametrize(
    ("kind", "source", "cause"),
    [
        (
            "objective",
            """
            class Mine(Objective):
                name = "mine"
                @staticmethod
                def penalty(size, mean, constants):
                    return constants[0] * size
            """,
            "Mine.penalty uses an index",
        ),
        (
            "objective",
            """
            @inline
            def following(parts, vertex):
                return parts[vertex + 1]
            class Mine(Objective):
                name = "mine"
                @staticmethod
                def gain(vertex, parts, gains, tables):
                    gains[0] += following(parts, vertex) == 0
            """,
            "Mine.gain uses an index",
        ),
        (
            "assignment",
            """
            @kernel
            def copy_next(degrees, parts):
                for vertex in range(len(parts)):
                    parts[vertex] = degrees[vertex + 1] % 3
            class Mine(Assignment):
                name = "mine"
                def plan(self, job):
                    return [lambda state: copy_next(state.degrees(), state.parts)]
            """,
            "out of bounds",
        ),
    ],
)
def test_the_conformance_suite_catches_an_index_out_of_bounds(install, kind, source, cause):
    install(kind, source)
    suite = Conformance()
    suite.arguments = {"assignment": "greedy", kind: "mine"}
    with pytest.raises(IndexError, match=cause):
        suite.test_indices_are_within_bounds()


@pytest.mark.parametrize(
    "statement", ["parts[0] = np.zeros(3, np.int32)[0]", "parts.sort()", "helper(parts)"]
)
def test_a_kernel_that_allocates_is_told_where(install, statement):
    install(
        "assignment",
        f"""
        @inline
        def helper(parts):
            parts[:2] = parts[2:4] + 1
        @kernel
        def place(parts):
            parts[:] = 0
            {statement}
        class Mine(Assignment):
            name = "mine"
            def plan(self, job):
                return [lambda state: place(state.parts)]
        """,
    )
    line = 6 if "helper" in statement else 10
    with pytest.raises(StreamcutError, match=rf"theirs.py, line {line}: a kernel cannot allocate"):
        streamcut.partition(EDGES, 2, assignment="mine")


@pytest.mark.parametrize(
    "arguments", [{"objective": "ldg"}, {"objective": "steep"}, {"options": {"gamma": 2}}]
)
def test_an_objective_that_the_default_would_not_go_by_is_refused(install, arguments):
    install(
        "objective",
        """
        class Mine(Objective):
            name = "steep"
            @staticmethod
            def penalty(size, mean, constants):
                return 3 * (size / mean) ** 2
    """,
    )
    with pytest.raises(StreamcutError, match="use --assignment greedy"):
        streamcut.partition(EDGES, 4, **arguments)
    assert_balanced(parts_of(streamcut.partition(EDGES, 4, assignment="greedy", **arguments)), 4)


@pytest.mark.parametrize(
    "arguments", [{}, {"assignment": "greedy"}, {"runner": "FnApiRunner", "shards": 2}], ids=str
)
@pytest.mark.parametrize("weight", [-1, float("nan")])
def test_a_derived_weight_below_zero_is_refused(install, weight, arguments):
    install(
        "objective",
        f"""
        class Signed(Derive):
            target = "signed"
            def arcs(self, state, block):
                rows = np.repeat(block.vertices, np.diff(block.offsets))
                return rows, block.neighbours, np.where((rows + block.neighbours) % 7, 1.0, float("{weight}"))
        class Mine(Objective):
            name, graph = "mine", "signed"
            def prepare(self, job):
                return [Signed()]
    """,
    )
    with pytest.raises(StreamcutError, match=f"Signed gave the graph 'signed' an edge of weight {weight}"):
        streamcut.partition(EDGES, 4, objective="mine", **arguments)


ARROWS = """
    class Mine(Format):
        "Lines such as `ann -> bob`."
        name, suffixes = "arrows", (".arrows",)
        def spans(self, size):
            return self.file.spans(size)
        def batches(self, span=None, threads=1):
            for rows in self.file.rows(span={span}):
                sources, targets = (rows.ids(rows.column(place)) for place in (0, 2))
                yield {batch}
"""


class Arrows(FormatConformance):
    format, suffix = "arrows", ".arrows"

    def write(self, edges, path):
        path.write_text("".join(f"{source} -> {target}\n" for source, target in edges))


@pytest.mark.parametrize(
    "batch", ["Batch(sources, targets)", "Batch(sources.tolist(), targets.astype('i2'))"]
)
def test_a_format_is_one_class_and_works_on_both_drivers(install, cli, tmp_path, batch):
    install("format", ARROWS.format(span="span", batch=batch))
    for check in (name for name in vars(FormatConformance) if name.startswith("test_")):
        getattr(Arrows(), check)(tmp_path)
    assert "Lines such as `ann -> bob`. [theirs]" in cli("plugins").out


def test_the_conformance_suite_catches_spans_that_overlap(install, tmp_path):
    install("format", ARROWS.format(span="None", batch="Batch(sources, targets)"))
    with pytest.raises(AssertionError, match="just one span"):
        Arrows().test_spans_make_up_the_file(tmp_path)


@pytest.mark.parametrize(
    ("batch", "cause"),
    [
        ("Batch(sources, targets[1:])", "columns of different lengths"),
        ("Batch(sources, targets, -sources)", "not negative"),
        ("Batch([None] * len(targets), targets)", "an id is missing"),
        ("int('x')", "damaged or of another format"),
    ],
)
def test_a_careless_format_gets_an_error(install, tmp_path, batch, cause):
    install("format", ARROWS.format(span="span", batch=batch))
    Arrows().write(EDGES, path := tmp_path / "g.arrows")
    with pytest.raises(StreamcutError, match=cause):
        streamcut.partition(path, 2)


def test_a_worker_without_the_format_says_so(install, tmp_path, monkeypatch):
    install("format", ARROWS.format(span="span", batch="Batch(sources, targets)"))
    Arrows().write(EDGES, path := tmp_path / "g.arrows")
    transform = PartitionFiles(path, 2)
    monkeypatch.setattr(sys, "path", sys.path[1:])
    with (
        pytest.raises(Exception, match="a worker lacks the format 'arrows'"),
        beam.Pipeline("FnApiRunner") as pipeline,
    ):
        _ = pipeline | transform


def fragment_of_the_guide(name):
    guide = (ROOT / "docs/plugins.md").read_text()
    (fragment,) = (code for code in re.findall(r"(?s)```text\n(.*?)```", guide) if f"class {name}(" in code)
    return fragment


def test_the_guides_gain_follows_small_vertices_rather_than_hubs(install):
    install("objective", fragment_of_the_guide("ShyOfHubs") + "Mine = ShyOfHubs")
    # Vertex 20 has two hubs in part 0, and one leaf in part 1.
    edges = np.array([*((hub, leaf) for hub in (0, 1) for leaf in [*range(2, 10), 20]), (19, 20)])
    pins = {"vertex": [*range(10), 19], "part": [0] * 10 + [1]}
    arguments = {"assignment": "greedy", "pins": pins, "imbalance": 1}
    assert streamcut.partition(edges, 2, objective="deterministic-greedy", **arguments).parts[-1] == 0
    assert streamcut.partition(edges, 2, objective="shy-of-hubs", **arguments).parts[-1] == 1


@pytest.mark.parametrize("shards", [1, 3])
def test_the_guides_fields_and_moves_make_a_plan(install, shards):
    plan = """
class Mine(Assignment):
    name = "follow"
    def plan(self, job):
        def deal(state):
            state.parts[:] = Spreading(state).labels = np.arange(state.vertices()) % job.k
        def count(state):
            state.record(followers=int((state["lowest.labels"] != state.parts).sum()))
        return [deal, Follow(job), count]
"""
    install("assignment", fragment_of_the_guide("Spreading") + fragment_of_the_guide("Follow") + plan)
    pairs = np.arange(40).reshape(20, 2)  # dealing parts every pair
    result = streamcut.partition(pairs, 2, assignment="follow", imbalance=0.2, shards=shards)
    assert result.metrics["followers"] > 0 and np.bincount(result.parts).max() <= 24


@pytest.mark.parametrize(("shards", "runner"), [(1, None), (3, None), (3, "FnApiRunner")])
def test_the_guides_passes_that_scale_make_a_plan(install, shards, runner):
    plan = """
class Mine(Assignment):
    name = "scaling"
    def plan(self, job):
        def deal(state, stream):
            return {"parts": stream.own_vertices(state.vertices()) % np.int32(job.k)}
        moves = [for_each_shard(job, deal, "parts"), FollowOnShards(job)]
        return [Number(), SpreadOnShards(), SpreadOnShards(), Count(), *moves]
"""
    install("assignment", "".join(map(fragment_of_the_guide, ["Follow", "Number", "FollowOnShards"])) + plan)
    path = np.column_stack([np.arange(39), np.arange(1, 40)])
    result = streamcut.partition(path, 2, assignment="scaling", imbalance=0.2, shards=shards, runner=runner)
    assert result.metrics["largest"] == 3, "in two passes, vertex 0 reaches two others"
    assert (result.parts != np.arange(40) % 2).any() and np.bincount(result.parts).max() <= 24
