"""Prints each dependency at its declared lower bound, as constraints for `make test-lowest`."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))[
    "project"
]
for requirement in project["dependencies"] + project["optional-dependencies"]["slurm"]:
    print("==".join(re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()))
