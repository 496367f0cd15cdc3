"""Prints each dependency pinned to its declared lower bound, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    if not (bound := re.match(r"([\w.-]+)(\[.*\])?>=([\w.]+)", requirement)):
        sys.exit(f"{requirement} has no lower bound.")
    print(f"{bound[1]}=={bound[3]}")
