"""Print pip's constraints that hold each of the users' dependencies at its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (
    *project["dependencies"],
    *extras["delta"],
    *extras["iceberg"],
    *extras["mesh"],
    *extras["sdp"],
):
    print(requirement.replace(">=", "=="))
