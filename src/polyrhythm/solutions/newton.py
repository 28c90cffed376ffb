"""Newton's method, for many problems of one size at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Given the indices of some problems and their unknowns (problem, unknown): the residuals and their Jacobians.
Linearised = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Roots(NamedTuple):
    value: np.ndarray  # NaN where the method did not converge
    error: np.ndarray  # the length of the last step


def newton(
    linearised: Linearised,
    guess: np.ndarray,
    tolerance: float,
    longest: np.ndarray | float,
    iterations: int,
    setbacks: int | None = None,
    reach: float = np.inf,
) -> Roots:
    """The root that each guess leads to. Unknowns should be of order one; lengths are their largest entries.

    A step is cut to the `longest`, which may differ by unknown. One below the `tolerance` is the last. A
    guess is given up beyond its `reach`, or after so many `setbacks`: steps longer than the one before.
    """
    value, error, grown = guess.astype(float), np.full(len(guess), np.inf), np.zeros(len(guess), int)
    live = np.flatnonzero(np.isfinite(guess).all(axis=1))
    for _ in range(iterations):
        if not len(live):
            break
        with np.errstate(all="ignore"):
            residual, jacobian = linearised(live, value[live])
            step = solve(jacobian, residual)
            length = _length(step)
            value[live] -= step / np.maximum(_length(step / longest), 1)[:, None]
        grown[live] += length > error[live]
        error[live] = length
        live = live[(length >= tolerance) & (grown[live] < (setbacks or iterations))]
        if reach < np.inf:
            live = live[_length(value[live] - guess[live]) < reach]
    value[~(error < tolerance)] = np.nan
    return Roots(value, error)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(abs(vectors).T).max(axis=0, initial=0)  # far quicker than along a short axis


def solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Many linear systems; NaN for those that are singular or not finite."""
    if matrices.shape[-1] == 2:  # ten times as fast as LAPACK on so small a system
        (a, b), (c, d), (x, y) = *np.moveaxis(matrices, (-2, -1), (0, 1)), np.moveaxis(vectors, -1, 0)
        determinant = np.where((determinant := a * d - b * c) == 0, np.nan, determinant)
        return np.stack([d * x - b * y, a * y - c * x], axis=-1) / determinant[..., None]
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:  # one of them is singular
        with np.errstate(all="ignore"):
            regular = np.isfinite(np.linalg.slogdet(matrices).logabsdet)
        solution = np.full(vectors.shape, np.nan)
        solution[regular] = np.linalg.solve(matrices[regular], vectors[regular, :, None])[..., 0]
        return solution
