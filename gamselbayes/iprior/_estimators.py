"""The scikit-learn estimators, which `gamselbayes.sklearn` exports."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from gamselbayes._partitioned import in_memory
from gamselbayes._tables.alignment import misaligned
from gamselbayes._tables.table import Table, open_table
from gamselbayes._utils.typing import Floats, Seed, Values
from gamselbayes._utils.warnings import DataWarning
from gamselbayes.iprior._classification import classify
from gamselbayes.iprior._kernels import KernelChoice
from gamselbayes.iprior._plan import Blocks
from gamselbayes.iprior._regression import regress


class _ScoresTogether:
    """It precedes scikit-learn's mixins, which would compute a Dask y apart from X."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R-squared of a regressor, or the accuracy of a classifier."""
        given = {"y": y, "sample_weight": sample_weight}
        X, given = in_memory(X, given, "predictions are returned in memory")
        return super().score(X, **given)  # type: ignore[misc]


class _IPrior(BaseEstimator):
    """What the two estimators share. Every parameter but `random_state` goes to the fit."""

    def _training(self, X: Any, y: Any) -> tuple[Any, Values]:
        X, given = in_memory(X, {"y": y}, "an I-prior needs all its rows at once")
        self._takes_tables, y = hasattr(X, "columns"), given["y"]
        if self._takes_tables:  # whole, since their text and categorical columns are welcome
            for note in misaligned(X, y=y):  # y is about to lose its index
                warnings.warn(note, DataWarning, stacklevel=3)
            X, y = validate_data(self, X, y, skip_check_array=True)
            y = check_array(y, dtype=None, ensure_2d=False, input_name="y", estimator=self)
            return X, column_or_1d(y, warn=True)
        return validate_data(self, X, y, ensure_min_samples=3)

    def _options(self) -> dict[str, Any]:
        options = self.get_params(deep=False)
        seed = options.pop("random_state")
        is_legacy = isinstance(seed, np.random.RandomState)
        return options | {"seed": int(seed.randint(2**31 - 1)) if is_legacy else seed}

    def _rows(self, X: Any) -> Table:
        """scikit-learn checks any names, and then columns go by position."""
        check_is_fitted(self)
        whole = self._takes_tables and hasattr(X, "columns")
        dtype = None if self._takes_tables else "numeric"
        X = validate_data(self, X, reset=False, skip_check_array=whole, dtype=dtype)
        return replace(open_table(X), named=False)


class IPriorRegressor(_ScoresTogether, RegressorMixin, _IPrior):
    """Kernel regression with an I-prior.

    Parameters
    ----------
    kernel, block, interactions, method, landmarks
        As in `gamselbayes.iprior.regress`.
    random_state : int, RandomState, SeedSequence or Generator, optional
        The seed for the landmarks of a block.

    Attributes
    ----------
    fit_ : gamselbayes.iprior.RegressionFit
        The whole result, with intervals and plots. It may hold training rows.
    n_features_in_, feature_names_in_
        As in every scikit-learn estimator.
    """

    def __init__(
        self,
        *,
        kernel: KernelChoice = "linear",
        block: Blocks = False,
        interactions: Iterable[Sequence[str]] = (),
        method: str = "direct",
        landmarks: int | None = None,
        random_state: Seed | np.random.RandomState = None,
    ) -> None:
        self.kernel, self.block, self.interactions = kernel, block, interactions
        self.method, self.landmarks, self.random_state = method, landmarks, random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Estimate the scales and the precision."""
        self.fit_ = regress(*self._training(X, y), **self._options())
        return self

    def predict(self, X: Any) -> Floats:
        """Return the posterior mean of the response."""
        rows = self._rows(X)
        return self.fit_.predict(rows)


class IPriorClassifier(_ScoresTogether, ClassifierMixin, _IPrior):
    """The I-probit classifier, for two or more classes.

    Parameters
    ----------
    kernel, block, interactions, precision, landmarks
        As in `gamselbayes.iprior.classify`, with `precision` in the order of `classes_`.
    random_state : int, RandomState, SeedSequence or Generator, optional
        The seed for the landmarks of a block.

    Attributes
    ----------
    classes_ : ndarray
        The classes, sorted.
    fit_ : gamselbayes.iprior.ClassificationFit
        The whole result, with intervals and plots. It may hold training rows.
    n_features_in_, feature_names_in_
        As in every scikit-learn estimator.
    """

    def __init__(
        self,
        *,
        kernel: KernelChoice = "linear",
        block: Blocks = False,
        interactions: Iterable[Sequence[str]] = (),
        precision: ArrayLike | None = None,
        landmarks: int | None = None,
        random_state: Seed | np.random.RandomState = None,
    ) -> None:
        self.kernel, self.block, self.interactions = kernel, block, interactions
        self.precision, self.landmarks, self.random_state = precision, landmarks, random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Maximise the variational bound."""
        X, y = self._training(X, y)
        check_classification_targets(y)
        self.fit_ = classify(X, y, **self._options())
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Return the posterior probabilities of `classes_`, one row a sample."""
        rows = self._rows(X)
        return self.fit_.predict_proba(rows)

    def predict(self, X: Any) -> Values:
        """Return the most probable class."""
        probabilities = self.predict_proba(X)
        return self.classes_[probabilities.argmax(axis=1)]
