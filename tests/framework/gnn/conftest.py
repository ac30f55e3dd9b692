"""These tests need the real libraries, which `make test-gnn` installs."""

from importlib.util import find_spec

import pytest

if find_spec("dgl") and find_spec("torch_geometric"):
    import dgl  # noqa: F401  (before Arrow, as docs/gnn.md says)
else:
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
