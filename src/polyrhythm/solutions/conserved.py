"""What the equations conserve, and so the directions in which a state is free to move.

A constant, or the sum of a channel's states, keeps its initial value. A start or a nudge that changed it
would be one of another model. So would one that put a flag between its values.
"""

import numpy as np

from polyrhythm.circuit.influence import counters, flags
from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import after, jumps
from polyrhythm.flow.flow import Flow
from polyrhythm.tables import slabs

CONSERVED = 1e-9  # a direction in which the sampled rates are this small, beside the others, is never taken
HELD = 2**21  # sampled rates at a time


def free_directions(system: System, points: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """For each point the orthogonal projector (point, variable, variable) onto them, in units of `scale`."""
    count, size = centre.shape
    apart = sorted({*counters(system), *flags(system)})
    free = np.tile(np.diag(1.0 - np.isin(np.arange(size), apart)), (count, 1, 1))
    # Angles that turn in step conserve their difference too, but that is a neutral lag.
    plain = np.setdiff1d(np.arange(size), [*system.angles, *apart])
    around = np.random.default_rng(0).uniform(-1, 1, (32 + 4 * size, size))
    for rows in slabs(np.full(count * bool(len(plain)), around.size * (1 + len(jumps(system)))), HELD):
        states, own = centre[rows, None] + scale[rows, None] * around, points[rows, None]
        with np.errstate(all="ignore"):
            moves = [after(system, jump, states, own) - states for jump in jumps(system)]
            rates = np.concatenate([Flow(system).rates(states, own), *moves], axis=1) / scale[rows, None]
        free[np.ix_(rows, plain, plain)] -= _conserved(rates[..., plain], np.isfinite(rates).all(axis=2))
    return np.where(abs(free) > CONSERVED**2, free, 0)


def _conserved(rates: np.ndarray, finite: np.ndarray) -> np.ndarray:
    """The projector onto the weights of all sums whose rates (point, sample, variable) are zero."""
    rates, size = np.where(finite[..., None], rates, 0), rates.shape[2]
    unit = np.where(rates.any(axis=1), abs(rates).max(axis=1), 1)[:, None]
    values = np.linalg.svd(rates / unit, compute_uv=False)
    is_law = (values <= CONSERVED * values[:, :1]) & (finite.sum(axis=1, keepdims=True) > 2 * size)
    projector, rows = np.zeros((len(rates), size, size)), is_law.any(axis=1)
    laws = np.linalg.svd(rates[rows] / unit[rows], full_matrices=False)[2]
    laws = np.where(abs(laws) > 1e3 * CONSERVED, laws, 0) / unit[rows]  # rounding must not tie in a variable
    laws *= is_law[rows, :, None] / abs(laws).max(axis=2, keepdims=True)
    projector[rows] = np.linalg.pinv(laws) @ laws
    return projector


def projected(free: np.ndarray, scale: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """The part of each displacement (..., variable) that changes no conserved quantity."""
    return (free @ (shift / scale)[..., None])[..., 0] * scale
