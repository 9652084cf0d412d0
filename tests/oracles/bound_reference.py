"""The variational bound from its definition, with every constant, maximised in dense NumPy.

It is E log p(y | eta) less each factor's divergence from its prior. The classes hold the factors
of q; an `update` improves them and returns their terms of the bound.
"""

import numpy as np
from scipy import stats
from scipy.linalg import block_diag
from scipy.optimize import brentq, minimize
from scipy.special import (
    digamma,
    entr,
    expit,
    gammaln,
    log_expit,
    log_ndtr,
    logit,
    logsumexp,
    softmax,
)

NODES, MASSES = np.polynomial.hermite_e.hermegauss(24)
MASSES /= MASSES.sum()
LOG_2PI = np.log(2 * np.pi)
N_HELD_SWEEPS = 25  # in which the probabilities stay at their start, while the rest settles


def normal_entropy(covariance):
    return (len(covariance) * (1 + LOG_2PI) + np.linalg.slogdet(covariance)[1]) / 2


def inverse_gamma_terms(shape, rate):
    """Return E[1 / x], E[log x] and the entropy."""
    mean_log = np.log(rate) - digamma(shape)
    entropy = shape + gammaln(shape) - shape * np.log(rate) + (shape + 1) * mean_log
    return shape / rate, mean_log, entropy


class Variance:
    """s^2 | a ~ IG(1/2, 1/a) and a ~ IG(1/2, 1/scale^2), so that s is Half-Cauchy(scale)."""

    def __init__(self, scale):
        self.scale, self.precision = scale, 1.0

    def update(self, n_terms, squares):
        inverse_a, log_a, entropy_a = inverse_gamma_terms(1, self.precision + self.scale**-2)
        self.precision, self.mean_log, entropy = inverse_gamma_terms(
            (n_terms + 1) / 2, inverse_a + squares / 2
        )
        given_a = -log_a / 2 - 1.5 * self.mean_log - inverse_a * self.precision
        of_a = -np.log(self.scale) - 1.5 * log_a - inverse_a / self.scale**2
        return given_a + of_a - 2 * gammaln(0.5) + entropy + entropy_a


class AdaptiveFactors:
    """A block's factor mixes zero and one normal for each variance of the grid."""

    def __init__(self, tables, blocks, siblings, probabilities):
        self.tables, self.blocks, self.siblings = tables, blocks, siblings
        self.probabilities = probabilities.copy()
        self.n_linear = len(blocks) - len(siblings)
        self.discretes = [*tables.slabs, tables.rates[0]]
        self.expected_logs = [logsumexp(d.log_table + d.log_prior, axis=1) for d in self.discretes]

    def count_states(self, probabilities):
        counts = np.zeros(6)
        for linear, p in enumerate(probabilities[: self.n_linear]):
            if linear in self.siblings:
                curved = probabilities[self.siblings[linear]]
                counts[:4] += np.outer([1 - curved, curved], [1 - p, p]).ravel()
            else:
                counts[4:] += [1 - p, p]
        return counts

    def update(self, curvature, pull, mean, held):
        bound, covariances, levels = 0.0, [], np.zeros((2, len(self.tables.variances[0])))
        for index, block in enumerate(self.blocks):
            part = int(index >= self.n_linear)
            grid = self.tables.variances[part][:, None]
            mean[block] = 0
            values, axes = np.linalg.eigh(curvature[block, block])
            pulls = (pull[block] - curvature[block] @ mean) @ axes
            variances = 1 / (values + 1 / grid)
            means = variances * pulls
            evidence = (means * pulls + np.log(variances / grid)).sum(1) / 2

            is_this = np.arange(len(self.blocks)) == index
            out, within = (
                self.count_states(np.where(is_this, x, self.probabilities)) for x in (0, 1)
            )
            log_odds = (within - out) @ self.expected_logs[2] + self.expected_logs[part] + evidence
            weights = softmax(np.append(0, log_odds))
            if held:
                p = self.probabilities[index]
                weights = np.append(1 - p, p * softmax(log_odds))
            divergences = ((means**2 + variances) / grid - 1 - np.log(variances / grid)).sum(1) / 2
            bound += entr(weights).sum() - weights[1:] @ divergences

            weights = weights[1:]
            self.probabilities[index] = min(weights.sum(), 1)
            levels[part] += weights
            mean[block] = axes @ (weights @ means)
            second = np.diag(weights @ variances) + (means.T * weights) @ means
            covariances.append(axes @ second @ axes.T - np.outer(mean[block], mean[block]))

        for k, counts in enumerate([*levels, self.count_states(self.probabilities)]):
            log_joint = self.discretes[k].log_prior + counts @ self.discretes[k].log_table
            weights = softmax(log_joint)
            self.expected_logs[k] = self.discretes[k].log_table @ weights
            bound += weights @ log_joint + entr(weights).sum()
        return bound, covariances


class LaplaceZeroFactors:
    """A block is its indicator times a N(0, s^2 / b) slab, with b ~ IG((size + 1) / 2, 1 / 2).

    The linear slabs share one normal factor and one s. The factor of b is inverse Gaussian.
    """

    def __init__(self, prior, blocks, siblings, probabilities):
        self.probabilities, self.locals = probabilities.copy(), np.ones(len(blocks))
        n_linear = len(blocks) - len(siblings)
        self.sizes = np.array([block.stop - block.start for block in blocks])
        self.owners = np.repeat(np.arange(-1, len(blocks)), [1, *self.sizes])
        self.runs = [(np.arange(n_linear), prior.linear_probability, Variance(prior.linear_scale))]
        for index in siblings.values():
            self.runs.append(([index], prior.spline_probability, Variance(prior.spline_scale)))

    def update(self, curvature, pull, mean, held):
        terms, covariances = zip(
            *(self.update_run(*run, curvature, pull, mean, held) for run in self.runs), strict=True
        )
        return sum(terms), covariances

    def update_run(self, members, prior_probability, variance, curvature, pull, mean, held):
        columns = np.flatnonzero(np.isin(self.owners, members))
        owners, sizes = self.owners[columns], self.sizes[members]
        mean[columns] = 0
        pull, curvature = (pull - curvature @ mean)[columns], curvature[np.ix_(columns, columns)]

        def both_in():
            p = self.probabilities[owners]
            return np.where(owners[:, None] == owners, p, np.outer(p, p))

        ridge = np.diag(variance.precision * self.locals[owners])
        covariance = np.linalg.inv(both_in() * curvature + ridge)
        slab = covariance @ (self.probabilities[owners] * pull)
        second = covariance + np.outer(slab, slab)
        for member in () if held else members:
            own = owners == member
            shares = np.where(own, 0.5, self.probabilities[owners])
            gain = (slab * pull - (curvature * second) @ shares)[own].sum()
            self.probabilities[member] = expit(logit(prior_probability) + gain)

        squares = np.bincount(owners, np.diagonal(second))[members]
        local = self.locals[members] = 1 / np.sqrt(variance.precision * squares)
        bound = variance.update(len(columns), local @ squares) + normal_entropy(covariance)
        # E[log b] cancels between these three, and E[1 / b] = 1 + 1 / E[b].
        of_slab = (
            -(sizes * (LOG_2PI + variance.mean_log) + variance.precision * local * squares) / 2
        )
        of_local = -(sizes + 1) / 2 * np.log(2) - gammaln((sizes + 1) / 2) - (1 + 1 / local) / 2
        local_entropy = (1 + LOG_2PI) / 2
        p = self.probabilities[members]
        of_indicator = p * np.log(prior_probability) + (1 - p) * np.log1p(-prior_probability)
        bound += (of_slab + of_local + local_entropy + of_indicator + entr(p) + entr(1 - p)).sum()
        mean[columns] = self.probabilities[owners] * slab
        return bound, both_in() * second - np.outer(mean[columns], mean[columns])


class Response:
    """The expected log likelihood, when each row's eta is normal."""

    def __init__(self, family, y, noise_scale):
        self.family, self.y, self.noise, self.shape = family, y, Variance(noise_scale), 1.0

    def expect(self, mean, variance):
        """Return it, and by row its slope in the mean and -2 times its slope in the variance."""
        y, n, signs = self.y, len(self.y), 2 * self.y - 1
        if self.family == "gaussian":
            precision, squares = self.noise.precision, ((y - mean) ** 2 + variance).sum()
            value = -(n * (LOG_2PI + self.noise.mean_log) + precision * squares) / 2
            return value, precision * (y - mean), np.full(n, precision)
        if self.family == "latent probit":  # the latent response's factor is a truncated normal
            log_cdf = log_ndtr(signs * mean)
            scores = signs * np.exp(-(mean**2 + LOG_2PI) / 2 - log_cdf)
            return (log_cdf - variance / 2).sum(), scores, np.ones(n)
        eta = mean + NODES[:, None] * np.sqrt(variance)
        log_prior = self.update_shape(eta) if self.family == "negative_binomial" else 0.0
        values, scores, weights = integrate(self.log_density, mean, variance)
        return values.sum() + log_prior, scores, weights

    def log_density(self, eta):
        if self.family == "poisson":
            return stats.poisson.logpmf(self.y, np.exp(eta))
        if self.family == "negative_binomial":
            return stats.nbinom.logpmf(self.y, self.shape, expit(np.log(self.shape) - eta))
        return {"probit": log_ndtr, "logit": log_expit}[self.family]((2 * self.y - 1) * eta)

    def update_shape(self, eta):
        """Take kappa at the mode of its logarithm, and return the log prior density there."""
        y, means = self.y, np.exp(eta)

        def slope(shape):
            by_node = (means - y) / (shape + means) - np.log1p(means / shape)
            by_row = digamma(y + shape) - digamma(shape) + MASSES @ by_node
            return by_row.sum() + 1 / shape - 1 / 1000

        largest = 30  # the prior makes a second, lower peak near its mean
        self.shape = brentq(slope, 0.01, largest, rtol=1e-9) if slope(largest) < 0 else largest
        return stats.expon.logpdf(self.shape, scale=1000) + np.log(self.shape)


class ScaledResponse(Response):
    """Student's t, gamma or Tweedie rows with precisions, whose parameters are point estimates.

    Each parameter is low + exp(x) or low + (high - low) expit(x), at the mode of x.
    """

    def __init__(self, family, y, noise_scale, precisions):
        super().__init__(family, y, noise_scale)
        self.precisions, self.unbounded = precisions, np.zeros(1 if family == "gamma" else 2)

    def parameters(self, x):
        """Return them, and the log prior density of x."""
        scale = np.exp(x[0] if self.family == "student_t" else x[0] / 2)  # sigma, or sqrt(phi)
        log_prior = stats.halfcauchy.logpdf(scale, scale=self.noise.scale) + np.log(scale)
        if self.family == "student_t":
            nu, law = 1 + np.exp(x[1]), stats.gamma(2, scale=10)
            return (scale, nu), log_prior + law.logpdf(nu) - law.logsf(1) + x[1]
        if self.family == "gamma":
            return (scale**2,), log_prior - np.log(2)
        power = 1.01 + 0.98 * expit(x[1])
        return (scale**2, power), log_prior - np.log(2) + stats.logistic.logpdf(x[1])

    def expect(self, mean, variance):
        by_row = getattr(self, self.family)

        def loss(x):
            parameters, log_prior = self.parameters(x)
            return -by_row(mean, variance, *parameters)[0].sum() - log_prior

        # A few steps are enough, since the sweeps go on until nothing rises.
        best = minimize(loss, self.unbounded, method="L-BFGS-B", options={"maxiter": 2})
        self.unbounded = best.x
        return -best.fun, *by_row(mean, variance, *self.parameters(best.x)[0])[1:]

    def student_t(self, mean, variance, sigma, nu):
        """A row is normal given its own Gamma(nu / 2, nu / 2) precision, which has a factor of q.

        Only the share (nu + 1) / (nu + 3) of eta's variance counts; see docs/internals.md.
        """
        share, unit, errors = (nu + 1) / (nu + 3), self.precisions / sigma**2, self.y - mean
        squares = unit * (errors**2 + share * variance)
        shape, rate = (nu + 1) / 2, (nu + squares) / 2
        own, log_own = shape / rate, digamma(shape) - np.log(rate)
        of_row = (log_own + np.log(unit) - LOG_2PI - own * squares) / 2
        of_own = nu / 2 * (np.log(nu / 2) - own) - gammaln(nu / 2) + (nu / 2 - 1) * log_own
        entropy = shape - np.log(rate) + gammaln(shape) + (1 - shape) * digamma(shape)
        return of_row + of_own + entropy, own * unit * errors, share * own * unit

    def gamma(self, mean, variance, dispersion):
        shape = self.precisions / dispersion
        return integrate(
            lambda eta: stats.gamma.logpdf(self.y, shape, scale=np.exp(eta) / shape), mean, variance
        )

    def tweedie(self, mean, variance, dispersion, power):
        """Sum over the Poisson number of gamma amounts."""
        counts, shape = np.arange(1, 61)[:, None], (2 - power) / (power - 1)
        positive, dispersions = self.y > 0, dispersion / self.precisions

        def rate_and_scale(eta):
            rate = np.exp((2 - power) * eta) / (dispersions * (2 - power))
            return rate, np.exp(eta) / (rate * shape)

        # The chances of the counts given y do not depend on eta, so the sum is needed only once.
        rate, scale = rate_and_scale(mean)
        terms = stats.poisson.logpmf(counts, rate) + stats.gamma.logpdf(
            np.where(positive, self.y, 1), counts * shape, scale=scale
        )
        series = np.where(positive, logsumexp(terms, axis=0) + rate + self.y / scale, 0)

        def log_density(eta):
            rate, scale = rate_and_scale(eta)
            return series - rate - self.y / scale

        return integrate(log_density, mean, variance)


def integrate(log_density, mean, variance):
    """Return each row's expectation, its slope in the mean and -2 times that in the variance."""
    sd = np.sqrt(variance)
    values = log_density(mean + NODES[:, None] * sd)
    # Stein's identities give the derivatives from the values.
    bends = MASSES * (NODES**2 - 1) @ values / variance
    return MASSES @ values, MASSES * NODES @ values / sd, -bends


def update_ratio(n_groups, squares, scale):
    """Return the mode of log tau, as tau, and the log prior density there.

    tau is the groups' variance over the noise's, and its root is Half-Cauchy(scale).
    """

    def slope(ratio):
        return (squares / ratio - n_groups + 1) / 2 - ratio / (ratio + scale**2)

    ratio = brentq(slope, 1e-9, 1e4)
    return ratio, np.log(np.sqrt(ratio) / (np.pi * scale * (1 + ratio / scale**2)))


def best_bound(matrix, members, offset, response, factors, intercept_sd, group_scale):
    """Climb until the bound is level. `members` holds the groups' indicators, if there are any."""
    (n, n_columns), n_groups = matrix.shape, members.shape[1]
    weights, pulls = np.ones(n), response.y - offset
    if response.family in ("poisson", "negative_binomial", "gamma", "tweedie"):
        pulls = np.log(response.y + 0.5) - offset
    mean, ratio, last = np.zeros(n_columns), 1.0, -np.inf
    for sweep in range(5000):
        # Under q the intercept is independent of the rest when the columns are centred like this.
        columns = matrix - np.append(0, weights @ matrix[:, 1:] / weights.sum())
        # Given the coefficients, the effects are N(levels - loadings @ coefficients, spreads).
        spreads = 1 / (weights @ members + response.noise.precision / ratio)
        levels = spreads * (pulls @ members)
        loadings = spreads[:, None] * (members.T * weights) @ columns
        net_columns = columns - members @ loadings
        curvature, pull = (columns.T * weights) @ net_columns, pulls @ net_columns

        intercept_variance = 1 / (curvature[0, 0] + intercept_sd**-2)
        mean[0] = intercept_variance * (pull[0] - curvature[0, 1:] @ mean[1:])
        bound, covariances = factors.update(curvature, pull, mean, sweep < N_HELD_SWEEPS)
        bound += normal_entropy(np.array([[intercept_variance]])) - np.log(intercept_sd)
        bound -= (LOG_2PI + (mean[0] ** 2 + intercept_variance) / intercept_sd**2) / 2

        covariance = block_diag(intercept_variance, *covariances)
        eta = offset + net_columns @ mean + members @ levels
        variances = ((net_columns @ covariance) * net_columns).sum(1)
        squares = ((levels - loadings @ mean) ** 2).sum() + np.vdot(loadings @ covariance, loadings)
        if response.family == "gaussian":  # the spreads are in proportion to sigma^2
            spreads *= response.noise.precision
            residual_squares = ((response.y - eta) ** 2 + variances).sum()
            bound += response.noise.update(n, residual_squares + squares / ratio)
            spreads /= response.noise.precision
        if n_groups:
            precision = response.noise.precision
            squares = precision * (squares + spreads.sum())
            ratio, log_prior = update_ratio(n_groups, squares, group_scale)
            bound += (
                log_prior + ((1 + np.log(precision * spreads / ratio)).sum() - squares / ratio) / 2
            )
        value, scores, weights = response.expect(eta, variances + members @ spreads)
        pulls = weights * (eta - offset) + scores
        if sweep > N_HELD_SWEEPS and abs(bound + value - last) < 1e-7:
            return bound + value
        last = bound + value
    raise RuntimeError("the reference did not converge")
