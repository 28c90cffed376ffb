"""Every step of some trajectories."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from polyrhythm.circuit.model import System


class Path(NamedTuple):
    """Every step of one trajectory, its start included. At a reset it holds two states at one time."""

    time: np.ndarray
    state: np.ndarray  # (step, variable); angles are unwrapped
    spikes: list[np.ndarray]  # per cell

    def at(self, times: np.ndarray) -> np.ndarray:
        """By straight lines. That is accurate at a spike of an adaptive run, since a step ends there."""
        before = np.clip(np.searchsorted(self.time, times) - 1, 0, len(self.time) - 2)
        share = (times - self.time[before]) / np.maximum(self.time[before + 1] - self.time[before], 1e-300)
        return self.state[before] + share[:, None] * (self.state[before + 1] - self.state[before])


@dataclass
class Paths:
    """Many paths, end to end. Each has at least its start."""

    time: np.ndarray
    state: np.ndarray  # (step, variable)
    edges: np.ndarray  # path k has the steps from edges[k] up to edges[k + 1]
    spikes: np.ndarray  # (path, cell, spike), padded with NaN

    @classmethod
    def of(
        cls, system: System, counts: np.ndarray, time: np.ndarray, state: np.ndarray, spikes: np.ndarray
    ) -> Self:
        """From steps as the kernels note them: some have not moved the clock, and angles are wrapped."""
        edges = np.concatenate([[0], counts.cumsum()])
        moved = np.ones(len(time), bool)
        moved[1:] = time[1:] > time[:-1]
        moved[edges[:-1]] = True
        if len(still := np.flatnonzero(~moved)):
            if system.resets:
                now = state[still]
                moved[still] = (now != state[still - 1]).any(axis=1) & np.isfinite(now.sum(axis=1))
            time, state, edges = time[moved], state[moved], np.concatenate([[0], moved.cumsum()])[edges]
        for angle in system.angles:
            # Turns are counted in whole numbers, so that no path takes on the rounding of those before it.
            jump = np.diff(state[:, angle], prepend=0) / (2 * np.pi)
            turns = np.rint(np.where(abs(jump) < 2**31, jump, 0)).astype(np.int64).cumsum()
            state[:, angle] -= 2 * np.pi * (turns - turns[edges[:-1]].repeat(np.diff(edges)))
        return cls(time, state, edges, spikes)

    def __len__(self) -> int:
        return len(self.spikes)

    def __getitem__(self, index: int | np.integer) -> Path:
        steps = slice(self.edges[index], self.edges[index + 1])
        # By columns, since the ranges of a few variables are then found many times as fast.
        state = np.asfortranarray(self.state[steps])
        return Path(self.time[steps], state, [own[~np.isnan(own)] for own in self.spikes[index]])

    def __iter__(self) -> Iterator[Path]:
        return map(self.__getitem__, range(len(self)))

    @property
    def owner(self) -> np.ndarray:
        """The path of each step."""
        return np.arange(len(self)).repeat(np.diff(self.edges))
