"""Whole analyses on both back ends, and the command that compares a GPU with the CPU."""

import os

import jax
import numpy as np
import pytest
import xarray as xr

from polyrhythm import InputError
from polyrhythm.cli import dispatch
from polyrhythm.commands import check_gpu
from polyrhythm.flow.c.compiler import compiler
from polyrhythm.flow.contract import CHOICE
from polyrhythm.study.agreement import disagreements

WAVE, BACK = ("wave", 0.5, 40.0, 1 / 3, 1), ("wave", 0.5, 40.0, 2 / 3, 1)


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    monkeypatch.setenv(CHOICE, os.environ.get(CHOICE, ""))  # so that it is put back


def basins(*attractors):
    """At one point. An attractor is its name, fraction, period, lag and spikes."""
    name, fraction, period, lag, spikes = (np.array([each]) for each in zip(*attractors, strict=True))
    each = {"name": name, "fraction": fraction, "period": period, "full_period": period}
    cells = {"lag": lag[..., None], "spikes": spikes[..., None]}
    data = {key: (("I", "attractor", "cell")[: own.ndim], own) for key, own in (each | cells).items()}
    return xr.Dataset(data | {"status": ("I", ["ok"])}, {"I": [0.5]})


@pytest.mark.skipif(not compiler(), reason="no C compiler")
@pytest.mark.parametrize("kind", check_gpu.CASES)
def test_c_and_jax_find_the_same_attractors_and_fractions(kind):
    case = check_gpu.CASES[kind]
    case = case._replace(grid=case.grid // 2)
    in_c, in_jax = (case.basins(2, "cpu", back_end) for back_end in ("c", "jax"))
    assert list(disagreements(in_c, in_jax)) == []
    assert (in_c["status"] == "ok").all() and ((in_c["fraction"] > 0.02).sum("attractor") > 1).any()
    assert (in_c["spikes"] > in_c["bursts"]).any() == (kind == "bursting")


@pytest.mark.parametrize(
    ("other", "count"),
    [
        ([BACK, WAVE, ("", 0, np.nan, np.nan, 0)], 0),
        ([WAVE, ("wave", 0.49, 40.01, 0.667, 1), ("unresolved", 0.01, np.nan, np.nan, 0)], 0),
        ([WAVE, ("wave", 0.48, 40.0, 2 / 3, 1), ("unresolved", 0.02, np.nan, np.nan, 0)], 2),
        ([WAVE, BACK, ("synchrony", 0.001, 40.0, 0, 1)], 1),
        ([WAVE, ("wave", 0.5, 40.2, 2 / 3, 1)], 2),
        ([WAVE, ("wave", 0.5, 40.0, 0.67, 1)], 2),
        ([WAVE, ("wave", 0.5, 40.0, 2 / 3, 2)], 2),
    ],
)
def test_what_counts_as_a_disagreement(other, count):
    pair = basins(WAVE, BACK), basins(*other)
    assert len(list(disagreements(*pair))) == len(list(disagreements(*pair[::-1]))) == count


@pytest.mark.parametrize(("in_jax", "status"), [([BACK, WAVE], 0), ([WAVE], 1)])
def test_the_command_times_each_circuit_and_fails_on_a_disagreement(monkeypatch, capsys, in_jax, status):
    found = {"": basins(WAVE, BACK), "jax": basins(*in_jax)}
    monkeypatch.setattr(check_gpu, "run", lambda *_, **__: found[os.environ[CHOICE]])
    assert dispatch(["check-gpu", "--device", "cpu"]) == status
    printed = capsys.readouterr().out
    assert all(f"\n{kind} " in printed for kind in check_gpu.CASES)
    assert ("I = 0.5: wave, of period 40: 0.500 against missing" in printed) == bool(status)


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has a GPU")
def test_without_a_gpu_the_command_says_what_to_install():
    with pytest.raises(InputError, match=r"check-gpu: JAX finds no GPU.*jax\[cuda12\].*JAX says: \w"):
        dispatch(["check-gpu"])
