"""Onsets, noise and return maps of networks that burst, are stiff or lock at a ratio."""

import numpy as np
import pytest
from conftest import ROOT, written

from polyrhythm import load_circuit, picture, run, statuses
from polyrhythm.analyses.diffusion.estimate import drift_unlike
from polyrhythm.analyses.diffusion.walk import Walks
from polyrhythm.analyses.return_map.fixed_points import follow, polish
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.flow import Flow
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.noise import noise_for, shorten_steps
from polyrhythm.survey.onsets import measure_bursts

CASES = ROOT / "tests" / "cases"


@pytest.mark.parametrize(
    ("method", "native"),
    [(Method.DORMAND_PRINCE, True), (Method.ROSENBROCK, True), (Method.DORMAND_PRINCE, False)],
)
def test_adaptive_steps_give_an_ornstein_uhlenbeck_process_its_variance(
    tmp_path, monkeypatch, method, native
):
    if not native:
        monkeypatch.setenv("POLYRHYTHM_BACKEND", "jax")
    circuit = load_circuit(written(tmp_path, "par k=2\nx'=-k*x\ndone\n", "decay.ode"), ["x"], [5.0])
    count, sigma, point = 4000, 0.1, np.array([[2.0]])
    ensemble = Ensemble.at(
        circuit.network,
        np.zeros((count, 1)),
        point.repeat(count, 0),
        np.full(count, 1e-3),
        -np.ones((count, 1)),
    )
    ensemble.method[:], ensemble.tolerance[:], ensemble.scale[:] = method, 1e-6, 1
    noise = noise_for(circuit, point, count, sigma, seed=1)
    shorten_steps(ensemble, noise, np.full(count, 2.0))
    Flow(circuit.network).run(ensemble, np.full(count, 2.0), noise)
    assert ensemble.state.var() == pytest.approx(sigma**2 / 4, rel=0.08)  # 3.5 standard errors


@pytest.mark.parametrize(
    ("circuit", "sigma"),
    [("hindmarsh_rose", 0.002), (CASES / "stiff_synapse.yaml", 0.02)],
    ids=["bursts", "stiff"],
)
def test_uncoupled_cells_diffuse_as_their_prc_says(circuit, sigma):
    cell = run("cell", circuit, phases=4096)
    exact = 2 * sigma**2 * (cell["period"] * cell["prc"] ** 2).mean().item()
    found = run("diffusion", circuit, {"g": 0}, sigma=sigma, periods=8000, segment=10).squeeze()
    fit = found["D"] - (0 if found["resolved"] else 2 * found["D_error"])
    assert found["status"] == "ok" and found["D_error"] < 0.08 * exact
    assert fit == pytest.approx(exact, abs=3 * found["D_error"].item())


@pytest.mark.parametrize(
    ("circuit", "sigma", "cycles", "period", "lag"),
    [(CASES / "depression.yaml", 0.02, 80, 2251, 0.5), ("sherman_rinzel", 0.01, 16, 13450, 0)],
    ids=["made by the coupling", "changed by the coupling"],
)
def test_noise_adds_no_onset_to_the_networks_bursts_and_loses_none(circuit, sigma, cycles, period, lag):
    dataset = run("traces", circuit, sigma=sigma, cycles=cycles)
    found = dataset.squeeze().isel(cycle=slice(2, 6))
    assert found["status"] == "ok"
    # These are the periods without noise. A false or a lost onset would change one by a third or more.
    assert np.diff(found["onset"].values) == pytest.approx(period, rel=0.1)
    assert abs((found["lag"].values[:, 1] - lag + 0.5) % 1 - 0.5).max() < 0.02
    bars = picture(dataset).axes[0].collections[0].get_paths()
    assert len(bars) <= dataset.sizes["cycle"] + 1


def test_noise_that_blurs_the_bursts_is_reported():
    assert (
        run("diffusion", "hindmarsh_rose", sigma=0.1, periods=400)["status"].item() == statuses.UNCLEAR_BURSTS
    )


def test_lsoda_takes_no_noise():
    assert (
        run("traces", "theta2", sigma=0.01, integration={"method": "lsoda"})["status"].item()
        == statuses.NO_NOISE
    )


def walked(ratio, seed):
    times = np.arange(0, 1000, 1 / ratio)
    onsets = np.full((2, 3000), np.nan)
    onsets[0, :1000] = np.arange(1000)
    onsets[1, : len(times)] = times + 0.01 * np.random.default_rng(seed).normal(size=len(times))
    walk = Walks(1, 2, 50, 800, 50)
    walk.feed(np.arange(1), onsets[None])
    return walk


def test_locking_at_a_ratio_is_no_walk_and_unlike_ratios_are_noticed():
    assert [walked(ratio, 0).leaps[0] for ratio in (2, 1.5, 0.5, 1.07)] == [0, 0, 0, 10]
    assert not drift_unlike(np.array([walked(2, seed).moments[0] for seed in range(4)]))
    assert drift_unlike(np.array([walked(ratio, seed).moments[0] for seed, ratio in enumerate((2, 2, 2, 1))]))


def test_a_bursters_multiplier_is_the_rate_at_which_its_lag_settles():
    circuit = load_circuit("hindmarsh_rose")
    launcher, owner = Launcher(circuit, np.array([[2.0, 0.05, 0.006]]), Integration()), np.zeros(1, int)
    assert measure_bursts(launcher).all()
    start = launcher.states(owner, np.array([[0, 0.49]]))
    orbit, away = polish(launcher, owner, start)[0], follow(launcher, owner, start, 20)[0, :, 1] % 1 - 0.5
    assert orbit.converged and orbit.period > 100
    assert orbit.multipliers[0] == pytest.approx(away[-1] / away[-2], abs=1e-3)


def test_a_threshold_that_is_found_leaves_the_multipliers_as_they_are():
    point, owner, orbits = np.array([[0.43, 0.17, 0.01, -1.5]]), np.zeros(1, int), []
    for threshold in (0.0, "auto"):
        launcher = Launcher(load_circuit("fitzhugh_nagumo", (), [threshold]), point, Integration())
        orbits.append(polish(launcher, owner, launcher.states(owner, np.array([[0, 1 / 3, 2 / 3]])))[0])
    assert orbits[1].period == pytest.approx(orbits[0].period, rel=1e-7)
    assert orbits[1].multipliers[:2] == pytest.approx(orbits[0].multipliers[:2], abs=1e-4)


def test_a_long_trace_has_no_holes_between_its_pieces():
    found = run("traces", cycles=1000, sigma=0.01)
    assert found["status"].item() == "ok" and found["trace"].notnull().all()
