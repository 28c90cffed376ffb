"""What the equilibria of the lag flow and the fixed points of the return map have in common."""

import itertools

import numpy as np

from polyrhythm.solutions.newton import Linearised, newton
from polyrhythm.survey.starts import low_discrepancy

LONGEST_STEP = 0.05  # of Newton's method, in lag


def guesses(cells: int, density: int) -> np.ndarray:
    """Lags (guess, cell) from which to search.

    Synapses switch fast, so equilibria crowd where two cells nearly coincide, and so do the guesses.
    """
    if cells > 3:
        lags = low_discrepancy(4 * density**2, cells - 1, seed=0)
        clustered = [np.rint(lags[: density**2] * groups) / groups for groups in (2, 3, cells)]
        return np.pad(np.unique(np.concatenate([lags, *clustered]) % 1, axis=0), ((0, 0), (1, 0)))
    near = np.geomspace(0.02 / density, 0.5 / density, density // 4)
    values = np.concatenate([np.arange(density) / density, near, -near])
    lags = np.array(list(itertools.product(values, repeat=cells - 1)))
    if cells == 3:
        beside = [(value, value + gap) for value in values for gap in (*near, *-near)]
        lags = np.concatenate([lags, beside])
    return np.pad(lags, ((0, 0), (1, 0)))


def zeros(
    residual: Linearised, lags: np.ndarray, tolerance: float, iterations: int, reach: float
) -> np.ndarray:
    """The zero that each guess leads to, or NaN. One that strays beyond `reach` is left to others."""

    def with_first(others: np.ndarray) -> np.ndarray:
        return np.column_stack([0 * others[:, 0], others])

    def of_others(rows: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return residual(rows, with_first(others))

    roots = newton(of_others, lags[:, 1:], tolerance, LONGEST_STEP, iterations, reach=reach)
    return with_first(roots.value)


def stability_types(eigenvalues: np.ndarray) -> np.ndarray:
    """For eigenvalues along the last axis; empty where they are NaN."""
    growth, size = eigenvalues.real, abs(eigenvalues)
    low, high = growth.min(axis=-1), growth.max(axis=-1)
    turning = (abs(eigenvalues.imag) > 1e-6 * size).any(axis=-1)
    cases = {
        "": np.isnan(low),
        "degenerate": abs(growth).min(axis=-1) <= 1e-7 * size.max(axis=-1),
        "saddle": (low < 0) & (high > 0),
        "stable focus": (high < 0) & turning,
        "stable node": high < 0,
        "unstable focus": turning,
    }
    return np.select(list(cases.values()), list(cases), "unstable node").astype(object)
