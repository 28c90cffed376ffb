"""The generated Fortran, and finding AUTO."""

import ctypes
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from conftest import ROOT

from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.fortran import fortran
from polyrhythm.circuit.load import load_circuit
from polyrhythm.circuit.model import Onset, System, parameter_symbols, state_symbols
from polyrhythm.circuit.parse import BUILTINS
from polyrhythm.continuation.auto.install import MISSING, find_auto
from polyrhythm.continuation.auto.monodromy import monodromy
from polyrhythm.continuation.auto.program import Model, Program
from polyrhythm.errors import InputError

needs_auto = pytest.mark.skipif(find_auto() is None, reason=MISSING)


def jacobians(program, state, point):
    """In the state and then in the parameters."""
    parts = [np.empty((len(state), len(each)), order="F") for each in (state, point)]
    for routine, part in zip(
        (program.library.state_jacobian, program.library.parameter_jacobian), parts, strict=True
    ):
        routine(state.tobytes(), point.tobytes(), ctypes.c_void_p(part.ctypes.data))
    return parts


def assert_agrees(system, state, point, folder):
    program = Program(system, folder)
    np.testing.assert_allclose(program.rates(state, point), velocity(system, state, point), rtol=1e-11)
    both = np.r_[state, point]
    ahead, behind = (both + way * 1e-7 * np.eye(len(both)) for way in (1, -1))
    change = velocity(system, *np.hsplit(ahead, [len(state)])) - velocity(
        system, *np.hsplit(behind, [len(state)])
    )
    jacobian = np.hstack(jacobians(program, state, point))
    np.testing.assert_allclose(jacobian, change.T / 2e-7, rtol=1e-6, atol=1e-7)
    return program


@needs_auto
@pytest.mark.parametrize("name", ["fitzhugh_nagumo", "leech", "theta2", "four_cell"])
def test_jacobians_match_finite_differences(name, tmp_path):
    circuit = load_circuit(name)
    state = circuit.network.start + 0.01 * np.random.default_rng(0).normal(size=len(circuit.network.start))
    point = np.array(list(circuit.defaults.values()))
    program = assert_agrees(circuit.network, state, point, tmp_path)
    for extreme in (-1e4, 1e4):
        assert np.isfinite(jacobians(program, state + extreme, point)[0]).all()


@needs_auto
def test_every_function_in_a_large_system(tmp_path):
    y, p = state_symbols(32), parameter_symbols(32)
    rates = [
        function.build(*(y[k] * p[k], y[k + 1] - 1, y[k + 2])[: function.arity])
        for k, function in enumerate(BUILTINS.values())
    ]
    rates += [sum(sp.sin(a - y[0]) * b for a, b in zip(y, p, strict=True))] * (32 - len(rates))
    names = tuple(f"end; call system('{k}')" for k in range(32))
    system = System(names, names, tuple(rates), (0.0,) * 32, (Onset(0, 0.0),))
    assert "system" not in fortran(system)
    assert_agrees(system, *np.random.default_rng(1).uniform(0.2, 0.9, (2, 32)), tmp_path)


def test_missing_auto_is_one_message(fhn, monkeypatch, tmp_path):
    monkeypatch.setenv("POLYRHYTHM_AUTO", "none")
    assert find_auto() is None
    with pytest.raises(InputError, match="make env"):
        Program(fhn.network, tmp_path)
    result = subprocess.run([ROOT / "envs/install_auto.sh", tmp_path], capture_output=True, text=True)
    assert result.returncode == 0 and "AUTO_DIR" in result.stderr


def test_auto_without_a_compiler_counts_as_missing(monkeypatch, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/main.o").touch()
    monkeypatch.delenv("POLYRHYTHM_AUTO", raising=False)
    monkeypatch.setenv("AUTO_DIR", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_auto(tmp_path) is None
    (tmp_path / "gfortran").write_text("#!/bin/sh\n")
    (tmp_path / "gfortran").chmod(0o755)
    assert find_auto(tmp_path).folder == tmp_path


def test_imports_stay_light():
    code = (
        "import sys, polyrhythm.continuation.auto.install; assert 'numpy' not in sys.modules;"
        "import polyrhythm.analyses.floquet.compute, polyrhythm.analyses.bifurcations.compute;"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def ring(size):
    """Rotating phases, each pulled by the next."""
    y, p = state_symbols(size), parameter_symbols(1)
    rates = tuple(1 + p[0] * sp.sin(y[(k + 1) % size] - y[k]) for k in range(size))
    names = tuple(f"phase{k}" for k in range(size))
    return System(names, ("pull",), rates, (0.0,) * size, (Onset(0, 0.0),), tuple(range(size)))


@needs_auto
def test_forty_variables_give_the_same_multipliers_on_one_thread_and_on_many(tmp_path):
    size, times = 40, np.linspace(0, 2 * np.pi, 31)
    system = ring(size)
    model = Model(system, Program(system, tmp_path), np.ones(size), 1.0, np.zeros(1))
    pulls = np.linspace(0.05, 0.4, 16)

    def multipliers(pull):
        return monodromy(model, np.array([pull]), times, np.outer(times, np.ones(size))).multipliers

    alone = list(map(multipliers, pulls))
    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_array_equal(list(pool.map(multipliers, pulls)), alone)
    exact = np.exp(2 * np.pi * pulls[-1] * (np.exp(2j * np.pi * np.arange(1, size) / size) - 1))
    assert abs(exact[:, None] - alone[-1]).min(axis=1).max() < 1e-7


# The largest circuit that a file may hold, with its subexpressions on the heap too.
LARGEST = """
import sys, threading
from pathlib import Path
import numpy as np
from polyrhythm.continuation.auto.program import Program
from polyrhythm.circuit import fortran
from polyrhythm.circuit.model import Onset, System, parameter_symbols, state_symbols

fortran.MOST_ON_STACK = 10
y, p, names = state_symbols(512), parameter_symbols(1), tuple(map(str, range(512)))
rates = tuple(-p[0] * u * int(k < 12) for k, u in enumerate(y))
system = System(names, ("rate",), rates, (1.0,) * 512, (Onset(0, 0.0),))
program, ones = Program(system, Path(sys.argv[1])), np.ones(512)
threading.stack_size(512 * 1024)
work = lambda: print(program.rates(ones, ones[:1]).sum())
threading.Thread(target=work).start()
"""


@needs_auto
def test_the_largest_circuit_fits_a_small_threads_stack(tmp_path):
    done = subprocess.run([sys.executable, "-c", LARGEST, tmp_path], capture_output=True, check=True)
    assert float(done.stdout) == -12
