"""Hyper-g splines: find the probable models, then draw from them. See docs/hyper-g.md."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from gamselbayes._core import hyper_g as core
from gamselbayes._data.dataset import Dataset
from gamselbayes._engines import limits
from gamselbayes._engines.chains import OnPoll, run_chains
from gamselbayes._engines.hyper_g import space
from gamselbayes._engines.hyper_g.chib_jeliazkov import chib_jeliazkov
from gamselbayes._engines.hyper_g.problem import HyperGProblem, build_hyper_g_problem, tune
from gamselbayes._engines.posterior import SampledPosterior, VisitedModels
from gamselbayes._spec.options import Options
from gamselbayes._terms.design import Design
from gamselbayes._utils.typing import Floats, Values
from gamselbayes.priors import HyperG

_FEWEST_STEPS, _MOST_STEPS = 100_000, 1_000_000
_WORK = 6 * 10**10
_MODELS_AT_ONCE = 2**14
_BYTES_PER_VISIT = 100  # beside the degrees: the hash table, the values, and their sorted copies


class _Evaluated(NamedTuple):
    degrees: Values
    log_evidence: Floats
    log_prior: Floats


def fit(design: Design, data: Dataset, prior: HyperG, options: Options) -> SampledPosterior:
    fixed = None if prior.degrees is None else space.read_degrees(design, prior.degrees)
    highest = space.highest_levels(design, prior) if fixed is None else []
    if options.method == "exhaustive":
        space.check_enumerable(highest, data.family)
    if prior.chib_jeliazkov is not None and data.family.is_quadratic:
        raise ValueError(
            "chib_jeliazkov checks an approximation, and Gaussian marginal likelihoods are exact; "
            "leave it out"
        )
    problem = build_hyper_g_problem(design, data, prior, options.n_threads)
    searching, drawing, checking = (replace(options, seed=seed) for seed in options.seed.spawn(3))

    if fixed is not None and not np.isfinite(core.evaluate(problem, fixed[np.newaxis])[0][0]):
        raise ValueError(
            "degrees includes predictors that are collinear, or too many for the rows; "
            "give some of them the degree 0"
        )
    start = core.climb(problem) if fixed is None else fixed
    problem = tune(problem, design, data, start)
    frequencies = None
    if fixed is not None:
        evaluated = _Evaluated(fixed[np.newaxis], *core.evaluate(problem, fixed[np.newaxis]))
    elif options.method == "exhaustive":
        evaluated = _enumerate(highest, problem, searching)
    else:
        n_steps = prior.n_steps or _default_steps(data)
        evaluated, frequencies = _search(highest, problem, start, n_steps, searching)
    models = _rank(design, problem, evaluated)
    if prior.chib_jeliazkov is not None:
        best = models.degrees[0].astype(np.float64)
        estimate = chib_jeliazkov(problem, best, prior.chib_jeliazkov, checking.seed)
        models = replace(models, chib_jeliazkov=estimate)

    inclusion = models.inclusion()
    coefficients, sigmas = _draw(problem, models, drawing)
    if frequencies is None:
        frequencies = np.tile(inclusion, (*sigmas.shape, 1, 1))
    scalars = {"sigma": sigmas} if problem.rows is None else {}
    inclusion, frequencies = design.by_block(inclusion), design.by_block(frequencies)
    return SampledPosterior(inclusion, coefficients, frequencies, scalars, models=models)


def _default_steps(data: Dataset) -> int:
    """Return the paper's million, or fewer where new models are both many and costly."""
    if data.family.is_quadratic:
        return _MOST_STEPS
    affordable = _WORK // ((data.n_rows + 500) * len(data.columns) ** 2)
    return min(max(affordable, _FEWEST_STEPS), _MOST_STEPS)


def _enumerate(highest: list[int], problem: HyperGProblem, options: Options) -> _Evaluated:
    count = space.count_models(highest)
    degrees = np.empty((count, len(highest)), dtype=np.float64 if problem.n_between else np.uint8)
    evaluated = _Evaluated(degrees, np.empty(count), np.empty(count))
    n_shares = min(options.n_threads, count)

    # Dealing the models out in turn gives every thread as many large ones.
    def run_share(share: int, _: np.random.SeedSequence, on_poll: OnPoll) -> None:
        numbers = range(share, count, n_shares)
        for done in range(0, len(numbers), _MODELS_AT_ONCE):
            some = numbers[done : done + _MODELS_AT_ONCE]
            part = slice(some.start, some.stop, some.step)
            levels = space.numbered_models(highest, some)
            degrees[part] = space.degrees_at(levels, problem.n_between)
            evaluated.log_evidence[part], evaluated.log_prior[part] = core.evaluate(
                problem, degrees[part].astype(np.float64), _after(done, on_poll)
            )

    run_chains(run_share, replace(options, n_chains=n_shares), -(-count // n_shares))
    return evaluated


def _after(n_earlier: int, on_poll: OnPoll) -> OnPoll:
    return lambda n_done: on_poll(n_earlier + n_done)


def _search(
    highest: list[int], problem: HyperGProblem, start: Floats, n_steps: int, options: Options
) -> tuple[_Evaluated, Floats]:
    """Return the models that any chain evaluated, and the time each spent with each part."""
    capacity = min(n_steps + 1, space.count_models(highest))
    bytes_per_degree = 17 if problem.n_between else 2  # a level, and its sorted copies
    limits.check_fits(
        float(options.n_chains * capacity * (_BYTES_PER_VISIT + bytes_per_degree * len(start))),
        f"up to {options.n_chains * capacity:,} models",
        "lower n_chains, or n_steps in priors.HyperG",
    )
    frequencies = np.zeros((options.n_chains, options.n_draws, len(start), 2))

    def run_one(chain: int, seed: np.random.SeedSequence, on_poll: OnPoll) -> tuple[Values, ...]:
        # Chains that agree from both starts are unlikely to be stuck.
        first = np.zeros_like(start) if chain % 2 else start
        hashes, levels, *values = core.search(
            problem, first, n_steps, capacity, frequencies[chain], seed, on_poll
        )
        return hashes, space.degrees_at(levels, problem.n_between), *values

    chains = run_chains(run_one, options, n_steps)
    if len(chains) == 1:
        return _Evaluated(*chains[0][1:]), frequencies
    hashes, *parts = map(np.concatenate, zip(*chains, strict=True))
    distinct = np.unique(hashes, return_index=True)[1]
    return _Evaluated(*(part[distinct] for part in parts)), frequencies


def _rank(design: Design, problem: HyperGProblem, evaluated: _Evaluated) -> VisitedModels:
    log_posterior = evaluated.log_evidence + evaluated.log_prior
    order = np.argsort(-log_posterior, kind="stable")[: np.isfinite(log_posterior).sum()]
    degrees = evaluated.degrees[order]
    refined, evidence = space.refine(
        design, degrees[0].astype(np.float64), lambda models: core.evaluate(problem, models)[0]
    )
    return VisitedModels(
        degrees,
        evaluated.log_evidence[order] + problem.log_constant,
        softmax(log_posterior[order]),
        refined,
        evidence + problem.log_constant,
    )


def _draw(problem: HyperGProblem, models: VisitedModels, options: Options) -> tuple[Floats, Floats]:
    """Return draws of the coefficients and of sigma, averaged over the models."""
    n_draws, cumulative = options.n_draws, np.cumsum(models.probability)

    def run_one(_: int, seed: np.random.SeedSequence, on_poll: OnPoll) -> tuple[Floats, Floats]:
        rng = np.random.default_rng(seed.spawn(1)[0])
        # Evenly spaced points give each model its share of the draws to within one.
        points = (rng.permutation(n_draws) + rng.random()) / n_draws * cumulative[-1]
        chosen = np.searchsorted(cumulative[:-1], points, side="right")
        distinct, counts = np.unique(chosen, return_counts=True)
        coefficients, sigmas = core.draw(
            problem,
            models.degrees[distinct].astype(np.float64),
            counts.astype(np.int32),
            options.n_warmup,
            options.thin,
            seed,
            on_poll,
        )
        if problem.to_design is not None:
            coefficients = coefficients @ problem.to_design
        # Mix the models, but keep each one's draws in order, so that diagnostics see its chain.
        places = np.argsort(np.argsort(chosen, kind="stable"))
        return coefficients[places], sigmas[places]

    chains = run_chains(run_one, replace(options, progress=None), n_draws)
    coefficients, sigmas = map(np.stack, zip(*chains, strict=True))
    return coefficients, sigmas
