"""Phase lags live on a circle: a lag near 0 is a lag near 1."""

import numpy as np


def circular_difference(a: np.ndarray, b: np.ndarray | float) -> np.ndarray:
    """a - b in cycles, the short way round: 0.01 is 0.02 after 0.99."""
    gap = a - b
    return gap - np.rint(gap)


def torus_distance(a: np.ndarray, b: np.ndarray | float) -> np.ndarray:
    """The largest distance between corresponding lags, which lie along the last axis."""
    gaps = abs(circular_difference(a, b))
    return np.maximum.reduce(list(np.moveaxis(gaps, -1, 0)))  # far quicker than max over a short last axis


def on_circle(lag: np.ndarray, snap: float = 1e-9) -> np.ndarray:
    """The lag in [0, 1). One within `snap` below 1 becomes 0."""
    lag = lag % 1
    return np.where(lag > 1 - snap, 0.0, lag)


def group(lags: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """Greedy groups on the torus: the index of each group's first member, and the group of each row."""
    label, leaders = np.full(len(lags), -1), list[int]()
    while len(free := np.flatnonzero(label < 0)):
        label[free[~(torus_distance(lags[free], lags[free[0]]) > radius)]] = len(leaders)
        leaders.append(free[0])
    return np.array(leaders, int), label
