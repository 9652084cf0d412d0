#!/usr/bin/env bash
# Build and test the last commit with every requirement at the lowest version that it declares.
# Not all of those have wheels for a Python later than 3.11.
#   tools/check_lowest.sh [arguments of pytest; by default all the tests run]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
pins=$(mktemp)
trap 'rm -f "$pins"' EXIT

git -C "$root" show HEAD:pyproject.toml | "${PYTHON:-python3}" -c '
import re, sys, tomllib
settings = tomllib.load(sys.stdin.buffer)
lists = [settings["build-system"]["requires"], settings["project"]["dependencies"]]
lists += settings["project"]["optional-dependencies"].values()
floors = (re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", item) for items in lists for item in items)
print(*sorted({f"{floor[1]}=={floor[2]}" for floor in floors if floor}), sep="\n")
' | tee "$pins"
# The lowest that pandas 2.1 accepts. It cannot use the time zones of dateutil 4.
echo python-dateutil==2.8.2 | tee -a "$pins"

export PIP_CONSTRAINT="${PIP_CONSTRAINT:-} $pins" PIP_BUILD_CONSTRAINT=$pins
"$root/tools/check_install.sh" "git+file://$root" "$@"
