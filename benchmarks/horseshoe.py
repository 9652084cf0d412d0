"""Compare the horseshoe's threshold "kmeans" with two-means alone, on the same fits.

python benchmarks/horseshoe.py [--seeds FIRST COUNT] [--jobs N]
"""

from dataclasses import replace

from accuracy import CELLS, COUNTS, HORSESHOE, fit_sample
from common import gb, np, parse_seeds, print_header, print_row

MOSTLY_REAL = [
    {"lines": 5, "zeros": 1},
    {"lines": 1, "zeros": 1},
    {"lines": 1, "zeros": 2},
    {"lines": 12, "zeros": 3},
    {"curves": 2, "zeros": 1},
    {"lines": 4, "zeros": 1, "correlation": 0.7},
    {"lines": 5, "zeros": 1, "size": 0.06},
    {"lines": 4, "zeros": 1, "family": "probit"},
    {"lines": 4, "zeros": 1, "size": 0.4, "family": "poisson"},
]


def simulate_mostly_real(seed, zeros, lines=0, curves=0, size=1, correlation=0, family="gaussian"):
    """Draw 400 rows with effects of one size and, if Gaussian, noise of sd 0.3."""
    rng = np.random.default_rng(seed)
    own, shared = rng.standard_normal((400, lines + curves + zeros)), rng.standard_normal((400, 1))
    X = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared
    eta = size * (X[:, :lines].sum(axis=1) + np.sin(2 * X[:, lines : lines + curves]).sum(axis=1))
    if family == "poisson":
        y = rng.poisson(np.exp(eta))
    else:
        y = rng.normal(eta, 0.3) if family == "gaussian" else (rng.normal(eta) > 0).astype(int)
    truth = ["linear"] * lines + ["nonlinear"] * curves + ["zero"] * zeros
    return gb.simulation.Sample(X, y, eta, truth, family=family)


def measure(generate, arguments, seed):
    """Whether noise was selected, then the share of wrong types: by two-means alone, and now."""
    sample = generate(seed, **arguments)
    fit, truth = fit_sample(sample, arguments, HORSESHOE[0], seed), np.array(sample.truth)
    posterior = replace(fit._model.posterior, border_follows_draws=False)
    plain = gb.Fit(replace(fit._model, posterior=posterior))
    wrong = np.array([list(each.effect_types.values()) for each in (plain, fit)]) != truth
    return [*wrong[:, truth == "zero"].any(axis=1), *wrong.mean(axis=1)]


if __name__ == "__main__":
    chosen, _, parallel = parse_seeds(__doc__, 20)
    first, count = chosen.seeds
    titles = [f"{what}, %: {rule}" for what in ("noise", "wrong") for rule in ("alone", "moved")]
    for generate, cells, n_fits in (
        (simulate_mostly_real, MOSTLY_REAL, 5 * count),  # these fits are quick
        (gb.simulation.simulate, CELLS + COUNTS, count),
    ):
        print_header("design", *titles)
        for cell in cells:
            runs = parallel(measure, generate, cell, seeds=range(first, first + n_fits))
            label = ", ".join(f"{name}={value}" for name, value in cell.items())
            print_row(label, *(f"{100 * mean:.1f}" for mean in np.mean(runs, axis=0)))
