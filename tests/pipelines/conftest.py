import os

import pytest

# Before Beam, which would otherwise set up logging to standard error for every test.
import streamcut_beam  # noqa: F401

# isort: split
from apache_beam.runners.portability.prism_runner import PrismJobServer
from beam_harness import IN_PROCESS, Runner


@pytest.fixture(autouse=True)
def no_prism_download(monkeypatch):
    """DirectRunner would fetch Prism. Without it, it falls back to the runners in this process."""

    def refuse(_):
        raise ValueError("Prism is not at hand")

    if "STREAMCUT_PRISM" not in os.environ:
        monkeypatch.setattr(PrismJobServer, "subprocess_cmd_and_endpoint", refuse)


@pytest.fixture
def flink():
    if "STREAMCUT_FLINK" not in os.environ:
        pytest.skip("run by `make test-flink`")
    endpoint = f"--job_endpoint={os.environ['STREAMCUT_FLINK']}"
    return Runner("PortableRunner", [endpoint, "--parallelism=2", "--environment_type=LOOPBACK"])


@pytest.fixture
def prism():
    if "STREAMCUT_PRISM" not in os.environ:
        pytest.skip("run by `make test-prism`")
    return Runner("PrismRunner", [f"--prism_location={os.environ['STREAMCUT_PRISM']}"])


@pytest.fixture(
    params=[
        "in_process",
        pytest.param("prism", marks=pytest.mark.prism),
        pytest.param("flink", marks=pytest.mark.flink),
    ]
)
def runner(request):
    return IN_PROCESS if request.param == "in_process" else request.getfixturevalue(request.param)
