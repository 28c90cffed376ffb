"""Small circuits with known answers, at default settings. The files in tests/cases hold the answers."""

import numpy as np
import pytest
from conftest import ROOT
from scipy.integrate import solve_ivp
from scipy.special import expit

from polyrhythm import load_circuit, run
from polyrhythm.lags import circular_difference

CASES = ROOT / "tests" / "cases"
TURN = 2 * np.pi


def attractors(point):
    return [point.isel(attractor=slot) for slot in np.flatnonzero(point["name"].values != "")]


def only(point):
    [found] = attractors(point)
    assert found["fraction"] == 1 and found["status"].item().startswith("ok")
    return found


def check(found, name, period, spikes, lag):
    assert found["name"] == found["label"] == name
    assert found["full_period"] == pytest.approx(period, rel=1e-3)
    assert list(found["spikes"].values) == spikes
    assert abs(circular_difference(found["lag"].values[1], lag)) < 1e-3


@pytest.mark.parametrize(
    ("case", "cells", "name", "period", "spikes", "lag"),
    [
        ("bursting_pair", "p q", "synchrony", 258.476, 5, 0),
        ("long_pause", "out1 out2", "synchrony", TURN, 15, 0),
        ("near_twins", "one two", "synchrony", TURN, 1, 0),
        ("instant_synapse", "ua ub", "locked", 40.762, 1, 0.5),
        ("triplets_antiphase", "out1 out2", "locked", TURN, 3, 0.5),
    ],
)
def test_one_burst_per_cycle(case, cells, name, period, spikes, lag):
    found = only(run("basins", load_circuit(CASES / f"{case}.ode", cells.split())))
    check(found, name, period, [spikes] * 2, lag)
    assert found["period"] == found["full_period"] and list(found["bursts"].values) == [1, 1]


def test_two_to_one():
    found = only(run("basins", load_circuit(CASES / "two_to_one.ode", ["slow", "fast"])))
    # fast = 2 slow + asin(1 / 3), so it fires that much before each half turn of the slow one.
    check(found, "locked", TURN, [1, 2], 0.5 - np.arcsin(1 / 3) / (2 * TURN))
    assert list(found["bursts"].values) == [1, 2]


def test_hindmarsh_rose():
    found = run("basins", "hindmarsh_rose", {"g": [0.3, 0.8]})
    check(only(found.isel(g=0)), "locked", 129.76, [2, 2], 0.5)
    coexisting = sorted(attractors(found.isel(g=1)), key=lambda each: each["lag"].values[1])
    expected = [(152.48, [3, 3], 0.474), (132.22, [2, 2], 0.5), (152.48, [3, 3], 0.526)]
    for each, answer in zip(coexisting, expected, strict=True):
        check(each, "locked", *answer)


def test_sherman_rinzel():
    found = run("basins", "sherman_rinzel", {"gc": [0.3, 0.06]})
    check(only(found.isel(gc=0)), "synchrony", 6952.3, [11, 11], 0)
    check(doubled := only(found.isel(gc=1)), "modulated", 26901, [28 + 29] * 2, 0)
    assert list(doubled["bursts"].values) == [2, 2] and doubled["period"] == doubled["full_period"] / 2


def test_unlike_pair():
    found = run("basins", CASES / "unlike_pair.yaml", {"slow": [0.35, 0.4, 0.45]})
    slipping, locked, long = (only(found.isel(slow=k)) for k in range(3))
    assert slipping["name"] == "slipping" and slipping["full_period"].isnull()
    assert locked["name"] == "locked" and list(locked["spikes"].values) == [2, 1]
    assert locked["full_period"] == pytest.approx(90.458, rel=1e-3)
    assert long["name"] == "locked" and list(long["spikes"].values) == [41, 23]

    def rates(_, y):
        V, x = y[::2], y[1::2]
        dV = V - V**3 + 0.5 - x + 0.05 * (-1.5 - V) * expit(100 * V[::-1])
        return np.column_stack([dV, [0.15, 0.15 * 0.45] * (expit(10 * V) - x)]).ravel()

    state = long["state"].values
    end = solve_ivp(rates, (0, long["full_period"].item()), state, "LSODA", rtol=1e-10, atol=1e-11).y[:, -1]
    assert end == pytest.approx(state, abs=1e-4)


def test_a_cell_below_its_threshold_is_not_silent():
    found = only(run("basins", load_circuit(CASES / "small_second_cell.ode", ["lead", "follow"])))
    assert found["name"] == "subthreshold" and found["period"] == pytest.approx(TURN, rel=1e-6)
    swing = 0.5 / np.sqrt(2)
    assert [found[end].values[1] for end in ("low", "high")] == pytest.approx(
        [-1 - swing, -1 + swing], abs=1e-3
    )
    assert "follow oscillates in [-1.35" in found["status"].item() and "auto" in found["status"].item()


def test_auto_finds_each_cell_a_threshold_and_records_it():
    found = only(
        run("basins", load_circuit(CASES / "small_second_cell.ode", ["lead", "follow"], "auto"), grid=4)
    )
    assert found["threshold"].values == pytest.approx([0, -1], abs=0.01)
    assert found["lag"].values[1] == pytest.approx(1 / 8, abs=5e-3)  # a low-pass filter at its corner
    found = run("basins", "sherman_rinzel", {"gc": 0.3}, onsets={"threshold": "auto"}, grid=4).squeeze("gc")
    check(only(found), "synchrony", 6952.3, [11, 11], 0)


def test_the_depression_circuit_has_its_published_bursts():
    circuit = load_circuit(CASES / "depression.ode", ["v1", "v2"])
    found = run("basins", circuit, {"g": [0.35, 0.4, 0.5, 0.52, 0.56, 0.6]}, grid=8)
    assert set(found["integrator"].values) == {"rosenbrock"}
    for index, period in enumerate([725.8, 1474, 2251, 3002, 3762]):
        point = found.isel(g=index)
        check(point.isel(attractor=point["basin"].values[0]), "locked", period, [index + 1] * 2, 0.5)
    suppressed = attractors(found.isel(g=-1))
    assert sorted(list(each["spikes"].values) for each in suppressed) == [[0, 1], [1, 0]]
    for each in suppressed:
        assert each["name"] == "silent" and each["period"] == pytest.approx(376, abs=0.5)


def test_the_rebound_circuit_has_its_periods_and_a_rest_that_no_start_reaches():
    found = run("basins", CASES / "rebound.yaml", {"gp": [0.3, 1, 1.5]})
    for index, period in enumerate([82.678, 113.16, 60.824]):
        check(found.isel(gp=index, attractor=0), "locked", period, [1, 1], 0.5)
    rests = sorted(attractors(found.isel(gp=2))[1:], key=lambda each: -each["state"].values[0])
    assert [(each["name"], each["fraction"], each["spikes"].sum()) for each in rests] == [
        ("silent", 0, 0)
    ] * 2
    assert rests[0]["state"].values == pytest.approx([-34.3, 0.0141, -50.5, 0.0587], rel=4e-3)


@pytest.mark.parametrize(
    ("circuit", "parameters"),
    [(CASES / "unlike_pair.yaml", {"slow": [0.35, 0.4, 1]}), ("hindmarsh_rose", {"g": [0.3, 0.8]})],
    ids=["slipping and locked", "bursting"],
)
def test_a_point_is_the_same_to_the_last_bit_alone_and_among_others(circuit, parameters):
    [(name, values)] = parameters.items()
    together = run("basins", circuit, parameters, grid=6, cycles=400).drop_vars("family")
    for value in values:
        alone = run("basins", circuit, {name: [value]}, grid=6, cycles=400).drop_vars("family")
        assert alone.equals(together.sel({name: [value]}).isel(attractor=slice(alone.sizes["attractor"])))
