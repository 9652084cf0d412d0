"""Open a saved fit of any kind."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from gamselbayes._fit import Fit
from gamselbayes._results.model import Model
from gamselbayes._storage import fits
from gamselbayes._storage.archive import Content, read_archive


def load(path: str | PathLike[str]) -> Any:
    """Read a fit written by its `save`. No code in the file is ever run.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit, iprior.RegressionFit or iprior.ClassificationFit

    Raises
    ------
    ValueError
        If the file is damaged, is no saved fit, or comes from a newer release.
    """
    readers: dict[str, Mapping[int, Callable[[Content], Any]]] = {
        fits.FORMAT: fits.READERS,
        "gamselbayes.iprior": {1: _read_i_prior},
    }
    loaded = read_archive(path, readers)
    return Fit(loaded) if isinstance(loaded, Model) else loaded


def _read_i_prior(content: Content) -> Any:
    # On use, since it brings SciPy's optimisers.
    from gamselbayes.iprior import ClassificationFit, RegressionFit, _storage

    kind: Any = RegressionFit if content["posterior"]["type"] == "regression" else ClassificationFit
    return kind(*_storage.read(content))
