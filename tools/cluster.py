"""An S3 server and a Flink cluster, each node a process of its own. Use them under `with_runner.py cluster`.

That gives them a network namespace, so the ports are fixed and the credentials are dummies. Each node of the
cluster has a private /tmp, and so shares no folder in which it could write with another or with the launcher.
"""

import contextlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from pyarrow import fs

from servers import CACHE, TOOLS, answers, fetch_seaweedfs, flink_job_server, java, serving

BUCKET = "bucket"
S3_ENVIRONMENT = {
    "AWS_ENDPOINT_URL": "http://127.0.0.1:8333",
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret",
    "AWS_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
_REST = "127.0.0.1:8081"
_CONFIG = TOOLS / "flink" / "cluster"


@contextlib.contextmanager
def s3_server() -> Iterator[fs.S3FileSystem]:
    """Yields a client. The server has `BUCKET`, and this process's environment leads to it meanwhile."""
    keys = {
        "accessKey": S3_ENVIRONMENT["AWS_ACCESS_KEY_ID"],
        "secretKey": S3_ENVIRONMENT["AWS_SECRET_ACCESS_KEY"],
    }
    identities = [{"name": "dummy", "credentials": [keys], "actions": ["Admin", "Read", "Write", "List"]}]
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, S3_ENVIRONMENT):
        Path(folder, "s3.json").write_text(json.dumps({"identities": identities}))
        command = [fetch_seaweedfs(), "server", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", f"-dir={folder}"]
        command += [
            "-master.peers=none",
            "-master.volumeSizeLimitMB=2048",
            "-volume.max=64",
            "-s3",
            f"-s3.config={folder}/s3.json",
        ]
        endpoint, region = S3_ENVIRONMENT["AWS_ENDPOINT_URL"], S3_ENVIRONMENT["AWS_REGION"]
        client = fs.S3FileSystem(endpoint_override=endpoint, region=region, allow_bucket_creation=True)
        with serving(command, CACHE / "seaweedfs.log", lambda: answers(8333) and _makes_bucket(client)):
            yield client


def _makes_bucket(client: fs.S3FileSystem) -> bool:
    with contextlib.suppress(OSError):
        client.create_dir(BUCKET)
        with client.open_output_stream(f"{BUCKET}/probe") as file:
            file.write(bytes(1 << 20))  # the first large object waits for a volume
        client.delete_file(f"{BUCKET}/probe")
        return True
    return False


class Cluster:
    """A JobManager and Beam's job server. TaskManagers join it with `task_manager`."""

    def __init__(self) -> None:
        self._jars, self._servers = Path(os.environ["STREAMCUT_CLUSTER"]), contextlib.ExitStack()

    def __enter__(self) -> "Cluster":
        with contextlib.ExitStack() as started:
            command = self._node("entrypoint.StandaloneSessionClusterEntrypoint", "-Xmx2g")
            started.enter_context(serving(command, CACHE / "jobmanager.log", lambda: answers(8081)))
            self.job_server = started.enter_context(flink_job_server(self._jars, _CONFIG, _REST))
            self._servers = started.pop_all()
        return self

    def __exit__(self, *failure: object) -> None:
        self._servers.close()

    def task_manager(
        self, number: int, worker_mebibytes: int | None = None
    ) -> contextlib.AbstractContextManager[subprocess.Popen]:
        """A TaskManager with one slot. It and its Python worker keep to one core, and that may be capped."""
        cores, name = sorted(os.sched_getaffinity(0)), f"node{number}-{os.urandom(4).hex()}"
        main = "taskexecutor.TaskManagerRunner"
        command = self._node(
            main, "-Xmx3g", f"-Dtaskmanager.resource-id={name}", worker_mebibytes=worker_mebibytes
        )

        def has_joined() -> bool:
            return any(node["id"] == name for node in self.ask("taskmanagers")["taskmanagers"])

        pinned = ["taskset", "-c", cores[number % len(cores)], *command]
        return serving(pinned, CACHE / f"taskmanager-{number}.log", has_joined)

    def beam_options(self, parallelism: int) -> list[str]:
        """The options for `--runner PortableRunner`."""
        return [
            f"--job_endpoint={self.job_server}",
            f"--parallelism={parallelism}",
            f"--temp_location=s3://{BUCKET}/temp",
            "--environment_type=PROCESS",
            f"--environment_config={json.dumps({'command': '/tmp/boot'})}",
            "--environment_cache_millis=60000",
            "--sdk_location=container",
            "--flink_version=2.0",
            "--faster_copy",
            "--job_check_interval_in_secs=1",
        ]

    def stream_options(self, checkpoints: str, interval_seconds: float) -> list[str]:
        """The same for a stream in one slot, with its state in RocksDB and its checkpoints in this folder."""
        return [
            *self.beam_options(1),
            "--streaming",
            "--state_backend=rocksdb",
            f"--state_backend_storage_path=file://{checkpoints}",
            f"--checkpointing_interval={round(1000 * interval_seconds)}",
        ]

    def ask(self, path: str, post: object = None) -> Any:
        """An answer of the JobManager's REST interface."""
        body = None if post is None else json.dumps(post).encode()
        with urllib.request.urlopen(f"http://{_REST}/{path}", body) as answer:
            return json.load(answer)

    def _node(self, main: str, heap: str, *settings: str, worker_mebibytes: int | None = None) -> list[str]:
        """The command that runs one of Flink's programs on a /tmp of its own."""
        cap = f"{capping(worker_mebibytes)}\n" if worker_mebibytes else ""
        boot = f'#!/bin/sh\n{cap}exec {shlex.join([sys.executable, str(TOOLS / "flink/boot.py")])} "$@"'
        program = [
            *java(self._jars, heap, f"org.apache.flink.runtime.{main}"),
            f"--configDir={_CONFIG}",
            *settings,
        ]
        script = (
            f"{_private_tmp()} && cd /tmp && echo {shlex.quote(boot)} > boot && chmod +x boot"
            f" && TMPDIR=/tmp exec {shlex.join(program)}"
        )
        return ["unshare", "--mount", "sh", "-c", script]


def capping(mebibytes: int) -> str:
    """Shell commands that cap memory. The cap counts what is only reserved too, so they reserve less."""
    settings = "ARROW_DEFAULT_MEMORY_POOL=system MALLOC_ARENA_MAX=2"
    return f"export {settings} && ulimit -s 2048 && ulimit -d {mebibytes << 10}"


def _private_tmp() -> str:
    """Shell commands that empty /tmp, but for the checkout and Python, if those are in it."""
    commands = [["cd", "/tmp"], ["mount", "-t", "tmpfs", "none", "/tmp"]]
    for folder in sorted({TOOLS.parent, Path(sys.prefix), Path(sys.base_prefix)}):
        if folder.is_relative_to("/tmp"):
            hidden = str(folder.relative_to("/tmp"))  # the working directory is still the old /tmp
            commands.append(["mount", "--mkdir", "--no-canonicalize", "--bind", hidden, str(folder)])
    return " && ".join(map(shlex.join, commands))
