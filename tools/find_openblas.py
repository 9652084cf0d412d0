"""Print the folder, link name and licence file of the pinned scipy-openblas32, one a line."""

import sys
import tomllib
from importlib import metadata
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
(requirement,) = project["dependency-groups"]["openblas"]
name, _, pinned = requirement.partition("==")

if [found.version for found in metadata.distributions(name=name)][:1] != [pinned]:
    sys.exit(f"this build needs {requirement}; install it, and build without isolation")

import scipy_openblas32  # noqa: E402

print(scipy_openblas32.get_lib_dir())
print(scipy_openblas32.get_library())
print(next(file.locate() for file in metadata.files(name) if file.name == "LICENSE.txt"))
