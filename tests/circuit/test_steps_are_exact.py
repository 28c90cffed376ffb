"""Ahead of a floor, a mod or a test, every back end computes what the file writes, to the last digit."""

import pickle

import numpy as np
import pytest
from conftest import ROOT, needs_auto, points_of, rhythms_in, written
from random_formulas import formulas, ode_file, places, yaml_file
from test_ode_file import circuit_of, first_rates
from xppaut_runs import XPPAUT, values, xppaut

from polyrhythm import run
from polyrhythm.circuit.evaluate import rates, velocity
from polyrhythm.circuit.load import load_circuit
from polyrhythm.circuit.time.autonomous import autonomous
from polyrhythm.continuation.auto.program import Program
from polyrhythm.flow.c import kernels
from polyrhythm.flow.device import Kernel, jax, jnp
from polyrhythm.grid import Grid

PLACES = places(8)
DRAWN = formulas(150, PLACES)
POINTS = np.array([[at["a"], at["b"]] for at in PLACES])
STATES = np.array([[at["x"], at["y"], *[0] * len(DRAWN)] for at in PLACES])
EXPECTED = np.array([[formula.value(at) for formula in DRAWN] for at in PLACES])

needs_xppaut = pytest.mark.skipif(XPPAUT is None, reason="xppaut is not installed")


def in_numpy(system, folder):
    return velocity(pickle.loads(pickle.dumps(system)), STATES, POINTS)


def in_jax(system, folder):
    kernel = Kernel(jax.vmap(lambda y, p: jnp.array(rates(system, list(y), list(p), jnp, fast=True), float)))
    return kernel(STATES, POINTS)


def in_c(system, folder):
    if not kernels.compiler():
        pytest.skip("no C compiler works")
    return kernels.velocity(system, STATES, POINTS)


def in_fortran(system, folder):
    program = Program(system, folder)
    return np.array([program.rates(state, point) for state, point in zip(STATES, POINTS, strict=True)])


# A back end does not see the format, so each takes one.
@pytest.mark.parametrize(
    ("suffix", "rates_of"),
    [
        ("ode", in_numpy),
        ("yaml", in_numpy),
        ("yaml", in_jax),
        ("ode", in_c),
        pytest.param("yaml", in_fortran, marks=needs_auto),
    ],
)
def test_random_steps_agree_with_python(suffix, rates_of, tmp_path):
    text = ode_file(DRAWN, PLACES[0]) if suffix == "ode" else yaml_file(DRAWN)
    system = load_circuit(written(tmp_path, text, f"drawn.{suffix}")).network
    # What follows the last step may be rearranged, and so rounded otherwise.
    close = np.isclose(rates_of(system, tmp_path)[:, 2:], EXPECTED, rtol=1e-9, atol=1e-12).all(axis=0)
    assert [formula.text for formula, right in zip(DRAWN, close, strict=True) if not right] == []


@needs_xppaut
@pytest.mark.parametrize("index", range(4))
def test_random_steps_agree_with_xppaut(tmp_path, index):
    source = ode_file(DRAWN, PLACES[index])
    theirs = xppaut(tmp_path, source, "meth=euler,dt=1,total=1")[1, 3:]
    # XPPAUT stores single precision.
    np.testing.assert_allclose(first_rates(circuit_of(tmp_path, source))[2:], theirs, rtol=1e-6, atol=1e-12)


# What only an .ode file can say, and the first rate. All have a=49, n=3 and x=49.
ODE_STEPS = {
    "x'=mod(3,3)+mod(n,3)+mod(a,49)+mod(x,a)": 0,
    "x'=flr(49/49)+flr(a/49)+flr(49/a)+flr(x/49)": 4,
    "x'=mod(1,0.1)+mod(n/3,0.1)": 2 * (1 % 0.1),
    "x'=mod(a,-49)+mod(-a,-49)+mod(x,-a)+mod(-x,-a)": 0,
    "x'=flr(log10(1000))+flr(ln(125)/ln(5))+heav(-erfc(n*n))": 6,
    "x'=(not(a/49-1))+((a/49-1)|0)+((x/49-1)&1)": 1,
    "x'=sum(1,49/49)of(1)+sum(1,a/49)of(10)": 11,
    "q0=5\nq1=7\nx'=shift(q0,a/49)+shift(q0,mod(n,3))": 12,
    "q=x/49\nf(u)=flr(u)\nx'=f(q)": 1,
    "table w % 50 0 49 flr(t/49)\nx'=w(49)+w(a)": 2,
    "table w % 8 0 0.7 flr(t*10+0.5)\nx'=flr(w(0.7))+flr(w(a/70))": 14,
    "table w % 2 0 1 t+5\nspecial k=mmult(1,2,w,x)\nx'=k(49/49)": 6 * 49,
    "x'=y1\ny[1..1]'=0\ny[1..1](0)=flr(a/49)": 1,
}


@pytest.mark.parametrize("text", ODE_STEPS)
def test_steps_of_ode_files(tmp_path, text):
    circuit = circuit_of(tmp_path, f"par a=49,n=3\ninit x=49\n{text}")
    assert first_rates(circuit)[0] == pytest.approx(ODE_STEPS[text], rel=1e-14)


@needs_xppaut
@pytest.mark.parametrize("text", ODE_STEPS)
def test_xppaut_takes_the_same_steps(tmp_path, text):
    start, end = xppaut(tmp_path, f"par a=49,n=3\ninit x=49\n{text}", "meth=euler,dt=1,total=1")[:, 1]
    assert end - start == pytest.approx(ODE_STEPS[text], abs=1e-5)


# These hold t, but stay on a border from t = 49 to 50, where they are 1.
STAIRS = [
    "1-mod(flr(t),49)",
    "flr(flr(t)/49)",
    "flr(a/49+heav(t-60))",
    "heav(a/49-1-heav(t-60))",
    "(heav(sin(t/49))*flr(t)/a)>=1",
]


@pytest.mark.parametrize("formula", STAIRS)
def test_a_step_of_a_step_in_time_is_exact(tmp_path, formula):
    circuit = circuit_of(tmp_path, f"par a=49\nx'={formula}")
    assert values(circuit, circuit.network.rates, 49.5, [0]) == 1


def without_time(folder, text, period=None):
    circuit = circuit_of(folder, text, onsets=["x"])
    return autonomous(circuit, Grid({}, circuit.defaults), period, "study").network


def test_a_drive_that_counts_its_pulses_keeps_its_period(tmp_path):
    network = without_time(tmp_path, "x'=mod(flr(t),49)+exp(-t)*mod(flr(t),7)", "49")
    phases = 2 * np.pi / 49 * np.array([0.5, 48.5, 49.5])
    assert list(velocity(network, np.outer(phases, [0, 1]), np.zeros(0))[:, 0]) == [0, 48, 0]


def test_a_stimulus_within_a_floor_has_its_value_before_and_after(tmp_path):
    network = without_time(tmp_path, "par a=49\nx'=flr(a/49+heav(t-5))")
    states, a = np.array([[0.0, 1], [0, 6]]), np.array([49.0])
    assert list(velocity(network.lead_in.system, states, a)[:, 0]) == [1, 2]
    assert velocity(network, np.zeros(1), a) == 2


def test_an_amplitude_of_zero_switches_off_a_drive_within_a_test(tmp_path):
    network = without_time(tmp_path, "par a=0\nx'=heav(x-1-a*heav(sin(t))/3)")
    assert list(velocity(network, np.array([[0.9], [1.1]]), np.zeros(1))[:, 0]) == [0, 1]


def test_a_counter_reaches_its_level(tmp_path):
    text = "x'=1\nn'=0\nk'=0\nglobal 1 x-1 {x=0; n=n+1; k=n/49}\nglobal 1 n/49-1 {x=-5}"
    circuit = circuit_of(tmp_path, text)
    counts, fires = circuit.network.resets
    assert list(values(circuit, [new for _, new in counts.values], 0, [1, 48, 0])) == [0, 49, 1]
    assert values(circuit, [fires.test], 0, [0, 49, 1]) == 0


def test_weights_and_parameters_of_cells_are_exact(tmp_path):
    text = """
        size: 3
        parameters: {n: 49, share: 0}
        cell: {equations: {V: input + 100 * floor(share)}, onset: {variable: V}}
        synapses:
          ring:
            current: V_pre
            weights: [[0, "mod(3, 3)", floor(49 / 49)], ["mod(n, 49)", 0, floor(n / 49)], [n / 49 == 1, 0, 0]]
        per_cell:
          share: [0, 0, n / 49]
    """
    circuit = load_circuit(written(tmp_path, text))
    assert list(velocity(circuit.network, np.array([1.0, 2, 4]), points_of(circuit, {})[0])) == [4, 4, 101]


def test_a_ring_that_mod_closes_has_its_wave():
    found = run("basins", load_circuit(ROOT / "tests/cases/mod_ring.ode", ["v0", "v1", "v2"]), grid=4)
    assert found["status"] == "ok"
    assert rhythms_in(found)["wave_123"]["period"].item() == pytest.approx(35.835, abs=2e-3)


@pytest.mark.parametrize("speed", ["flr(a/0.1)", "1+(a>0.299999999)"])
def test_a_sweep_takes_no_step_in_single_precision(tmp_path, speed):
    """In float32, 0.3 / 0.1 is 3 and 0.299999999 is 0.3."""
    text = f"par a=0.3\nw={speed}\nx'=x-w*y-x*(x^2+y^2)\ny'=y+w*x-y*(x^2+y^2)\ninit x=1"
    found = run("traces", circuit_of(tmp_path, text, onsets=["y"]), cycles=4)
    onsets = found["onset"].values.ravel()
    assert np.diff(onsets[~np.isnan(onsets)])[-1] == pytest.approx(np.pi, rel=1e-3)
