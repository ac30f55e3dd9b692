"""Do what a new user does: install streamcut elsewhere, and run the commands in the README and the tutorial.

The README is tried on a wheel and on a git URL. Only blocks fenced as `sh` or `python` are run.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


class User:
    """A clean environment, and a folder outside the checkout that holds only the examples."""

    def __init__(self, home: Path) -> None:
        venv.create(home / "environment", with_pip=True)
        shutil.copytree(ROOT / "examples", home / "examples")
        path = f"{home / 'environment/bin'}{os.pathsep}{os.environ['PATH']}"
        self._home, self._variables = home, {**os.environ, "PATH": path, "PIP_QUIET": "1"}

    def run(self, *command: object) -> None:
        subprocess.run(list(map(str, command)), cwd=self._home, env=self._variables, check=True)

    def follow(self, page: str) -> None:
        blocks = re.findall(
            r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL
        )
        assert blocks, f"{page} has no commands"
        for language, code in blocks:
            self.run(*(("bash", "-exc") if language == "sh" else ("python", "-c")), code)

    def expect(self, *names: str) -> None:
        for name in names:
            assert (self._home / name).stat().st_size, f"{name} is empty"


def main(scratch: Path) -> None:
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", scratch, ROOT], check=True)
    (wheel,) = scratch.glob("*.whl")
    for name, package, pages in (
        ("wheel", wheel, ["README.md", "docs/plugins.md", "docs/python.md"]),
        ("git", f"git+{ROOT.as_uri()}", ["README.md"]),
    ):
        user = User(scratch / name)
        user.run("pip", "install", package)
        for page in pages:
            user.follow(page)
        user.expect("parts.csv", "report.html")
        print(f"The {name} install passed.", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
