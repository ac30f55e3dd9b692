"""Do what a new user does: install streamcut elsewhere, and run the commands in the README and the guides.

The README is tried on a wheel and on a git URL. Only blocks fenced as `sh` or `python` are run. The guides to
runners and GNNs need servers and libraries, and have tests of their own.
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
GUIDES = "methods metis export types objectives hypergraphs edges bipartite overlap papers"
FIRST_RUN = """
import streamcut
from streamcut._support.compile_notice import has_compiled
streamcut.partition("examples/towns.csv", 4, output="first.csv")
assert not has_compiled(), "the wheel's kernels were not used"
"""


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
        for language, code in blocks_in(page):
            self.run(*(("bash", "-exc") if language == "sh" else ("python", "-c")), code)

    def follow_on_samples(self, page: str) -> None:
        """Run each of a guide's shell blocks in a fresh folder of the files that it names."""
        for code in (code for language, code in blocks_in(page) if language == "sh"):
            folder = tempfile.mkdtemp(dir=self._home)
            shutil.copytree(ROOT / "examples", Path(folder) / "examples")
            self.run("bash", "-exc", f"cd {folder}; python {ROOT / 'tools/sample_files.py'}\n{code}")

    def expect(self, *names: str) -> None:
        for name in names:
            assert (self._home / name).stat().st_size, f"{name} is empty"


def blocks_in(page: str) -> list[tuple[str, str]]:
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    assert blocks, f"{page} has no commands"
    return blocks


def main(scratch: Path) -> None:
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", scratch, ROOT], check=True)
    (wheel,) = scratch.glob("*.whl")
    for name, package, pages in (
        ("wheel", wheel, ["README.md", "docs/plugins.md", "docs/multilevel.md", "docs/python.md"]),
        ("git", f"git+{ROOT.as_uri()}", ["README.md"]),
    ):
        user = User(scratch / name)
        user.run("pip", "install", package)
        user.run("python", "-c", FIRST_RUN)
        for page in pages:
            user.follow(page)
        if name == "wheel":
            user.run("pip", "install", f"{wheel}[sdp]")
            for guide in GUIDES.split():
                user.follow_on_samples(f"docs/{guide}.md")
        user.expect("parts.csv", "report.html")
        print(f"The {name} install passed.", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
