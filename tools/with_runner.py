"""Run a command with a real Beam runner at hand: `with_runner.py prism|flink-1.20|flink-2.0 COMMAND...`.

The runner is fetched into .cache/ on first use. The command finds Prism's path in STREAMCUT_PRISM, or the
address of Flink's job server in STREAMCUT_FLINK.

Prism, Flink's job server and Beam's loopback workers listen on every interface and cannot be told not to. So
all of it runs in a network namespace of its own, which has no interface but loopback.
"""

import contextlib
import fcntl
import os
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

TOOLS = Path(__file__).resolve().parent
CACHE = TOOLS.parent / ".cache"

# The version of Beam's Flink runner. A job server takes pipelines from later SDKs too.
FLINK_RUNNER = os.environ.get("STREAMCUT_FLINK_RUNNER", "2.77.0")

_START_SECONDS = 90
_SET_INTERFACE_FLAGS, _UP = 0x8914, 0x1


def fetch_prism() -> Path:
    beam = version("apache-beam")
    binary = CACHE / f"prism-{beam}" / "prism"
    if not binary.exists():
        command = ["go", "install", f"github.com/apache/beam/sdks/v2/go/cmd/prism@v{beam}"]
        subprocess.run(command, env={**os.environ, "GOBIN": str(binary.parent)}, check=True)
    return binary


def fetch_flink(flink: str) -> Path:
    jars = CACHE / f"flink-{flink}-beam-{FLINK_RUNNER}"
    if not jars.exists():
        draft = jars.with_name(f"{jars.name}.draft")
        command = ["mvn", "-q", "-B", "-f", str(TOOLS / "flink" / "pom.xml"), "dependency:copy-dependencies"]
        settings = {"flink": flink, "beam": FLINK_RUNNER, "includeScope": "runtime", "outputDirectory": draft}
        subprocess.run([*command, *(f"-D{name}={value}" for name, value in settings.items())], check=True)
        draft.rename(jars)
    return jars


def isolate() -> None:
    """Start this script again in a new network namespace, and there bring loopback up."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        user = [] if os.geteuid() == 0 else ["--map-root-user"]
        os.execvp("unshare", ["unshare", "--net", *user, sys.executable, *sys.argv])
    with socket.socket() as handle, contextlib.suppress(PermissionError):  # then it is not ours, and is up
        fcntl.ioctl(handle, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP))


@contextlib.contextmanager
def flink_job_server(jars: Path) -> Iterator[str]:
    """It runs each job in a small cluster inside its own process. Yields its address."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    opened = ("java.lang", "java.util", "java.nio", "java.util.concurrent.atomic", "sun.nio.ch")
    command = [
        "java",
        "-Xmx6g",
        "-XX:+UseParallelGC",
        "-XX:TieredStopAtLevel=1",  # these jobs end before the optimising compiler pays off
        "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
        *(f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in opened),
        f"--class-path={jars}/*",
        "org.apache.beam.runners.flink.FlinkJobServerDriver",
        "--job-host=localhost",
        f"--job-port={port}",
        "--artifact-port=0",
        "--expansion-port=0",
        f"--artifacts-dir={CACHE / 'flink-artifacts'}",
        f"--flink-conf-dir={TOOLS / 'flink'}",
    ]
    log = jars.with_name(f"{jars.name}.log")
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as server:
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not _answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    sys.exit(f"Flink's job server did not start; see {log}")
                time.sleep(0.2)
            yield f"localhost:{port}"
        finally:
            server.kill()


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def main(runner: str, command: list[str]) -> int:
    fetched = fetch_prism() if runner == "prism" else fetch_flink(runner.removeprefix("flink-"))
    isolate()
    # A proxy is out of reach from here, and gRPC would send even local calls to it.
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    if runner == "prism":
        return subprocess.call(command, env={**environment, "STREAMCUT_PRISM": str(fetched)})
    with flink_job_server(fetched) as address:
        return subprocess.call(command, env={**environment, "STREAMCUT_FLINK": address})


if __name__ == "__main__":
    if len(sys.argv) < 3 or not (sys.argv[1] == "prism" or sys.argv[1].startswith("flink-")):
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1], sys.argv[2:]))
