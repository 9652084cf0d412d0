"""Find the functions by which each loaded BLAS gets and sets its number of threads.

OpenBLAS and MKL are called directly. Through threadpoolctl, the release would decide whether a
limit is the process's or the thread's, and from 3.8 only one thread at a time could set OpenBLAS's.
"""

import ctypes
import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

# These link the BLAS of NumPy, SciPy and the core, whose names threadpoolctl knows only from 3.5.
_MODULES_WITH_BLAS = (
    "numpy.linalg._umath_linalg",
    "scipy.linalg.cython_blas",
    "gamselbayes._core.columns",
)
_OPENBLAS_AFFIXES = tuple(product(("", "scipy_"), ("", "64_", "_64")))
_OPENBLAS_ON_OPENMP = 2


class Control(NamedTuple):
    get: Callable[[], int]
    set: Callable[[int], Any]
    per_thread: bool = False
    set_returns_previous: bool = False  # as MKL's, whose 0 means "follow the process"

    def limit(self) -> int:
        """Allow one thread, and return the argument of `set` that undoes this."""
        before = self.get()
        returned = self.set(1)
        return returned if self.set_returns_previous else before


@cache
def controls() -> tuple[Control, ...]:
    found: dict[int | None, Control] = {}
    others = []
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        if library.internal_api in ("openblas", "mkl"):
            found |= _by_address(library.dynlib)
        elif library.get_num_threads() is not None:
            others.append(Control(library.get_num_threads, library.set_num_threads))
    for name in _MODULES_WITH_BLAS:
        if path := getattr(sys.modules.get(name), "__file__", None):
            found |= _by_address(ctypes.CDLL(path))
    return (*found.values(), *others)


@cache
def thread_setters() -> ctypes.Array[ctypes.c_void_p]:
    """Return the C functions that limit the calling thread alone, ending with a null pointer."""
    addresses = [_address(control.set) for control in controls() if control.per_thread]
    return (ctypes.c_void_p * (len(addresses) + 1))(*addresses)


def _by_address(library: ctypes.CDLL) -> dict[int | None, Control]:
    return {_address(control.set): control for control in _exported(library)}


def _exported(library: ctypes.CDLL) -> Iterator[Control]:
    """Search a library and, except on Windows, those that it links."""
    if hasattr(library, "MKL_Set_Num_Threads_Local"):
        get, set_local = library.MKL_Get_Max_Threads, library.MKL_Set_Num_Threads_Local
        yield Control(get, set_local, per_thread=True, set_returns_previous=True)
    for prefix, suffix in _OPENBLAS_AFFIXES:
        get_layer, get_count, set_count = (
            getattr(library, f"{prefix}openblas_{name}{suffix}", None)
            for name in ("get_parallel", "get_num_threads", "set_num_threads")
        )
        if get_layer is None or get_count is None or set_count is None:
            continue
        if get_layer() == _OPENBLAS_ON_OPENMP and hasattr(library, "omp_set_num_threads"):
            yield Control(library.omp_get_max_threads, library.omp_set_num_threads, per_thread=True)
        else:
            yield Control(get_count, set_count)


def _address(function: Any) -> int | None:
    return ctypes.cast(function, ctypes.c_void_p).value
