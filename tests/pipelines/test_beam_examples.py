import runpy
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


def printed(name, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(EXAMPLES / name))
    return capsys.readouterr().out.splitlines()


def test_the_batch_example_keeps_teams_together(monkeypatch, capsys):
    minutes, *parts = sorted(printed("beam_batch.py", monkeypatch, capsys))
    assert minutes == "minutes between parts: 4"
    assert [len({person.split("-")[0] for person in line.split()[2:]}) for line in parts] == [1] * 4


def test_the_stream_example_puts_newcomers_with_their_friends(monkeypatch, capsys):
    parts = dict(map(str.split, printed("beam_stream.py", monkeypatch, capsys)))
    assert parts["ann"] == parts["bob"] == parts["eva"] != parts["cai"] == parts["dev"] == parts["fay"]
