"""What the rest of the package asks of a family."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from gamselbayes._families.links import Identity, Link, Log
from gamselbayes._utils.strata import strata
from gamselbayes._utils.typing import Floats, Values

if TYPE_CHECKING:
    from gamselbayes._data.dataset import Dataset

# Values of the parameters by name, which broadcast against eta. Rows that are means of several
# observations also have their number, as "size".
Scalars: TypeAlias = Mapping[str, Any]
# Takes draws of eta shaped (row, draw), which it may overwrite, and returns draws of the response.
# Rows of a new group also come with the sd of its effect, which eta lacks.
Observer: TypeAlias = Callable[[Floats, Floats | None], Floats]

_SMALLEST_CHANCE = 1e-300


class Parameter(NamedTuple):
    """See gb_parameter in src_c/model/model.h."""

    name: str
    low: float = 0.0
    high: float = np.inf
    start: float = 1.0
    precision_power: float = 0.0  # a row of precision w has the value times w ** -this


class Tallies(NamedTuple):
    """See gb_tallies in src_c/model/model.h."""

    values: Floats
    precisions: Floats
    frequencies: Floats

    @classmethod
    def of(cls, data: Dataset, values: Floats) -> Tallies:
        """Count the rows by their precision and these values, in order of precision."""
        if data.precisions is None and data.frequencies is None:
            distinct, counts = np.unique(values, return_counts=True)
            return cls(distinct, np.ones(len(distinct)), counts.astype(np.float64))
        precisions = 1.0 if data.precisions is None else data.precisions
        pairs, places = np.unique(precisions + 1j * values, return_inverse=True)
        totals = np.bincount(places, data.frequencies).astype(np.float64)
        return cls(pairs.imag.copy(), pairs.real.copy(), totals)


class Family(ABC):
    """A law of the response given eta. Methods that take `data` read its response and offset."""

    name: str  # in the compiled core, in saved fits and in `simulate`
    link: Link
    parameters: tuple[Parameter, ...] = ()
    table: int | None = None  # the address of its gb_family, if that is compiled outside the core

    is_quadratic = False  # the cross-products are all that its likelihood needs
    has_latent = False  # it is quadratic given a latent response
    is_binary = False  # any two labels, which are coded 0 and 1
    is_discrete = False
    precision_is_factor = True  # on the log likelihood of eta; if not, its kernel reads it

    # What to do when a check fails. None turns a check off.
    for_outliers: str | None = "or fit with and without them"
    for_variance = "Fit the parts apart, or look for a missing predictor or offset"
    for_overdispersion: str | None = None

    @property
    def arguments(self) -> dict[str, str]:
        """Those of `select` that choose it."""
        return {"family": self.name}

    @property
    def is_additive(self) -> bool:
        """Whether the response is eta plus noise, so that the two share their units."""
        return isinstance(self.link, Identity)

    @property
    def has_log_link(self) -> bool:
        return isinstance(self.link, Log)

    @property
    def has_dispersion(self) -> bool:
        """Whether a parameter takes up the precisions' scale, so that only their ratios count."""
        return any(parameter.precision_power for parameter in self.parameters)

    def at_precision(self, scalars: Scalars, precision: Floats | float | None) -> Scalars:
        """Return the scalars of rows whose variance is divided by `precision`."""
        if precision is None:
            return scalars
        if not self.has_dispersion:
            return {**scalars, "size": precision}
        scaled = {p.name: scalars[p.name] / precision**p.precision_power for p in self.parameters}
        return {**scalars, **scaled}

    # Fitting

    def check(self, y: Floats, precisions: Floats | None, title: str) -> None:  # noqa: B027
        """Refuse responses outside its range."""

    def units(self, data: Dataset) -> tuple[float, float]:
        """Return the centre and scale of eta, which the engines fit without."""
        return 0.0, 1.0

    def standardise(self, y: Floats, center: float, scale: float) -> Floats:
        if (center, scale) == (0.0, 1.0):
            return y
        return y / np.exp(center) if self.has_log_link else (y - center) / scale

    def in_units(self, scalars: Scalars, center: float, scale: float) -> Scalars:
        """Take scalars from the standardised response back to the original one."""
        return {**scalars, "sigma": scale * scalars["sigma"]} if self.is_additive else scalars

    @abstractmethod
    def null_intercept(self, data: Dataset) -> float:
        """Return roughly the intercept of the model without predictors."""

    @abstractmethod
    def row_variance(self, data: Dataset) -> float:
        """Return the inverse of a row's information on eta, in the model without predictors."""

    def ceiling(self, data: Dataset) -> float:
        """See gb_observations in src_c/kernels/kernels.h."""
        return 0.0

    def tallies(self, data: Dataset) -> Tallies | None:
        return None

    def log_constant(self, data: Dataset) -> float:
        """Return what the compiled log likelihood leaves out, for a family without parameters."""
        return 0.0

    def doubt(self, scalars: Scalars) -> str | None:
        """Say why a fit with these standardised parameters cannot be trusted, if it cannot."""
        return None

    # Residuals, on the standardised scale

    @abstractmethod
    def scores(self, y: Floats, eta: Floats, scalars: Scalars) -> tuple[Floats, Floats]:
        """Return each row's slope of the log likelihood in eta, and the variance of that slope."""

    def normal_residuals(
        self, y: Floats, eta: Floats, scalars: Scalars, rng: np.random.Generator
    ) -> Floats:
        """Return the randomised quantile residuals of Dunn and Smyth (1996)."""
        above, reached = self.tail_chances(y, eta, scalars)
        tail = above + rng.random(len(y)) * (reached - above)
        return -ndtri(tail.clip(_SMALLEST_CHANCE, 1 - 1e-16))

    def tail_chances(self, y: Floats, eta: Floats, scalars: Scalars) -> tuple[Floats, Floats]:
        """Return the chances of a response above `y`, and of one at least as high."""
        raise NotImplementedError

    def allow_for(self, overdispersion: float, eta: Floats) -> Scalars:
        """Return scalars under which `tail_chances` has this much more variance."""
        return {}

    # New responses, in original units

    @abstractmethod
    def variance(self, mean: Floats, scalars: Scalars) -> Floats | float: ...

    @abstractmethod
    def draw(self, mean: Floats, scalars: Scalars, rng: np.random.Generator) -> Values: ...

    def quantiles(self, scalars: Scalars, count: int) -> Callable[[Floats], Floats]:
        """Return a function from `count` draws of eta a row to as many stratified responses."""
        raise NotImplementedError

    def observer(self, scalars: Scalars, count: int) -> Observer:
        respond, normal = self.quantiles(scalars, count), ndtri(strata(count, 0))
        return lambda eta, spread: respond(eta if spread is None else eta + normal * spread)
