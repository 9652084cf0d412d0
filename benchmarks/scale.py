"""Time and memory of large fits, each in a process of its own. Linux only.

python benchmarks/scale.py [CASE ...] [--threads N]
"""

import argparse
import re
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from common import family_options, gb, np, print_header, print_row


def simulated(n, d, family="gaussian", design="standard", **options):
    sample = gb.simulation.simulate(0, n=n, d=d, family=family, design=design)
    return sample.X, sample.y, sample.truth, family_options(family) | options


def few_effects(family):
    """10,000 predictors, of which all but the first ten are noise."""
    X, y, truth, options = simulated(2000, 10, family, method="mfvb")
    noise = np.random.default_rng(1).standard_normal((2000, 9990))
    return np.hstack([X, noise]), y, truth + ["zero"] * 9990, options


def blood_donors(dtype):
    """The size of the thesis's blood-donor data: 70 indicators and 10 continuous predictors."""
    n, n_groups, rng = 3_000_000, 90_000, np.random.default_rng(0)
    sample = gb.simulation.simulate(0, n=n, d=10)
    groups = rng.integers(n_groups, size=n)
    eta = 0.5 * sample.eta + 0.5 * rng.standard_normal(n_groups)[groups] - 1
    table, truth = {f"x{j}": x.copy() for j, x in enumerate(sample.X.T)}, sample.truth
    for j in range(70):
        chance = rng.uniform(0.05, 0.5)
        # Ten of them describe the donor, and so are constant within groups.
        flags = (
            rng.uniform(size=n_groups)[groups] < chance if j < 10 else rng.uniform(size=n) < chance
        )
        table[f"flag{j}"] = flags.astype(dtype)
        eta += 0.15 * (-1) ** j * flags * (j % 3 == 0)
        truth.append("zero" if j % 3 else "linear")
    options = {"family": "binomial", "method": "mfvb", "groups": groups}
    return table, rng.normal(eta) > 0, truth, options


CASES = {
    **{
        f"{family}-{label}": partial(simulated, n, 10, family, **options)
        for family, options, sizes in [
            ("gaussian", {}, {"100k": 10**5, "500k": 500_000, "1m": 10**6, "5m": 5 * 10**6}),
            ("probit", {"method": "mfvb"}, {"100k": 10**5, "1m": 10**6}),
        ]
        for label, n in sizes.items()
    },
    "donors-float": partial(blood_donors, np.float64),
    "donors-bool": partial(blood_donors, bool),
    "wide-mcmc": partial(simulated, 2000, 1000, design="sparse"),
    "wide-mfvb": partial(simulated, 2000, 1000, design="sparse", method="mfvb"),
    "widest-gaussian": partial(few_effects, "gaussian"),
    "widest-probit": partial(few_effects, "probit"),
}


def megabytes(field):
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-6


def measure(name, n_threads):
    X, y, truth, options = CASES[name]()
    arrays = [*(X.values() if isinstance(X, dict) else [X]), y, options.get("groups", y[:0])]
    before = megabytes("VmRSS")
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of making the data
    start = time.perf_counter()
    fit = gb.select(X, y, seed=0, n_threads=n_threads, **options)
    seconds, extra = time.perf_counter() - start, megabytes("VmHWM") - before
    wrong = np.sum(np.array(list(fit.effect_types.values())) != truth)
    size = sum(array.nbytes for array in arrays) / 1e6
    method = options.get("method", "mcmc") + (
        "" if fit.converged is not False else ", not converged"
    )
    return name, method, f"{seconds:.3g}", f"{size:.0f}", f"{extra:.0f}", f"{wrong} of {len(truth)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    print_header("case", "method", "seconds", "input, MB", "peak extra memory, MB", "wrong types")
    for case in arguments.cases or CASES:
        with ProcessPoolExecutor(1) as pool:
            print_row(*pool.submit(measure, case, arguments.threads).result())
