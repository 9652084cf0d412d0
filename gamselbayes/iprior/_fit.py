"""What the fits of `regress` and `classify` share."""

import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from gamselbayes._utils.arguments import check_probability
from gamselbayes._utils.layout import printable, text_table
from gamselbayes._utils.optional import require
from gamselbayes._utils.typing import Floats
from gamselbayes._utils.warnings import ConvergenceWarning, DataWarning, ExtrapolationWarning
from gamselbayes.iprior._class_posterior import ClassPosterior
from gamselbayes.iprior._columns import Training, describe_far_rows, read_rows
from gamselbayes.iprior._kernels import Kernel
from gamselbayes.iprior._maps import LandmarkMap
from gamselbayes.iprior._model import Model
from gamselbayes.iprior._regression_posterior import RegressionPosterior
from gamselbayes.iprior._storage import write

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Posterior = TypeVar("Posterior", RegressionPosterior, ClassPosterior)


def issue_warnings(
    training: Training, converged: bool, others: Sequence[Warning] = ()
) -> tuple[str, ...]:
    """Warn the caller's caller, and return the messages for the fit to keep."""
    found = [*map(DataWarning, training.notes), *others]
    if not converged:
        found.append(
            ConvergenceWarning(
                "the search stopped short of a maximum, so the estimates may be off; fix any "
                "estimated hurst or length, standardise the columns, use fewer terms, or use "
                'method="direct" in place of EM'
            )
        )
    for warning in found:
        warnings.warn(warning, stacklevel=3)
    return tuple(map(str, found))


class KernelFit(Generic[Posterior]):
    """The members that do not depend on the response."""

    def __init__(self, model: Model, posterior: Posterior) -> None:
        self._model = model
        self._posterior: Posterior = posterior

    @property
    def scales(self) -> dict[str, float]:
        """Each predictor's scale. Without interactions, changing all signs gives the same fit."""
        return dict(zip(self._model.expansion.names, self._model.scales.tolist(), strict=True))

    @property
    def kernels(self) -> dict[str, Kernel]:
        """Each predictor's kernel, with any estimated parameter filled in."""
        expansion = self._model.expansion
        return {name: of.kernel for name, of in zip(expansion.names, expansion.maps, strict=True)}

    @property
    def interactions(self) -> list[tuple[str, ...]]:
        """The predictors of each interaction."""
        names, terms = self._model.expansion.names, self._model.expansion.terms
        return [tuple(names[k] for k in term) for term in terms[len(names) :]]

    @property
    def n_rows(self) -> int:
        """The number of rows fitted."""
        return self._model.schema.n_rows

    @property
    def stored_rows(self) -> int:
        """How many training rows or landmarks of a predictor the fit, and its file, hold."""
        expansion = self._model.expansion
        if expansion.training is not None:
            return len(expansion.training)
        counts = (len(of.landmarks) for of in expansion.maps if isinstance(of, LandmarkMap))
        return max(counts, default=0)

    @property
    def converged(self) -> bool:
        """Whether the search ended at a maximum."""
        return self._model.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """The text of every warning that fitting gave."""
        return self._model.notes

    def plot(self, names: str | Iterable[str] | None = None, *, level: float = 0.95) -> "Figure":
        """Draw the prediction and its band along each column, with the others at typical values.

        Those are their medians or commonest levels. In a regression, a column that
        interacts with a factor gets a line for each level.

        Parameters
        ----------
        names : str or list of str, optional
            The columns to draw, a panel each; by default the first twelve.
        level : float
            The bands' probability.

        Returns
        -------
        matplotlib.figure.Figure
        """
        require("matplotlib", "plot")
        from gamselbayes.iprior._plot import plot_columns

        return plot_columns(self._model, self._posterior, names, check_probability("level", level))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit to a file for `gamselbayes.load`. It includes the `stored_rows`."""
        write(path, self._model, self._posterior)

    def _read(self, X: Any) -> Floats:
        x = read_rows(X, self._model.schema)
        if message := describe_far_rows(x, self._model.schema):
            warnings.warn(message, ExtrapolationWarning, stacklevel=3)
        return x

    def _summary(self, headline: str, header: list[str], rows: list[list[str]]) -> str:
        lines: list[str] = []
        if self.interactions:
            lines.append("Interactions: " + ", ".join(map(" * ".join, self.interactions)))
        if self.stored_rows:
            lines.append(f"The fit holds predictors' values from {self.stored_rows:,} rows.")
        lines += [f"Note: {note}" for note in self.notes]
        return "\n".join([headline, "", text_table(header, rows, n_left=2), *map(printable, lines)])

    def _scale_rows(self) -> list[list[str]]:
        def describe(kernel: Kernel) -> str:
            return ", ".join([kernel._name, *(f"{k} {v:.3g}" for k, v in vars(kernel).items())])

        return [
            [f"scale[{name}]", describe(self.kernels[name]), f"{scale:.4g}"]
            for name, scale in self.scales.items()
        ]
