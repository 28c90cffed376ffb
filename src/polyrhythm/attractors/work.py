"""The work that each point may take. It is counted in operations, so no result depends on a clock."""

import numpy as np

from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow


class Work:
    """In estimated core seconds."""

    def __init__(self, flow: Flow, points: int, budget: float) -> None:
        self.flow, self.budget, self.left = flow, budget, np.full(points, float(budget))

    def step_seconds(self, method: np.ndarray) -> np.ndarray:
        seconds = np.zeros(len(Method))
        for each in np.flatnonzero(np.bincount(method)).tolist():
            seconds[each] = self.flow.step_seconds(Method(each))
        return seconds[method]

    def spend(self, owner: np.ndarray, seconds: np.ndarray) -> None:
        self.left -= np.bincount(owner, seconds, len(self.left))

    def charge(self, owner: np.ndarray, method: np.ndarray, steps: np.ndarray) -> None:
        self.spend(owner, steps * self.step_seconds(method))

    def affordable(self, owner: np.ndarray, method: np.ndarray) -> np.ndarray:
        """The steps that each of these trajectories may take with what is left at its point."""
        return self.left.clip(0)[owner] / np.bincount(owner, self.step_seconds(method))[owner]
