"""Time whole fits beside the R peers that are installed, with one thread on each side.

python benchmarks/speed.py [WORKLOAD ...] [--car-auction FILE]
"""

import argparse
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from common import family_options, gb, median_seconds, np, print_header, print_row

from gamselbayes._core.columns import instruction_set
from gamselbayes._results.summary.chain_statistics import bulk_ess

WORKLOADS = {
    "gaussian-1k": {"n": 1000, "d": 30},
    "gaussian-wide": {"n": 5000, "d": 64},
    "gaussian-100k": {"n": 100_000, "d": 10},
    "probit-1k": {"n": 1000, "d": 30, "family": "probit"},
    "probit-20k": {"n": 20_000, "d": 10, "family": "probit"},
    "car-auction": {"family": "probit"},
    "poisson-1k": {"n": 1000, "d": 15, "family": "poisson"},
}
POISSON_PEERS = {"mcmc": "spikeSlabGAM", "mfvb": "mgcv"}


def load(name, car_auction):
    """Return X, y and how many of the first columns are linear only."""
    if name != "car-auction":
        sample = gb.simulation.simulate(0, **WORKLOADS[name])
        return sample.X, sample.y, 0
    table = np.loadtxt(car_auction, delimiter=",", skiprows=1)
    X, y = table[:, 1:], table[:, 0]
    few = np.array([len(np.unique(column)) < 15 for column in X.T])
    return np.ascontiguousarray(X[:, np.argsort(~few, kind="stable")]), y, few.sum()


def run_peer(peer, X, y, n_linear, family, method):
    """Return its seconds and its draws of the linear coefficients; None for what it lacks."""
    if shutil.which("Rscript") is None:
        return None, None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        header = ",".join([*(f"x{j}" for j in range(X.shape[1])), "y"])
        np.savetxt(path, np.column_stack([X, y]), "%.17g", ",", header=header, comments="")
        script = Path(__file__).with_name("peers.R")
        command = ["Rscript", script, peer, path, family, method, str(n_linear)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode == 3:
            return None, None
        if done.returncode:
            raise RuntimeError(done.stderr)
        draws = path.with_name("table.csv.draws")
        coefficients = np.loadtxt(draws, delimiter=",", skiprows=1) if draws.exists() else None
        return float(done.stdout.split()[-1]), coefficients


def samples_a_second(draws, seconds):
    """The median effective sample size of the coefficients that are mostly in the model."""
    if draws is None:
        return ""
    kept = draws[:, (draws != 0).mean(axis=0) > 0.5]
    return f"{np.median(bulk_ess(kept.T[:, np.newaxis])) / seconds:,.0f}"


def compare(name, method, X, y, n_linear):
    options = family_options(WORKLOADS[name].get("family", "gaussian"))
    counts = options["family"] == "poisson"
    peer = POISSON_PEERS[method] if counts else "gamselBayes"
    theirs, their_draws = run_peer(peer, X, y, n_linear, options["family"], method)
    for prior in ["adaptive"] if counts else ["laplace_zero", "adaptive"]:
        fit_once = partial(gb.select, X, y, prior=prior, method=method, seed=0, **options)
        ours, fit = median_seconds(fit_once, 5)
        draws = None
        if method == "mcmc":
            draws = fit._model.posterior.coefficient_sample[:, 1 : 1 + X.shape[1]]
        beside = (f"{theirs:.3g}", f"{theirs / ours:.1f}") if theirs else ("not installed", "")
        rates = samples_a_second(draws, ours), samples_a_second(their_draws, theirs)
        print_row(name, method, prior, f"{ours:.3g}", peer, *beside, *rates)


def compare_groups():
    print_header("family", "method", "seconds", "with 200 groups", "ratio")
    for family in ("gaussian", "probit", "poisson"):
        sample = gb.simulation.simulate(0, n=2000, family=family, n_groups=200)
        for method in ("mcmc", "mfvb"):
            options = family_options(family) | {"method": method, "seed": 0}
            plain, grouped = (
                median_seconds(partial(gb.select, sample.X, sample.y, groups=groups, **options), 5)[
                    0
                ]
                for groups in (None, sample.groups)
            )
            print_row(family, method, f"{plain:.3g}", f"{grouped:.3g}", f"{grouped / plain:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"of {', '.join(WORKLOADS)} and groups")
    parser.add_argument("--car-auction", help="carAuction of the R package HRW, as CSV")
    arguments = parser.parse_args()
    names = arguments.workloads or [*WORKLOADS, "groups"]
    print("Kernels:", instruction_set())
    print_header(
        "workload",
        "method",
        "prior",
        "seconds",
        "peer",
        "its seconds",
        "ratio",
        "ESS/s",
        "its ESS/s",
    )
    for name in names:
        if name == "car-auction" and arguments.car_auction is None:
            print_row(name, "not run: give --car-auction")
        elif name != "groups":
            table = load(name, arguments.car_auction)
            for method in ["mfvb"] if name == "car-auction" else ["mcmc", "mfvb"]:
                compare(name, method, *table)
    if "groups" in names:
        compare_groups()


if __name__ == "__main__":
    main()
