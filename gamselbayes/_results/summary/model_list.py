"""The whole models of a hyper-g fit, and what they add up to."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self, SupportsIndex, TypeVar, overload

import numpy as np

from gamselbayes._engines.posterior import VisitedModels
from gamselbayes._utils.caching import cached_property
from gamselbayes._utils.layout import text_table
from gamselbayes._utils.typing import Floats, Values

Item = TypeVar("Item")

EFFECT_TYPES = ("zero", "linear", "nonlinear")
_N_SHOWN = 10


class Degrees(tuple[float, ...]):
    """Each predictor's degrees of freedom: 0 is absent, 1 linear, and more is smooth.

    It is a tuple in column order that can also be indexed by name, and ``dict(degrees)`` works.
    """

    _names: tuple[str, ...]

    def __new__(cls, degrees: Iterable[float], names: tuple[str, ...] = ()) -> Self:
        self = super().__new__(cls, degrees)
        self._names = names
        return self

    def __getitem__(self, key: str | SupportsIndex | slice) -> Any:
        return dict(self.items())[key] if isinstance(key, str) else super().__getitem__(key)

    def keys(self) -> tuple[str, ...]:
        return self._names

    def values(self) -> tuple[float, ...]:
        return tuple(self)

    def items(self) -> tuple[tuple[str, float], ...]:
        return tuple(zip(self._names, self, strict=True))


@dataclass(frozen=True)
class WholeModel:
    """One model, with its posterior probability among the models visited."""

    degrees: Degrees
    log_marginal_likelihood: float
    probability: float


@dataclass(frozen=True)
class RefinedModel:
    """A model whose degrees need not be whole. It lies off the grid, so has no probability."""

    degrees: Degrees
    log_marginal_likelihood: float


@dataclass(frozen=True)
class MetaModel:
    """All visited models that include exactly these predictors, whatever their degrees."""

    predictors: tuple[str, ...]
    probability: float


@dataclass(frozen=True)
class Pattern:
    """All visited models with these effect types, however smooth their curves."""

    effect_types: dict[str, str]
    probability: float


@dataclass(frozen=True)
class SampledEvidence:
    """A Monte Carlo estimate of the best model's log marginal likelihood."""

    log_marginal_likelihood: float
    standard_error: float


class _Ranking(Sequence[Item]):
    """A sequence, best first, that makes its items on demand since there can be millions."""

    _HEADER: ClassVar[tuple[str, ...]]

    def __init__(self, names: Sequence[str], probability: Floats, degrees: Values) -> None:
        self._names, self._probability = tuple(names), probability
        self._degrees = degrees  # of each item's model, or of one that it pools

    def _item(self, index: int) -> Item:
        raise NotImplementedError

    def _cells(self, item: Item) -> tuple[str, ...]:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self._probability)

    def __iter__(self) -> Iterator[Item]:
        return map(self._item, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        if isinstance(index, slice):
            return [self._item(position) for position in range(len(self))[index]]
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no model {index}, as there are {len(self):,}")
        return self._item(index)

    def __repr__(self) -> str:
        shown = zip(self[:_N_SHOWN], self._probability, strict=False)
        rows = [(*self._cells(item), f"{probability:.4f}") for item, probability in shown]
        more = f"\nand {len(self) - len(rows):,} more" if len(self) > len(rows) else ""
        return text_table((*self._HEADER, "probability"), rows) + more


class MetaModels(_Ranking[MetaModel]):
    """The meta-models, most probable first. Print it for the leading ones."""

    _HEADER = ("predictors",)

    def _item(self, index: int) -> MetaModel:
        return _meta_model(self._names, self._degrees[index], self._probability[index])

    def _cells(self, item: MetaModel) -> tuple[str, ...]:
        return (", ".join(item.predictors) or "(none)",)


class Patterns(_Ranking[Pattern]):
    """The patterns of effect types, most probable first. Print it for the leading ones."""

    _HEADER = ("linear", "nonlinear")

    def _item(self, index: int) -> Pattern:
        types = (EFFECT_TYPES[(d > 0) + (d > 1)] for d in self._degrees[index].tolist())
        return Pattern(dict(zip(self._names, types, strict=True)), float(self._probability[index]))

    def _cells(self, item: Pattern) -> tuple[str, ...]:
        types = item.effect_types
        return tuple(", ".join(n for n in types if types[n] == t) or "-" for t in self._HEADER)


class Models(_Ranking[WholeModel]):
    """The models that a hyper-g fit evaluated, most probable first. Print it for the leading ones.

    Each has `degrees`, `log_marginal_likelihood` and `probability`. To draw from one alone, fit
    again with ``prior=gamselbayes.priors.HyperG(degrees=model.degrees)``.
    """

    _HEADER = ("degrees", "log marginal likelihood")

    def __init__(self, names: Sequence[str], visited: VisitedModels, inclusion: Floats) -> None:
        super().__init__(names, visited.probability, visited.degrees)
        self._visited, self._inclusion = visited, inclusion

    def _item(self, index: int) -> WholeModel:
        return WholeModel(
            Degrees(self._degrees[index].tolist(), self._names),
            float(self._visited.log_marginal_likelihood[index]),
            float(self._probability[index]),
        )

    def _cells(self, item: WholeModel) -> tuple[str, ...]:
        degrees = ", ".join(f"{name} {d:g}" for name, d in item.degrees.items() if d)
        return degrees or "(none)", f"{item.log_marginal_likelihood:.2f}"

    @property
    def best(self) -> WholeModel:
        """The most probable model."""
        return self[0]

    @property
    def refined(self) -> RefinedModel:
        """The best model, with real degrees that maximise its marginal likelihood.

        After `Fit.within` it is still that of the whole fit.
        """
        degrees = Degrees(self._visited.refined_degrees.tolist(), self._names)
        return RefinedModel(degrees, self._visited.refined_log_marginal_likelihood)

    @property
    def chib_jeliazkov(self) -> SampledEvidence | None:
        """The check on the best model that `priors.HyperG` asked for, or None."""
        found = self._visited.chib_jeliazkov
        return None if found is None else SampledEvidence(*found.tolist())

    @cached_property
    def meta_models(self) -> MetaModels:
        """The models pooled by the predictors they include, most probable first."""
        return MetaModels(self._names, *self._pool(self._degrees > 0))

    @cached_property
    def patterns(self) -> Patterns:
        """The models pooled by which effects are zero, linear and nonlinear, likeliest first."""
        marks = np.hstack([self._degrees > 0, self._degrees > 1])
        return Patterns(self._names, *self._pool(marks))

    def _pool(self, marks: Values) -> tuple[Floats, Values]:
        """Pool the models whose marks agree. Return the pools' probabilities, and a member each."""
        packed = np.ascontiguousarray(np.packbits(marks, axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, examples, pools = np.unique(keys, return_index=True, return_inverse=True)
        probability = np.bincount(pools, self._probability).clip(max=1.0)
        order = np.argsort(-probability, kind="stable")
        return probability[order], self._degrees[examples[order]]

    @cached_property
    def median_meta_model(self) -> MetaModel:
        """The meta-model of the predictors whose inclusion probability exceeds one half."""
        included = self._inclusion[:, 0] > 0.5
        members = ((self._degrees > 0) == included).all(axis=1)
        return _meta_model(self._names, included, min(self._probability[members].sum(), 1.0))


def _meta_model(names: tuple[str, ...], included: Values, probability: float) -> MetaModel:
    return MetaModel(tuple(names[j] for j in np.flatnonzero(included)), float(probability))
