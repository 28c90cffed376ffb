import numpy as np
import pytest
from conftest import REFERENCE, points_of, rhythms_in, written

from polyrhythm import load_circuit, run
from polyrhythm.analyses.basins.compute import basins
from polyrhythm.analyses.basins.settings import BasinSettings
from polyrhythm.attractors.search import Search
from polyrhythm.datasets import POINT
from polyrhythm.events.names import WAVES, attractor_name, firing_pattern
from polyrhythm.lags import circular_difference, torus_distance
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher


@pytest.fixture(scope="module")
def reference(fhn):
    return basins(fhn, points_of(fhn, *REFERENCE["basins"]), BasinSettings(grid=20))


@pytest.mark.parametrize("index", range(len(REFERENCE["basins"])))
def test_rhythms_match_the_reference(reference, index):
    row, found = REFERENCE["basins"][index], reference.isel({POINT: index})
    rhythms, lone = rhythms_in(found), row["pacemaker_1_lag"] or np.nan
    assert sorted(rhythms) == sorted(row["rhythms"])
    lags = WAVES | {
        "pacemaker_1": [0, lone, lone],
        "pacemaker_2": [0, -lone, 0],
        "pacemaker_3": [0, 0, -lone],
    }
    for name, attractor in rhythms.items():
        assert torus_distance(attractor["lag"].values, np.array(lags[name])) < 2e-3
    waves = sum(each["fraction"].item() for name, each in rhythms.items() if name in WAVES)
    assert waves == pytest.approx(row["wave_fraction"], abs=0.05)
    assert found["fraction"].sum() == pytest.approx(1)


def test_basins_are_indexed_by_lag(reference):
    found = reference.isel({POINT: 0})
    for name, (_, second, third) in WAVES.items():
        assert found["name"].values[found["basin"].sel(lag_2=second, lag_3=third, method="nearest")] == name


def test_shortcuts_change_no_basin(fhn):
    points = points_of(fhn, {"I": 0.42, "g": 0.02, "eps": 0.17}, {"I": 0.5, "g": 0.09, "eps": 0.17})
    fast = basins(fhn, points, BasinSettings(grid=8))
    slow = basins(
        fhn,
        points,
        BasinSettings(grid=8, shortcuts=False, cycles=120),
        Integration(step=0.035, precision="float64"),
    )
    fast, slow = (
        np.take_along_axis(each["name"].values, each["basin"].values.reshape(2, -1), 1)
        for each in (fast, slow)
    )
    assert (fast == slow).mean() >= 0.99


def test_a_start_in_an_invariant_subspace_does_not_make_a_saddle_stable(fhn):
    launcher, owner = (
        Launcher(fhn, points_of(fhn, {"I": 0.46, "g": 0.01, "eps": 0.17}), Integration()),
        np.zeros(2, int),
    )
    search = Search(launcher, budget=30, cycles=3000, seed=1)
    starts = launcher.states(owner, np.array([[0, 0.4, 0.4], [0, 0, 0]]))
    fate, _ = search.find(owner, starts)
    assert (fate >= 0).all() and set(search.catalogue.rhythm.name[fate]) <= set(WAVES)


def test_what_does_not_settle_is_named_so(fhn):
    assert set(rhythms_in(run("basins", parameters={"g": 0}, grid=2, cycles=30).squeeze("g"))) == {
        "unresolved"
    }
    found = basins(
        fhn, points_of(fhn, {"I": 0.3}, {"I": 0.4075, "g": 0.004323, "eps": 0.3}), BasinSettings(grid=14)
    )
    names = [set(rhythms_in(found.isel({POINT: k}), 0)) for k in range(2)]
    assert names == [{"silent"}, {"modulated", "pacemaker_1", "pacemaker_2", "pacemaker_3"}]


def test_a_wave_with_a_sliver_of_a_basin_is_confirmed(fhn):
    """This one is 2e-4 in I from the fold of its isola."""
    row = REFERENCE["basins"][1]
    for step in (0.03, 0.06, 0.1):
        found = basins(
            fhn,
            points_of(fhn, row),
            BasinSettings(grid=8, shortcuts=False, cycles=40),
            Integration(step=step),
        )
        assert set(rhythms_in(found.isel({POINT: 0}), 0.1)) >= set(WAVES)


def test_detuned_cells_slip_and_are_not_mirrored(fhn, tmp_path):
    text = fhn.source.replace("E: -1.5", "E: -1.5, d: 0") + "per_cell: {eps: [eps, eps, eps + d]}\n"
    found = run(
        "basins", load_circuit(written(tmp_path, text)), {"d": [0.002, 0.05], "g": 0.01, "I": 0.5}, grid=6
    ).squeeze()
    assert set(rhythms_in(found.isel(d=1))) == {"slipping"}
    unmirrored = run(
        "basins",
        tmp_path / "circuit.yaml",
        {"d": 0.002, "g": 0.01, "I": 0.5},
        grid=6,
        shortcuts=False,
        cycles=200,
    )
    lags = [each["lag"].values.reshape(-1, 3)[:2] for each in (found.isel(d=0), unmirrored)]
    assert torus_distance(*lags).max() < 1e-3 < torus_distance(lags[0][0], lags[0][1, [0, 2, 1]])


@pytest.mark.parametrize(
    ("lag", "name", "pattern"),
    [
        ([0, 0.33, 0.67], "wave_123", "1_2_3"),
        ([0, 0.54, 0.999], "pacemaker_2", "13_2"),
        ([0, 0.99, 0.01], "synchrony", "123"),
        ([0, 0.1, 0.3], "locked", "1_2_3"),
        ([0, 0.5, 0, 0.5], "locked", "13_24"),
    ],
)
def test_names(lag, name, pattern):
    assert (attractor_name(np.array(lag)), firing_pattern(np.array(lag))) == (name, pattern)


def test_images_under_symmetry_are_the_attractors_that_a_search_finds(fhn):
    point = points_of(fhn, {"I": 0.41, "g": 0.01, "eps": 0.17})
    fast = basins(fhn, point, BasinSettings(grid=8))
    slow = basins(fhn, point, BasinSettings(grid=8, shortcuts=False, cycles=100))
    assert fast["name"].size == 5 and (fast["name"] == slow["name"]).all()
    assert abs(circular_difference(fast["lag"].values, slow["lag"].values)).max() < 1e-4
    for key in ("period", "duty_cycle", "low", "high", "fraction"):
        assert fast[key].values == pytest.approx(slow[key].values, rel=2e-3)
