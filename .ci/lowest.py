"""Print each lower bound of pyproject.toml as an exact version, for pip's --constraint."""

import tomllib
from itertools import chain
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
project = settings["project"]
groups = [settings["build-system"]["requires"], project["dependencies"], *project["optional-dependencies"].values()]
for requirement in chain(*groups):
    if ">=" in requirement:
        print(requirement.replace(">=", "=="))
