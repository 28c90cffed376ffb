"""An attractor is reported only with its proof, and with the multiplier that proves it."""

import numpy as np
import pytest
from conftest import ROOT, written

from polyrhythm import load_circuit, run, statuses
from polyrhythm.lags import circular_difference

CASES = ROOT / "tests" / "cases"


def named(point):
    """Its attractors, without `unresolved`."""
    return point.isel(attractor=np.flatnonzero(~np.isin(point["name"].values, ["", "unresolved"])))


def test_very_weak_coupling_gives_antiphase_alone_or_nothing():
    found = run("basins", CASES / "weak_pair.yaml", {"g": [3e-7, 1e-6, 4e-6, 1e-4]}, grid=12)
    for index in range(4):
        point = named(found.isel(g=index))
        assert point.sizes["attractor"] <= 1
        assert (abs(circular_difference(point["lag"].values[:, 1], 0.5)) < 1e-3).all()
        assert statuses.is_ok(point["status"].item()) == (point["fraction"].sum() >= 0.95)
    assert point["fraction"] == 1


@pytest.mark.parametrize("detuning", [0.05, 0.058, 0.085])
def test_a_slip_at_a_rational_rate_closes_neutral_orbits_and_none_is_an_attractor(tmp_path, detuning):
    """The cells slip at the rate sqrt(detuning^2 - 0.04^2), which here is 0.03, 0.042 and 0.075."""
    text = f"a'=1+0.02*sin(b-a)\nb'=1+{detuning}+0.02*sin(a-b)\nx'=sin(a)-x\ny'=sin(b)-y\n"
    found = run("basins", load_circuit(written(tmp_path, text, "slip.ode"), ["x", "y"], 0), grid=4)
    assert set(found["name"].values.ravel()) <= {"slipping", "unresolved"}


def test_a_spiral_into_a_rest_is_no_rhythm():
    circuit = load_circuit(CASES / "fading_pair.ode", ["x1", "x2"])
    found = run("basins", circuit, {"mu": [-5e-3, -5e-4, -5e-5, 5e-4]}, grid=4)
    for index in range(3):
        point = found.isel(mu=index).dropna("attractor", subset=["fraction_error"])
        assert point["status"] == statuses.AT_REST and point["fraction"] == 1
        assert point["state"].values == pytest.approx(0, abs=1e-9) and point["multiplier"].isnull()
    # Just above the Hopf point the swing is small, and real. Its radius relaxes at the rate 2 mu.
    rhythm = named(found.isel(mu=3)).squeeze()
    assert rhythm["name"] == "synchrony" and rhythm["high"].values == pytest.approx(5e-4**0.5, rel=1e-2)
    assert rhythm["multiplier"] == pytest.approx(np.exp(-2 * 5e-4 * 2 * np.pi), abs=1e-5)


def test_a_conserved_sum_is_left_out_of_the_multiplier():
    found = run("basins", load_circuit(CASES / "conserved_sum.ode", ["v1", "v2"]), grid=3)
    rhythm = found.isel(attractor=found["basin"].values[0])
    assert rhythm["name"] == "synchrony" and rhythm["period"] == pytest.approx(85.2906, abs=1e-4)
    assert rhythm["multiplier"] == pytest.approx(0.3757, abs=1e-4)


def test_synchrony_through_coinciding_switches_is_proven_though_nudges_shift_its_time(tmp_path):
    text = """
        size: 2
        parameters: {I: 2.493, r: 0.002797}
        cell:
          equations: {v: y + 3*v^2 - v^3 - z + I + input, y: 1 - 5*v^2 - y, z: r*(4*(v + 1.6) - z)}
          start: {v: -1, y: -5, z: 2}
          onset: {variable: v, threshold: 0}
        synapses:
          slow:
            current: 0.01295*u*(2 - v_post)
            equations: {u: sigmoid((v_pre + 0.2409)/0.09045)*(1 - u)/0.8749 - u/8.196}
          instant:
            current: 0.2545*s*(2 - v_post)
            equations: {s: heav(v_pre)*(1 - s)/0.01528 - heav(-v_pre)*s/2.332}
    """
    found = run("basins", written(tmp_path, text), grid=3).squeeze()
    assert found["status"] == "ok" and found["name"] == "synchrony"
    assert found["multiplier"] == pytest.approx(0.64, abs=0.02)  # the limit of ever smaller differences


def test_a_gain_of_infinite_slope_has_its_orbit():
    found = run("cell", load_circuit(CASES / "square_root_gain.ode", ["e"], "auto"), {"slow": [5, 6, 9]})
    assert (found["status"] == "ok").all()
    assert found["period"].sel(slow=6) == pytest.approx(22.2983, abs=1e-3)


@pytest.mark.parametrize("start", ["v2=-1", "v2=0, x2=0.5"])
def test_a_start_on_zero_over_zero_runs(tmp_path, start):
    text = (CASES / "zero_over_zero.ode").read_text().replace("v2=-1", start)
    found = run("basins", load_circuit(written(tmp_path, text, "ghk.ode"), ["v1", "v2"]), grid=3)
    own = found.isel(attractor=found["basin"].values[0])
    assert found["status"] == "ok" and own["period"] == pytest.approx(49.1643, abs=1e-4)


def test_the_duty_cycle_is_as_accurate_as_the_period():
    found = run("basins", load_circuit(CASES / "half_centre.ode", ["v1", "v2"]), grid=3)
    own = found.isel(attractor=found["basin"].values[0])
    assert own["period"] == pytest.approx(75.83621, abs=1e-5)
    assert own["duty_cycle"].values == pytest.approx(0.316867, abs=1e-6)
