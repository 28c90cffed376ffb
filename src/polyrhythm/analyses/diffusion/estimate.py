"""D and its error, from the moments that the walks have gathered."""

import numpy as np
from scipy.special import fdtrc

CHANCE = 1e-6  # below this probability, runs that drift unlike are not taken for one walk


def drift_unlike(moments: np.ndarray) -> bool:
    """Whether the runs' own drifts explain most of the spread, by an F test. `moments` has a row per run."""
    moments = moments[moments[:, 0, 0] > 0]
    runs, lags, counts = len(moments), moments.shape[1] // 2 - 1, moments[:, 0, 0]
    if runs < 2 or counts.sum() == runs:
        return False
    sums = moments[:, 0, -lags:]
    explained = ((sums**2).sum(axis=1) / counts).sum()
    between = explained - (sums.sum(axis=0) ** 2).sum() / counts.sum()
    within = max(np.trace(moments[:, -lags:, -lags:].sum(axis=0)) - explained, 1e-12 * explained, 1e-300)
    degrees = runs - 1, counts.sum() - runs
    return between > within and fdtrc(*degrees, between / degrees[0] / (within / degrees[1])) < CHANCE


def slope_weights(segment: int) -> np.ndarray:
    """w such that w . y is the least-squares slope of y against n = 1, ..., segment."""
    centred = np.arange(segment) - (segment - 1) / 2
    return centred / (centred**2).sum()


def diffusion_constant(moments: np.ndarray, segment: int) -> tuple[float, float]:
    """D and its standard error, from the summed `Walks.moments` of any runs.

    With a mean drift v taken out, a segment with displacements d(n) has the slope
    sum w |d - v n|^2 = sum w |d|^2 - 2 v . sum w n d + |v|^2 sum w n^2. D is the mean over segments.
    """
    count, lags = moments[0, 0], len(moments) // 2 - 1
    if count < 2:
        return np.nan, np.nan
    drift = moments[0, -lags:] / count
    constant = drift @ drift * (slope_weights(segment) @ np.arange(1, segment + 1) ** 2)
    mix = np.concatenate([[constant, 1], -2 * drift, np.zeros(lags)])
    mean = moments[0] @ mix / count
    error = np.sqrt(max(0, mix @ moments @ mix / count - mean**2) / (count - 1))
    # The estimated drift takes 1 / count of the diffusion with it.
    kept = 1 - (segment + 1) / (segment * count)
    return mean / kept, error / kept


def levels_off(moments: np.ndarray, turning: float, segment: int) -> bool:
    """Whether the variance clearly grows at under half of D from one segment's length to two.

    Then the fit has taken slow jitter for diffusion. `moments` has a row per run. For the moves d and e of
    successive segments, var(d + e) - var(d) = 3 var(d) - var(d - e).
    """
    pairs, total = np.maximum(moments[:, 0, 0] - 1, 0).sum(), moments.sum(axis=0)
    if not pairs:
        return False
    count, lags = total[0, 0], len(total) // 2 - 1
    spread = (np.trace(total[-lags:, -lags:]) - (total[0, -lags:] ** 2).sum() / count) / (count - 1)
    later, error = segment * (3 * spread - turning / pairs), 2 * segment * spread / np.sqrt(pairs)
    fit = diffusion_constant(total, segment)[0]
    return bool(later < min(fit / 2, fit - 2 * error))
