"""The build backend: Hatchling, with compiled kernels added to a wheel. An editable install has none."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling import build as hatchling
from hatchling.build import build_editable, build_sdist, get_requires_for_build_editable

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_wheel",
]

_ASK_FOR_PROCESSOR = "from streamcut._support.kernel_cache import COMMON_PROCESSOR; print(COMMON_PROCESSOR)"


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """What a local run needs, with a Numba for which there are fast kernels."""
    project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
    needed = [line for line in project["dependencies"] if not line.startswith("apache-beam")]
    tested = [line for line in project["optional-dependencies"]["test"] if line.startswith("numba")]
    return [*needed, *tested, "wheel"]


def build_wheel(wheel_directory: str, config_settings: Any = None, metadata_directory: Any = None) -> str:
    from wheel.wheelfile import WheelFile

    with tempfile.TemporaryDirectory() as folder:
        name, tree = hatchling.build_wheel(folder, config_settings), Path(folder, "tree")
        shutil.unpack_archive(Path(folder, name), tree, "zip")
        try:
            _compile(tree, cache := Path(folder, "cache"))
            shutil.copytree(cache / "streamcut", tree / "streamcut/_compiled", ignore=_all_but_kernels)
        except subprocess.CalledProcessError as error:
            print(
                f"This wheel has no compiled kernels, so its first run will compile them: {error}",
                file=sys.stderr,
            )
        with WheelFile(Path(wheel_directory, name), "w") as wheel:
            wheel.write_files(str(tree))
    return name


def _compile(tree: Path, cache: Path) -> None:
    """Fill a cache with the kernels of an unpacked wheel."""
    path = os.pathsep.join(filter(None, [str(tree), os.environ.get("PYTHONPATH")]))
    environment = {
        **os.environ,
        "PYTHONPATH": path,
        "PYTHONDONTWRITEBYTECODE": "1",
        "NUMBA_CACHE_DIR": str(cache),
    }
    python = [sys.executable, "-P"]
    processor = subprocess.check_output(
        [*python, "-c", _ASK_FOR_PROCESSOR], env=environment, text=True
    ).strip()
    environment.update(NUMBA_CPU_NAME=processor, NUMBA_CPU_FEATURES="")
    subprocess.run([*python, "-m", "streamcut", "compile"], env=environment, check=True)


def _all_but_kernels(folder: str, names: list[str]) -> list[str]:
    """The locks, and the drafts of helpers that were ended."""
    return [name for name in names if Path(folder, name).is_file() and not name.endswith((".nbi", ".nbc"))]
