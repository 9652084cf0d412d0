"""Tiny models with proper priors, written out in NumPy, for the samplers to be held against."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr, softmax

from gamselbayes._data.dataset import Column, Dataset
from gamselbayes._engines.blocks import adaptive_tables
from gamselbayes._engines.blocks.kinds import USUAL_PATTERNS, USUAL_SLABS, layout_of
from gamselbayes._engines.blocks.problem import build_problem
from gamselbayes._engines.blocks.sampling import sample
from gamselbayes._engines.blocks.settings import AdaptiveTables, Discrete, ScaleMixture
from gamselbayes._families import FAMILIES
from gamselbayes._spec.options import Options
from gamselbayes._terms.bases.rule import BasisRule
from gamselbayes._terms.build import build_design
from gamselbayes.priors import Adaptive

INTERCEPT_SD, NOISE_SCALE, GROUP_SCALE = 0.8, 0.7, 0.5
SETTINGS = {
    "laplace_zero": ScaleMixture("laplace_zero", (0.3, 0.8), (0.6, 0.4)),
    "horseshoe": ScaleMixture("horseshoe", (0.3, 0.8)),
    "adaptive": AdaptiveTables(
        (adaptive_tables._uniform_rate(USUAL_PATTERNS),),
        *adaptive_tables._slab_tables(USUAL_SLABS, 0.3, 0.2, 20, 0.3),
    ),
}


@dataclass
class Parameters:
    """One row a draw."""

    coefficients: np.ndarray
    group_effects: np.ndarray
    sigma: np.ndarray
    sigma_group: np.ndarray
    kappa: np.ndarray


class Problem:
    """Two strongly correlated predictors that may be curved, and a factor that groups share."""

    def __init__(self, prior, likelihood, n_groups=0, offset=False, n=20):
        rng = np.random.default_rng(5)
        first = rng.uniform(-1, 1, n)
        self.groups = np.minimum(np.arange(n) // 3, 4).astype(np.int32)
        columns = (
            Column("a", first),
            Column("b", first + 0.25 * rng.standard_normal(n)),
            Column("c", self.groups % 3, levels=("x", "y", "z")),
        )
        self.data = Dataset(
            first,
            columns,
            FAMILIES[likelihood],
            offset=0.4 * rng.standard_normal(n) if offset else None,
            **(grouped(self.groups) if n_groups else {}),
        )
        design = build_design(self.data, BasisRule(n_basis=2))
        self.design = replace(design, response_center=0.0, response_scale=1.0)
        self.matrix = design.matrix([column.values for column in columns])
        self.prior, self.likelihood = prior, likelihood
        self.blocks = [p.linear for p in design.predictors] + [
            p.spline for p in design.predictors[:2]
        ]

    def model(self, y, latent=True, **options):
        return build_problem(
            self.design,
            replace(self.data, response=y),
            noise_scale=NOISE_SCALE,
            group_scale=GROUP_SCALE,
            intercept_sd=INTERCEPT_SD,
            latent=latent,
            **options,
        )

    def run(self, y, seed, latent=True, **options):
        options = Options(seed=np.random.SeedSequence(seed), **options)
        posterior = sample(self.model(y, latent), SETTINGS[self.prior], options)
        ones = np.ones(len(posterior.coefficient_sample))
        names = ("sigma", "sigma_group", "kappa")
        scalars = [posterior.scalar_sample(k) if k in posterior.scalars else ones for k in names]
        effects = posterior.group_sample(np.arange(5)) if self.data.n_groups else 0 * ones[:, None]
        return Parameters(posterior.coefficient_sample, effects, *scalars), posterior

    def draw_prior(self, rng, size):
        sds, scalars = self._draw_scales(rng, size)
        return self._parameters(sds * rng.standard_normal(sds.shape), scalars)

    def draw_weighted(self, rng, y, size):
        """Return draws, and the weights that make them a sample of the posterior.

        The scales come from the prior. The effects are guided by a Gaussian stand-in for the data.
        """
        sds, (sigma, sigma_group, kappa) = self._draw_scales(rng, size)
        log_weights = 0.0
        if self.likelihood == "negative_binomial":  # the prior seldom reaches small shapes
            kappa[::4] = np.exp(rng.uniform(-3, 5, size // 4))
            density = (np.abs(np.log(kappa) - 1) < 4) / (8 * kappa)
            log_weights = -np.log(3 + density / stats.expon.pdf(kappa, scale=1000))
        if self.likelihood == "gaussian":  # and wastes most draws of sigma
            sigma = np.exp(rng.uniform(-1.2, 1.2, size))
            log_weights = np.log(sigma) - np.log1p((sigma / NOISE_SCALE) ** 2)

        targets, information = self._stand_in(y, sigma, kappa)
        if self.data.offset is not None:
            targets = targets - self.data.offset
        columns = np.hstack([self.matrix, np.eye(5)[self.groups][:, : self.data.n_groups]])
        effects, log_ratios = _guided_effects(rng, sds, columns, targets, information)
        points = self._parameters(effects, (sigma, sigma_group, kappa))
        return points, softmax(log_weights + log_ratios + self.log_likelihood(y, points))

    def _stand_in(self, y, sigma, kappa):
        """Return each row's target for eta, and its information by draw. Any would be valid."""
        if self.likelihood == "gaussian":
            return y, np.outer(sigma**-2, np.ones(len(y)))
        if self.likelihood in ("probit", "logit"):
            unit = 1.0 if self.likelihood == "probit" else 1.7
            return 1.3 * unit * (2 * y - 1), np.full((len(sigma), len(y)), 0.3 / unit**2)
        means = (y + y.mean()) / 2
        excess = 1 / kappa[:, None] * (self.likelihood == "negative_binomial")
        return np.log(means) + y / means - 1.3, 0.7 / (1 / means + excess)

    def _parameters(self, effects, scalars):
        coefficients, group_effects = np.hsplit(effects, [self.matrix.shape[1]])
        if not self.data.n_groups:
            group_effects = np.zeros((len(effects), 1))
        return Parameters(coefficients, group_effects, *scalars)

    def _draw_scales(self, rng, size):
        """Return the sds of the coefficients and then of any group effects, and the scalars."""

        def half_cauchy(scale, present):
            return scale * np.abs(rng.standard_cauchy(size)) if present else np.ones(size)

        sds = np.full((size, self.matrix.shape[1] + self.data.n_groups), INTERCEPT_SD)
        variances = (
            self._adaptive_variances if self.prior == "adaptive" else self._mixture_variances
        )(rng, size)
        for block, variance in zip(self.blocks, variances, strict=True):
            sds[:, block] = np.sqrt(variance)[:, None]
        sigma_group = half_cauchy(GROUP_SCALE, self.data.n_groups)
        sds[:, self.matrix.shape[1] :] = sigma_group[:, None]
        sigma = half_cauchy(NOISE_SCALE, self.likelihood == "gaussian")
        has_shape = self.likelihood == "negative_binomial"
        kappa = rng.exponential(1000, size) if has_shape else np.ones(size)
        return sds, (sigma, sigma_group, kappa)

    def _mixture_variances(self, rng, size):
        settings = SETTINGS[self.prior]
        shared = rng.standard_cauchy(size) ** 2
        for index, block in enumerate(self.blocks):
            part = int(index >= 3)
            scale = settings.scales[part] ** 2 * (
                rng.standard_cauchy(size) ** 2 if part else shared
            )
            if self.prior == "horseshoe":
                yield scale * rng.standard_cauchy(size) ** 2
            else:
                included = rng.uniform(size=size) < settings.probabilities[part]
                yield included * scale * rng.gamma((len(block) + 1) / 2, 2, size)

    def _adaptive_variances(self, rng, size):
        def outcomes(discrete, values, rows=slice(None)):
            cumulative = np.exp(discrete.log_table[rows]).cumsum(axis=0).T
            drawn, uniforms = np.empty(size, int), rng.uniform(size=size)
            for value, edges in enumerate(cumulative):
                drawn[values == value] = np.searchsorted(edges, uniforms[values == value])
            return drawn

        def values(discrete):
            return rng.choice(len(discrete.log_prior), size, p=np.exp(discrete.log_prior))

        tables = SETTINGS["adaptive"]
        rates = values(tables.rates[0])
        a, b = (outcomes(tables.rates[0], rates, slice(4)) for _ in range(2))
        included = [a % 2, b % 2, outcomes(tables.rates[0], rates, slice(4, 6)), a // 2, b // 2]
        scales = [values(slab) for slab in tables.slabs]
        for index, is_in in enumerate(included):
            part = int(index >= 3)
            yield is_in * tables.variances[part][outcomes(tables.slabs[part], scales[part])]

    def eta(self, parameters):
        eta = parameters.coefficients @ self.matrix.T
        if self.data.n_groups:
            eta += parameters.group_effects[:, self.groups]
        return eta if self.data.offset is None else eta + self.data.offset

    def draw_response(self, rng, parameters):
        eta = self.eta(parameters)
        if self.likelihood == "gaussian":
            return eta + parameters.sigma[:, None] * rng.standard_normal(eta.shape)
        if self.likelihood in ("probit", "logit"):
            return rng.binomial(1, (ndtr if self.likelihood == "probit" else expit)(eta)) * 1.0
        mean = np.exp(np.minimum(eta, 20))
        if self.likelihood == "negative_binomial":
            mean *= rng.gamma(parameters.kappa[:, None], size=eta.shape) / parameters.kappa[:, None]
        return rng.poisson(mean) * 1.0

    def log_likelihood(self, y, parameters):
        scalars = {"sigma": parameters.sigma[:, None], "kappa": parameters.kappa[:, None]}
        return self.data.family.log_density(y, self.eta(parameters), scalars).sum(axis=1)

    def features(self, parameters):
        """Bounded functions of the parameters, by column, whose expectations the tests compare."""
        squashed = np.tanh(parameters.coefficients)
        effect = np.tanh(parameters.group_effects[:, :1])
        included = parameters.coefficients[:, [block[0] for block in self.blocks]] != 0
        scalars = [parameters.sigma, parameters.sigma_group, parameters.kappa / 10]
        return np.column_stack(
            [
                included,
                included[:, 0] & included[:, 1],
                squashed,
                squashed**2,
                squashed[:, 1] * squashed[:, 2],
                effect,
                effect * squashed[:, :1],
                effect * squashed[:, 3:4],
                *(scalar / (1 + scalar) for scalar in scalars),
            ]
        )


def _guided_effects(rng, sds, columns, targets, information):
    """Return draws of N(0, sds^2) effects given the targets, and log(prior / proposal) at them.

    A quarter of the draws ignore the targets, which bounds that ratio.
    """
    size, width = sds.shape
    # In units of their sds the effects are N(0, I) a priori.
    precisions = np.tensordot(information, np.einsum("ij,ik->ijk", columns, columns), 1)
    precisions *= sds[:, :, None]
    precisions *= sds[:, None, :]
    precisions += np.eye(width)
    factors = np.linalg.cholesky(precisions)
    shifts = sds * ((information * targets) @ columns)
    for k in range(width):  # triangular solves, for all draws at once
        shifts[:, k] -= np.einsum("ij,ij->i", factors[:, k, :k], shifts[:, :k])
        shifts[:, k] /= factors[:, k, k]
    units, first = rng.standard_normal(sds.shape), size // 4
    guided, upper = units[first:], factors[first:].transpose(0, 2, 1)
    guided += shifts[first:]
    for k in reversed(range(width)):
        guided[:, k] -= np.einsum("ij,ij->i", upper[:, k, k + 1 :], guided[:, k + 1 :])
        guided[:, k] /= upper[:, k, k]

    noise = np.einsum("ijk,ij->ik", factors, units) - shifts
    log_gains = (np.log(np.einsum("ijj->ij", factors)) + (units**2 - noise**2) / 2).sum(axis=1)
    return sds * units, -np.logaddexp(np.log(1 / 4), np.log(3 / 4) + log_gains)


def grouped(*codes):
    """Return the fields of a data set for these groupings, each with codes from 0."""
    sizes = [int(each.max()) + 1 for each in codes]
    names = [f"sigma_group[{k}]" for k in range(len(codes))] if codes[1:] else ["sigma_group"]
    groups = np.array(codes) + np.cumsum([0, *sizes[:-1]])[:, None]
    return {"groups": groups.astype(np.int32), "group_sizes": dict(zip(names, sizes, strict=True))}


def describe(table, y, likelihood, n_basis, *, published=True, linear_only=False, **rest):
    """Return the data set and the design of a dict of columns, in which text makes a factor."""
    columns = []
    for name, values in table.items():
        if values.dtype.kind == "U":
            levels, codes = np.unique(values, return_inverse=True)
            columns.append(Column(name, codes.astype(np.int32), levels=tuple(levels)))
        else:
            columns.append(Column(name, values, linear_only=linear_only))
    data = Dataset(y, tuple(columns), FAMILIES[likelihood], **rest)
    return data, build_design(data, BasisRule(n_basis=n_basis, published=published))


def dense(data, design):
    """Return the design's matrix, and the columns of its linear and then of its curved parts."""
    parts = [p.linear for p in design.predictors] + [p.spline for p in design.predictors]
    blocks = [slice(part.start, part.stop) for part in parts if part]
    return design.matrix([column.values for column in data.columns]), blocks


def standardise(table, y, likelihood, offset, n_basis, prior, precisions=None):
    """Return the matrix, blocks, response, offset and adaptive tables as `select` has them."""
    data, design = describe(
        table,
        y,
        likelihood,
        n_basis,
        published=prior != "adaptive",
        offset=offset,
        precisions=precisions,
    )
    if likelihood == "gaussian":
        y, offset = stats.zscore(y - offset, ddof=1), np.zeros(len(y))
    elif likelihood == "student_t":
        y, offset = (
            (y - design.response_center) / design.response_scale,
            offset / design.response_scale,
        )
    elif likelihood in ("gamma", "tweedie"):
        y = y / np.average(y, weights=precisions)
    tables = adaptive_tables.adaptive_tables(Adaptive(), data, layout_of(design))
    return *dense(data, design), y, offset, tables


def posterior_with_fixed_prior(data, design, variances, seed, **options):
    """Sample with the response in its own units.

    Each part is in with probability 1/2, and then has one of `variances` with equal chances.
    """
    grid = np.resize(variances, len(SETTINGS["adaptive"].variances[0]))
    slab = Discrete(np.zeros(1), np.full((len(grid), 1), -np.log(len(grid))))
    rates = Discrete(np.zeros(1), np.log([[1 / 4]] * 4 + [[1 / 2]] * 2))
    model = build_problem(
        replace(design, response_center=0.0, response_scale=1.0),
        data,
        noise_scale=NOISE_SCALE,
        group_scale=GROUP_SCALE,
        intercept_sd=INTERCEPT_SD,
    )
    tables = AdaptiveTables((rates,), (slab, slab), np.array([np.sort(grid)] * 2))
    return sample(model, tables, Options(seed=np.random.SeedSequence(seed), **options))


def batch_means(values, n_batches=40):
    """The mean of correlated draws, and its standard error."""
    means = values.reshape(n_batches, -1, *values.shape[1:]).mean(axis=1)
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(n_batches)
