# Included by every module. Each links its own copy of the C library, and sets it up on import.

import ctypes
import os
import re

from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t

import numpy as np

from gamselbayes._utils.blas import thread_setters


cdef extern from "src_c/runtime/context.h" nogil:
    ctypedef enum gb_status:
        GB_OK, GB_NO_MEMORY, GB_STOPPED, GB_NUMERICAL
    ctypedef int gb_poll(void *listener, int64_t steps_done) noexcept nogil
    ctypedef void gb_thread_setter(int n_threads) noexcept nogil
    ctypedef struct gb_context:
        gb_status status
        gb_thread_setter **blas_setters
    void gb_context_open(gb_context *context, int n_threads, gb_poll *poll, void *listener)
    gb_status gb_context_close(gb_context *context)
    void *gb_allocate(gb_context *context, size_t count, size_t size)

cdef extern from "src_c/runtime/blas.h":
    const bint GB_BLAS_IS_LINKED
    int gb_bind_blas(void *(*find)(const char *name) noexcept)

cdef extern from "src_c/kernels/kernels.h":
    void gb_choose_kernels(const char *ceiling)


# The signature of a routine that takes only characters, doubles and 32-bit integers.
_LP64_SIGNATURE = re.compile(rb"void \(((char|int|double|\w+_d) \*(, )?)+\)")
_unusable = []


cdef void *_find_in_scipy(const char *name) noexcept:
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__).get(name.decode())
    if capsule is None:
        _unusable.append(f"SciPy lacks the routine {name.decode()}; upgrade SciPy")
        return NULL
    cdef const char *signature = PyCapsule_GetName(capsule)
    if not _LP64_SIGNATURE.fullmatch(signature):
        _unusable.append(
            "gamselbayes needs BLAS and LAPACK with 32-bit integers, but this SciPy was built "
            "with 64-bit ones (ILP64). Install SciPy's wheel from PyPI, or build SciPy with "
            "-Dcython-blas-abi=lp64, or build gamselbayes with -Dblas=scipy-openblas32"
        )
        return NULL
    return PyCapsule_GetPointer(capsule, signature)


if not GB_BLAS_IS_LINKED:
    from scipy.linalg import cython_blas, cython_lapack
if gb_bind_blas(_find_in_scipy):
    raise ImportError(_unusable[0])
gb_choose_kernels(os.environ.get("GAMSELBAYES_KERNELS", "").encode())


cdef class _Run:
    """A C context as a context manager, which raises what went wrong within it.

    While C runs, signals are handled and `on_poll(steps_done)` is called. An exception from either
    stops the computation.
    """

    cdef gb_context context
    cdef object on_poll, error

    def __init__(self, int n_threads=1, on_poll=None):
        self.on_poll = on_poll
        gb_context_open(&self.context, n_threads, _poll, <void *>self)
        if n_threads > 1:
            address = ctypes.addressof(thread_setters())  # cached, so it outlives the run
            self.context.blas_setters = <gb_thread_setter **><size_t>address

    cdef void *allocate(self, size_t count, size_t size) except NULL:
        cdef void *memory = gb_allocate(&self.context, count, size)
        if memory == NULL:
            raise MemoryError
        return memory

    def __enter__(self):
        return self

    def __exit__(self, kind, value, traceback):
        cdef gb_status status = gb_context_close(&self.context)
        if self.error is not None:
            raise self.error
        if status == GB_NO_MEMORY:
            raise MemoryError("the fit ran out of memory; use fewer predictors, levels or draws")
        if status == GB_NUMERICAL:
            raise np.linalg.LinAlgError(
                "a matrix factorisation failed; look for extreme values in the data"
            )


cdef int _poll(void *listener, int64_t steps_done) noexcept nogil:
    with gil:
        try:
            PyErr_CheckSignals()
            if (<_Run>listener).on_poll is not None:
                (<_Run>listener).on_poll(steps_done)
        except BaseException as error:
            (<_Run>listener).error = error
            return 1
    return 0


cdef inline double *_data(array) except? NULL:
    """The memory of a C-contiguous float64 array that the caller keeps alive; NULL for None."""
    if array is None or array.size == 0:
        return NULL
    if not array.flags.c_contiguous:
        raise ValueError("the compiled core needs C-contiguous arrays")
    cdef const double[::1] flat = array.reshape(-1)
    return <double *>&flat[0]


cdef inline const int32_t *_ints(array) except? NULL:
    """The same for int32."""
    if array is None or array.size == 0:
        return NULL
    if not array.flags.c_contiguous:
        raise ValueError("the compiled core needs C-contiguous arrays")
    cdef const int32_t[::1] flat = array.reshape(-1)
    return &flat[0]


cdef inline int _fill_key(seed, uint64_t *key) except -1:
    """Four words from a SeedSequence, for gb_seed."""
    for i, word in enumerate(seed.generate_state(4, np.uint64)):
        key[i] = word
    return 0
