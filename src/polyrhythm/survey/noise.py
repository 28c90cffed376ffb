"""White noise on one variable of every cell."""

import numpy as np

from polyrhythm.circuit.model import Circuit
from polyrhythm.flow.ensemble import Ensemble, Method, Noise
from polyrhythm.settings import Integration
from polyrhythm.statuses import NO_NOISE
from polyrhythm.survey.launch import Launcher

# An adaptive step sees only the error of the drift, so in a pause it would grow until one kick is a leap.
LARGEST_KICK = 0.005  # of the variable's range
FEWEST_STEPS = 200  # per cycle, so that the kicks sample the whole PRC
MOST_STEPS = 20_000  # per cycle, that noise may ask for
STEP_TOLERANCE = 1e-3  # cycles; well below the jitter that noise gives an onset


def noisy_launcher(circuit: Circuit, points: np.ndarray, integration: Integration | None = None) -> Launcher:
    """With the steps that suit runs under noise."""
    launcher = Launcher(circuit, points, integration or Integration(), phases=32, tolerance=STEP_TOLERANCE)
    at = launcher.at
    at.status[at.ok & (at.method == Method.LSODA)] = NO_NOISE
    return launcher


def noisy_variables(circuit: Circuit, on: str | None) -> tuple[int, ...]:
    if on is None:
        return tuple(onset.variable for onset in circuit.network.onsets)
    placed = zip(circuit.firsts, circuit.cells, strict=False)
    return tuple(first + cell.variables.index(on) for first, cell in placed)


def seeds_of(point: np.ndarray, seed: int) -> list[int]:
    return [seed, *(point + 0.0).astype("f4").view(np.uint32).tolist()]


def noise_for(
    circuit: Circuit, points: np.ndarray, runs: int, sigma: float, seed: int, on: str | None = None
) -> Noise:
    """Noise for `runs` runs per point. It follows from the seed and the point's values, not its place."""
    keys = [np.random.SeedSequence(seeds_of(point, seed)).generate_state(2 * runs) for point in points]
    return Noise(noisy_variables(circuit, on), sigma, np.array(keys, np.uint32).reshape(-1, 2))


def longest_step(scale: np.ndarray, sigma: float | np.ndarray, period: np.ndarray) -> np.ndarray:
    """The adaptive step that noise on a variable with this range allows."""
    return np.clip((LARGEST_KICK * scale / sigma) ** 2, period / MOST_STEPS, period / FEWEST_STEPS)


def shorten_steps(ensemble: Ensemble, noise: Noise, period: np.ndarray) -> None:
    if noise.sigma:
        scale = ensemble.scale[:, list(noise.variables)].min(axis=1)
        ensemble.longest = np.minimum(ensemble.longest, longest_step(scale, noise.sigma, period))
