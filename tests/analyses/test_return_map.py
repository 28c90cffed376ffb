import numpy as np
import pytest
from conftest import REFERENCE, needs_auto, points_of

from polyrhythm import run
from polyrhythm.analyses.basins.first_orbits import simulated_first_orbits
from polyrhythm.analyses.bifurcations.heteroclinic import heteroclinic
from polyrhythm.analyses.return_map.fixed_points import fixed_points, follow, polish
from polyrhythm.analyses.return_map.unstable import completed
from polyrhythm.lags import torus_distance
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher

POINTS = {
    "pitchfork": {"I": 0.43, "g": 0.01, "eps": 0.17},
    "circle": {"I": 0.4065, "g": 0.004323, "eps": 0.3},
}


@pytest.fixture(scope="module")
def maps():
    return {
        key: run("return_map", parameters=at, grid=6, cycles=20).isel(I=0, g=0, eps=0)
        for key, at in POINTS.items()
    }


def multipliers(found):
    return np.sort_complex(found["multiplier_re"].values + 1j * found["multiplier_im"].values)


def of(found, name):
    return found.isel(
        fixed_point=int(np.flatnonzero((found["name"] == name) & (found["type"] != "saddle"))[0])
    )


@pytest.mark.parametrize("key", POINTS)
def test_six_saddles_and_six_others_cancel(maps, key):
    assert (maps[key]["type"] == "saddle").sum() == 6 and maps[key].sizes["fixed_point"] == 12
    assert maps[key]["index_sum"] == 0


def test_multipliers_match_the_reference(maps):
    row = next(row for row in REFERENCE["orbits"] if row["I"] == 0.43)
    for rhythm, name in (("wave", "wave_123"), ("pacemaker", "pacemaker_3")):
        found, expected = of(maps["pitchfork"], name), row[rhythm]
        assert found["period"] == pytest.approx(expected["period"], rel=1e-6)
        assert multipliers(found) == pytest.approx(
            np.sort_complex([complex(*pair) for pair in expected["multipliers"]]), abs=1e-4
        )


@needs_auto
@pytest.mark.parametrize("key", POINTS)
def test_our_monodromy_gives_autos_multipliers(maps, key):
    continued = run("floquet", parameters=POINTS[key]).squeeze()
    for rhythm, name in (("wave", "wave_123"), ("pacemaker", "pacemaker_3")):
        assert multipliers(of(maps[key], name)) == pytest.approx(
            multipliers(continued.sel(rhythm=rhythm)), abs=1e-4
        )


@needs_auto
def test_floquet_exponents_over_g_tend_to_the_reductions_eigenvalues():
    at, couplings = {"I": 0.5, "eps": 0.17}, [0.004, 0.002, 0.001]
    exponent = run("floquet", parameters=at | {"g": couplings})["exponent"].squeeze()
    limit = run("reduction", parameters=at)["eigenvalue_re"].squeeze().isel(mode=0)
    error = (exponent / exponent["g"] - limit).sel(rhythm=["wave", "pacemaker"]).values
    assert error[:-1] / error[1:] == pytest.approx(2, abs=0.2)
    assert abs(2 * error[2] - error[1]).max() < 2e-3


def test_outgoing_separatrices_end_on_attractors_and_incoming_ones_part_their_basins(maps, fhn):
    found = maps["pitchfork"]
    stable = found["lag"].values[np.char.startswith(found["type"].values.astype(str), "stable")]
    outgoing, incoming = (
        found["separatrix"].values[found["separatrix_kind"] == kind] for kind in ("unstable", "stable")
    )
    assert torus_distance(outgoing[:, -1, None], stable).min(axis=1).max() < 2e-3
    # Simulated trajectories that pass either side of an incoming separatrix must reach different attractors.
    curve = incoming[0][np.argmax(torus_distance(incoming[0], incoming[0, 0]) > 0.05) :]
    normal = np.array([0, *(curve[1] - curve[0])[:0:-1] * [1, -1]])
    lags = curve[2] + np.outer(np.linspace(-0.15, 0.15, 128), normal / np.linalg.norm(normal))
    launcher, owner = (
        Launcher(fhn, points_of(fhn, POINTS["pitchfork"]), Integration()),
        np.zeros(len(lags), int),
    )
    sequences = follow(launcher, owner, launcher.states(owner, lags), 300, fine=1)
    switch = np.flatnonzero(torus_distance(sequences[1:, -1], sequences[:-1, -1]) > 0.05)
    along = np.column_stack(
        [np.interp(np.linspace(0, 60, 3000), np.arange(len(lag)), lag) for lag in incoming[0].T]
    )
    assert torus_distance(sequences[switch, 1, None], along).min() < 4e-3


def test_the_circle_nearly_touches_three_saddles_before_it_ends(maps):
    found = maps["circle"]
    saddles = found["lag"].values[found["type"] == "saddle"]
    assert found.sizes["circle"] == 2
    for circle in found["invariant_circle"].values:
        assert (torus_distance(circle[:, None], saddles).min(axis=0) < 0.015).sum() == 3


def test_the_heteroclinic_value_is_bracketed(fhn):
    at = POINTS["circle"]
    waves = [
        first
        for first in simulated_first_orbits(fhn, points_of(fhn, at | {"I": 0.43}))
        if first.rhythm == "wave"
    ]
    (inside,), (outside,) = heteroclinic(fhn, points_of(fhn, at | {"I": 0.41}), waves, "I", 0.2)
    assert 0.4060 < outside < inside < 0.4065 and inside - outside < 1e-4


def test_shooting_finds_the_wave_on_the_isola(fhn):
    row = REFERENCE["orbits"][0]
    first = next(
        first for first in simulated_first_orbits(fhn, points_of(fhn, row)) if first.rhythm == "wave"
    )
    orbit = polish(Launcher(fhn, points_of(fhn, row), Integration()), np.zeros(1, int), first.state[None])[0]
    assert orbit.period == pytest.approx(row["wave"]["period"], rel=1e-6)
    assert orbit.multipliers[:2] == pytest.approx(
        [complex(*pair) for pair in row["wave"]["multipliers"]], abs=1e-4
    )


def test_multiple_shooting_finds_the_canard_waves_that_complete_the_index_sum(fhn):
    launcher = Launcher(fhn, points_of(fhn, {"I": 0.41, "g": 0.08, "eps": 0.15}), Integration(), phases=2048)
    simulated = fixed_points(launcher, 0, np.empty((0, 6)), densities=(6,))
    found = completed(launcher, 0, simulated)
    assert found.index.sum() == 0 and len(found) == 16
    saddles = found[abs(found.period - 86.1507) < 1e-3]  # the partners of the stable waves on their isola
    assert saddles.multipliers[:, 0] == pytest.approx([2.0389, 2.0389], abs=1e-3)
    canards = found[abs(found.multipliers[:, 0]) > 1e6]
    assert canards.lag == pytest.approx(np.array([[0, 1, 2], [0, 2, 1]]) / 3, abs=1e-4)
    # AUTO's collocation, continued in g from 0.001, gives these.
    assert canards.period == pytest.approx(86.598727, rel=1e-6)
    assert canards.multipliers[:, :2] == pytest.approx(np.tile([-2.7861e11, -0.046257], (2, 1)), rel=1e-3)
