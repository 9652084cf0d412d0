"""Time this release beside another, in turns and on one thread.

python benchmarks/releases.py PYTHON [WORD ...]

PYTHON is the interpreter of an environment that has the other release. Words pick the workloads
whose names hold them. A time is the least processor time of several turns.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings

from common import family_options, gb, np, print_header, print_row

FITS = {
    "gaussian-200": {"n": 200, "d": 6},
    "gaussian-1k": {"n": 1000, "d": 30},
    "gaussian-wide": {"n": 5000, "d": 64},
    "gaussian-100k": {"n": 100_000, "d": 10},
    "collinear-1k": {"n": 1000, "d": 10, "design": "correlated"},
    "groups-5k": {"n": 5000, "d": 10, "n_groups": 100},
    "probit-1k": {"n": 1000, "d": 30, "family": "probit"},
    "logit-20k": {"n": 20_000, "d": 10, "family": "logit"},
    "poisson-1k": {"n": 1000, "d": 15, "family": "poisson"},
}
PREDICTED, N_NEW_ROWS = ("gaussian-1k", "probit-1k", "poisson-1k"), 20_000
SECONDS_A_WORKLOAD, FEWEST_TURNS = 3.0, 5


def names() -> list[str]:
    calls = [("select", name) for name in FITS]
    calls += [(call, name) for call in ("predict", "predict_interval") for name in PREDICTED]
    return [f"{call} {name} {method}" for call, name in calls for method in ("mcmc", "mfvb")]


def prepare(workload: str):
    call, name, method = workload.split()
    sample, family = gb.simulation.simulate(0, **FITS[name]), FITS[name].get("family", "gaussian")
    options = {"method": method, "groups": sample.groups, "seed": 1, "n_threads": 1}
    options |= family_options(family)
    if call == "select":
        return lambda: gb.select(sample.X, sample.y, **options)
    predict = getattr(gb.select(sample.X, sample.y, **options), call)
    new = gb.simulation.simulate(1, **FITS[name] | {"n": N_NEW_ROWS}).X
    return lambda: predict(new, n_threads=1)


def serve() -> None:
    """Run each workload that is named on standard input, and print its seconds."""
    warnings.simplefilter("ignore")
    prepared = {}
    for line in sys.stdin:
        if line not in prepared:
            prepared = {line: prepare(line)}
        start = time.process_time()
        prepared[line]()
        print(time.process_time() - start, flush=True)


def compare(python: str, words: list[str]) -> None:
    foreign = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    sides = [
        subprocess.Popen([each, __file__], env=environment, **pipes)
        for each, environment in ((python, foreign), (sys.executable, None))
    ]

    def seconds(side: subprocess.Popen, workload: str) -> float:
        print(workload, file=side.stdin, flush=True)
        return float(side.stdout.readline())

    print_header("workload", "other (ms)", "this (ms)", "this over other")
    ratios = []
    for workload in (name for name in names() if all(word in name for word in words)):
        turns = []
        while len(turns) < FEWEST_TURNS or np.sum(turns) < SECONDS_A_WORKLOAD:
            turns.append([seconds(side, workload) for side in sides])
        other, this = np.min(turns, axis=0)
        ratios.append(this / other)
        print_row(workload, f"{1000 * other:.1f}", f"{1000 * this:.1f}", f"{ratios[-1]:.2f}")
    print_row("geometric mean", "", "", f"{np.exp(np.mean(np.log(ratios))):.2f}")
    print_row("median", "", "", f"{np.median(ratios):.2f}")
    for side in sides:
        side.communicate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", help="without it, serve another run of this script")
    parser.add_argument("words", nargs="*")
    chosen = parser.parse_args()
    compare(chosen.python, chosen.words) if chosen.python else serve()
