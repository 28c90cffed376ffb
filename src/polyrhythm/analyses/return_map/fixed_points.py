"""Fixed points of the return map at finite coupling, saddles and repellers too."""

import itertools
from dataclasses import dataclass

import numpy as np

from polyrhythm.analyses.lag_equilibria import guesses, newton
from polyrhythm.circuit.switches import switches
from polyrhythm.circuit.symmetry import symmetry
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow
from polyrhythm.lags import circular_difference, group, on_circle
from polyrhythm.solutions.calm import calm_orbits
from polyrhythm.solutions.orbits import Orbits, periodic_orbits
from polyrhythm.solutions.section import closed_orbits
from polyrhythm.survey.history import lag_sequences
from polyrhythm.survey.launch import MOST_STEPS, Launcher
from polyrhythm.survey.onsets import OnsetFilter, longest_cycle

FINE = 3  # these maps are differenced, so their step is this much finer than a sweep's
NUDGE = 5e-4  # in lag, for those differences
DENSITIES = (12, 28)  # guesses per lag; the next is tried if the indices show that something is missing
# Fixed points that are closer, in lag and log(period), are one: before their orbits are refined, and after.
ROUGHLY_SAME, SAME = 5e-4, 1e-4
SETTLED = 2e-5  # the change of a multiplier when the step is halved, relative to the largest or to 1
ROUGH_LAG, ROUGH_ITERATIONS = 2e-4, 10  # shooting takes over from there


@dataclass
class FixedPoints(Orbits):
    lag: np.ndarray

    @property
    def index(self) -> np.ndarray:
        return np.sign(np.prod(1 - self.multipliers, axis=1).real).astype(int)


def follow(
    launcher: Launcher, owner: np.ndarray, state: np.ndarray, cycles: int, fine: float = FINE
) -> np.ndarray:
    """Unwrapped lags (lane, cycle, cell) from these states; in float64 from a fineness of FINE on."""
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

    return newton(residual, lags, ROUGH_LAG, ROUGH_ITERATIONS, reach)


def suits_rk4(launcher: Launcher, owner: np.ndarray) -> bool:
    """Whether orbits at these points can be shot with a fixed step, to the circuit's own threshold."""
    at, system = launcher.at[owner], launcher.system
    smooth = (at.adaptive == Method.DORMAND_PRINCE).all() and not switches(system).tests
    return bool(
        smooth and not at.gap.any() and np.isfinite([onset.threshold for onset in system.onsets]).all()
    )


def polish(
    launcher: Launcher,
    owner: np.ndarray,
    state: np.ndarray,
    points: np.ndarray | None = None,
    refine: bool = True,
) -> Orbits:
    """The periodic orbits near these states, by shooting. Unless refined, their multipliers are rough."""
    at = launcher.at[owner]
    points = at.point if points is None else points
    state, period = _at_second_onset(launcher, owner, state, points)
    if len(np.unique(owner)) == 1 and not suits_rk4(launcher, owner):
        ensemble = launcher.precise(owner, state, 0.0)
        ensemble.point = points
        if launcher.system.resets:
            return calm_orbits(launcher.system, ensemble, period, launcher.free(owner[0]))
        return closed_orbits(launcher.system, ensemble, period, launcher.free(owner[0]), refine)
    steps = int(4 * np.fmax.reduce(period / at.step, initial=64))
    orbits = periodic_orbits(launcher.system, points, state, period, steps)
    # The derivative of a steep synapse needs a finer step than the orbit does.
    live = np.flatnonzero(orbits.converged & refine)
    for factor in (2, 4, 8, 16, 32):
        coarse = orbits[live]
        orbits[live] = fine = periodic_orbits(
            launcher.system, points[live], coarse.state, coarse.period, factor * steps
        )
        change = abs(fine.multipliers - coarse.multipliers) / np.maximum(1, abs(coarse.multipliers[:, :1]))
        live = live[change.max(axis=1) > SETTLED]
    orbits.converged[live] = False
    return orbits


def _at_second_onset(
    launcher: Launcher, owner: np.ndarray, state: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The state at cell 1's second onset, and the time since its first; NaN if it has none."""
    ensemble = launcher.precise(owner, state, 1e-8)
    ensemble.point = points
    again = ensemble[np.arange(len(ensemble))]
    spikes = Flow(launcher.system).run(ensemble, 5 * longest_cycle(launcher)[owner], attempts=MOST_STEPS)
    onsets = OnsetFilter.of(launcher.at.gap[owner]).onsets(spikes)[:, 0]
    first, second = np.pad(onsets, ((0, 0), (0, 1)), constant_values=np.nan).T[:2]
    Flow(launcher.system).run(again, np.nan_to_num(second), attempts=MOST_STEPS)
    return again.state, second - first


def fixed_points(
    launcher: Launcher, point: int, attractors: np.ndarray, densities: tuple[int, ...] = DENSITIES
) -> FixedPoints:
    """All that the search finds at one parameter point. `attractors` holds states on stable ones."""
    circuit, states = launcher.circuit, attractors
    orders = itertools.permutations(range(circuit.size))
    images = [
        each.state for order in orders if (each := symmetry(circuit, order, launcher.at.point[[point]])[0])
    ]
    # Synchrony and the waves are always tried: at weak coupling, noise can throw the rough search off them.
    evenly_spaced = np.outer(*2 * [np.arange(circuit.size)]) / circuit.size % 1
    for density in densities:
        lags = guesses(circuit.size, density)
        lags = roughly_fixed(launcher, np.full(len(lags), point), lags, 2 / density)
        lags = lags[np.isfinite(lags[:, 1])]
        lags = np.concatenate([lags[group(lags, ROUGHLY_SAME)[0]], evenly_spaced])
        found = _distinct(
            launcher,
            point,
            np.concatenate([states, launcher.states(np.full(len(lags), point), lags)]),
            refine=False,
        )
        if len(found):
            found = _distinct(
                launcher, point, np.concatenate([found.state[:, image] for image in images]), refine=False
            )
            found = _distinct(launcher, point, found.state, refine=True)
        if found.index.sum() == 0:
            break
        states = found.state
    return found


def _distinct(launcher: Launcher, point: int, states: np.ndarray, refine: bool) -> FixedPoints:
    orbits = polish(launcher, np.full(len(states), point), states, refine=refine)
    orbits = orbits[orbits.converged]
    lag = follow(launcher, np.full(len(orbits), point), orbits.state, 1, 4 * FINE)[:, 0]
    found = FixedPoints(**vars(orbits), lag=on_circle(lag, snap=SAME))[np.isfinite(lag).all(axis=1)]
    found = found[
        group(np.column_stack([found.lag, np.log(found.period)]), SAME if refine else ROUGHLY_SAME)[0]
    ]
    return found[np.lexsort(found.lag.round(4).T[::-1])]
