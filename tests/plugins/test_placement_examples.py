"""The examples check their answers against a single process themselves, and fail if they differ."""

import subprocess
import sys
from pathlib import Path


def run(name, *arguments):
    """Each printed row's numbers, by its first word."""
    command = [sys.executable, Path(__file__).parents[2] / "examples" / name, *map(str, arguments)]
    outcome = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert outcome.returncode == 0, outcome.stderr
    rows = [line.replace(",", "").split() for line in outcome.stdout.splitlines()[1:]]
    return {first: [float(value) for value in values] for first, *values in rows}


def test_pagerank_sends_less_with_each_placement():
    rows = run("pagerank.py", "--side", 40, "-k", 3)
    assert rows["hash"][0] > rows["fennel"][0] > rows["sketch"][0] > rows["overlap"][0] > 0


def test_the_parameter_server_sends_less_under_parsa():
    rows = run("parameter_server.py", "--documents", 1500, "--steps", 10, "-k", 3)
    assert 0 < rows["parsa"][0] < rows["random"][0] / 2 and rows["parsa"][3] > 0.9


def test_egypt_clusters_points_better_than_ldg():
    egypt, ldg = run("points.py", "--points", 2000, "-k", 5)["500"]
    assert egypt > 0.95 and egypt > ldg
