"""Equilibria by root finding, with their eigenvalues. Their basins may be too small for a start to reach."""

from dataclasses import dataclass

import numpy as np

from polyrhythm.circuit.resets import past_a_barrier
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.space import distance
from polyrhythm.solutions.newton import newton
from polyrhythm.tables import Table, best_of_each, slabs

GUESSES = 32  # per point, in and around the box that the state explores
# Distances are in units of each variable's scale.
NUDGE = 1e-7
TOLERANCE, LONGEST_STEP = 1e-9, 0.5
ITERATIONS, SETBACKS = 40, 4  # a guess whose steps keep growing is lost, and others find what it might have
SAME = 1e-4
ROUNDING = 1e-13  # of the fastest rate: a slower decay cannot be told from none
HELD = 2**16  # entries of Jacobians at a time, which then stay in the processor's cache


@dataclass
class Equilibrium(Table):
    owner: np.ndarray  # the index of its parameter point
    state: np.ndarray
    error: np.ndarray  # of the state, in units of the scale
    eigenvalues: np.ndarray  # the largest real part first; a conserved direction is given the fastest decay
    growth_error: np.ndarray  # of that real part

    @property
    def stable(self) -> np.ndarray:
        return self.eigenvalues[:, 0].real + self.growth_error < 0


def guesses(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """States (point, guess, variable). A rest often lies just outside the range of the oscillation."""
    share = np.random.default_rng(0).uniform(-0.1, 1.1, (GUESSES, low.shape[1]))
    return low[:, None] + share * (high - low)[:, None]


def equilibria(
    flow: Flow, points: np.ndarray, scale: np.ndarray, free: np.ndarray, owner: np.ndarray, guess: np.ndarray
) -> Equilibrium:
    """The distinct equilibria that Newton's method finds from guesses (guess, variable), sorted by `owner`.

    `points`, `scale` and the projectors onto the `free` directions have a row for each parameter point.
    """
    size = guess.shape[1]
    held = np.eye(size) - free
    constrained = held.any()

    def linearised(at: np.ndarray, state: np.ndarray, nudge: float) -> tuple[np.ndarray, np.ndarray]:
        unit, directions = scale[at, None], free[at] if constrained else np.eye(size)
        states = np.repeat(state[:, None], size + 1, axis=1)
        states[:, 1:] += nudge * unit * directions
        rates = flow.rates(states, points[at, None]) / unit
        rates = rates @ directions if constrained else rates
        jacobian = (rates[:, 1:] - rates[:, :1]).swapaxes(1, 2) / nudge
        if constrained:
            jacobian -= held[at] * abs(jacobian).sum(axis=2).max(axis=1)[:, None, None]
        return rates[:, 0], jacobian

    state, error = np.empty(guess.shape), np.empty(len(guess))
    for rows in slabs(np.full(len(guess), size**2), HELD):
        at = owner[rows]
        roots, error[rows] = newton(
            lambda live, x, at=at: linearised(at[live], x * scale[at[live]], NUDGE),  # type: ignore[misc]
            guess[rows] / scale[at],
            TOLERANCE,
            LONGEST_STEP,
            ITERATIONS,
            SETBACKS,
        )
        state[rows] = roots * scale[at]
    if flow.system.resets:
        state[past_a_barrier(flow.system, state, points[owner])] = np.nan

    kept = _distinct(flow, owner, state, scale)
    with np.errstate(all="ignore"):
        ahead, behind = (linearised(owner[kept], state[kept], nudge)[1] for nudge in (NUDGE, -NUDGE))
    smooth = np.isfinite(ahead + behind).all(axis=(1, 2))
    jacobians = np.stack([(ahead + behind) / 2, ahead, behind])[:, smooth]
    values, *sides = -np.sort(-np.linalg.eigvals(jacobians).astype(complex))
    spread = abs(sides[0][:, 0].real - sides[1][:, 0].real) / 2 + ROUNDING * abs(values).max(axis=1)
    kept = kept[smooth]
    return Equilibrium(owner[kept], state[kept], error[kept], values, spread)


def _distinct(flow: Flow, owner: np.ndarray, state: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The indices of the first of each owner's states that are the same."""
    left, kept = np.flatnonzero(np.isfinite(state).all(axis=1)), np.zeros(len(state), bool)
    while len(left):
        firsts = left[best_of_each(owner[left], left)]
        kept[firsts], own = True, firsts[np.searchsorted(owner[firsts], owner[left])]
        left = left[distance(flow.system, state[left], state[own], scale[owner[left]]) > SAME]
    return np.flatnonzero(kept)
