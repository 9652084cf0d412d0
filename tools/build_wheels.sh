#!/usr/bin/env bash
# Build the committed tree's sdist and, from that, two manylinux wheels repaired by auditwheel:
#   dist/           the sdist, and the wheel that calls SciPy's BLAS
#   dist/openblas/  the wheel that carries the pinned scipy-openblas32
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON:-python3}" -m venv "$work/env"
export PATH=$work/env/bin:$PATH
cd "$root"
python -c '
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))
print(*project["build-system"]["requires"], *project["dependency-groups"]["openblas"], sep="\n")
' > "$work/requirements.txt"
pip install --quiet --no-compile auditwheel build ninja patchelf -r "$work/requirements.txt"

rm -f dist/gamselbayes-* dist/openblas/gamselbayes-*
python -m build --no-isolation --sdist --outdir dist
tar -xzf dist/gamselbayes-*.tar.gz -C "$work"

build_wheel() { # BLAS FOLDER
    python -m build --no-isolation --wheel -Csetup-args=-Dblas="$1" --outdir "$work/$1" \
        "$work"/gamselbayes-*/
    auditwheel repair --wheel-dir "$2" "$work/$1"/*.whl
}
build_wheel scipy dist
build_wheel scipy-openblas32 dist/openblas
