"""Workers that have packages of their own, and that fail."""

import os
import signal
import socket
import subprocess
import sys
import sysconfig
import time
import venv

import pytest
from beam_harness import FRAGILE_PLUGIN, IN_PROCESS, assert_same, install_plugin, small_edges, write_edges

import streamcut
from streamcut import StreamcutError
from streamcut_beam import PartitionFiles
from streamcut_beam._io import job_spec


@pytest.fixture
def launchers_plugin(tmp_path, monkeypatch):
    folder = install_plugin(tmp_path / "launcher", "streamcut-fragile", FRAGILE_PLUGIN)
    monkeypatch.syspath_prepend(folder)
    yield folder
    sys.modules.pop("streamcut_fragile", None)


@pytest.fixture
def worker_pool(tmp_path, flink):
    """Workers in processes of their own, from another environment. Also gives their site-packages."""
    environment = tmp_path / "workers"
    venv.create(environment)
    packages = environment / os.path.relpath(sysconfig.get_path("purelib"), sys.prefix)
    (packages / "base.pth").write_text(f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})\n")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    pool = subprocess.Popen(
        ["python", "-m", "apache_beam.runners.worker.worker_pool_main", f"--service_port={port}"],
        env={**os.environ, "PATH": f"{environment / 'bin'}{os.pathsep}{os.environ['PATH']}"},
        cwd=environment,
        start_new_session=True,
    )
    try:
        for _ in range(300):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        external = ["--environment_type=EXTERNAL", f"--environment_config=localhost:{port}"]
        # Without a cache, Flink would start a new worker for nearly every round.
        external += ["--environment_cache_millis=1000", f"--temp_location={tmp_path / 'temp'}"]
        yield flink.plus(*external), packages
    finally:
        os.killpg(pool.pid, signal.SIGKILL)
        pool.wait()


@pytest.mark.flink
@pytest.mark.parametrize("fault", ["raise", "die"])
def test_a_job_that_fails_mid_pass_is_retried_to_the_same_result(
    tmp_path, launchers_plugin, worker_pool, fault
):
    runner, packages = worker_pool
    install_plugin(packages, "streamcut-fragile", FRAGILE_PLUGIN)
    path, witness = write_edges(tmp_path / "edges.txt", small_edges()), tmp_path / "witness"

    options = {"fault": fault, "witness": str(witness)}
    found = runner.partition(path, 8, assignment="fragile", shards=4, options=options)

    assert witness.read_text() == str(tmp_path / "workers")
    assert_same(found, streamcut.partition(path, 8, assignment="fragile", shards=4))


@pytest.mark.flink
def test_a_remote_worker_names_the_package_that_it_lacks(launchers_plugin, worker_pool):
    with pytest.raises(
        StreamcutError, match=r"^a worker lacks the assignment 'fragile'; ship .* streamcut-fragile"
    ):
        worker_pool[0].partition(small_edges(), 8, assignment="fragile")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("entry_points.txt", "lacks the assignment 'fragile'; ship the package streamcut-fragile"),
        ("METADATA", r"has streamcut-fragile 0\.9; ship version 1\.0"),
    ],
)
def test_a_worker_checks_its_packages(tmp_path, launchers_plugin, change, message):
    pipeline = IN_PROCESS.pipeline()
    _ = pipeline | PartitionFiles(write_edges(tmp_path / "edges.txt", small_edges()), 8, assignment="fragile")
    (file,) = launchers_plugin.glob(f"*/{change}")
    file.write_text(file.read_text().replace("1.0", "0.9").replace("[streamcut]", "[other]"))
    job_spec._prepared.cache_clear()
    with pytest.raises(Exception, match=message):
        pipeline.run()


def test_a_plugins_own_exception_is_one_line(tmp_path, launchers_plugin):
    options = {"fault": "raise", "witness": str(tmp_path / "witness")}
    with pytest.raises(
        StreamcutError, match=r"^the pipeline failed: RuntimeError: a fault in the middle[^\n]*$"
    ):
        IN_PROCESS.partition(small_edges(), 8, assignment="fragile", shards=2, options=options)
