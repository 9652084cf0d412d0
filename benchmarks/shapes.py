"""A second family of designs: other curves than quintics, on bounded and skewed predictors."""

import numpy as np
from scipy.special import ndtr

from gamselbayes.simulation import Sample

PREDICTORS = (
    lambda rng, n: rng.uniform(size=n),
    lambda rng, n: rng.beta(2, 5, n),
    lambda rng, n: rng.exponential(size=n),
    lambda rng, n: rng.lognormal(0, 0.7, n),
)
# Functions of a predictor's rank u and of the predictor itself.
CURVES = (
    lambda rng, u, x: np.sin(2 * np.pi * (rng.uniform(1, 2.5) * u + rng.uniform())),
    lambda rng, u, x: np.abs(x - np.quantile(x, rng.uniform(0.3, 0.7))),
    lambda rng, u, x: np.maximum(x - np.quantile(x, rng.uniform(0.4, 0.8)), 0),
    lambda rng, u, x: np.exp(-0.5 * ((u - rng.uniform(0.25, 0.75)) / 0.08) ** 2),
    lambda rng, u, x: np.tanh(12 * (u - rng.uniform(0.3, 0.7))),
)


def simulate_shapes(
    seed: int, n: int, family: str = "gaussian", sigma: float = 1.0, shares: tuple = (10, 10, 10)
) -> Sample:
    """`shares` counts the zero, linear and curved predictors. Effects vary tenfold in size."""
    rng = np.random.default_rng([seed, 1])
    truth = rng.permutation(np.repeat(["zero", "linear", "nonlinear"], shares)).tolist()
    X = np.column_stack([PREDICTORS[rng.integers(len(PREDICTORS))](rng, n) for _ in truth])
    eta = np.zeros(n)
    for x, kind in zip(X.T, truth, strict=True):
        size = rng.choice([-1, 1]) * 0.1 * 10 ** rng.uniform()
        if kind == "linear":
            eta += size * (x - x.mean()) / x.std()
        elif kind == "nonlinear":
            curve = CURVES[rng.integers(len(CURVES))](rng, x.argsort().argsort() / n, x)
            bend = curve - np.polyval(np.polyfit(x, curve, 1), x)
            eta += size * (curve - curve.mean()) / max(bend.std(), 0.5 * curve.std())
    y = eta + sigma * rng.standard_normal(n) if family == "gaussian" else rng.binomial(1, ndtr(eta))
    return Sample(X, y.astype(float), eta, truth, None)
