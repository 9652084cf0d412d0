"""Time fits of long tables beside mgcv's bam, if it is installed, with one thread on each side.

python benchmarks/long_tables.py [WORKLOAD ...]
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from common import family_options, gb, np, print_header, print_row

WORKLOADS = {
    "logit-5k": ("logit", 5000),
    "logit-100k": ("logit", 100_000),
    "probit-100k": ("probit", 100_000),
    "poisson-100k": ("poisson", 100_000),
    "negative_binomial-100k": ("negative_binomial", 100_000),
    "gaussian-1m": ("gaussian", 10**6),
}
METHODS, N_ROUNDS = ("mcmc", "mfvb"), 5


def bam_seconds(sample, family):
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        np.vstack([sample.X.T, sample.y]).tofile(path)
        command = ["Rscript", Path(__file__).with_name("bam.R"), path, str(len(sample.y)), family]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == 3:
        return None
    done.check_returncode()
    return float(done.stdout)


def compare(name):
    family, n_rows = WORKLOADS[name]
    sample = gb.simulation.simulate(0, n=n_rows, d=10, family=family)
    options = family_options(family) | {"seed": 0}
    peer_times, times, fits = [], {method: [] for method in METHODS}, {}
    for _ in range(N_ROUNDS):  # in turns, so that a busy spell of the machine meets both sides
        peer_times.append(bam_seconds(sample, family))
        for method in METHODS:
            start = time.process_time()
            fits[method] = gb.select(sample.X, sample.y, method=method, **options)
            times[method].append(time.process_time() - start)
    theirs = None if None in peer_times else np.median(peer_times)
    for method, fit in fits.items():
        ours = np.median(times[method])
        beside = (f"{theirs:.3g}", f"{theirs / ours:.1f}") if theirs else ("not installed", "")
        least = f"{min(fit.diagnostics().ess.values()):.0f}" if method == "mcmc" else ""
        print_row(name, method, f"{ours:.3g}", *beside, least)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"of {', '.join(WORKLOADS)}")
    print_header("workload", "method", "seconds", "bam's", "ratio", "least ESS")
    for workload in parser.parse_args().workloads or WORKLOADS:
        compare(workload)
