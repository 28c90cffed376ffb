"""Fixed points of the return map at finite coupling, saddles and repellers too."""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np

from polyrhythm.analyses.lag_equilibria import guesses, zeros
from polyrhythm.circuit.symmetry import symmetry
from polyrhythm.lags import circular_difference, group, on_circle
from polyrhythm.solutions.orbits import PeriodicOrbit, orbits_through
from polyrhythm.survey.launch import MOST_STEPS, Launcher
from polyrhythm.survey.onsets import OnsetFilter, longest_cycle
from polyrhythm.survey.sequences import lag_sequences

FINE = 3  # these maps are differenced, so their step is this much finer than a sweep's
NUDGE = 5e-4  # in lag, for those differences
DENSITIES = (12, 28)  # guesses per lag; the next is tried if the indices show that something is missing
# Fixed points that are closer, in lag and log(period), are one: before their orbits are refined, and after.
ROUGHLY_SAME, SAME = 5e-4, 1e-4
# The error of the largest multiplier, relative to it or to 1: what is aimed at, and what will do.
SETTLED, ROUGH = 2e-5, 1e-2
TOLERANCE = 1e-9
ROUGH_LAG, ROUGH_ITERATIONS = 2e-4, 10  # shooting takes over from there


@dataclass
class FixedPoints(PeriodicOrbit):
    lag: np.ndarray

    @property
    def index(self) -> np.ndarray:
        return np.sign(np.prod(1 - self.multipliers, axis=1).real).astype(int)

    def distinct(self, radius: float) -> Self:
        return self[group(np.column_stack([self.lag, np.log(self.period)]), radius)[0]]

    def in_order(self) -> Self:
        return self[np.lexsort(self.lag.round(4).T[::-1])]


def follow(
    launcher: Launcher, owner: np.ndarray, state: np.ndarray, cycles: int, fine: float = FINE
) -> np.ndarray:
    """Unwrapped lags (run, cycle, cell) from these states; in float64 from a fineness of FINE on."""
    ensemble = launcher.ensemble(owner, state, fine)
    ensemble.double |= fine >= FINE
    patience = 4 * (cycles + 2) * longest_cycle(launcher)[owner]
    return lag_sequences(launcher.system, ensemble, cycles, patience, gap=launcher.at.gap[owner])


def roughly_fixed(launcher: Launcher, owner: np.ndarray, lags: np.ndarray, reach: float) -> np.ndarray:
    """Starting lags near these whose second and third cycles have the same lags; NaN where there are none.

    The fast variables have relaxed by then, so Newton's method sees only the lags.
    """
    cells = lags.shape[1]

    def residual(rows: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nudged = (at[:, None] + NUDGE * np.diag([0, *[1] * (cells - 1)])).reshape(-1, cells)
        copies = np.repeat(owner[rows], cells)
        sequence = follow(launcher, copies, launcher.states(copies, nudged), 2)
        moved = circular_difference(sequence[:, 1], sequence[:, 0])[:, 1:].reshape(len(rows), cells, -1)
        return moved[:, 0], (moved[:, 1:] - moved[:, :1]).swapaxes(1, 2) / NUDGE

    return zeros(residual, lags, ROUGH_LAG, ROUGH_ITERATIONS, reach)


def polish(
    launcher: Launcher,
    owner: np.ndarray,
    state: np.ndarray,
    points: np.ndarray | None = None,
    refine: bool = True,
) -> PeriodicOrbit:
    """The periodic orbits near these states, by shooting. Unless refined, their multipliers are rough."""
    flow, ensemble = launcher.flow, launcher.precise(owner, state, TOLERANCE)
    ensemble.point = ensemble.point if points is None else points
    # From cell 1's first onset to its second, by when the fast variables have relaxed.
    ahead = ensemble[np.arange(len(owner))]
    spikes = flow.run(ahead, 5 * longest_cycle(launcher)[owner], attempts=MOST_STEPS)
    onsets = OnsetFilter.of(launcher.at.gap[owner]).onsets(spikes)[:, 0]
    first, second = np.pad(onsets, ((0, 0), (0, 1)), constant_values=np.nan).T[:2]
    ensemble.state = flow.ends(ensemble[np.arange(len(owner))], np.nan_to_num(second))
    return orbits_through(flow, ensemble, launcher.free[owner], second - first, SETTLED if refine else np.inf)


def fixed_points(
    launcher: Launcher, point: int, attractors: np.ndarray, densities: tuple[int, ...] = DENSITIES
) -> FixedPoints:
    """All that the search finds at one parameter point. `attractors` holds states on stable ones."""
    circuit, states = launcher.circuit, attractors
    orders = itertools.permutations(range(circuit.size))
    symmetries = (symmetry(circuit, order, launcher.at.point[[point]])[0] for order in orders)
    images = [each.state for each in symmetries if each]
    # Synchrony and the waves are always tried: at weak coupling, noise can throw the rough search off them.
    evenly_spaced = np.outer(*2 * [np.arange(circuit.size)]) / circuit.size % 1
    for density in densities:
        lags = guesses(circuit.size, density)
        lags = roughly_fixed(launcher, np.full(len(lags), point), lags, 2 / density)
        lags = lags[np.isfinite(lags[:, 1])]
        lags = np.concatenate([lags[group(lags, ROUGHLY_SAME)[0]], evenly_spaced])
        starts = np.concatenate([states, launcher.states(np.full(len(lags), point), lags)])
        found = _distinct(launcher, point, starts, refine=False)
        if len(found):
            mirrored = np.concatenate([found.state[:, image] for image in images])
            found = _distinct(launcher, point, mirrored, refine=False)
            found = _distinct(launcher, point, found.state, refine=True)
        if found.index.sum() == 0:
            break
        states = found.state
    return found


def _distinct(launcher: Launcher, point: int, states: np.ndarray, refine: bool) -> FixedPoints:
    orbits = polish(launcher, np.full(len(states), point), states, refine=refine)
    known = orbits.corner | (orbits.radius_error < ROUGH * np.maximum(1, orbits.radius)) | (not refine)
    orbits = orbits[orbits.converged & known]
    lag = follow(launcher, np.full(len(orbits), point), orbits.state, 1, 4 * FINE)[:, 0]
    found = FixedPoints(**vars(orbits), lag=on_circle(lag, snap=SAME))[np.isfinite(lag).all(axis=1)]
    return found.distinct(SAME if refine else ROUGHLY_SAME).in_order()
