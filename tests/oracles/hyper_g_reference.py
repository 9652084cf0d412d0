"""Hyper-g splines in plain NumPy, straight from the paper and sharing no code with the package."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag
from scipy.optimize import brentq
from scipy.special import expit, gammaln, logsumexp, softmax


def osullivan(x, n_knots=4):
    """Return the cubic O'Sullivan basis of Wand and Ormerod (2008)."""
    x = (x - x.min()) / np.ptp(x)
    inner = np.quantile(np.unique(x), np.arange(1, n_knots + 1) / (n_knots + 1))
    splines = BSpline(np.r_[[-0.5] * 4, inner, [1.5] * 4], np.eye(n_knots + 4), 3)
    edges = np.r_[-0.5, inner, 1.5]
    nodes, weights = np.polynomial.legendre.leggauss(2)
    halves = np.diff(edges)[:, None] / 2
    second = splines((edges[:-1, None] + halves * (1 + nodes)).ravel(), nu=2)
    values, vectors = np.linalg.eigh(second.T * (halves * weights).ravel() @ second)
    return splines(x) @ vectors[:, 2:] / np.sqrt(values[2:])


class Reference:
    """`columns` holds a vector for a numeric predictor and a matrix for a linear-only one."""

    def __init__(self, columns, y, family, offset=0.0, hyperprior="hyper_g_n"):
        self.y, self.family, self.offset = np.asarray(y, dtype=float), family, offset
        self.ones = np.ones((len(y), 1))
        self.g_scale = len(y) if hyperprior == "hyper_g_n" else 1
        self.weights = np.ones(len(y))
        if family != "gaussian":
            self.intercept = brentq(lambda b: np.sum(self.y - self.moments(b)[0]), -50, 50)
            self.weights = self.weights * self.moments(self.intercept)[1]
        self.lines = [self.residual(np.column_stack([x]), self.ones) for x in columns]
        self.splines = [
            self.residual(osullivan(x), np.hstack([self.ones, line])) if x.ndim == 1 else None
            for x, line in zip(columns, self.lines, strict=True)
        ]

    def moments(self, eta):
        eta = eta + self.offset + np.zeros(len(self.y))
        if self.family == "binomial":
            return expit(eta), expit(eta) * expit(-eta)
        return np.exp(eta), np.exp(eta)

    def log_likelihood(self, eta):
        eta = eta + self.offset
        if self.family == "binomial":
            return np.sum(self.y * eta - np.logaddexp(0, eta), axis=-1)
        return np.sum(self.y * eta - np.exp(np.minimum(eta, 300)) - gammaln(self.y + 1), axis=-1)

    def residual(self, values, basis):
        weighted = basis.T * self.weights
        return values - basis @ np.linalg.solve(weighted @ basis, weighted @ values)

    def log_g_prior(self, log_g):
        return log_g - np.log(self.g_scale) - 2 * np.log1p(np.exp(log_g) / self.g_scale)

    def unit_variance_spline(self, j, degree):
        """Return the spline's columns times the root of the rho that gives this degree."""
        norms = np.linalg.svd(self.splines[j].T * np.sqrt(self.weights), compute_uv=False) ** 2
        log_rho = brentq(lambda r: np.sum(expit(r + np.log(norms))) + 1 - degree, -60, 60)
        return self.splines[j] * np.exp(log_rho / 2)

    def parts(self, degrees):
        """Return X, Z scaled so that its coefficients are standard normal, and J of (29)."""
        none = self.ones[:, :0]
        X = np.hstack([none, *(line for line, d in zip(self.lines, degrees, strict=True) if d)])
        Z = np.hstack(
            [none, *(self.unit_variance_spline(j, d) for j, d in enumerate(degrees) if d > 1)]
        )
        mixed = (Z.T * self.weights) @ X
        inner = (Z.T * self.weights) @ Z + np.eye(Z.shape[1])
        return X, Z, (X.T * self.weights) @ X - mixed.T @ np.linalg.solve(inner, mixed)

    def mode(self, design, precision, start):
        """Return the mode, the log posterior there and its curvature."""

        def height(b):
            return self.log_likelihood(design @ b) - b @ precision @ b / 2

        b, value = start, height(start)
        while True:
            mean, variance = self.moments(design @ b)
            curvature = (design.T * variance) @ design + precision
            gradient = design.T @ (self.y - mean) - precision @ b
            step = np.linalg.solve(curvature, gradient)
            if gradient @ step < 1e-8:
                return b, value, curvature
            while (reached := height(b + step)) < value - 1e-6:
                step /= 2
            b, value = b + step, reached

    def log_marginal_likelihood(self, degrees, log_gs):
        """Integrate a logit or Poisson model's Laplace approximation over an even grid."""
        X, Z, J = self.parts(degrees)
        design = np.hstack([self.ones, X, Z])
        b = np.r_[self.intercept, np.zeros(design.shape[1] - 1)]
        values = []
        for log_g in log_gs:
            precision = block_diag(0, J * np.exp(-log_g), np.eye(Z.shape[1]))
            b, height, curvature = self.mode(design, precision, b)
            volumes = np.linalg.slogdet(precision[1:, 1:])[1] - np.linalg.slogdet(curvature)[1]
            values.append(height + (volumes + np.log(2 * np.pi)) / 2 + self.log_g_prior(log_g))
        return logsumexp(values) + np.log(log_gs[1] - log_gs[0])


def importance_sample(reference, degrees, rng):
    """Return weighted draws of eta and the log marginal likelihood, from normals on a grid of g."""
    X, Z, J = reference.parts(degrees)
    design, etas, log_weights = np.hstack([reference.ones, X, Z]), [], []
    mode = np.zeros(design.shape[1])
    for log_g in np.arange(-3, 12, 0.5):
        precision = block_diag(0, J * np.exp(-log_g), np.eye(Z.shape[1]))
        mode, _, curvature = reference.mode(design, precision, mode)
        root = np.linalg.cholesky(1.3 * np.linalg.inv(curvature))
        noise = rng.normal(size=(4000, len(mode)))
        draws = mode + noise @ root.T
        etas.append(draws @ design.T)
        squares = np.sum(noise**2, axis=1) - np.sum(draws @ precision * draws, axis=1)
        volume = np.log(np.diag(root)).sum() - X.shape[1] * log_g / 2
        log_weights.append(
            reference.log_likelihood(etas[-1]) + squares / 2 + volume + reference.log_g_prior(log_g)
        )
    log_weights = np.concatenate(log_weights)
    constant = (np.linalg.slogdet(J)[1] + np.log(2 * np.pi)) / 2 + np.log(0.5 / 4000)
    return np.vstack(etas), softmax(log_weights), logsumexp(log_weights) + constant


def simulate(family, n, strength=1.0, offset=0.0):
    """Return a table with a curve, a line and a factor, its reference columns and a response."""
    rng = np.random.default_rng(n)
    curve, level = rng.normal(size=n), rng.integers(3, size=n)
    line = rng.normal(size=n) + curve / 2
    offsets = offset * (line + rng.normal(size=n))
    eta = strength * (np.sin(2 * curve) + curve / 2 + line / 3 + (level == 1) / 2) + offsets
    y = {
        "gaussian": rng.normal(eta),
        "binomial": rng.random(n) < expit(eta),
        "poisson": rng.poisson(np.exp(np.minimum(eta, 20))),
    }[family]
    table = {"curve": curve, "line": line, "factor": np.array(list("abc"))[level]}
    return table, [curve, line, np.eye(3)[level, 1:]], y, offsets if offset else None
