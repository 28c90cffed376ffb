"""Stable equilibria, by root finding. Their basins may be too small for any start to reach."""

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import past_a_barrier
from polyrhythm.flow.c.kernels import velocity
from polyrhythm.solutions.single import solve
from polyrhythm.solutions.space import difference

GUESSES = 32  # per point, in and around the box that the state explores
ITERATIONS = 40
LONGEST_STEP = 0.5  # in units of the scale, as the next two
NUDGE = 1e-7
SAME = 1e-4
FLAT = 1e-9  # of the fastest rate: a slower decay cannot be told from none


def guesses(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """States (point, guess, variable). A rest often lies just outside the range of the oscillation."""
    share = np.random.default_rng(0).uniform(-0.1, 1.1, (GUESSES, low.shape[1]))
    return low[:, None] + share * (high - low)[:, None]


def stable_rests(
    system: System, point: np.ndarray, state: np.ndarray, scale: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """The stable equilibrium that Newton's method finds from each state (a row), or NaN.

    `free` (variable, direction) holds the directions in which the states may move.
    """
    state, found, live = state.copy(), np.full(state.shape, np.nan), np.arange(len(state))
    if not free.size:
        return found
    nudges = NUDGE * np.vstack([0 * free[:, 0], free.T])
    last, strikes = np.full(len(state), np.inf), np.zeros(len(state), int)
    for _ in range(ITERATIONS):
        if not len(live):
            break
        with np.errstate(all="ignore"):
            unit = scale[live, None]
            rates = velocity(system, state[live, None] + nudges * unit, point[live, None]) / unit @ free
            jacobian = (rates[:, 1:] - rates[:, :1]).swapaxes(1, 2) / NUDGE
            # Rows are evened out, since the rates of a stiff system differ by many orders.
            weight = abs(jacobian).max(axis=2)
            step = -solve(jacobian / weight[..., None], rates[:, 0] / weight) @ free.T
        size = abs(step).max(axis=1)
        state[live] += step * scale[live] * (LONGEST_STEP / np.maximum(size, LONGEST_STEP))[:, None]
        if (done := size < 1e-9).any():
            values = np.linalg.eigvals(jacobian[done])
            stable = live[done][
                values.real.max(axis=1) < -FLAT * abs(values).min(axis=1) - 1e-13 * abs(values).max(axis=1)
            ]
            found[stable] = state[stable]
        # A guess whose steps keep growing is lost, and others will find what it might have.
        strikes[live] += size > last[live]
        last[live] = size
        live = live[(size >= 1e-9) & (strikes[live] < 4)]
    if system.resets:
        found[past_a_barrier(system, found, point)] = np.nan
    return found


def distinct(system: System, rests: np.ndarray, scale: np.ndarray) -> list[np.ndarray]:
    kept: list[np.ndarray] = []
    for rest in rests[np.isfinite(rests).all(axis=1)]:
        if all((abs(difference(system, rest, other)) > SAME * scale).any() for other in kept):
            kept.append(rest)
    return kept
