"""Periodic orbits by shooting, with their monodromy matrices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import heights
from polyrhythm.flow import variational
from polyrhythm.solutions.space import difference
from polyrhythm.tables import Table

SEGMENTS = 16  # of a shot at a network's orbit


class Shot(NamedTuple):
    """One period from a guess, and Newton's correction to the guess."""

    path: np.ndarray  # (orbit, segment, variable), from the guess on
    jacobians: np.ndarray  # of each segment
    monodromy: np.ndarray
    shift: np.ndarray
    delay: np.ndarray

    def error(self, period: np.ndarray) -> np.ndarray:
        """The size of the correction, relative to the orbit's extent and period."""
        extent = np.ptp(self.path, axis=1) + 1e-3 * abs(self.path[:, 0]) + 1e-300
        return np.maximum((abs(self.shift) / extent).max(axis=1), abs(self.delay / period))


def solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Many linear systems; NaN for those that are singular or not finite."""
    if matrices.shape[-1] == 2:  # ten times as fast as LAPACK on so small a system
        (a, b), (c, d), (x, y) = *np.moveaxis(matrices, (-2, -1), (0, 1)), np.moveaxis(vectors, -1, 0)
        determinant = np.where((determinant := a * d - b * c) == 0, np.nan, determinant)
        return np.stack([d * x - b * y, a * y - c * x], axis=-1) / determinant[..., None]
    with np.errstate(all="ignore"):
        good = np.isfinite(determinant := np.linalg.det(matrices)) & (determinant != 0)
    solution = np.full(vectors.shape, np.nan)
    solution[good] = np.linalg.solve(matrices[good], vectors[good, :, None])[..., 0]
    return solution


def product(jacobians: np.ndarray) -> np.ndarray:
    """J[last] ... J[1] J[0] along axis 1."""
    while (count := jacobians.shape[1]) > 1:
        paired = jacobians[:, 1::2] @ jacobians[:, : count - 1 : 2]
        jacobians = np.concatenate([paired, jacobians[:, count - count % 2 :]], axis=1)
    return jacobians[:, 0]


def shoot(
    system: System, points: np.ndarray, state: np.ndarray, period: np.ndarray, segments: int, substeps: int
) -> Shot:
    """Newton's step for: the flow returns to `state` after `period`, and `state` is at cell 1's onset."""
    ends, jacobians = variational.flows(system, state, points, period, segments, substeps)
    n = state.shape[1]
    with np.errstate(all="ignore"):
        monodromy = product(jacobians)
        bordered = np.zeros((len(state), n + 1, n + 1))
        bordered[:, :n, :n] = monodromy - np.eye(n)
        bordered[:, :n, n] = velocity(system, ends[:, -1], points)
        bordered[:, n, system.onsets[0].variable] = 1
        residual = np.column_stack([difference(system, ends[:, -1], state), heights(system, state.T, np)[0]])
        correction = -solve(bordered, residual)
    path = np.concatenate([state[:, None], ends[:, :-1]], axis=1)
    return Shot(path, jacobians, monodromy, correction[:, :n], correction[:, n])


@dataclass
class Orbits(Table):
    """Periodic orbits of a network, stable or not."""

    converged: np.ndarray
    state: np.ndarray  # at cell 1's onset
    period: np.ndarray
    multipliers: np.ndarray  # of the return map, largest first
    directions: np.ndarray  # (orbit, variable, mode)


def periodic_orbits(
    system: System, points: np.ndarray, state: np.ndarray, period: np.ndarray, steps: int
) -> Orbits:
    """Polish guesses that are at cell 1's onset, with `steps` RK4 steps per period."""
    state, period = state.astype(float), period.astype(float)
    count, n = state.shape
    orbits = Orbits(
        np.zeros(count, bool),
        state,
        period,
        np.full((count, n), np.nan + 0j),
        np.full((count, n, n), np.nan + 0j),
    )
    live = np.flatnonzero(np.isfinite(period))
    for _ in range(15):
        if not len(live):
            break
        shot = shoot(system, points[live], state[live], period[live], SEGMENTS, -(-steps // SEGMENTS))
        error = shot.error(period[live])
        damping = 0.05 / np.maximum(error, 0.05)
        state[live] += damping[:, None] * shot.shift
        period[live] += damping * shot.delay
        if len(done := live[error < 1e-8]):
            orbits.converged[done] = True
            orbits.multipliers[done], orbits.directions[done] = return_modes(
                system, points[done], state[done], shot.monodromy[error < 1e-8]
            )
        live = live[(error >= 1e-8) & (error < 10)]
    return orbits


def return_modes(
    system: System, points: np.ndarray, state: np.ndarray, monodromy: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, largest first, and eigenvectors of the monodromy projected onto cell 1's onset."""
    flow, index = velocity(system, state, points), system.onsets[0].variable
    values, vectors = np.linalg.eig(monodromy - (flow / flow[:, [index]])[..., None] * monodromy[:, [index]])
    order = np.lexsort((-values.imag, -abs(values)), axis=1)
    return np.take_along_axis(values, order, axis=1), np.take_along_axis(vectors, order[:, None], axis=2)
