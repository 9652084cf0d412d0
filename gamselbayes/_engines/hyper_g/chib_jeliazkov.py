"""The estimate of Chib and Jeliazkov (2001), a check on one model's Laplace approximation."""

import numpy as np

from gamselbayes._core import hyper_g as core
from gamselbayes._engines.hyper_g.problem import HyperGProblem
from gamselbayes._utils.typing import Floats

_WARMUP_SHARE = 0.05
_N_BATCHES = 20


def chib_jeliazkov(
    problem: HyperGProblem, degrees: Floats, n_draws: int, seed: np.random.SeedSequence
) -> Floats:
    """Return the log marginal likelihood and its Monte Carlo standard error.

    Let r be the likelihood times the prior, over the density q of an independence proposal.
    Detailed balance between any point, whose ratio is r*, and all others gives

        marginal likelihood = r* E_q[min(1, r / r*)] / E_posterior[min(1, r* / r)].
    """
    n_warmup = int(_WARMUP_SHARE * n_draws)
    rng = np.random.default_rng(seed.spawn(1)[0])
    log_ratios = rng.permutation(core.propose(problem, degrees, n_warmup + 2 * n_draws, seed))
    chain = _independence_chain(log_ratios[n_draws:], rng)
    pivot = np.median(chain[:n_warmup])
    leaving = np.exp(np.minimum(log_ratios[:n_draws] - pivot, 0))
    arriving = np.exp(np.minimum(pivot - chain[n_warmup:], 0))
    estimate = problem.log_constant + pivot + np.log(leaving.mean() / arriving.mean())
    return np.array([estimate, np.hypot(_relative_error(leaving), _relative_error(arriving))])


def _relative_error(draws: Floats) -> float:
    """Return that of their mean, by batch means."""
    means = [batch.mean() for batch in np.array_split(draws, _N_BATCHES)]
    return float(np.std(means, ddof=1) / np.sqrt(_N_BATCHES) / draws.mean())


def _independence_chain(log_ratios: Floats, rng: np.random.Generator) -> Floats:
    """Return the log ratio of each state of the Metropolis-Hastings chain with these proposals."""
    states, state = [], -np.inf
    slacks = rng.standard_exponential(len(log_ratios))
    for proposed, slack in zip(log_ratios.tolist(), slacks.tolist(), strict=True):
        if proposed + slack > state:
            state = proposed
        states.append(state)
    return np.array(states)
