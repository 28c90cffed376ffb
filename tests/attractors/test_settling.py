"""Circuits that are built to mislead: hidden variables, slow drifts, long pauses, and too little work."""

import numpy as np
import pytest
from conftest import ROOT, rhythms_in, written

from polyrhythm import load_circuit, run, statuses
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow

TURN = 2 * np.pi
CLOCKS = """
    par pull=0.2
    x1'=x1*(1-x1^2-y1^2)-y1+pull*(x2-x1)
    y1'=y1*(1-x1^2-y1^2)+x1+pull*(y2-y1)
    x2'=x2*(1-x2^2-y2^2)-y2+pull*(x1-x2)
    y2'=y2*(1-x2^2-y2^2)+x2+pull*(y1-y2)
    init x1=1,y2=1
"""


def basins(folder, text, cells=("x1", "x2"), parameters=None, threshold=0, grid=6, **settings):
    circuit = load_circuit(written(folder, text, "circuit.ode"), cells, threshold)
    found = run("basins", circuit, parameters, grid=grid, **settings)
    return found.squeeze(list(parameters or {}))


def test_attractors_with_the_same_spikes_are_told_apart_by_a_hidden_variable(tmp_path):
    """The angle a, which no fold declares, locks to cell 1 in phase or in antiphase. z only counts time."""
    found = basins(tmp_path, CLOCKS + "    a'=1+0.3*(2*x1*y1*cos(2*a)-(x1^2-y1^2)*sin(2*a))\n    z'=1\n")
    assert list(found["name"].values) == ["synchrony"] * 2
    x, y, a = (found["state"].sel(variable=name).values for name in ("x1", "y1", "a"))
    assert sorted(x * np.cos(a) + y * np.sin(a)) == pytest.approx([-1, 1], abs=1e-4)
    assert found["full_period"].values == pytest.approx(TURN)


def test_a_hidden_variable_can_double_the_full_period(tmp_path):
    halved = "    a'=1/2+0.2*(y1*cos(2*a)-x1*sin(2*a))\n    @ fold=a\n"
    found = basins(tmp_path, CLOCKS + halved)
    assert list(found["name"].values) == ["modulated"]
    assert found["full_period"].item() == pytest.approx(2 * TURN) and found["period"].item() == pytest.approx(
        TURN
    )


def test_spikes_may_lock_while_the_state_never_repeats(tmp_path):
    other = "    u'=u*(1-u^2-v^2)-0.618034*v\n    v'=v*(1-u^2-v^2)+0.618034*u\n    init u=1\n"
    found = basins(tmp_path, CLOCKS + other, grid=3)
    assert list(found["name"].values) == ["synchrony"] and found["status"] == "ok"
    assert found["full_period"].isnull().all() and found["period"].item() == pytest.approx(TURN, rel=1e-4)


def test_a_conserved_sum_keeps_its_value(tmp_path):
    channel = (
        "    flux=(2+x1)*shut-2*open\n    open'=flux\n    shut'=-flux\n    size'=0\n    w'=size*open-w\n"
    )
    found = basins(tmp_path, CLOCKS + channel + "    init shut=1,size=3\n")
    assert list(found["name"].values) == ["synchrony"]
    state = found["state"].squeeze()
    assert state.sel(variable=["open", "shut"]).sum() == pytest.approx(1) and state.sel(variable="size") == 3


def test_weak_coupling_settles_by_leaps(tmp_path):
    """Plain runs would need some 20,000 cycles."""
    found = basins(tmp_path, CLOCKS, parameters={"pull": 2e-5}, cycles=1000)
    assert rhythms_in(found)["synchrony"]["fraction"] > 0.95


def test_uncoupled_cells_are_said_to_be_neutral(tmp_path):
    found = basins(tmp_path, CLOCKS, parameters={"pull": 0})
    assert list(found["name"].values) == ["unresolved"] and found["status"] == statuses.NEUTRAL


def test_the_status_names_the_setting_that_was_too_small(tmp_path):
    slow = {"pull": 2e-3}
    assert "basins.cycles" in basins(tmp_path, CLOCKS, parameters=slow, cycles=20)["status"].item()
    found = basins(tmp_path, CLOCKS, parameters=slow, work=1e-6)
    assert "basins.work" in found["status"].item() and not statuses.is_ok(found["status"].item())
    found = basins(tmp_path, CLOCKS, grid=40, work=2e-4)
    assert found["status"] == f"ok; {statuses.SAMPLED}" and 0 < found["starts_run"] < 1600
    assert rhythms_in(found)["synchrony"]["fraction"] == 1


def test_a_pause_of_hundreds_of_spike_intervals_is_no_silence(tmp_path):
    text = """
        slow'=0.002
        gate=1/(1+exp(-200*(cos(slow)-0.9)))
        u'=5*(gate*(2+2*sin(500*slow))-1-u)
        v'=5*(gate*(2+2*sin(500*slow-1))-1-v)
        init slow=3,u=-1,v=-1
        @ fold=slow
    """
    found = basins(tmp_path, text, ("u", "v"), grid=2)
    assert list(found["name"].values) == ["synchrony"] and found["bursts"].values.tolist() == [[1, 1]]
    assert found["full_period"].item() == pytest.approx(TURN / 0.002) and (found["spikes"] > 60).all()


def test_cells_that_all_miss_their_threshold_are_not_silent(tmp_path):
    found = basins(tmp_path, CLOCKS, threshold=5)
    assert list(found["name"].values) == ["subthreshold"] and found["full_period"].item() == pytest.approx(
        TURN
    )
    assert found["high"].values == pytest.approx(1, abs=1e-3) and "x2 oscillates in" in found["status"].item()


def test_chaotic_bursts_that_lock_are_named_by_their_lags():
    circuit = load_circuit(ROOT / "tests/cases/bursting_pair.ode", ["p", "q"])
    found = run("basins", circuit, {"drive": 3.25, "slow": 0.006, "link": 1}, grid=3).squeeze()
    assert found["name"] == "synchrony" and found["full_period"].isnull() and found["spikes"].isnull().all()


def test_a_start_on_the_pole_of_a_rate_function_runs(tmp_path):
    found = basins(tmp_path, CLOCKS + "    m'=(x1-1)/(1-exp(1-x1))-m\n")
    assert list(found["name"].values) == ["synchrony"]


def test_without_a_compiler_a_large_stiff_circuit_falls_back_and_says_so(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setenv("POLYRHYTHM_BACKEND", "jax")
        wide = load_circuit(written(tmp_path, "x[1..30]'=-x[j]", "wide.ode"))
        assert Flow(wide.network).stiff_method == Method.LSODA
    monkeypatch.setattr("polyrhythm.flow.flow.stiff_method", lambda system: Method.LSODA)
    text = "a'=1+sin(b-a)\nb'=1+sin(a-b)+0.1*(m-sin(a))\nm'=(sin(a)-m)/1e-7\ninit b=1\n@ fold=a,fold=b"
    found = basins(tmp_path, text, ("a", "b"), grid=2).squeeze()
    assert found["integrator"] == "lsoda" and "LSODA" in found["status"].item()
    assert found["name"] == "synchrony" and found["full_period"].item() == pytest.approx(TURN, rel=1e-5)


def test_an_angle_that_is_pushed_back_does_not_spike(tmp_path):
    """b swings across the point opposite its threshold, and far enough toward that to be armed."""
    text = "a'=1\nb'=1.5*sin(a)-sin(b)\n@ fold=a,fold=b"
    found = basins(tmp_path, text, ("a", "b"), threshold=np.pi, grid=2)
    assert found["spikes"].values.tolist() == [[1, 0]]


def test_a_deep_rearming_level_changes_no_rhythm():
    usual, deep = (
        run("basins", parameters={"g": 0.02}, grid=4, integration=each) for each in ({}, {"rearm": -0.8})
    )
    assert (usual["name"] == deep["name"]).all() and (usual["basin"] == deep["basin"]).all()


def test_a_point_at_which_nothing_moves_ends_no_sweep(tmp_path):
    circuit = load_circuit(
        written(tmp_path, "par a=1\nx'=a*(1+sin(y-x))\ny'=a\n@ fold=x,fold=y", "c.ode"), "xy"
    )
    found = run("basins", circuit, {"a": [0, 1]}, grid=2, cycles=100)
    assert [statuses.is_ok(status) for status in found["status"].values] == [False, True]


def test_phases_need_no_fold(tmp_path):
    found = basins(tmp_path, "a'=1+sin(b-a)\nb'=1.2+sin(a-b)", ("a", "b"), grid=2).squeeze()
    assert found["period"] == pytest.approx(TURN / 1.1)
    assert found["lag"].values[1] == pytest.approx(1 - np.arcsin(0.1) / TURN)


def test_two_tori_are_told_apart_by_their_rates(tmp_path):
    text = "a'=1\nb'=2.03+0.7*cos(z)+0.01*sin(a-b)\nz'=-sin(2*z)+k\nk'=-k\ninit z=-3,k=6"
    found = basins(tmp_path, text, ("a", "b"), grid=6)
    assert list(found["name"].values) == ["slipping"] * 2
    assert sorted(np.cos(found["state"].sel(variable="z").values)) == pytest.approx([-1, 1])
