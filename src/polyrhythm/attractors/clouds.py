"""Whether two long runs cover the same part of state space, and so lie on one attractor."""

import numpy as np

from polyrhythm.circuit.influence import counters
from polyrhythm.circuit.model import System
from polyrhythm.grid import evenly

KEPT, QUERIES = 4000, 200  # states of a run
SHARED = 0.25  # of a run's states must lie as near to another run as that one's own do


class Cloud:
    """Some states of a run, in units of the scale."""

    def __init__(self, system: System, states: np.ndarray, scale: np.ndarray) -> None:
        states, angles = states[evenly(len(states), KEPT)], list(system.angles)
        plain = np.delete(states / scale, [*angles, *counters(system)], axis=1)
        turning = states[:, np.setdiff1d(angles, counters(system)).astype(int)]
        self.points = np.hstack([plain, np.cos(turning) / 2, np.sin(turning) / 2]).astype(np.float32)

    def overlaps(self, other: "Cloud") -> bool:
        return self._reaches(other) or other._reaches(self)

    def _reaches(self, other: "Cloud") -> bool:
        from scipy.spatial import KDTree  # slow to import, and seldom needed

        early, late = np.array_split(other.points, 2)
        own, theirs = (
            KDTree(early).query(each[evenly(len(each), QUERIES)])[0] for each in (self.points, late)
        )
        return bool(np.quantile(own, SHARED) <= np.median(theirs))
