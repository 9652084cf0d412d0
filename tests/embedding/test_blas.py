"""The limit on BLAS threads, forks amid a fit, and the BLAS that SciPy offers."""

import os
import shutil
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import pytest
from fresh_process import run_python

from gamselbayes._utils.caching import cached_property

# It reads the limits from the libraries themselves, since threadpoolctl 3.2 overlooks new ones.
LIMITS = """
    import ctypes, numpy.linalg._umath_linalg, scipy.linalg.cython_blas, threadpoolctl

    paths = [info["filepath"] for info in threadpoolctl.threadpool_info()]
    paths += [numpy.linalg._umath_linalg.__file__, scipy.linalg.cython_blas.__file__]
    names = [f"{a}openblas_get_num_threads{b}" for a in ("", "scipy_") for b in ("", "64_")]
    getters = [getattr(ctypes.CDLL(path), name, None) for path in paths for name in names]

    def limits():
        return {get() for get in getters if get is not None}
"""
REPLACE_ROUTINE = """
    import ctypes, sys
    from scipy.linalg import cython_blas, cython_lapack

    def capsule_function(name, result, *arguments):
        return ctypes.PYFUNCTYPE(result, *arguments)((f"PyCapsule_{name}", ctypes.pythonapi))

    pointer, text, anything = ctypes.c_void_p, ctypes.c_char_p, ctypes.py_object
    signature_of = capsule_function("GetName", text, anything)
    address_of = capsule_function("GetPointer", pointer, anything, text)
    new_capsule = capsule_function("New", anything, pointer, text, pointer)
"""


def run_after(preamble, script, *arguments):
    return run_python(textwrap.dedent(preamble) + textwrap.dedent(script), *arguments)


def test_the_limit_holds_in_any_thread_and_is_the_hosts_again_afterwards():
    script = """
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_limits
        import gamselbayes as gb
        from gamselbayes._search import fitting
        from gamselbayes._results.checks import recorded
        from gamselbayes._utils.threads import single_blas_thread

        if (host := limits()) != {2}:
            print("skip")
            raise SystemExit
        first, second, seen = ThreadPoolExecutor(1), ThreadPoolExecutor(1), []

        def spy_on(module, name):
            original = getattr(module, name)
            setattr(module, name, lambda *a, **k: (seen.append(limits()), original(*a, **k))[1])

        def fit():
            seen.clear()
            sample = gb.simulation.simulate(0, n=100, d=3)
            gb.select(sample.X, sample.y, seed=0)
            assert seen == [{1}, {1}], seen

        def limits_set_by_host():
            with threadpool_limits(1):
                return limits()

        spy_on(fitting, "build_design")
        spy_on(recorded, "chain_problems")
        settable = limits_set_by_host()
        fit()
        first.submit(fit).result()
        assert limits() == host
        assert second.submit(limits_set_by_host).result() == settable

        with threadpool_limits(2):  # from threadpoolctl 3.8, other threads can then set nothing
            first.submit(fit).result()
            assert limits() == host

        early, late = single_blas_thread(), single_blas_thread()
        first.submit(early.__enter__).result()
        second.submit(late.__enter__).result()
        first.submit(early.__exit__, None, None, None).result()
        assert limits() == {1}
        second.submit(late.__exit__, None, None, None).result()
        assert limits() == host

        with single_blas_thread():
            threadpool_limits(3)
            chosen = limits()
        assert limits() == {2 if count == 1 else count for count in chosen}
    """
    if run_after(LIMITS, script):
        pytest.skip("NumPy and SciPy have no OpenBLAS with two threads")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_children_forked_amid_a_fit_can_fit():
    script = """
        import os, signal, threading, time, warnings
        import gamselbayes as gb

        warnings.simplefilter("ignore")
        sample = gb.simulation.simulate(0, n=300, d=4, family="probit")

        def inclusion(n_draws):
            options = dict(n_warmup=20, n_draws=n_draws, n_chains=2, n_threads=2, seed=1)
            return gb.select(sample.X, sample.y, family="binomial", **options).inclusion

        def keep_fitting():
            while not finished.is_set():
                inclusion(200)

        host, expected, finished = limits(), inclusion(50), threading.Event()
        thread = threading.Thread(target=keep_fitting)
        thread.start()
        statuses = []
        for _ in range(25):
            time.sleep(0.01)
            if (child := os.fork()) == 0:
                signal.alarm(20)
                os._exit(0 if inclusion(50) == expected and limits() == host else 1)
            statuses.append(os.waitpid(child, 0)[1])
        finished.set()
        thread.join()
        assert statuses == [0] * 25, statuses
    """
    run_after(LIMITS, script)


def test_a_cached_property_holds_no_lock_that_a_child_could_inherit():
    both_inside = threading.Barrier(2, timeout=20)

    class Slow:
        @cached_property
        def value(self):
            both_inside.wait()
            return object()

    other = threading.Thread(target=lambda: Slow().value)
    other.start()
    slow = Slow()
    assert slow.value is slow.value
    other.join()


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
def test_limits_that_are_per_thread_reach_every_worker(tmp_path):
    source = Path(__file__).with_name("per_thread_blas.c")
    mocks = {tmp_path / "libmkl_rt.so": "-DMKL", tmp_path / "libopenblas.so": "-UMKL"}
    for path, flag in mocks.items():
        subprocess.run(["cc", "-shared", "-fPIC", flag, source, "-o", path], check=True)
    script = """
        import warnings
        from concurrent.futures import ThreadPoolExecutor

        mocks = [ctypes.CDLL(path) for path in sys.argv[1:]]
        signature = signature_of(cython_blas.__pyx_capi__["dsyrk"])
        for mock in mocks:
            inner, wrapper = cython_blas.__pyx_capi__["dsyrk"], ctypes.cast(mock.dsyrk, pointer)
            pointer.in_dll(mock, "real_dsyrk").value = address_of(inner, signature)
            cython_blas.__pyx_capi__["dsyrk"] = new_capsule(wrapper, signature, None)

        import gamselbayes as gb
        from gamselbayes._utils.threads import map_in_threads, single_blas_thread

        def counts(name):
            return [ctypes.c_int.in_dll(mock, name).value for mock in mocks]

        def limits(*_):
            return [mock.raw_limit() for mock in mocks]

        def limits_after_fit(**options):
            sample = gb.simulation.simulate(0, n=40_000, d=3, family="logit")
            options |= dict(family="binomial", link="logit", n_warmup=2, n_draws=2, n_threads=3)
            gb.select(sample.X, sample.y, seed=0, **options)
            return limits()

        warnings.simplefilter("ignore")
        host = limits()
        with single_blas_thread():
            assert ThreadPoolExecutor(1).submit(limits_after_fit, n_chains=2).result() == host
            assert map_in_threads(limits, range(2), 2) == [[1, 1]] * 2
        assert limits_after_fit() == host
        assert counts("n_threaded_calls") == [0, 0]
        if counts("n_calls") == [0, 0]:
            print("skip")
    """
    if run_after(REPLACE_ROUTINE, script, *mocks):
        pytest.skip("this build links a BLAS of its own")


def test_a_scipy_with_64_bit_integers_is_refused():
    script = """
        for module, name in ((cython_lapack, "dgesvd"), (cython_blas, "dgemm")):
            real = module.__pyx_capi__[name]
            wide = signature_of(real).replace(b"int *", b"int64_t *")
            address = address_of(real, signature_of(real))
            module.__pyx_capi__[name] = new_capsule(address, wide, None)
            try:
                import gamselbayes
                print("linked" if "cython_blas" not in vars(gamselbayes._core.columns) else "taken")
            except ImportError as error:
                print(error)
            module.__pyx_capi__[name] = real
    """
    first, second = run_after(REPLACE_ROUTINE, script).splitlines()
    if first == "linked":
        pytest.skip("this build links a BLAS of its own")
    assert first == second
    assert "64-bit" in first and "Install SciPy's wheel" in first
