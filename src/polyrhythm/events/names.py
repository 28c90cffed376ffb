"""What a set of fixed lags is called."""

import numpy as np

from polyrhythm.lags import circular_difference, torus_distance

TOGETHER = 0.05  # cells closer than this fire together
NEAR_WAVE = 0.1  # lags this close to thirds are a wave
APART = 0.2  # a pacemaker fires at least this far from the pair
WAVES = {"wave_123": np.array([0, 1 / 3, 2 / 3]), "wave_132": np.array([0, 2 / 3, 1 / 3])}
FIVE = (*WAVES, "pacemaker_1", "pacemaker_2", "pacemaker_3")


def which_of_five(lags: np.ndarray) -> np.ndarray:
    """For lags (..., 3): the index into FIVE of the rhythm that they show, or -1."""
    shown = [torus_distance(lags, wave) < NEAR_WAVE for wave in WAVES.values()]
    for lone in range(3):
        a, b = np.moveaxis(np.delete(lags, lone, axis=-1), -1, 0)
        together = abs(circular_difference(a, b)) < TOGETHER
        shown.append(together & (abs(circular_difference(a, lags[..., lone])) > APART))
    return np.select(shown, range(5), -1)


def attractor_names(lags: np.ndarray) -> np.ndarray:
    """For lags (row, cell). A row of NaN has the empty name."""
    index = which_of_five(lags) if lags.shape[1] == 3 else np.full(len(lags), -1)
    names = np.array([*FIVE, "locked"], object)[index]
    names[torus_distance(lags, 0.0) < TOGETHER] = "synchrony"
    names[np.isnan(lags[:, 0])] = ""
    return names


def attractor_name(lag: np.ndarray) -> str:
    return attractor_names(lag[None])[0]


def firing_patterns(lags: np.ndarray) -> np.ndarray:
    """For rows of lags, the cells that spike in firing order: `13_24` is 1 and 3 together, then 2 and 4."""
    shifted = (lags + TOGETHER) % 1
    order = np.argsort(shifted, kind="stable")
    apart = np.diff(np.take_along_axis(shifted, order, axis=1), prepend=-1) >= TOGETHER
    groups = np.take_along_axis(np.cumsum(apart, axis=1), np.argsort(order), axis=1) * np.isfinite(lags)
    distinct, index = np.unique(groups, axis=0, return_inverse=True)
    joint = "" if lags.shape[1] < 10 else "+"
    texts = [
        "_".join(joint.join(map(str, 1 + np.flatnonzero(own == k))) for k in range(1, own.max() + 1))
        for own in distinct
    ]
    return np.array(texts, object)[index]


def firing_pattern(lag: np.ndarray) -> str:
    return firing_patterns(lag[None])[0]


def rhythm_of(name: str, lag: np.ndarray) -> str:
    """The entry in a `rhythm` dimension: wave, pacemaker, synchrony, or locked with its firing pattern."""
    return f"locked_{firing_pattern(lag)}" if name == "locked" else name.partition("_")[0]
