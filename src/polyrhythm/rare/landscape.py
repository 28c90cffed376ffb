"""The attractors at one parameter point, as places at which a copy of the circuit may have arrived."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from polyrhythm.circuit.influence import counters
from polyrhythm.circuit.model import System

TUBE = 0.02  # of each variable's scale: a copy this near an attractor has arrived ...
APART = 0.3  # ... unless that is more than this share of the way to another
NOWHERE = 1e6  # the place of a state that has blown up


def embedded(system: System, state: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """States as places whose coordinates range over about 1: angles on a circle, and no counters."""
    angles, place = state[:, list(system.angles)], state / np.where(scale > 0, scale, 1)
    if apart := [*system.angles, *counters(system)]:
        place = np.hstack([np.delete(place, apart, axis=1), np.cos(angles) / 2, np.sin(angles) / 2])
    return np.fmax(np.fmin(place, NOWHERE), -NOWHERE)


class Landscape:
    def __init__(self, paths: Sequence[np.ndarray], repeats: Sequence[bool]) -> None:
        """`paths` has each attractor's places, step by step, and over a full period if it `repeats`."""
        clouds = [_evenly(path) for path in paths]
        self.trees = [cKDTree(cloud, balanced_tree=False) for cloud in clouds]
        self.tree = cKDTree(np.concatenate(clouds), balanced_tree=False)
        radii = []
        for index, (cloud, closed) in enumerate(zip(clouds, repeats, strict=True)):
            radius = np.full(len(cloud), TUBE if closed else max(TUBE, _coverage(cloud)))
            for other in self.trees[:index] + self.trees[index + 1 :]:
                gap = other.query(cloud, p=np.inf, distance_upper_bound=radius.max() / APART)[0]
                radius = np.minimum(radius, APART * gap)
            radii.append(np.maximum(radius, TUBE / 3))  # the samples are half a tube apart
        # A query that finds nothing names the sample after the last.
        self.radius = np.concatenate([*radii, [0]])
        self.label = np.repeat([*range(len(clouds)), -1], [*map(len, clouds), 1])
        self.reach = self.radius.max()

    def distance(self, attractor: int, place: np.ndarray) -> np.ndarray:
        return self.trees[attractor].query(place)[0]

    def attractor_at(self, place: np.ndarray) -> np.ndarray:
        """The attractor in whose tube each place lies, or -1."""
        gap, sample = self.tree.query(place, p=np.inf, distance_upper_bound=self.reach)
        return np.where(gap <= self.radius[sample], self.label[sample], -1)


def _evenly(path: np.ndarray) -> np.ndarray:
    length = np.cumsum(abs(np.diff(path, axis=0, prepend=path[:1])).max(axis=1))
    marks = np.linspace(0, length[-1], 1 + int(2 * length[-1] / TUBE))
    return np.column_stack([np.interp(marks, length, column) for column in path.T])


def _coverage(cloud: np.ndarray) -> float:
    """How far a run that never repeats strays from its own past."""
    earlier, later = np.split(cloud, [1 + 3 * len(cloud) // 4])
    return float(np.quantile(cKDTree(earlier).query(later[::16], p=np.inf)[0], 0.9)) if len(later) else 0.0
