"""Orbits and bifurcation curves from real AUTO runs, against independently computed values."""

import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from conftest import REFERENCE, points_of

from polyrhythm.analyses.basins.first_orbits import simulated_first_orbits
from polyrhythm.analyses.bifurcations.compute import bifurcations
from polyrhythm.analyses.bifurcations.settings import BifurcationSettings
from polyrhythm.analyses.floquet.compute import floquet
from polyrhythm.analyses.floquet.settings import FloquetSettings
from polyrhythm.circuit.load import load_circuit
from polyrhythm.continuation.auto import build, files
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.install import MISSING, find_auto
from polyrhythm.continuation.auto.program import Program
from polyrhythm.continuation.auto.runner import Auto
from polyrhythm.continuation.auto.start import corrected, start_auto
from polyrhythm.errors import InputError
from polyrhythm.flow import binaries
from polyrhythm.grid import Grid

pytestmark = pytest.mark.skipif(find_auto() is None, reason=MISSING)

# Two phase oscillators with lag L: L' = -2 (a + 2 b cos L) sin L. The lag pi is stable for a < 2 b.
PHASES = """
size: 2
parameters: {angle: 0.02, Angle: 0.02, lambda: 1, E: 0, I: 0}
cell:
  equations: {gamma: lambda + E + I + input}
  angles: [gamma]
  onset: {variable: gamma, threshold: 1}
synapses:
  sine:
    current: angle * sin(gamma_pre - gamma_post) + 40 * Angle^2 * sin(2 * (gamma_pre - gamma_post))
"""


def grid_of(circuit, **axes):
    return Grid(
        {name: np.atleast_1d(values).astype(float) for name, values in axes.items()}, circuit.defaults
    )


def miss(table, reference):
    """How far in I the nearest curve of its kind passes from a reference point."""
    misses = [np.inf]
    for _, curve in table.groupby("curve"):
        if (curve.kind[0], curve.rhythm[0]) == (reference["kind"], reference["rhythm"]):
            I, g = curve.I.values - reference["I"], curve.g.values - reference["g"]
            k = np.flatnonzero(g[:-1] * g[1:] <= 0)
            misses += [*abs(I[k] + np.diff(I)[k] * g[k] / (g[k] - g[k + 1])), *np.hypot(I, g)]
    return min(misses)


@pytest.fixture(scope="module")
def simulated(fhn):
    return simulated_first_orbits(fhn, points_of(fhn, *REFERENCE["orbits"]))


def those_at(simulated, point):
    return [first for first in simulated if np.array_equal(first.point, point)]


@pytest.fixture(scope="module")
def phases(tmp_path_factory):
    path = tmp_path_factory.mktemp("circuit") / "phases.yaml"
    path.write_text(PHASES)
    circuit = load_circuit(path)
    point, lag = points_of(circuit, {})[0], np.array([0, 0.5])
    return circuit, [
        FirstOrbit("locked_1_2", point, np.array([0, np.pi + 1e-3]), 2 * np.pi, lag, *np.ones((2, 2)))
    ]


@pytest.fixture
def fake_auto(monkeypatch):
    """Put a shell script in AUTO's place. It finds the real one as $AUTO."""

    def install(script):
        build_real = Program.__init__

        def build_fake(self, system, folder):
            build_real(self, system, folder)
            real, self.executable = self.executable, folder / "fake"
            self.executable.write_text(f"#!/bin/sh\nAUTO={shlex.quote(str(real))}\n{script}\n")
            self.executable.chmod(0o755)

        monkeypatch.setattr(Program, "__init__", build_fake)

    return install


@pytest.mark.parametrize("row", REFERENCE["orbits"], ids=lambda row: f"{row['I']}-{row['g']}-{row['eps']}")
def test_reference_orbits(fhn, simulated, row, tmp_path):
    grid = grid_of(fhn, I=row["I"], g=row["g"], eps=row["eps"])
    first_orbits = those_at(simulated, grid.points()[0]) + those_at(simulated, points_of(fhn, {})[0])
    found = floquet(fhn, grid, FloquetSettings(), first_orbits, tmp_path / "with space").squeeze()
    for rhythm in ("wave", "pacemaker"):
        orbit, expected = found.sel(rhythm=rhythm), np.array(row[rhythm]["multipliers"]) @ [1, 1j]
        assert orbit.period == pytest.approx(row[rhythm]["period"], rel=1e-6)
        multipliers = (orbit.multiplier_re + 1j * orbit.multiplier_im).values
        np.testing.assert_allclose(np.sort(multipliers), np.sort(expected), rtol=0, atol=1e-4)
        assert (orbit.exponent < 0) == row[rhythm]["stable"]
    assert not found.failures and not (tmp_path / "with space").exists()


def test_the_tuned_auto_takes_the_steps_of_the_shipped_one(fhn, simulated, monkeypatch, tmp_path):
    attempt, gaps = Auto._attempt, []

    def both(auto, start, constants, tuned):
        # On one mesh: its adaptation would blow rounding up to the size of the mesh's own error.
        ours, shipped = (attempt(auto, start, constants | {"IAD": 0}, each)[0] for each in (True, False))
        gaps.extend(
            abs(np.append(a.par - b.par, a.states - b.states)).max()
            for a, b in zip(ours, shipped, strict=True)
        )
        return attempt(auto, start, constants, tuned)

    first = those_at(simulated, points_of(fhn, REFERENCE["orbits"][0])[0])[:1]
    grid = grid_of(fhn, **dict(zip(fhn.defaults, first[0].point, strict=True)) | {"g": [0.9, 1]})
    grid.axes["g"] *= first[0].point[grid.column("g")]
    monkeypatch.setattr(Auto, "_attempt", both)
    assert not floquet(fhn, grid, FloquetSettings(), first, tmp_path).failures
    assert len(gaps) > 3 and 0 < max(gaps) < 1e-7


def test_a_linker_that_refuses_the_tuning_leaves_auto_as_it_was(phases, monkeypatch, tmp_path, caplog):
    circuit, first_orbits = phases
    monkeypatch.setattr(build, "REDIRECT", ("tuning.o", "-Wl,--no-such-option"))
    monkeypatch.setattr(binaries, "kernel_folder", lambda: tmp_path)
    with caplog.at_level("INFO", "polyrhythm"):
        found = floquet(
            circuit, grid_of(circuit, angle=0.02), FloquetSettings(), first_orbits, tmp_path / "a"
        )
    assert "AUTO runs untuned" in caplog.text and not found.failures
    assert found.exponent.sel(rhythm="locked_1_2") == pytest.approx(2 * (0.02 - 80 * 0.02**2), abs=1e-7)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("/ dtm(j) - f(i)", "/ dtm(j) - 1.0001d0 * f(i)"),  # converges, to another orbit
        ("drl(:p) = x(tail:tail + p - 1)", "error stop"),
        ("[7, 32, 12, 32, 7]", "[7, 32, 13, 32, 7]"),
    ],
)
def test_a_wrong_tuned_solver_is_caught_at_build_time(phases, right, wrong, monkeypatch, tmp_path, caplog):
    circuit, first_orbits = phases
    sources = shutil.copytree(build.SOURCES, tmp_path / "sources")
    text = (sources / "newton.f90").read_text()
    assert right in text
    (sources / "newton.f90").write_text(text.replace(right, wrong))
    monkeypatch.setattr(build, "SOURCES", sources)
    with caplog.at_level("INFO", "polyrhythm"):
        found = floquet(
            circuit, grid_of(circuit, angle=0.02), FloquetSettings(), first_orbits, tmp_path / "a"
        )
    assert "AUTO runs untuned" in caplog.text and "our solver" in caplog.text and not found.failures
    assert found.period.sel(rhythm="locked_1_2") == pytest.approx(2 * np.pi, rel=1e-7)


def test_solution_files_keep_numbers_of_any_size():
    numbers = np.array([[0, 1, -1, 9.9999999999996, -np.pi * 1e-40, 1e-200, np.e * 1e30, 0.1]])
    np.testing.assert_allclose(np.array([files._rows(numbers).split()], float), numbers, 1e-11, 1e-99)
    text = b"  -1.2345678901E-02   1.0000000000-100   9.9999999999E+030  1.0000000000E-200\n"
    points = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("."))
    np.testing.assert_allclose(files._reals(text, points), [-1.2345678901e-2, 0, 9.9999999999e30, 0], 1e-15)


def test_uncoupled_cell(fhn, tmp_path):
    row = REFERENCE["cells"][0]
    first = FirstOrbit(
        "cell", points_of(fhn, row)[0], np.array([1.0, 0.3]), 85.0, np.zeros(1), np.ones(1), np.zeros(1)
    )
    with start_auto(fhn.cells[0], [first], tmp_path, 60, 10**5) as auto:
        orbit = corrected(auto, first)
    assert orbit.period == pytest.approx(row["period"], rel=1e-6)


def test_a_bursters_orbit_is_found_from_a_state_with_shifted_spikes(tmp_path):
    circuit, lag = load_circuit("leech"), np.array([0, 0.4563, 0.4563])
    state = np.array(
        [-0.0134988, 0.0180203, 0.153538, -0.0450363, 0.998134, 0.0365082, -0.0450377, 0.998135, 0.0365512]
    )
    thresholds = np.array([onset.threshold for onset in circuit.network.onsets])
    first = FirstOrbit("pacemaker", points_of(circuit, {})[0], state, 10.5828, lag, np.ones(3), thresholds)
    with start_auto(circuit.network, [first], tmp_path, 60, 10**5) as auto:
        orbit = corrected(auto, first)
    assert orbit.period == pytest.approx(first.period, rel=1e-4)
    assert orbit.lags == pytest.approx(lag, abs=1e-3) and orbit.radius < 1


def test_curves_pass_through_the_reference(fhn, tmp_path):
    grid = grid_of(fhn, I=np.linspace(0.4, 0.6, 3), g=np.linspace(0.001, 0.1, 3), eps=0.17)
    first_orbits = simulated_first_orbits(
        fhn, points_of(fhn, *({"I": I, "g": 0.001, "eps": 0.17} for I in (0.4, 0.6)))
    )
    table = bifurcations(fhn, grid, BifurcationSettings(), first_orbits, tmp_path)
    assert not table.failures and table.complete.all() and table.borders_stable.all()
    for reference in REFERENCE["bifurcations"]:
        if reference["eps"] == 0.17:
            assert miss(table, reference) < 2e-4, reference
    curves = [curve for _, curve in table.groupby("curve")]
    kinds = sorted(curve.kind.values[0] for curve in curves)
    assert kinds == ["flip", "pitchfork", "pitchfork", "resonance_1_2", "torus"]
    for curve in curves:
        assert len(set(np.sign(np.diff(curve.g)))) <= 1, "retraced"
    torus = table.isel(point=table.kind == "torus").sortby("g")
    for reference in REFERENCE["bifurcations"]:
        if (reference["kind"], reference["eps"]) == ("torus", 0.17):
            assert np.interp(reference["g"], torus.g, torus.angle) == pytest.approx(
                reference["angle"], abs=0.01
            )
    assert torus.angle[-1] == pytest.approx(np.pi, abs=0.01)
    assert table.g[table.kind == "flip"].max() == 0.1


def test_one_parameter_gives_points_and_the_folds_of_the_isola(fhn, simulated, tmp_path):
    grid = grid_of(fhn, I=[0.4, 0.41, 0.5], g=0.08, eps=0.15)
    first_orbits = those_at(simulated, grid.points()[1]) + those_at(simulated, points_of(fhn, {})[0])
    first_orbits = [first for first in first_orbits if first.rhythm == "wave"]
    table = bifurcations(fhn, grid, BifurcationSettings(), first_orbits, tmp_path)
    assert len(set(table.curve.values)) == table.sizes["point"]
    for reference in REFERENCE["bifurcations"]:
        if (reference["rhythm"], reference["g"], reference["eps"]) == ("wave", 0.08, 0.15):
            assert miss(table, reference) < 2e-4, reference


def test_theta_bursters_rotate(tmp_path):
    circuit = load_circuit("theta2")
    grid = grid_of(circuit, g=[0.003, 0, 1e-5])
    first_orbits = simulated_first_orbits(circuit, grid.points()[:1])
    found = floquet(circuit, grid, FloquetSettings(), first_orbits, tmp_path).sel(
        rhythm=first_orbits[0].rhythm
    )
    assert list(found.status.values) == ["found", "uncoupled", "found"]
    assert found.exponent[0] < 0 and found.period[0] == pytest.approx(first_orbits[0].period, rel=1e-3)
    assert found.period[2] == pytest.approx(12.167532, rel=1e-4)


def test_exact_exponents_on_three_axes_with_any_threads(phases, tmp_path):
    circuit, first_orbits = phases
    grid = grid_of(circuit, angle=[0.05, 0.01, 0.03], Angle=[0.01, 0.025], **{"lambda": [1, 1.2]})
    found, threaded = (floquet(circuit, grid, FloquetSettings(), first_orbits, tmp_path, n) for n in (1, 3))
    xr.testing.assert_identical(found, threaded)
    a, b, frequency = grid.points().T[:3]
    np.testing.assert_allclose(found.exponent.sel(rhythm="locked_1_2"), 2 * (a - 80 * b**2), atol=1e-7)
    np.testing.assert_allclose(found.period.sel(rhythm="locked_1_2"), 2 * np.pi / frequency, rtol=1e-7)
    assert (found.status.sel(rhythm="wave") == "no_orbit").all()


def test_exact_curve_with_awkward_names(phases, tmp_path):
    circuit, first_orbits = phases
    grid = grid_of(circuit, angle=[0.01, 0.05], Angle=[0.005, 0.03])
    table = bifurcations(circuit, grid, BifurcationSettings(), first_orbits, tmp_path, threads=2)
    table.to_netcdf(tmp_path / "table.nc")
    assert set(table.curve.values) == {0} and set(table.kind.values) == {"pitchfork"} and table.complete.all()
    a, b = table.angle_parameter.values, table.Angle.values
    assert (a.min(), a.max()) == (0.01, 0.05)
    np.testing.assert_allclose(a, 80 * b**2, atol=1e-6)
    with pytest.raises(InputError, match="sweeps none"):
        bifurcations(circuit, replace(grid, axes={}), BifurcationSettings(), first_orbits, tmp_path)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("exec sleep 60", "hung"),
        ("kill -SEGV $$", "crashed"),
        ("echo 1 2 3 > fort.8", "no readable orbit"),
        (
            "sed 's/^EPSU.*/EPSU = 1e-99/; s/^EPSL.*/EPSL = 1e-99/' > constants; exec $AUTO < constants",
            "did not converge",
        ),
    ],
)
def test_failures_are_retried_and_reported(phases, fake_auto, script, cause, tmp_path):
    circuit, first_orbits = phases
    fake_auto(script)
    settings = FloquetSettings(timeout=0.2 if cause == "hung" else 60)
    found = floquet(circuit, grid_of(circuit, angle=[0.02, 0.03]), settings, first_orbits, tmp_path)
    orbit = found.sel(rhythm="locked_1_2")
    # The simulated orbit is still measured, by shooting. Its neighbour cannot be reached.
    assert list(orbit.status.values) == ["found", "failed"] and orbit.period[1].isnull()
    assert orbit.exponent[0] == pytest.approx(2 * (0.02 - 80 * 0.02**2), abs=1e-7)
    assert "angle = 0.02" in found.failures and cause in found.failures
    assert "attempt 3" in Path(found.failures.partition("; see ")[2]).read_text()


def test_landing_on_a_grid_point_survives_a_retry_on_a_finer_mesh(phases, fake_auto, tmp_path):
    circuit, first_orbits = phases
    fake_auto(
        'cat > constants; grep -q "ITNW = 8" constants && grep -q "IAD = 0" constants || $AUTO < constants'
    )
    grid = grid_of(circuit, angle=[0.01, 0.02, 0.027, 0.04])
    found = floquet(circuit, grid, FloquetSettings(), first_orbits, tmp_path).sel(rhythm="locked_1_2")
    np.testing.assert_allclose(found.exponent, 2 * (grid.axes["angle"] - 80 * 0.02**2), atol=1e-7)
    assert not found.failures


def test_a_retry_recovers(phases, fake_auto, tmp_path):
    circuit, first_orbits = phases
    fake_auto('cat > constants; grep -q "ITNW = 8" constants && exit 1; $AUTO < constants')
    found = floquet(circuit, grid_of(circuit, angle=0.02), FloquetSettings(), first_orbits, tmp_path)
    assert found.status.sel(rhythm="locked_1_2") == "found" and not found.failures


def test_a_curve_cut_short_says_so(phases, fake_auto, tmp_path):
    circuit, first_orbits = phases
    fake_auto(
        'cat > constants; grep -q "ISW = 2" constants && grep -q "DS = -" constants || $AUTO < constants'
    )
    grid = grid_of(circuit, angle=[0.01, 0.05], Angle=[0.005, 0.03])
    table = bifurcations(circuit, grid, BifurcationSettings(), first_orbits, tmp_path)
    assert table.sizes["point"] and not table.complete.any()
    assert "pitchfork of the locked_1_2 at angle = " in table.failures and list(
        tmp_path.glob("failure_*.log")
    )
