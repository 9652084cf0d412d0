"""Build another package's extension against the installed one, and check its draws."""

import importlib.util
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import gamselbayes
from gamselbayes._core import capi


@pytest.fixture(scope="module")
def draw(tmp_path_factory):
    if not shutil.which((sysconfig.get_config_var("CC") or "cl").split()[0]):
        pytest.skip("there is no C compiler")
    folder = tmp_path_factory.mktemp("downstream")
    shutil.copy(Path(__file__).with_name("downstream.pyx"), folder)
    # Cython searches sys.path, which is enough unless the installation is an editable one.
    root = Path(gamselbayes.__file__).parents[1]
    include_path = [] if root == Path(sysconfig.get_path("platlib")) else [str(root)]
    (folder / "setup.py").write_text(
        "from Cython.Build import cythonize\n"
        "from setuptools import Extension, setup\n"
        "module = Extension('downstream', ['downstream.pyx'], extra_compile_args=['-O0'])\n"
        f"setup(ext_modules=cythonize(module, language_level=3, include_path={include_path}))\n"
    )
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    built = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    path = folder / f"downstream{sysconfig.get_config_var('EXT_SUFFIX')}"
    spec = importlib.util.spec_from_file_location("downstream", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)

    def draw(count, seed, scale=1.0):
        module.fill(out := np.empty((count, 3)), seed, scale)
        return out.T

    return draw


def test_draws_follow_their_distributions(draw):
    truncated, inverse, sliced = draw(50_000, seed=1)
    assert stats.kstest(truncated, stats.truncnorm(1.5, 4, loc=1, scale=2).cdf).pvalue > 1e-3
    assert stats.kstest(inverse, stats.invgauss(2 / 5, scale=5).cdf).pvalue > 1e-3
    assert stats.kstest(sliced[20::10], stats.laplace(3).cdf).pvalue > 1e-3


def test_a_generator_seeds_the_stream_and_advances(draw):
    rng = np.random.default_rng(2)
    first, second = draw(5, rng), draw(5, rng)
    assert_array_equal(first, draw(5, np.random.default_rng(2)))
    assert not np.any(first == second)


@pytest.mark.parametrize("scale", [0.0, -1.0, np.inf, np.nan])
def test_bad_parameters_give_nan(draw, scale):
    assert np.isnan(draw(2, 0, scale)).all()


def test_a_bad_seed_raises(draw):
    with pytest.raises(ValueError, match="seed must be"):
        draw(1, "one")


def test_exported_signatures_never_change():
    """Extensions built against an earlier release look up exactly these."""
    prefix = "__pyx_t_11gamselbayes_5_core_4capi_"
    exported = {
        name: repr(capsule).split('"')[1].replace(prefix, "").replace("struct sampler_t", "S")
        for name, capsule in capi.__pyx_capi__.items()
    }
    frozen = {
        "new_sampler": "S *(PyObject *)",
        "free_sampler": "void (S *)",
        "truncated_normal": "double (S *, double, double, double, double)",
        "inverse_gaussian": "double (S *, double, double)",
        "slice_step": "double (S *, log_density_t, void *, double, double)",
    }
    assert {name: exported[name] for name in frozen} == frozen
