"""One contract, which every back end is held against."""

import numpy as np
import pytest
from test_adaptive import ensemble_of, ode

from polyrhythm import InputError
from polyrhythm.flow.c.compiler import compiler
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.trapping import Stop, TrappingRegions

# A stable rest at 0 and a stable circle of radius 1, on which x = cos t and y = sin t. Radius 1/2 parts them.
BISTABLE = "r=x^2+y^2\ng=(1-r)*(r-0.25)\nx'=g*x-y\ny'=g*y+x"
REST, CIRCLE, WRONG_LAG, QUIET_CIRCLE = range(4)
BOXES, PERIOD = 40, 2 * np.pi
SCHEMES = [
    *((backend, method, False) for backend in ("c", "jax") for method in (Method.RK4, Method.DORMAND_PRINCE)),
    ("c", Method.DORMAND_PRINCE, True),
    ("c", Method.ROSENBROCK, True),
    ("c", Method.LSODA, True),
]


def stop_for(count, *lists):
    """Each cell spikes on rising through 0.6. Trajectories take the `lists` in turn."""
    middle, a = (np.arange(BOXES) + 0.5) / BOXES * PERIOD, np.arcsin(0.6)
    regions = TrappingRegions(
        period=np.array([np.nan, PERIOD, PERIOD, PERIOD]),
        turns=np.array([0, 2, 2, 1]),
        reference=np.array([-1, 0, 0, -1]),
        first_spike=np.array([[0, 0], [0, 1], [0, 2], [0, 0]]),
        spikes=np.array([[0, 0], [1, 1], [1, 1], [0, 0]]),
        spike=np.array([1.5 * np.pi + a, a, a + 1]),
        slack=np.full(3, 0.1),
        first_box=np.array([0, 1, 1, 1]),
        boxes=np.array([1, BOXES, BOXES, BOXES]),
        centre=np.vstack([[0, 0], np.column_stack([np.cos(middle), np.sin(middle)])]),
        radius=np.full((1 + BOXES, 2), 0.15),
    )
    return Stop(regions, np.array(lists), np.arange(count) % len(lists), np.full(count, 99))


@pytest.fixture(scope="module")
def circuit(tmp_path_factory):
    return ode(tmp_path_factory.mktemp("bistable"), BISTABLE, "x", "y")


@pytest.fixture(params=["c", "jax"])
def backend(request, monkeypatch):
    choose(monkeypatch, request.param)


def choose(monkeypatch, backend):
    if backend == "c" and not compiler():
        pytest.skip("no C compiler")
    monkeypatch.setenv("POLYRHYTHM_BACKEND", backend)


@pytest.fixture(params=SCHEMES, ids=lambda each: f"{each[0]}-{each[1].name}-{32 << each[2]}")
def starting(request, circuit, monkeypatch):
    """Makes an ensemble that starts at these radii."""
    backend, method, double = request.param
    choose(monkeypatch, backend)

    def at(*radii):
        ensemble = ensemble_of(circuit, method, 1e-6, np.outer(radii, [1.0, 0]), step=0.05)
        ensemble.double[:], ensemble.threshold[:], ensemble.armed[:] = double, 0.6, ensemble.state < 0.5
        return ensemble

    return at


def test_trajectories_stop_in_the_region_that_holds_them(circuit, starting):
    ensemble = starting(0.3, 0.8, 0.8, np.nan, 0.8, 0.3)
    ensemble.threshold[4], ensemble.armed[4] = 2, True
    everywhere = [WRONG_LAG, QUIET_CIRCLE, CIRCLE, REST]
    stop = stop_for(6, everywhere, everywhere, [WRONG_LAG, QUIET_CIRCLE, REST, -1])
    spikes = Flow(circuit.network).run(ensemble, 200.0, stop=stop)
    assert stop.reached.tolist() == [REST, CIRCLE, -1, -1, QUIET_CIRCLE, REST]
    assert ensemble.time[1] < 150 and 200 <= ensemble.time[2] <= 200 + 256 * 0.05
    assert len(spikes) == 2 and np.isnan(spikes[1]).all()
    assert spikes[0, 1, 3:31] == pytest.approx(np.arcsin(0.6) + PERIOD * np.arange(3, 31), abs=2e-3)


def test_a_run_ends_with_a_look(circuit, starting):
    ensemble, stop = starting(0.1, 0.16), stop_for(2, [REST])
    assert not len(Flow(circuit.network).run(ensemble, np.array([0, 1.0]), stop=stop, spikes=False))
    assert stop.reached.tolist() == [REST, REST] and ensemble.elapsed[0] == 0 and ensemble.elapsed[1] <= 256


def test_a_trajectory_depends_neither_on_its_neighbours_nor_on_what_is_kept(circuit, starting):
    flow, count = Flow(circuit.network), 5 if starting(1).method[0] == Method.LSODA else 2500
    radii, until = np.random.default_rng(0).uniform([0.1, 1], [1.2, 60], (count, 2)).T
    radii[-1], until[-1] = 0.9, 100 if count == 5 else 700
    many, silent, one = starting(*radii), starting(*radii), starting(radii[-1])
    stop = stop_for(count, [REST, -1], [REST, CIRCLE])
    stop.own[-1] = 0
    spikes = flow.run(many, until, stop=stop)
    assert len(spikes) == (stop.reached < 0).sum()
    assert np.array_equal(spikes[-1], flow.run(one, until[-1:], stop=stop_for(1, [REST]))[0], equal_nan=True)
    assert np.diff(spikes[-1, 1, :-1]) == pytest.approx(PERIOD, abs=0.3)
    flow.run(silent, until, stop=stop, spikes=False)
    for name in ("state", "time", "step", "elapsed", "armed"):
        assert (getattr(many, name) == getattr(silent, name)).all()
        assert (getattr(many, name)[-1] == getattr(one, name)[0]).all()


def test_paths_keep_the_clock_late_in_a_run(circuit, starting):
    ensemble = starting(1, 1, 1)
    ensemble.time += 1e9
    paths = Flow(circuit.network).paths(ensemble, 1e9 + np.array([100.1, 0, 7]))
    assert np.diff(paths.edges)[1] == 1 and (paths.time[paths.edges[1:] - 1] == ensemble.time).all()
    assert all((np.diff(path.time) > 0).all() for path in paths)
    time = paths.time - 1e9
    assert paths.state == pytest.approx(np.column_stack([np.cos(time), np.sin(time)]), abs=2e-4)
    assert (paths.state == paths.state.astype("f4")).all() != ensemble.double[0]


@pytest.mark.parametrize("in_c", [True, False])
def test_given_spikes_are_judged_as_those_of_a_run(circuit, monkeypatch, in_c):
    if not in_c:
        monkeypatch.setattr("polyrhythm.flow.flow.compiler", tuple)
    now = 10 * PERIOD + 1
    spikes = np.tile(stop_for(1, [0]).regions.spike[:2, None] + PERIOD * np.arange(12), (6, 1, 1))
    spikes[spikes > now] = np.nan
    states, began = np.tile([np.cos(1), np.sin(1)], (6, 1)), np.zeros(6)
    spikes[1, 1, 10] = np.nan  # one is missing
    states[2] *= -1  # in another box
    spikes[3] = now - 1.05 * (now - spikes[3])  # too slow
    spikes[4:], began[5] = np.nan, now - 1  # quiet, but the last not for long enough
    stop = stop_for(6, [REST, WRONG_LAG, CIRCLE, QUIET_CIRCLE])
    Flow(circuit.network).trapped(stop, spikes, states, began, now)
    assert stop.reached.tolist() == [CIRCLE, -1, -1, -1, QUIET_CIRCLE, -1]


def test_methods_mix_in_one_ensemble(circuit, backend):
    def paths(rows):
        ensemble = ensemble_of(circuit, Method.RK4, 1e-6, np.outer([0.7, 0.8, 0.9], [1.0, 0]), step=0.05)
        ensemble.method[1], ensemble.double[:] = Method.DORMAND_PRINCE, False
        return Flow(circuit.network).paths(ensemble[rows], 20.0)

    for row, path in enumerate(paths([0, 1, 2])):
        (alone,) = paths([row])
        assert np.array_equal(path.state, alone.state) and np.array_equal(path.spikes[1], alone.spikes[1])


def test_arrays_that_c_cannot_use_in_place_are_copied_or_refused(circuit, monkeypatch):
    choose(monkeypatch, "c")
    flow, states = Flow(circuit.network), np.outer([0.7, 0.8], [1.0, 1.0])
    plain, strided = (ensemble_of(circuit, Method.DORMAND_PRINCE, state=states) for _ in range(2))
    strided.state, strided.elapsed = np.asfortranarray(states), strided.elapsed.astype(np.int32)
    flow.run(plain, 5.0), flow.run(strided, 5.0)
    assert (plain.state == strided.state).all() and (plain.elapsed == strided.elapsed).all()
    with pytest.raises(ValueError, match="is for 3 trajectories"):
        flow.run(plain, 6.0, stop=stop_for(3, [REST]))
    plain.state.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        flow.run(plain, 6.0)


def test_an_unknown_back_end_is_an_error(circuit, monkeypatch):
    monkeypatch.setenv("POLYRHYTHM_BACKEND", "cuda")
    with pytest.raises(InputError, match='no back end "cuda". Set it to c or jax'):
        Flow(circuit.network).advance(ensemble_of(circuit, Method.RK4))
