"""The documented command for a workers' image, with a `docker` that only shows what it is asked."""

import os
import re
import subprocess
import sys
from pathlib import Path

import apache_beam as beam

ROOT = Path(__file__).parents[2]


def test_the_image_has_the_launchers_beam_and_python():
    (command,) = re.findall(r"```sh\n(docker build.*?)```", (ROOT / "docs/runners.md").read_text(), re.DOTALL)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = f'docker() {{ echo "$@"; }}\n{command}'
    asked = subprocess.check_output(["sh", "-c", script], env={**os.environ, "PATH": path}, text=True)
    python = ".".join(map(str, sys.version_info[:2]))
    assert f"--build-arg BASE=apache/beam_python{python}_sdk:{beam.__version__} " in asked
    assert "\nARG BASE\nFROM ${BASE}\n" in (ROOT / "Dockerfile").read_text()
