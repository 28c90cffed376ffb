"""The adaptive methods against exact solutions, and the C kernels against JAX's."""

import numpy as np
import pytest
from conftest import ROOT, points_of, written

from polyrhythm import load_circuit
from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.switches import switches
from polyrhythm.flow import fixed
from polyrhythm.flow.c import kernels
from polyrhythm.flow.ensemble import Ensemble, Method, Noise
from polyrhythm.flow.flow import Flow

needs_c = pytest.mark.skipif(not kernels.compiler(), reason="no C compiler")
ADAPTIVE = [Method.DORMAND_PRINCE, Method.ROSENBROCK]


def ensemble_of(circuit, method, tolerance=1e-8, state=None, step=1e-3):
    state = np.atleast_2d(circuit.network.start if state is None else state)
    points, rearm = (
        points_of(circuit, {}).repeat(len(state), axis=0),
        np.full((len(state), circuit.size), -1e-3),
    )
    ensemble = Ensemble.at(circuit.network, state, points, np.full(len(state), step), rearm)
    ensemble.method[:], ensemble.tolerance[:], ensemble.scale[:] = method, tolerance, 1
    return ensemble


def ode(folder, text, *cells):
    return load_circuit(written(folder, text, "circuit.ode"), cells)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_steps_are_of_order_five(tmp_path, method):
    circuit, errors = ode(tmp_path, "x'=x*(1-x^2-y^2)-y\ny'=y*(1-x^2-y^2)+x\ninit x=0.5", "y"), []
    exact = np.array([np.cos(2), np.sin(2)]) / np.sqrt(1 + 3 * np.exp(-4))
    for step in (0.05, 0.025):
        ensemble = ensemble_of(circuit, method, tolerance=1, step=step)
        ensemble.longest[:] = step
        Flow(circuit.network).run(ensemble, np.array([2.0]))
        errors.append(abs(ensemble.state[0] - exact).max())
    assert np.log2(errors[0] / errors[1]) > 4.7


@pytest.mark.parametrize("method", [*ADAPTIVE, Method.LSODA])
def test_jumps_and_spikes_are_located(tmp_path, method):
    """x = sin t. Then s rises at rate 1 for half of each turn, and decays for the other half."""
    circuit = ode(tmp_path, "x'=y\ny'=-x\ns'=if(x>0)then(1)else(-s)\ninit y=1", "x")
    ensemble = ensemble_of(circuit, method, 1e-9)
    spikes = Flow(circuit.network).run(ensemble, np.array([4.5 * np.pi]))
    decay = np.exp(-np.pi)
    assert spikes.ravel() == pytest.approx([2 * np.pi, 4 * np.pi], abs=1e-6)
    assert ensemble.state[0, 2] == pytest.approx(np.pi * (decay + decay**2 + 0.5), abs=1e-6)


def test_a_stiff_gate_costs_no_steps(tmp_path):
    circuit = ode(tmp_path, "x'=y\ny'=-x\nm'=(x^2-m)/1e-9\narea'=m\ninit y=1", "x")
    ensemble = ensemble_of(circuit, Method.ROSENBROCK)
    Flow(circuit.network).run(ensemble, np.array([2 * np.pi]))
    assert ensemble.state[0, 3] == pytest.approx(np.pi, abs=1e-6) and ensemble.elapsed < 400


def test_only_jumps_are_switches(tmp_path):
    text = "par a=1\nx'=abs(x)+max(x,y)+heav(a)\ny'=heav(x)+heav(x)*y+if(y>0)then(sqrt(y))else(1)"
    assert len(switches(ode(tmp_path, text, "x").network).tests) == 1


def test_a_state_that_blows_up_ends(tmp_path):
    circuit = ode(tmp_path, "x'=x^2\ninit x=1", "x")
    ensemble = ensemble_of(circuit, Method.DORMAND_PRINCE)
    Flow(circuit.network).run(ensemble, np.array([2.0]), attempts=1e6)
    assert not ensemble.alive.any() and ensemble.time == pytest.approx(1, abs=1e-5)


@needs_c
@pytest.mark.parametrize("method", ADAPTIVE)
def test_c_and_jax_take_adaptive_steps_to_the_same_states(monkeypatch, method):
    circuit, ends = load_circuit(ROOT / "tests/cases/instant_synapse.ode", ["ua", "ub"]), []
    states = circuit.network.start + np.random.default_rng(0).uniform(0, 0.5, (5, 6))
    for backend in ("c", "jax"):
        monkeypatch.setenv("POLYRHYTHM_BACKEND", backend)
        ensemble = ensemble_of(circuit, method, 1e-9, states)
        ensemble.point[:, 0] = 0.05
        ends.append((Flow(circuit.network).run(ensemble, np.full(5, 100.0)), ensemble.state))
    for ours, theirs in zip(*ends, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-5, nan_ok=True)


@needs_c
def test_c_and_jax_take_the_same_fixed_steps_and_the_same_noise(fhn, monkeypatch):
    random = np.random.default_rng(0)
    ensemble = ensemble_of(fhn, Method.RK4, state=random.uniform(-1, 1, (37, 6)), step=0.05)
    ensemble.rearm[:], ensemble.elapsed[:] = -0.5, 3 * fixed.ROUND
    noise = Noise((0, 2, 4), 0.01, random.integers(2**32, size=(37, 2), dtype=np.uint32))
    ends = []
    for backend in ("c", "jax"):
        monkeypatch.setenv("POLYRHYTHM_BACKEND", backend)
        own = ensemble[np.arange(37)]
        ends.append((Flow(fhn.network).advance(own, noise), own.state))
    for ours, theirs in zip(*ends, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-10, nan_ok=True)


@needs_c
@pytest.mark.parametrize(("precision", "error"), [("f4", 2e-6), ("f8", 1e-13)])
def test_functions_in_c_match_numpy(tmp_path, precision, error):
    calls = [
        "exp(x)",
        "exp(-x^2)",
        "sin(9*x)",
        "cos(9*x)",
        "tanh(x)",
        "tanh(x/99)",
        "cosh(x)",
        "sinh(x)",
        "tan(x/9)",
        "atan(x)",
        "erf(x)",
    ]
    calls += [
        "1/(1+exp(200*x))",
        "abs(x)^1.7",
        "2^x",
        "sqrt(abs(x))",
        "ln(abs(x))",
        "atan2(x,2)",
        "flr(x)",
        "x^(-3)",
        "sign(x)",
        "ln(1+exp(9*x))",
        "x^flr(abs(x)/3)",
        "min(x,1/x)+max(x,2)",
    ]
    circuit = ode(tmp_path, "x'=0\n" + "\n".join(f"f{k}'={call}" for k, call in enumerate(calls)), "x")
    state = np.zeros((200, len(calls) + 1), precision)
    state[:, 0] = np.random.default_rng(0).uniform(-8, 8, 200).round(3).astype("f2") + 2.0**-9
    ensemble = ensemble_of(circuit, Method.RK4, state=state, step=1.0)
    exact = velocity(circuit.network, ensemble.state, ensemble.point)
    paths = Flow(circuit.network).paths(ensemble[np.arange(200)], 1.0)
    first = paths.state[paths.edges[:-1] + 1]
    assert first[:, 1:] == pytest.approx(exact[:, 1:], rel=error, abs=error)
    if precision == "f8":
        assert Flow(circuit.network).rates(ensemble.state, ensemble.point) == pytest.approx(
            exact, 1e-13, 1e-13
        )
