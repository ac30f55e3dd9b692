"""The report as Chromium renders it."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import networkx as nx
import pytest

import streamcut

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")
NASTY = '<img src=x onerror="document.title=1">&amp;'

# The page allows no scripts, so a second page looks at it through a frame.
PROBE = """<body><iframe src="report.html" width="1200" height="900"></iframe><script>
onload = () => {
  const page = frames[0].document, all = (selector, within = page) => [...within.querySelectorAll(selector)];
  const box = (element) => element.getBoundingClientRect();
  const meet = (a, b) =>
    a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 3 && b.top < a.bottom - 3;
  const inside = (a, b) =>
    a.left >= b.left - 1 && a.right <= b.right + 1 && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
  const faults = all("svg").flatMap((chart) => all("text", chart).filter((label, index, labels) =>
    !inside(box(label), box(chart))
    || labels.slice(index + 1).some((other) => meet(box(label), box(other)))));
  document.body.textContent = JSON.stringify({
    text: page.body.innerText,
    charts: all("svg").length,
    unreadable: faults.map((label) => label.textContent),
    thinnest: Math.min(...all("rect").map((shape) => box(shape).width)),
    foreign: all("img, script, link, iframe, [src], [href]").length,
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  });
};
</script>"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")


def rendered():
    Path("probe.html").write_text(PROBE)
    flags = [
        "--headless",
        "--no-first-run",
        *(f"--disable-{feature}" for feature in QUIET),
        "--allow-file-access-from-files",
        f"--user-data-dir={Path('profile').resolve()}",
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    run = subprocess.run(
        [CHROMIUM, *flags, "--dump-dom", Path("probe.html").resolve().as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", run.stdout, re.DOTALL)[1]))


@pytest.mark.parametrize("k", [1, 4, 1024])
def test_it_is_readable_and_names_stay_text(cli, k):
    cli("generate", "mesh", "-n", 20_000, "-o", f"{NASTY}.csv")
    summary = cli(
        "partition",
        f"{NASTY}.csv",
        "-k",
        k,
        "--assignment",
        "greedy",
        "--passes",
        12,
        "--report",
        "report.html",
        "--json",
    ).json
    page = rendered()
    assert NASTY in page["text"] and f"{summary['cut_fraction']:.2%} of the edges are cut" in page["text"]
    assert f"Hashing would cut {1 - 1 / k:.2%}" in page["text"]
    assert (page["charts"], page["unreadable"], page["foreign"], page["overflows"]) == (3, [], 0, False)
    assert page["thinnest"] > 2


@pytest.mark.parametrize("runner", [[], ["--runner", "FnApiRunner"]])
def test_it_says_how_the_result_was_made(cli, tmp_path, runner):
    edges = nx.barabasi_albert_graph(3000, 6, seed=0).edges
    nx.write_edgelist(nx.Graph([*edges, *((v % 100, 3000 + v) for v in range(9000))]), "g.txt", data=False)
    flags = ["-k", 4, "--seed", 77, "--set", "sketch_edges=3000", "--report", "report.html", "--json"]
    starts = cli("partition", tmp_path / "g.txt", *flags, *runner).json["pass_starts"]
    page = rendered()
    lines = page["text"].splitlines()

    assert lines[0] == "g.txt in 4 parts" and str(tmp_path) not in Path("report.html").read_text()
    settings = {
        f"streamcut\t{streamcut.__version__}",
        "assignment\tsketch",
        "sketch.sketch_edges\t3000",
        "seed\t77",
    }
    assert settings <= set(lines)
    assert starts[0] == "dense core" and set(starts) <= set(lines) and page["unreadable"] == []


def test_evaluate_and_compare_write_it_too(cli):
    cli("generate", "hidden-partition", "-n", 500, "-p", 0.1, "-o", "g.csv", "--truth", f"{NASTY}.csv")
    cli("evaluate", "g.csv", f"{NASTY}.csv", "--balance", "vertices,edges", "--report", "report.html")
    page = rendered()
    assert NASTY in page["text"] and (page["charts"], page["unreadable"], page["foreign"]) == (4, [], 0)
    cli(
        "compare",
        "g.csv",
        "-k",
        4,
        "--method",
        "hash",
        "--method",
        "greedy --passes 2",
        "--report",
        "report.html",
    )
    page = rendered()
    assert "greedy --passes 2" in page["text"] and (page["charts"], page["unreadable"]) == (7, [])
