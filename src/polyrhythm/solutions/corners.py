"""The stability of an orbit that has no multipliers, because jumps coincide on it and their order matters."""

import numpy as np

from polyrhythm.flow.space import difference
from polyrhythm.solutions.sampling import restarted
from polyrhythm.solutions.shooting import Shooting

DIRECTIONS = 3  # of nudges, each taken both ways
PERIODS = 80
# In units of each variable's scale: a nudge, and where it has shown enough by shrinking or growing.
NUDGE, SHRUNK, GROWN = 1e-4, 1e-6, 0.1
TOLERANCE = 1e-9
LATER = 1e-6  # of a period: a run that is so much longer shows the direction of the flow


def growth(shooting: Shooting, rows: np.ndarray, state: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The factor by which nudges across the flow grow in one period, for the orbits in `rows`."""
    flow, scale, free = shooting.flow, shooting.ensemble.scale[rows, None], shooting.free[rows]
    nudges = np.random.default_rng(0).uniform(-NUDGE, NUDGE, (DIRECTIONS, state.shape[1]))
    # The orbit itself, its nudged neighbours, and the orbit again for a little longer.
    states = state[:, None] + np.vstack([0 * nudges[0], nudges, -nudges, 0 * nudges[0]]) @ free * scale
    spans = np.outer(period, np.append(np.ones(1 + 2 * DIRECTIONS), 1 + LATER))
    sizes, factor = np.full((len(rows), PERIODS), np.nan), np.full(len(rows), np.nan)
    live = np.arange(len(rows))
    for turn in range(1, PERIODS + 1):
        own = restarted(flow, shooting.ensemble, rows[live].repeat(spans.shape[1]), np.vstack(states[live]))
        own.tolerance[:] = TOLERANCE
        ends = flow.ends(own, spans[live].ravel()).reshape(states[live].shape)
        shooting.steps[rows[live]] += own.elapsed.reshape(len(live), -1).sum(axis=1)
        gaps = difference(flow.system, ends[:, 1:], ends[:, :1]) / scale[live] @ free[live]
        along = gaps[:, -1:] / np.linalg.norm(gaps[:, -1:], axis=2, keepdims=True)
        lead = gaps @ along.swapaxes(1, 2) * along
        size = abs(gaps - lead).max(axis=(1, 2))
        ends[:, 1:] -= lead * scale[live]  # a lead in time never shrinks, and part of it would pass for a gap
        ends[:, -1], sizes[live, turn - 1] = ends[:, 0], size
        states[live] = ends
        if quarter := turn // 4:
            late, early = (sizes[live, turn - k * quarter :][:, :quarter].max(axis=1) for k in (1, 3))
            with np.errstate(all="ignore"):
                trend = (late / early) ** (0.5 / quarter)
            factor[live] = np.where(size <= SHRUNK, np.fmin((size / NUDGE) ** (1 / turn), trend), trend)
            factor[live[size >= GROWN]] = (GROWN / NUDGE) ** (1 / turn)
            if not len(live := live[(size > SHRUNK) & (size < GROWN)]):
                break
    return factor
