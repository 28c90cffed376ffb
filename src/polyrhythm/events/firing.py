"""The spikes, bursts and lags of a periodic orbit that is known as a curve, and so need not be stable."""

from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.bursts import first_spikes

TOGETHER = 1e-5  # of the period; an onset so little before cell 1's comes with it, not a cycle after it


class Firing(NamedTuple):
    """One entry per cell."""

    spikes: np.ndarray  # in one period
    bursts: np.ndarray
    lags: np.ndarray  # of its onsets behind those of cell 1; NaN if either is quiet

    @property
    def bursting(self) -> bool:
        return bool((self.spikes > self.bursts).any())


def firing(system: System, thresholds: np.ndarray, phases: np.ndarray, states: np.ndarray) -> Firing:
    """For the `states` (phase, variable) at `phases` from 0 to 1, the last of which repeats the first."""
    spikes = []
    for onset, threshold in zip(system.onsets, thresholds, strict=True):
        height = states[:, onset.variable] - threshold
        spikes.append(_rises(phases, np.sin(height) if onset.variable in system.angles else height))
    onsets = [own[first_spikes(np.diff(own, prepend=own[-1:] - 1))] for own in spikes]
    lags = [_lag(own, onsets[0]) for own in onsets]
    return Firing(np.array([*map(len, spikes)]), np.array([*map(len, onsets)]), np.array(lags))


def spike_pattern(spikes: np.ndarray) -> tuple[int, ...]:
    """The cells' spike counts from the largest down, which is the same for symmetric copies of a rhythm."""
    return tuple(sorted(map(int, spikes), reverse=True))


def _rises(phases: np.ndarray, height: np.ndarray) -> np.ndarray:
    before, after = height[:-1], np.roll(height[:-1], -1)
    rises = np.flatnonzero((before < 0) & (after >= 0))
    return phases[rises] + np.diff(phases)[rises] * before[rises] / (before[rises] - after[rises])


def _lag(onsets: np.ndarray, reference: np.ndarray) -> float:
    """In cell 1's mean cycle. Between equal numbers of onsets it is the mean delay, and else the least."""
    if not (len(onsets) and len(reference)):
        return np.nan
    delays = ((onsets - reference[:, None] + TOGETHER) % 1 - TOGETHER).min(axis=1) * len(reference)
    if len(onsets) != len(reference):
        return float(delays.min() % 1)
    return float(np.angle(np.exp(2j * np.pi * delays).sum()) / (2 * np.pi) % 1)
