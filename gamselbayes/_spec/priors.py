"""What each prior supports, and the defaults that it brings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from gamselbayes import priors
from gamselbayes._families import FAMILIES, Family
from gamselbayes._terms.bases import spline
from gamselbayes._terms.bases.rule import BasisRule
from gamselbayes._utils.arguments import check_choice, check_probability

Prior: TypeAlias = (
    priors.Adaptive | priors.LaplaceZero | priors.Horseshoe | priors.HyperG | priors.IPrior
)

_ARGUMENTS = [family.arguments for family in FAMILIES.values()]
FAMILY_NAMES = tuple(dict.fromkeys(arguments["family"] for arguments in _ARGUMENTS))
LINKS = tuple(arguments["link"] for arguments in _ARGUMENTS if "link" in arguments)
BASES = ("auto", "published")
METHODS = ("mcmc", "mfvb", "exhaustive")
EXTRAPOLATIONS = ("cautious", "plain")


@dataclass(frozen=True)
class Traits:
    """One prior's. None stands for all families, or for all of the optional parts of a model."""

    name: str
    prior: type
    thresholds: Mapping[str, float | str]  # the default of each method that it has
    families: tuple[str, ...] | None = None  # of two links, the first is the default
    features: tuple[str, ...] | None = None
    is_published: bool = True  # and so bound to its publication's bases and predictions
    has_curves: bool = True
    has_indicators: bool = True  # or else its "probabilities" are shrinkage weights
    n_knots: int | None = None  # if it fixes them, and takes all their columns
    margin: float = spline.DEFAULT_MARGIN

    def check_method(self, method: str) -> str:
        if check_choice("method", method, METHODS) not in self.thresholds:
            other = next(each.name for each in PRIORS.values() if method in each.thresholds)
            raise ValueError(
                f"prior={self.name!r} does not support method={method!r}; use method='mcmc' or "
                f"prior={other!r}"
            )
        return method

    def check_features(self, features: Collection[str]) -> None:
        for feature in features:
            if self.features is not None and feature not in self.features:
                raise ValueError(
                    f"prior={self.name!r} does not support {feature}; use prior='adaptive'"
                )

    def family(self, family: str, link: str | None) -> Family:
        check_choice(
            "family", family, dict.fromkeys(f.arguments["family"] for f in FAMILIES.values())
        )
        named = [each for each in FAMILIES.values() if each.arguments["family"] == family]
        supported = [FAMILIES[key] for key in self.families or FAMILIES if FAMILIES[key] in named]
        if link is not None:
            if len(named) == 1:
                raise ValueError(
                    f"link applies to family='binomial' only; leave it out for {family!r}"
                )
            check_choice("link", link, [each.link.name for each in named])
        for each in supported:
            if link in (None, each.link.name):
                return each
        wanted, remedy = f"family={family!r}", "prior='adaptive'"
        if supported:
            wanted, remedy = f"link={link!r}", f"link={supported[0].link.name!r} or {remedy}"
        raise ValueError(f"prior={self.name!r} does not support {wanted}; use {remedy}")

    def threshold(self, threshold: float | str | None, method: str) -> float | str:
        if threshold is None:
            return self.thresholds[method]
        if not isinstance(threshold, str):
            return check_probability("threshold", threshold)
        if threshold not in self.thresholds.values():
            raise ValueError(
                'threshold must be a number between 0 and 1, or "kmeans" with prior="horseshoe"; '
                f"got {threshold!r}"
            )
        return threshold

    def extrapolation(self, extrapolation: str | None) -> str:
        if extrapolation is None:
            return "plain" if self.is_published else "cautious"
        return check_choice("extrapolation", extrapolation, EXTRAPOLATIONS)

    def bases(self, basis: str, n_knots: int | None, n_basis: int | None) -> BasisRule:
        published = check_choice("basis", basis, BASES) == "published" or self.is_published
        knots = self.n_knots if n_knots is None else n_knots
        spline.check_basis_size(
            knots if published or knots is not None else spline.MOST_KNOTS, n_basis
        )
        if n_basis is None and knots is not None and self.n_knots is not None:
            n_basis = knots + 2
        return BasisRule(knots, n_basis, published, self.margin)


PRIORS = {
    each.name: each
    for each in (
        Traits("adaptive", priors.Adaptive, {"mcmc": 0.5, "mfvb": 0.5}, is_published=False),
        Traits(
            "laplace_zero",
            priors.LaplaceZero,
            {"mcmc": 0.5, "mfvb": 0.1},
            families=("gaussian", "probit"),
            features=("groups",),
        ),
        Traits(
            "horseshoe",
            priors.Horseshoe,
            {"mcmc": "kmeans"},
            families=("gaussian", "probit", "poisson", "negative_binomial"),
            features=("groups",),
            has_indicators=False,
        ),
        Traits(
            "hyper_g",
            priors.HyperG,
            {"mcmc": 0.5, "exhaustive": 0.5},
            families=("gaussian", "logit", "poisson"),
            features=("weights", "trials"),
            n_knots=4,
            margin=0.5,
        ),
        Traits(
            "i_prior",
            priors.IPrior,
            {"mcmc": 0.5},
            families=("gaussian",),
            features=(),
            has_curves=False,
        ),
    )
}


def read_prior(prior: object) -> Prior:
    """Take a name or an instance."""
    if isinstance(prior, Prior):
        return prior
    if not isinstance(prior, str):
        raise ValueError(
            f"prior must be a name such as 'adaptive', or an instance of a class in "
            f"gamselbayes.priors, not {prior!r}"
        )
    return PRIORS[check_choice("prior", prior, PRIORS)].prior()


def traits_of(prior: Prior) -> Traits:
    return next(each for each in PRIORS.values() if isinstance(prior, each.prior))
