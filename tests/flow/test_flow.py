import jax
import numpy as np
import pytest
from conftest import points_of, written
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from polyrhythm import load_circuit
from polyrhythm.circuit.evaluate import velocity
from polyrhythm.events.phases import History
from polyrhythm.flow.device import use_device
from polyrhythm.flow.ensemble import Ensemble, Noise
from polyrhythm.flow.fixed import ROUND
from polyrhythm.flow.flow import Flow
from polyrhythm.lags import circular_difference, group, torus_distance

START = np.array([-0.5, 0.1, 1.0, 0.3, -1.0, 0.6])


def ensemble_of(circuit, state, step, **values):
    state = np.atleast_2d(state)
    points = np.repeat(points_of(circuit, values), len(state), axis=0)
    return Ensemble.at(
        circuit.network, state, points, np.full(len(state), step), np.full((len(state), circuit.size), -0.5)
    )


@pytest.fixture(scope="module")
def drifters(tmp_path_factory):
    text = (
        "{size: 2, parameters: {w: 1}, cell: {equations: {a: w}, angles: [a], onset: {variable: a, threshold:"
        " 1}}}"
    )
    return load_circuit(written(tmp_path_factory.mktemp("drifters"), text))


def test_state_converges_with_order_four(fhn):
    point, errors = points_of(fhn, {"g": 0.05})[0], []
    exact = solve_ivp(
        lambda t, y: velocity(fhn.network, y, point), (0, 10.24), START, "DOP853", rtol=1e-13, atol=1e-13
    )
    for rounds in (1, 2):
        ensemble = ensemble_of(fhn, START, 0.01 / rounds, g=0.05)
        for _ in range(rounds):
            Flow(fhn.network).advance(ensemble)
        errors.append(abs(ensemble.state[0] - exact.y[:, -1]).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.4)


def test_onsets_match_an_event_solver(fhn):
    events = [lambda t, y, k=k: y[2 * k] for k in range(3)]
    for event in events:
        event.direction = 1
    point, start = points_of(fhn, {"g": 0.05})[0], START - [0.1, 0, 0, 0, 0, 0]
    exact = solve_ivp(
        lambda t, y: velocity(fhn.network, y, point),
        (0, 0.1 * ROUND),
        start,
        events=events,
        rtol=1e-10,
        atol=1e-10,
    )
    for precision in ("f4", "f8"):
        onsets = Flow(fhn.network).advance(ensemble_of(fhn, start.astype(precision), 0.1, g=0.05))[0]
        for ours, theirs in zip(onsets, exact.t_events, strict=True):
            assert len(theirs) and ours[~np.isnan(ours)] == pytest.approx(theirs, abs=0.02)


def test_float32_loses_no_time_late_in_a_run(drifters):
    ensemble = ensemble_of(drifters, np.zeros(2, "f4"), 0.05)
    ensemble.elapsed += 10**10
    ensemble.time += 0.05 * 10**10
    onsets = Flow(drifters.network).advance(ensemble)[0, 0]
    assert onsets - 0.05 * 10**10 == pytest.approx(1 + 2 * np.pi * np.arange(len(onsets)), abs=1e-3)


def test_noise_has_the_variance_of_brownian_motion_and_recrossings_do_not_count(drifters):
    ensemble = ensemble_of(drifters, np.zeros((2048, 2)), 0.02)
    noise = Noise((0, 1), 0.3, np.random.default_rng(0).integers(2**32, size=(2048, 2), dtype=np.uint32))
    onsets = np.sort(
        np.concatenate([Flow(drifters.network).advance(ensemble, noise) for _ in range(2)], axis=2), axis=2
    )
    # First passages of a drifting Brownian motion over 2 pi: mean 2 pi, variance 2 pi sigma^2.
    intervals = np.diff(onsets[..., :4])
    assert intervals.mean() == pytest.approx(2 * np.pi, rel=0.005)
    assert intervals.var() == pytest.approx(2 * np.pi * 0.3**2, rel=0.05)
    assert abs(np.corrcoef(intervals[:, 0].ravel(), intervals[:, 1].ravel())[0, 1]) < 0.05


@given(st.floats(0.001, 0.999), st.floats(-0.01, 0.01), st.integers(1, 5))
def test_lags_unwrap_however_the_onsets_are_split(lag, drift, batch):
    cycle = np.arange(40.0)
    times, found = np.stack([cycle, cycle * (1 + drift) + lag]), []
    history = History(np.full((1, 2), np.nan), np.zeros((1, 2), int))
    for begin in np.arange(-0.5, 39, batch):
        onsets = np.sort(np.where((times >= begin) & (times < begin + batch), times, np.nan), axis=1)[
            None, :, :7
        ]
        found += list(history.lags(onsets)[0, :, 1])
    found = np.array(found)[np.isfinite(found)]
    assert abs(found - (lag + drift * np.arange(len(found)))).max() < 0.011


@given(st.floats(-3, 3), st.floats(-3, 3))
def test_lags_are_compared_on_the_circle(a, b):
    gap = circular_difference(np.array(a), b)
    assert abs(gap) <= 0.5
    assert np.exp(2j * np.pi * gap) == pytest.approx(np.exp(2j * np.pi * (a - b)))
    assert torus_distance(np.array([0, a]), np.array([1, b])) == pytest.approx(abs(gap))


def test_groups_reach_across_the_edge():
    assert list(group(np.array([[0.999, 0.5], [0.5, 0.5], [0.001, 0.5]]), 0.01)[1]) == [0, 1, 0]


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has a GPU")
def test_a_missing_gpu_is_an_error():
    with pytest.raises(ValueError, match="finds no GPU"):
        use_device("gpu")
