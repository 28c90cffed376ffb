"""Every analysis on integrate-and-fire cells, against exact results and SciPy."""

import numpy as np
import pytest
from conftest import ROOT, needs_auto, written
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from polyrhythm import InputError, load_circuit, run, statuses
from polyrhythm.analyses.floquet import through_resets
from polyrhythm.circuit.resets import with_moving_levels_named
from polyrhythm.continuation.closing import closed
from polyrhythm.flow.ensemble import Method

PAIR = ROOT / "examples" / "circuits" / "integrate_and_fire.yaml"
PULSES = "par I=1.3, w=0.1\na'=I-a\nb'=I-b\nglobal 1 a-1 {a=0;b=b+w}\nglobal 1 b-1 {b=0;a=a+w}\ninit a=0.5\n"


def ode(folder, text, *cells):
    return load_circuit(written(folder, text, "cells.ode"), cells, 1)


def test_the_chattering_pair():
    circuit = load_circuit(ROOT / "tests" / "cases" / "resets.ode", ["va", "vb"], 0)
    found = run("basins", circuit, grid=3).squeeze()
    assert found["status"] == "ok" and found["fraction"] == 1
    assert found["period"] == pytest.approx(60.913, abs=5e-4) and list(found["spikes"]) == [5, 5]
    assert found["lag"].values == pytest.approx([0, 0.5], abs=1e-5)
    with pytest.raises(InputError, match=r"cannot follow an orbit through a reset \(resets.ode: line 10\)"):
        run("bifurcations", circuit, {"w": [0.2, 0.3], "drive": [9, 10]})


def test_floquet_counts_spikes_as_basins_does_with_a_level_to_rearm_at():
    circuit = load_circuit(ROOT / "tests" / "cases" / "resets.ode", ["va", "vb"], 0)
    every, first = (
        run("floquet", circuit, integration=asked).dropna("rhythm", subset=["period"]).squeeze()
        for asked in ({}, {"rearm": -60})  # the cells fall so far only after a burst
    )
    assert (every["spikes"] == 5).all() and (first["spikes"] == 1).all()
    assert first["exponent"].item() == pytest.approx(every["exponent"].item(), rel=1e-4)


def test_a_leaky_cell_has_its_exact_period_and_prc():
    found = run("cell", PAIR, {"I": [0.9, 1.05, 1.3, 3]})
    assert list(found["status"].values) == [statuses.AT_REST, "ok", "ok", "ok"]
    found = found.isel(I=slice(1, None))
    period = np.log(found["I"] / (found["I"] - 1))
    assert found["period"].values == pytest.approx(period.values, rel=1e-9)
    prc = np.exp(period * found["phase"]) / (found["I"] * period)
    assert found["prc"].values == pytest.approx(prc.values, rel=1e-6)


def test_an_exponential_cell_bursts_as_in_scipy(tmp_path):
    # The last millivolts before the reset take less time than a double can add to the clock.
    text = "v'=(210-10*(v+58)+20*exp((v+50)/2)-w)/200\nw'=(2*(v+58)-w)/120\nglobal 1 v-40 {v=-46;w=w+100}\n"
    found = run("cell", load_circuit(written(tmp_path, text + "init v=-58\n", "adex.ode"), ["v"], "auto"))

    def rates(t, y):
        v, w = min(y[0], 0), y[1]
        return (210 - 10 * (v + 58) + 20 * np.exp((v + 50) / 2) - w) / 200, (2 * (v + 58) - w) / 120

    def escapes(t, y):
        return y[0] + 20

    escapes.terminal, state, intervals = True, [-58, 0], []
    for _ in range(12):
        done = solve_ivp(rates, (0, 1000), state, "DOP853", events=escapes, rtol=1e-9, atol=1e-9)
        state, intervals = [-46, done.y[1, -1] + 100], [*intervals, done.t[-1]]
    assert found["spikes"] == 2 and found["period"] == pytest.approx(sum(intervals[-2:]), rel=1e-6)


def test_a_pulse_that_fires_the_other_cell_makes_synchrony(tmp_path):
    # The leader is reset, and then gets the pulse of the cell that it has fired: it starts from w.
    found = run("basins", ode(tmp_path, PULSES, "a", "b"), {"w": [0.1, 0.6, 1.1]}, grid=3).isel(attractor=0)
    assert list(found["name"].values) == ["synchrony", "synchrony", "unresolved"]
    assert found["period"].values[:2] == pytest.approx(np.log((1.3 - np.array([0.1, 0.6])) / 0.3))
    assert found["status"].values[2].startswith("a reset fires for ever (cells.ode: line ")


@needs_auto
def test_multipliers_through_the_jump_are_those_of_the_exact_map(tmp_path):
    found = run("floquet", ode(tmp_path, PULSES, "a", "b"), {"w": [-0.1, 0.1]}).sel(rhythm="locked_1_2")
    for w in found["w"].values:
        # When one cell is reset the other is at v. When that one is, the first is at `after(v)`.
        def after(v, w=w):
            return 1.3 * (1 - 0.3 / (1.3 - v)) + w

        v, orbit = brentq(lambda v: after(v) - v, 0, 1), found.sel(w=w)
        assert orbit["period"] == pytest.approx(2 * np.log((1.3 - v) / 0.3))
        assert orbit["multiplier_re"] == pytest.approx((1.3 * 0.3 / (1.3 - v) ** 2) ** 2, rel=1e-4)


@needs_auto
def test_orbits_through_the_jump_take_the_studys_method_and_longest_step(tmp_path, monkeypatch):
    circuit, seen = ode(tmp_path, PULSES, "a", "b"), []
    usual = run("floquet", circuit, {"w": -0.1})

    def spied(flow, ensemble, period):
        seen.append((ensemble.method.item(), ensemble.longest.item()))
        return closed(flow, ensemble, period)

    monkeypatch.setattr(through_resets, "closed", spied)
    asked = run("floquet", circuit, {"w": -0.1}, integration={"method": "rosenbrock", "step": 0.01})
    assert set(seen) == {(Method.ROSENBROCK, 0.01)}
    expected = usual["multiplier_re"].sel(rhythm="locked_1_2").item()
    assert asked["multiplier_re"].sel(rhythm="locked_1_2").item() == pytest.approx(expected, rel=1e-4)


@needs_auto
def test_the_phase_reduction_is_the_limit_of_the_multipliers():
    reduced = run("reduction", PAIR, {"a": 3.5}, phases=4096).squeeze()
    full = run("floquet", PAIR, {"g": [-0.002, -0.004], "a": 3.5}).squeeze()
    for rhythm in ("synchrony", "locked_1_2"):
        weak, stronger = (full["exponent"].sel(rhythm=rhythm) / -full["g"]).values
        assert 2 * weak - stronger == pytest.approx(reduced["eigenvalue_re"].sel(rhythm=rhythm).item(), 5e-3)


def test_three_cells_have_a_return_map(tmp_path):
    circuit = written(tmp_path, PAIR.read_text().replace("size: 2", "size: 3"))
    found = run("return_map", circuit, {"g": -0.05, "a": 8}, grid=3, cycles=60, geometry=False).squeeze()
    assert statuses.is_ok(found["status"].item())
    ends = np.sort(found["trajectory"].values[:, -1, 1:] % 1)
    assert (abs(ends - [1 / 3, 2 / 3]).max(axis=1) < 1e-4).any()


def test_noise_gives_the_diffusion_of_a_perfect_integrator(tmp_path):
    # Intervals are inverse Gaussian, with a variance of sigma^2 in cycles. Two cells double that.
    text = "a'=1\nb'=1\nglobal 1 a-1 {a=0}\nglobal 1 b-1 {b=0}\ninit a=0.5\n"
    found = run("diffusion", ode(tmp_path, text, "a", "b"), sigma=0.1, periods=40_000)
    assert found["status"] == "ok" and found["resolved"] and found["D_error"] < 0.002
    assert found["D"] == pytest.approx(2 * 0.1**2, abs=3 * found["D_error"].item())


@pytest.mark.parametrize(
    "cell",
    [
        "v'=(I-v)*heav(c-0.5)\nc'=1\nglobal 1 v-1 {v=0;c=0}",
        "v'=(I-v)*(1-off)\noff'=0\nend'=0\nglobal 1 v-1 {v=0;off=1;end=t+0.5}\nglobal 1 t-end {off=0}",
    ],
    ids=["clock", "flag"],
)
def test_a_refractory_cell_fires_or_rests(tmp_path, cell):
    found = run("cell", ode(tmp_path, f"par I=2\n{cell}\n", "v"), {"I": [2, 1.001, 0.5]})
    assert list(found["status"].values) == ["ok", "ok", statuses.AT_REST]
    assert found["period"].values[:2] == pytest.approx(0.5 + np.log([2, 1001]))


def test_a_cell_that_is_held_down_keeps_no_running_clock(tmp_path):
    text = """\
        a'=(1.5-a-5*exp(-3*(t-tb)))*heav(t-ta-0.2)
        b'=(1.5-b-5*exp(-3*(t-ta)))*heav(t-tb-0.2)
        ta'=0
        tb'=0
        global 1 a-1 {a=0;ta=t}
        global 1 b-1 {b=0;tb=t}
        init a=0.4
        """
    found = run("basins", ode(tmp_path, text, "a", "b"), grid=4).squeeze()
    assert found["status"] == "ok" and sorted(found["spikes"].values.tolist()) == [[0, 1], [1, 0]]
    assert found["period"].values == pytest.approx(0.2 + np.log(3))


def test_faulty_resets_are_named(tmp_path):
    with pytest.raises(InputError, match=r"circuit.yaml: a reset fires for ever \(cell.reset"):
        load_circuit(written(tmp_path, PAIR.read_text().replace("{V: 0}", "{V: 2}")))
    with pytest.raises(InputError, match=r"V_1 is reset \(cell.reset.*below its onset threshold 2"):
        run("basins", PAIR, onsets={"threshold": 2})
    with pytest.raises(InputError, match="a fixed step cannot locate a reset"):
        run("basins", PAIR, integration={"method": "rk4"})
    moving = ode(tmp_path, "v'=2-v\nh'=(1-h)/5\nglobal 1 v-h {v=0;h=h+0.2}\ninit h=1\n", "v")
    assert (
        "v is reset (cells.ode: line 3) at a level that moves" in with_moving_levels_named(moving).warnings[0]
    )
