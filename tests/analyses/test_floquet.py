"""Multipliers of bursters and of stiff or switching circuits, the bound on the work, and chunks."""

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT, needs_auto, points_of, written

from polyrhythm import run
from polyrhythm.analyses.basins.first_orbits import simulated_first_orbits
from polyrhythm.analyses.bifurcations.compute import bifurcations
from polyrhythm.analyses.bifurcations.settings import BifurcationSettings
from polyrhythm.analyses.floquet import analysis
from polyrhythm.analyses.floquet.compute import floquet
from polyrhythm.analyses.floquet.continued import for_chunk
from polyrhythm.analyses.floquet.settings import FloquetSettings
from polyrhythm.circuit.load import load_circuit
from polyrhythm.continuation.auto import first_orbit
from polyrhythm.continuation.auto.first_orbit import FirstOrbit, load_first_orbits, save_first_orbits
from polyrhythm.grid import Grid, blocks, slabs

pytestmark = needs_auto
CASES = ROOT / "tests/cases"

# Two phases with the lag L: L' = -2 pull sin L, and the antiphase has the exponent 2 pull.
PHASES = """
    size: 2
    parameters: {pull: -0.05, speed: 1}
    cell:
      equations: {phase: speed + input}
      angles: [phase]
      onset: {variable: phase, threshold: 1}
    synapses:
      sine: {current: pull * sin(phase_pre - phase_post)}
"""


def assert_orbit(orbit, period, multiplier, spikes, lag):
    """Periods and multipliers are from SciPy's DOP853, or LSODA between events, at a tolerance of 1e-12:
    by central differences of the flow over one period, on equations that were typed in apart from ours.
    """
    orbit = orbit.squeeze()
    assert orbit.status == "found" and orbit.period == pytest.approx(period, rel=1e-6)
    assert complex(orbit.multiplier_re, orbit.multiplier_im) == pytest.approx(multiplier, abs=2e-5)
    assert (orbit.spikes == spikes).all()
    assert min(orbit.lag.values[1], 1 - orbit.lag.values[1]) == pytest.approx(lag, abs=1e-3)


def antiphase(circuit, **at):
    point = points_of(circuit, at)[0]
    return FirstOrbit(
        "locked_1_2", point, np.array([0, np.pi]), 2 * np.pi, np.array([0, 0.5]), *np.ones((2, 2))
    )


def test_coexisting_spike_counts_are_different_orbits():
    found = run("floquet", "hindmarsh_rose", {"g": 0.8})
    assert_orbit(found.sel(rhythm="locked_1_2_spikes_2"), 132.217188, -0.065919 + 0.514256j, 2, 0.5)
    assert_orbit(found.sel(rhythm="locked_1_2_spikes_3"), 152.478624, 0.701212, 3, 0.474)
    assert_orbit(found.sel(rhythm="locked_1_2"), 132.217188, -0.065919 + 0.514256j, 2, 0.5)


def test_a_burster_from_an_ode_file_with_automatic_thresholds():
    found = run("floquet", CASES / "bursting_pair.ode", onsets={"variables": ["p", "q"], "threshold": "auto"})
    assert_orbit(found.sel(rhythm="synchrony"), 258.476277, -0.090906, 5, 0)


def test_synchronous_bursts_are_continued_to_their_flip(tmp_path):
    circuit = load_circuit("sherman_rinzel")
    state, spikes = np.tile([-35.0, 0.01228128, 0.1726739], 2), np.array([11, 11])
    first = FirstOrbit("synchrony", np.array([0.3, 0.9]), state, 6952.3, np.zeros(2), spikes, np.full(2, -35))
    table = bifurcations(
        circuit,
        Grid({"gc": np.array([0.1, 0.3])}, circuit.defaults),
        BifurcationSettings(),
        [first],
        tmp_path,
    )
    assert list(table.kind.values) == ["flip"] and not table.failures
    grid = Grid({"gc": np.array([0.3, table.gc.item()])}, circuit.defaults)
    found = floquet(circuit, grid, FloquetSettings(), [first], tmp_path).sel(rhythm="synchrony")
    assert_orbit(found.isel(_point=0), 6952.326718, 0.500465, 11, 0)
    assert found.multiplier_re[1] == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize(
    ("file", "cells", "at", "expected"),
    [
        ("instant_synapse.ode", ["ua", "ub"], {}, (40.760429, 0.405006, 1)),
        ("depression.ode", ["v1", "v2"], {"g": 0.4}, (1473.797612, 0.111201, 2)),
    ],
)
def test_stiff_switching_synapses_are_measured_without_auto(file, cells, at, expected):
    found = run("floquet", CASES / file, at, onsets={"variables": cells})
    assert_orbit(found.sel(rhythm="locked_1_2"), *expected, 0.5)
    assert "too stiff for AUTO" in found.failures


def test_a_jump_in_the_rates_enters_the_multiplier(tmp_path):
    """The cells meet through `heav` alone, so the Jacobian is zero wherever it exists.

    Cell 2 is slowed from 1.2 to 0.4 while both sines are positive. It loses the right 0.4 pi if it reaches
    0 a quarter turn after cell 1. Coming later by t, it loses 0.8 t less, which is 2 t / 3 in time.
    """
    text = "par slowing=0.8\na'=1\nb'=1.2-slowing*heav(sin(a))*heav(sin(b))\n@ fold=a,fold=b\ndone\n"
    circuit = load_circuit(written(tmp_path, text, "jump.ode"), ["a", "b"], 0.0)
    lag, state = np.array([0, 0.25]), np.array([np.pi / 2, 0])
    first = FirstOrbit("locked_1_2", np.array([0.8]), state, 2 * np.pi, lag, np.ones(2), np.zeros(2))
    grid = Grid({"slowing": np.array([0.8, 0.9])}, circuit.defaults)
    found = floquet(circuit, grid, FloquetSettings(), [first], tmp_path).sel(rhythm="locked_1_2")
    assert_orbit(found.isel(_point=0), 2 * np.pi, 1 / 3, 1, 0.25)
    assert found.status[1] == "failed" and "the rates jump" in found.failures
    assert "the rates jump" in bifurcations(circuit, grid, BifurcationSettings(), [first], tmp_path).failures


@pytest.mark.parametrize(
    ("rates", "state", "cause"),
    [
        # Between their passages through 0, the cell that is behind is slowed if it is a, and else sped up.
        (
            "a'=1+sin(b-a)-k*heav(sin(b))*heav(-sin(a))\nb'=1+sin(a-b)+2*k*heav(sin(a))*heav(-sin(b))",
            [1, 1],
            "coincide",
        ),
        # x sticks at 0 while its drive is weak.
        ("a'=1+sin(b-a)+k*x/10\nb'=1+sin(a-b)+k*x/10\nx'=2*cos(a)-x+1-2*heav(x)", [0, 0, 0.4], "slides"),
    ],
    ids=["corner", "sliding"],
)
def test_an_orbit_without_multipliers_fails_with_its_cause(rates, state, cause, tmp_path):
    circuit = load_circuit(
        written(tmp_path, f"par k=0.4\n{rates}\n@ fold=a,fold=b\n", "pair.ode"), ["a", "b"], 2.0
    )
    first = FirstOrbit(
        "synchrony", np.array([0.4]), np.array(state), 2 * np.pi, np.zeros(2), *np.full((2, 2), [[1], [2]])
    )
    found = floquet(circuit, Grid({}, circuit.defaults), FloquetSettings(), [first], tmp_path)
    assert found.status.sel(rhythm="synchrony") == "failed" and cause in found.failures


def test_a_branch_is_left_where_its_work_runs_out(tmp_path):
    circuit = load_circuit(written(tmp_path, PHASES))
    grid = Grid({"pull": np.array([-0.05, -0.06, -0.5])}, circuit.defaults)
    found = floquet(circuit, grid, FloquetSettings(work=410), [antiphase(circuit)], tmp_path)
    orbit = found.sel(rhythm="locked_1_2")
    assert list(orbit.status.values) == ["found", "found", "failed"]
    assert "left here" in found.failures and "raise `work`" in found.failures
    assert -0.5 < float(found.failures.split("pull = ")[1].split(",")[0]) < -0.06


def test_an_unstable_orbit_never_stands_in_for_a_simulated_one(tmp_path):
    circuit = load_circuit(written(tmp_path, PHASES))
    grid = Grid({"pull": np.array([1e-4])}, circuit.defaults)
    found = floquet(circuit, grid, FloquetSettings(), [antiphase(circuit, pull=1e-4)], tmp_path)
    assert found.status.sel(rhythm="locked_1_2") == "failed" and "multiplier of 1.00126" in found.failures


def test_chunks_carry_in_the_rhythms_that_are_stable_only_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr(analysis, "CHUNK", 8)
    at = {"pull": [-0.1, -0.05, 0.05, 0.1], "speed": [1, 1.5]}
    found = run("floquet", written(tmp_path, PHASES), at)["exponent"]
    for rhythm, sign in (("locked_1_2", 1), ("synchrony", -1)):
        xr.testing.assert_allclose(
            found.sel(rhythm=rhythm, drop=True), 2 * sign * found.pull + 0 * found.speed, atol=1e-7
        )


def test_a_chunk_keeps_few_first_orbits_however_large_the_grid(tmp_path, monkeypatch):
    monkeypatch.setattr(first_orbit, "BATCH", 700)
    circuit = load_circuit(written(tmp_path, PHASES))
    whole = Grid({"pull": np.linspace(-1, -0.1, 100), "speed": np.linspace(1, 2, 30)}, circuit.defaults)
    first = antiphase(circuit)
    save_first_orbits(
        (first._replace(point=p) for p in [*whole.points(), first.point]), tmp_path / "first.npy"
    )
    chunk = Grid({**whole.axes, "pull": whole.axes["pull"][40:42]}, circuit.defaults)
    kept = np.array(
        [each.point for each in for_chunk(whole, chunk, load_first_orbits(tmp_path / "first.npy"))]
    )
    assert chunk.holds(kept).sum() == 60 and len(kept) == 60 + 1 + 4
    assert set(kept[-4:, 0]) == set(whole.axes["pull"][[39, 42]])


@pytest.mark.parametrize("shape", [(), (7,), (41, 34, 1), (3, 1, 1001), (2, 30, 30)])
def test_slabs_are_single_blocks_that_tile_the_grid(shape):
    ranges = slabs(shape, 500)
    assert [start for start, _ in ranges] == [0, *(stop for _, stop in ranges[:-1])]
    assert ranges[-1][1] == np.prod(shape)
    assert all(stop - start <= 500 and len(list(blocks(shape, start, stop))) == 1 for start, stop in ranges)


def test_a_bursters_pitchfork_is_not_taken_for_a_fold(tmp_path):
    """Three spikes in antiphase give way to two mirrored rhythms, onto which AUTO's steps can slip."""
    circuit = load_circuit("hindmarsh_rose")
    grid = Grid({"I": np.array([2.04, 2.06]), "g": np.array([0.55])}, circuit.defaults)
    three = [first for first in simulated_first_orbits(circuit, grid.points()[1:]) if min(first.spikes) == 3]
    table = bifurcations(circuit, grid, BifurcationSettings(), three, tmp_path)
    assert list(table.kind.values) == ["pitchfork"] and not table.failures
    assert table.I.item() == pytest.approx(2.04395, abs=1e-4)
