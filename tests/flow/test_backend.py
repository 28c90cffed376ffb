"""Devices, and JAX's settings. JAX starts once in a process, so most of these tests start their own."""

import os
import subprocess
import sys
import textwrap

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from conftest import KERNELS, snakemake, written

from polyrhythm.flow.device import WIDTH, Kernel

# JAX finds this as it finds CUDA's plugin, and it fails as that does when another process holds the card.
BUSY_GPU = """
    from pathlib import Path
    from jax.extend.backend import register_backend_factory

    def client():
        Path(__file__).with_name("opened").touch()
        raise RuntimeError("the card is busy")

    def initialize():
        register_backend_factory("card", client, priority=400, fail_quietly=False)
"""


@pytest.fixture
def busy_gpu(tmp_path, monkeypatch):
    """The file that appears if a process that the test starts tries to open the GPU."""
    (plugins := tmp_path / "site" / "jax_plugins").mkdir(parents=True)
    written(plugins, BUSY_GPU, "card.py")
    monkeypatch.setenv("PYTHONPATH", str(plugins.parent), prepend=os.pathsep)
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    return plugins / "opened"


def python(script):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("XLA_")}
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_cpu_jobs_leave_the_gpu_alone(tmp_path, busy_gpu):
    """Both jobs of a reduction run kernels."""
    written(tmp_path, "studies: {weak: {parameters: {I: [0.43, 0.5]}, analyses: [reduction]}}", "my.yaml")
    snakemake(tmp_path, "results/studies/weak/reduction.nc", "--configfile", "my.yaml")
    assert (tmp_path / "results/studies/weak/reduction.nc").exists() and not busy_gpu.exists()


@pytest.mark.parametrize(
    ("device", "outcome"), [("auto", "Running on the CPU"), ("gpu", "finds no GPU here that it can use")]
)
def test_a_busy_gpu_is_named(busy_gpu, device, outcome):
    output = python(f"""
        from polyrhythm import InputError
        from polyrhythm.flow.device import use_device
        try:
            assert use_device("{device}") == "cpu"
        except InputError as error:
            print(error)
    """)
    assert busy_gpu.exists() and outcome in output and "the card is busy" in output


def test_the_api_leaves_a_notebooks_jax_as_it_was():
    python(f"""
        import os
        import jax
        import pytest

        os.environ["CC"] = "no compiler"  # or JAX would not be used at all
        jax.config.update("jax_compilation_cache_dir", "{KERNELS / "notebook"}")
        jax.config.update("jax_num_cpu_devices", 2)
        jax.config.update("jax_default_device", jax.devices("cpu")[1])
        jax.config.update("jax_debug_nans", True)
        jax.config.update("jax_numpy_rank_promotion", "raise")
        jax.config.update("jax_numpy_dtype_promotion", "strict")

        def settings():
            array = jax.numpy.ones(1)
            flags = [item for item in os.environ.items() if item[0].startswith(("JAX", "XLA", "CUDA"))]
            return {{name: jax.config.values[name] for name in names}}, flags, array.dtype, array.device

        names = list(jax.config.values)
        before = settings()

        import polyrhythm

        found = polyrhythm.run("basins", parameters=dict(I=0.5, g=0.02, eps=0.17), grid=2, device="cpu")
        assert found["period"].max() == pytest.approx(39.7632, rel=4e-4)
        assert settings() == before

        def interrupted(*arguments):
            raise KeyboardInterrupt

        from polyrhythm.flow.device import Compiled

        Compiled.__call__ = interrupted
        with pytest.raises(KeyboardInterrupt):
            polyrhythm.run("cell")
        assert settings() == before
    """)


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has a GPU")
def test_a_time_loop_compiles_to_one_function_with_no_flag():
    """The loop is too large for XLA to do so of its own accord."""
    kernel = Kernel(lambda y: jax.lax.fori_loop(0, 3, lambda _, y: jnp.sin(y), y))
    start = np.ones((WIDTH["cpu"], 1000), np.float32)
    np.testing.assert_allclose(kernel(start), np.sin(np.sin(np.sin(start))), rtol=1e-6)
    assert 'xla_cpu_small_call="true"' in kernel.block.compiled["cpu"].lower(start).compile().as_text()
    assert 'xla_cpu_small_call="true"' not in jax.jit(kernel.batched).lower(start).compile().as_text()


def test_what_cannot_be_one_function_still_runs():
    np.testing.assert_array_equal(Kernel(jnp.sort)(np.array([[3.0, 1, 2]])), [[1, 2, 3]])
