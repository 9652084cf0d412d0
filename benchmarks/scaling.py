"""Measure a study's throughput with two workers, and the time that the runner adds to the fits.

    python benchmarks/scaling.py

It needs two idle cores. The runs alternate, and the median of the rounds is reported.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from gamselbayes.simulation import study

DESIGNS = {"n": 1000, "family": ["gaussian", "probit"]}
RUNS = {
    "one worker": {"n_jobs": 1},
    "two threads": {"n_jobs": 2, "backend": "threads"},
    "two processes": {"n_jobs": 2, "backend": "processes"},
}


def measure(methods: list[str], replicates: int, **options) -> tuple[float, float]:
    """Return the fits a second, and the workers' time outside the fits over that inside them."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        rows = study(DESIGNS, methods, replicates, store=Path(folder, "rows.jsonl"), **options).rows
        elapsed = time.perf_counter() - start
    if errors := [row["error"] for row in rows if row["error"]]:
        raise SystemExit(f"a fit failed: {errors[0]}")
    fitting = sum(row["seconds"] for row in rows)
    return len(rows) / elapsed, options["n_jobs"] * elapsed / fitting - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--methods", nargs="+", default=["laplace_zero", "horseshoe", "adaptive"])
    parser.add_argument("--replicates", type=int, default=40)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--n-test", type=int, default=1000)
    args = parser.parse_args()

    first = {}
    for name, options in RUNS.items():
        start = time.perf_counter()
        measure(args.methods, 1, **options)
        first[name] = time.perf_counter() - start
    rounds = [
        {
            name: measure(args.methods, args.replicates, n_test=args.n_test, **options)
            for name, options in RUNS.items()
        }
        for _ in range(args.rounds)
    ]

    print("| workers | fits a second | against one worker | time outside the fits |")
    print("| --- | ---: | ---: | ---: |")
    for name in RUNS:
        rate = statistics.median(run[name][0] for run in rounds)
        ratio = statistics.median(run[name][0] / run["one worker"][0] for run in rounds)
        overhead = statistics.median(run[name][1] for run in rounds)
        print(f"| {name} | {rate:.1f} | {ratio:.2f} | {overhead:.1%} |")
    startup = first["two processes"] - first["two threads"]
    print(f"\nStarting the processes took a further {startup:.1f} s, once.")


if __name__ == "__main__":
    main()
