"""Orbits with resets, seen from the calm between them.

At a spike the state is about to jump, and in synchrony other cells may have jumped or not. Halfway between
two such events it is a smooth function of the start. So there states are compared, and runs differenced; a
difference of two runs holds the saltation of every jump that they pass.
"""

import numpy as np
from scipy.linalg import null_space

from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.model import System
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.paths import Path
from polyrhythm.solutions.section import CONVERGED, ITERATIONS, LONGEST_STEP, MOST_ATTEMPTS, copies, flow
from polyrhythm.solutions.single import Orbits, solve
from polyrhythm.solutions.space import difference

WITH_ONSET = 1e-6  # cycles: a reset that follows an onset so soon comes with it
# Distances are in units of each variable's scale.
NUDGE = 1e-5
CLOSED = 1e-4  # the gap that may be left in variables that Newton's method does not move
SAME_MULTIPLIERS = 2e-3  # on an orbit and just beside it, relative to the largest or to 1


def jump_times(path: Path) -> np.ndarray:
    """Also those of the last steps of a spike so steep that the clock does not move."""
    return path.time[1:][np.diff(path.time) == 0]


def calmest(path: Path, begin: float, end: float) -> float:
    """The middle of the longest stretch between these times with no spike and no jump."""
    events = np.sort(np.concatenate([[begin, end], jump_times(path), *path.spikes]))
    events = events[(events >= begin) & (events <= end)]
    widest = np.diff(events).argmax()
    return float(events[widest : widest + 2].mean())


def fired(path: Path, onset: float, cycle: float) -> float:
    """The time of phase 0: that of the onset, or of the last reset that comes with it."""
    jumps = jump_times(path)
    return float(jumps[jumps < onset + WITH_ONSET * cycle].max(initial=onset))


def states_at(system: System, lane: Ensemble, path: Path, times: np.ndarray) -> np.ndarray:
    """As `path.at`, but by running on from the step before each time; at a jump, the state after it."""
    step = np.maximum(np.searchsorted(path.time, times, "right") - 1, 0)
    own = copies(lane, np.zeros(len(times), int), path.state[step])
    own.time[:], own.step[:] = 0, np.ptp(path.time) / len(path.time)
    return flow(system, own, times - path.time[step])


def calm_orbits(system: System, ensemble: Ensemble, period: np.ndarray, free: np.ndarray) -> Orbits:
    """By Newton's method, from adaptive lanes of one parameter point. Each orbit's state is a calm one.

    `free` holds the directions in which a state may move.
    """
    (count, n), scale, size = ensemble.state.shape, ensemble.scale[0], free.shape[1]
    blank, state = np.full((count, n, n), np.nan + 0j), np.full((count, n), np.nan)
    orbits = Orbits(np.zeros(count, bool), state, period.astype(float), blank[:, 0].copy(), blank)
    live = np.flatnonzero(np.isfinite(period + ensemble.state.sum(axis=1)))
    paths = Flow(system).paths(ensemble[live], period[live], attempts=MOST_ATTEMPTS)
    calm = np.array([calmest(path, 0, end) for path, end in zip(paths, period[live], strict=True)])
    state[live] = flow(system, copies(ensemble, live, ensemble.state[live]), calm)
    for _ in range(ITERATIONS):
        if not len(live):
            break
        gap, monodromy, along = _linearised(
            system, ensemble[live], state[live], orbits.period[live], free, NUDGE
        )
        bordered = np.zeros((len(live), size + 1, size + 1))
        bordered[:, :size, :size], bordered[:, size, :size] = monodromy - np.eye(size), along
        bordered[:, :size, size] = along
        step = -solve(bordered, np.pad(gap @ free, ((0, 0), (0, 1))))
        error = abs(step).max(axis=1)
        step *= (LONGEST_STEP / np.maximum(error, LONGEST_STEP))[:, None]
        state[live] += scale * (step[:, :size] @ free.T)
        orbits.period[live] *= 1 + step[:, size]
        done = (error < CONVERGED) & (abs(gap).max(axis=1) < CLOSED)
        if len(rows := live[done]):
            # A pulse may hold back a cell that is a hair behind. Differences across that gap are no slopes.
            finer = _linearised(system, ensemble[rows], state[rows], orbits.period[rows], free, NUDGE / 4)[1]
            done[done] = abs(finer).max(axis=(1, 2)) < 1.5 * abs(monodromy[done]).max(axis=(1, 2))
        orbits.converged[live] = done
        for row, *linear in zip(live[done], monodromy[done], along[done], strict=True):
            values, vectors = _modes(*linear)
            orbits.multipliers[row] = np.pad(values, (0, n - len(values)))
            orbits.directions[row, :, : len(values)] = scale[:, None] * (free @ vectors)
        live = live[(error >= CONVERGED) & (error < 1)]
    return orbits


def has_multipliers(system: System, lane: Ensemble, orbit: Orbits, free: np.ndarray) -> bool:
    """Where jumps coincide, each order of them has its own derivative, and the multipliers may differ."""
    beside = 3 * NUDGE * np.random.default_rng(0).uniform(-1, 1, (3, free.shape[1])) @ free.T * lane.scale
    rows, own = np.zeros(len(beside), int), abs(orbit.multipliers[: free.shape[1] - 1])
    _, *linear = _linearised(system, lane[rows], orbit.state + beside, orbit.period + rows, free, NUDGE / 20)
    return all(np.isfinite(each).all() for each in linear) and all(
        np.allclose(abs(_modes(*each)[0]), own, rtol=0, atol=SAME_MULTIPLIERS * own.max(initial=1))
        for each in zip(*linear, strict=True)
    )


def _linearised(
    system: System, ensemble: Ensemble, state: np.ndarray, period: np.ndarray, free: np.ndarray, nudge: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gap after one period, and in the free directions the end's derivatives by start and log period."""
    (n, size), scale = free.shape, ensemble.scale[0]
    starts = state[:, None] + nudge * scale * np.vstack([np.zeros(n), free.T, -free.T])
    each = np.arange(len(state)).repeat(2 * size + 1)
    ends = flow(system, copies(ensemble, each, starts.reshape(-1, n)), period[each]).reshape(starts.shape)
    slopes = difference(system, ends[:, 1 : size + 1], ends[:, size + 1 :]) / scale @ free / (2 * nudge)
    with np.errstate(all="ignore"):
        along = period[:, None] * velocity(system, ends[:, 0], ensemble.point) / scale @ free
    return difference(system, ends[:, 0], state) / scale, slopes.swapaxes(1, 2), along


def _modes(monodromy: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The multipliers but the trivial one, largest first, and their directions across the flow."""
    across = null_space(along[None])
    values, vectors = np.linalg.eig(across.T @ monodromy @ across)
    order = np.lexsort((-values.imag, -abs(values)))
    return values[order], across @ vectors[:, order]
