"""Which prior supports what, and the way from a data set to its engine."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

from gamselbayes import priors
from gamselbayes._data.dataset import Dataset
from gamselbayes._data.resampling import in_standard_order, single_trials
from gamselbayes._engines import i_prior, limits
from gamselbayes._engines.blocks import adaptive, horseshoe, laplace_zero
from gamselbayes._engines.hyper_g import engine as hyper_g
from gamselbayes._engines.options import Options
from gamselbayes._engines.posterior import Posterior
from gamselbayes._families import FAMILIES, Family
from gamselbayes._search.growth import for_pilot
from gamselbayes._search.series_choice import by_correlation
from gamselbayes._search.view import Fitted
from gamselbayes._search.wanted_pairs import Wanted
from gamselbayes._terms.bases import spline
from gamselbayes._terms.bases.rule import BasisRule
from gamselbayes._terms.build import build_design
from gamselbayes._terms.design import Design
from gamselbayes._utils.arguments import check_choice
from gamselbayes._utils.threads import single_blas_thread

Prior: TypeAlias = (
    priors.Adaptive | priors.LaplaceZero | priors.Horseshoe | priors.HyperG | priors.IPrior
)

_ARGUMENTS = [family.arguments for family in FAMILIES.values()]
FAMILY_NAMES = tuple(dict.fromkeys(arguments["family"] for arguments in _ARGUMENTS))
LINKS = tuple(arguments["link"] for arguments in _ARGUMENTS if "link" in arguments)
_BASES = ("auto", "published")
_METHODS = ("mcmc", "mfvb", "exhaustive")


@dataclass(frozen=True)
class _Engine:
    prior: type
    fit: Callable[[Design, Dataset, Any, Options], Posterior]
    families: tuple[str, ...]  # of two links, the first is the default
    thresholds: Mapping[str, float | str]  # the default of each method it has
    features: tuple[str, ...] = ("groups",)  # the optional parts of a model that it takes
    curves: bool = True
    free_bases: bool = False  # not bound to those of a publication
    n_knots: int | None = None
    all_basis_columns: bool = False
    margin: float = spline.DEFAULT_MARGIN


_ENGINES = {
    "adaptive": _Engine(
        priors.Adaptive,
        adaptive.fit,
        tuple(FAMILIES),
        {"mcmc": 0.5, "mfvb": 0.5},
        features=(
            "groups",
            "several groupings",
            "weights",
            "trials",
            "autoregressive",
            "cyclic",
            "interactions",
            'missing="indicate"',
        ),
        free_bases=True,
    ),
    "laplace_zero": _Engine(
        priors.LaplaceZero, laplace_zero.fit, ("gaussian", "probit"), {"mcmc": 0.5, "mfvb": 0.1}
    ),
    "horseshoe": _Engine(
        priors.Horseshoe,
        horseshoe.fit,
        ("gaussian", "probit", "poisson", "negative_binomial"),
        {"mcmc": "kmeans"},
    ),
    "hyper_g": _Engine(
        priors.HyperG,
        hyper_g.fit,
        ("gaussian", "logit", "poisson"),
        {"mcmc": 0.5, "exhaustive": 0.5},
        features=("weights", "trials"),
        n_knots=4,
        all_basis_columns=True,
        margin=0.5,
    ),
    "i_prior": _Engine(
        priors.IPrior, i_prior.fit, ("gaussian",), {"mcmc": 0.5}, features=(), curves=False
    ),
}
PRIORS: dict[str, type] = {name: engine.prior for name, engine in _ENGINES.items()}


def prior_name(prior: Prior) -> str:
    return next(name for name, kind in PRIORS.items() if isinstance(prior, kind))


def default_threshold(prior: Prior, method: str) -> float | str:
    return _ENGINES[prior_name(prior)].thresholds[method]


def resolve(
    prior: object, family: str, link: str | None, method: str, features: Collection[str] = ()
) -> tuple[Prior, Family]:
    """Check that the combination is supported, and fill in its defaults."""
    if not isinstance(prior, tuple(PRIORS.values())):
        if not isinstance(prior, str):
            raise ValueError(
                f"prior must be a name such as 'adaptive', or an instance of a class in "
                f"gamselbayes.priors, not {prior!r}"
            )
        prior = PRIORS[check_choice("prior", prior, PRIORS)]()
    name = prior_name(cast(Prior, prior))
    engine = _ENGINES[name]
    chosen = _choose_family(name, family, link)
    if check_choice("method", method, _METHODS) not in engine.thresholds:
        other = next(key for key, option in _ENGINES.items() if method in option.thresholds)
        raise ValueError(
            f"prior={name!r} does not support method={method!r}; use method='mcmc' or "
            f"prior={other!r}"
        )
    _check_features(name, features)
    if "trials" in features and not chosen.is_binary:
        raise ValueError(f"trials applies to family='binomial' only; leave it out for {family!r}")
    if "autoregressive" in features and not chosen.is_quadratic:
        raise ValueError(
            f"autoregressive applies to family='gaussian' only; for {family!r}, add the previous "
            "response as a predictor"
        )
    return cast(Prior, prior), chosen


def _check_features(name: str, features: Collection[str]) -> None:
    for feature in features:
        if feature not in _ENGINES[name].features:
            raise ValueError(f"prior={name!r} does not support {feature}; use prior='adaptive'")


def _choose_family(prior: str, family: str, link: str | None) -> Family:
    check_choice("family", family, FAMILY_NAMES)
    named = [each for each in FAMILIES.values() if each.arguments["family"] == family]
    supported = [FAMILIES[name] for name in _ENGINES[prior].families if FAMILIES[name] in named]
    if link is not None:
        if len(named) == 1:
            raise ValueError(f"link applies to family='binomial' only; leave it out for {family!r}")
        check_choice("link", link, [each.link.name for each in named])
    for each in supported:
        if link in (None, each.link.name):
            return each
    wanted, remedy = f"family={family!r}", "prior='adaptive'"
    if supported:
        wanted, remedy = f"link={link!r}", f"link={supported[0].link.name!r} or {remedy}"
    raise ValueError(f"prior={prior!r} does not support {wanted}; use {remedy}")


def basis_rule(prior: Prior, basis: str, n_knots: int | None, n_basis: int | None) -> BasisRule:
    """Check the arguments that shape the bases, and fill in what the prior fixes."""
    engine = _ENGINES[prior_name(prior)]
    published = check_choice("basis", basis, _BASES) == "published" or not engine.free_bases
    if n_knots is None:
        n_knots = engine.n_knots
    spline.check_basis_size(
        n_knots if published or n_knots is not None else spline.MOST_KNOTS, n_basis
    )
    if n_basis is None and n_knots is not None and engine.all_basis_columns:
        n_basis = n_knots + 2
    return BasisRule(n_knots, n_basis, published, engine.margin)


def run(
    data: Dataset, prior: Prior, options: Options, *, rule: BasisRule, pairs: Wanted | None = None
) -> Fitted:
    engine = _ENGINES[prior_name(prior)]
    if len(data.group_sizes) > 1:  # which only the table could tell
        _check_features(prior_name(prior), ["several groupings"])
    if not engine.curves:
        data = replace(data, columns=tuple(replace(c, linear_only=True) for c in data.columns))
    if len(data.timelines) > 1:
        independent = replace(data, timelines=())
        pilot = run(independent, prior, for_pilot(options), rule=rule)
        data = replace(data, timelines=by_correlation(data.timelines, pilot))
    limits.check_memory(data, prior, options, rule)
    data = data.gathered()
    rows = in_standard_order(single_trials(data))
    with single_blas_thread():
        design = build_design(rows, rule, options.n_threads)
        if rule.grows or pairs:
            assert isinstance(prior, priors.Adaptive)
            fitted = adaptive.fit_and_grow(design, rows, prior, options, rule.grows, pairs)
        else:
            fitted = Fitted(design, engine.fit(design, rows, prior, options), rows)
    return fitted if rows is data else replace(fitted, data=data)
