#!/usr/bin/env bash
# Install a wheel, an sdist or a git URL in a clean environment outside the checkout, then run the
# mortgage example and the tests there. With a wheel, no compiler is on PATH.
#   tools/check_install.sh SOURCE [arguments of pytest]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
source=${1:?give a wheel, an sdist or a git URL}
shift
[[ $source == git+* ]] || source=$(realpath "$source")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON:-python3}" -m venv "$work/env"
mkdir "$work/run"
git -C "$root" archive HEAD -- . ':!gamselbayes' | tar -x -C "$work/run"
(
    cd "$work/run"
    unset PYTHONPATH LD_LIBRARY_PATH
    if [[ $source == *.whl ]]; then PATH=$work/env/bin; else PATH=$work/env/bin:$PATH; fi
    pip install --quiet --no-compile "$source"
    pip install --quiet --no-compile "gamselbayes[examples]"
    python examples/mortgage.py
    pip install --quiet --no-compile "gamselbayes[test]"
    python -m pytest "$@"
)
