"""Resets in the kernels: where they land, in which order they fire, and what noise does to them."""

import numpy as np
import pytest
from test_adaptive import ADAPTIVE, ensemble_of, ode

from polyrhythm.flow.ensemble import Method, Noise
from polyrhythm.flow.flow import Flow

# The first cell's pulse fires the second, and the two together fire the third.
CASCADE = """\
    a'=1.3-a
    b'=1.3-b
    c'=1.3-c
    global 1 a-1 {a=0;b=b+0.2;c=c+0.2}
    global 1 b-1 {b=0;a=a+0.2;c=c+0.2}
    global 1 c-1 {c=0;a=a+0.2;b=b+0.2}
    init a=0.5, b=0.45, c=-0.2
    """


@pytest.mark.parametrize(
    ("native", "method"),
    [*((True, method) for method in ADAPTIVE), (False, Method.DORMAND_PRINCE), (False, Method.LSODA)],
)
def test_a_cascade_fires_at_one_instant(tmp_path, monkeypatch, native, method):
    if not native:
        monkeypatch.setenv("POLYRHYTHM_BACKEND", "jax")
    circuit = ode(tmp_path, CASCADE, "a", "b", "c")
    ensemble = ensemble_of(circuit, method, 1e-10)
    ensemble.threshold[:], ensemble.armed[:] = 1, True
    first = np.log(0.8 / 0.3)
    spikes = Flow(circuit.network).run(ensemble, np.array([first + 0.5]))
    assert spikes.ravel() == pytest.approx([first] * 3, abs=1e-7)
    # Each cell keeps the pulses of those that fired after it, as in XPPAUT.
    assert ensemble.state[0] == pytest.approx(1.3 - (1.3 - np.array([0.4, 0.2, 0])) * np.exp(-0.5), abs=1e-7)


def test_a_gate_that_shuts_fires_no_reset(tmp_path):
    # The gate is open until c is about 2.5. Both resets fire where it is 1 and 2, and not again.
    text = "v'=1\nc'=1\nn'=0\nglobal 1 (v-1)*heav(2.5-c) {v=0}\nglobal 1 sin(2*pi*c)*(c<2.7) {n=n+1}\n"
    circuit = ode(tmp_path, text + "init v=0.1, c=0.1", "v", "n")
    ensemble = ensemble_of(circuit, Method.DORMAND_PRINCE)
    ensemble.longest[:] = 0.1
    Flow(circuit.network).run(ensemble, np.array([4.0]))
    assert ensemble.state[0] == pytest.approx([2.1, 4.1, 2], abs=1e-5)


def test_a_ball_that_bounces_ever_sooner_ends_with_its_reset(tmp_path):
    circuit = ode(tmp_path, "x'=v\nv'=-2\nglobal -1 x {x=0;v=-v/2}\ninit x=1", "x")
    ensemble = ensemble_of(circuit, Method.DORMAND_PRINCE)
    Flow(circuit.network).run(ensemble, np.array([4.0]), attempts=1e5)
    assert ensemble.endless == 0 and ensemble.time == pytest.approx(3, abs=1e-3)


def test_noisy_intervals_are_inverse_gaussian(tmp_path):
    circuit, count = ode(tmp_path, "v'=1\nglobal 1 v-1 {v=0}", "v"), 32
    ensemble = ensemble_of(circuit, Method.DORMAND_PRINCE, 1e-6, np.zeros((count, 1)))
    ensemble.threshold[:], ensemble.rearm[:], ensemble.longest[:] = 1, -0.5, 0.0025
    noise = Noise((0,), 0.1, np.random.default_rng(0).integers(2**32, size=(count, 2), dtype=np.uint32))
    intervals = np.diff(Flow(circuit.network).run(ensemble, np.full(count, 100.0), noise))
    assert np.nanmean(intervals) == pytest.approx(1, abs=0.008)
    assert np.nanvar(intervals) == pytest.approx(0.1**2, rel=0.08)
