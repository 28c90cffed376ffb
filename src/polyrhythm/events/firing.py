"""The spikes, bursts and lags of periodic orbits, stable or not."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.bursts import onsets_of_orbit
from polyrhythm.events.phases import lags_of_orbits
from polyrhythm.events.spikes import spikes_on_curve
from polyrhythm.tables import Table, counted


@dataclass
class Firing(Table):
    """Arrays are (orbit, cell), and counts are those of one full period."""

    spikes: np.ndarray
    bursts: np.ndarray
    lags: np.ndarray  # behind the first cell that spikes; NaN for a quiet one

    @classmethod
    def of(cls, spikes: np.ndarray, period: np.ndarray) -> Self:
        """From the spike times (orbit, cell, spike) of one period."""
        onsets = onsets_of_orbit(spikes, period)
        return cls(counted(spikes), counted(onsets), lags_of_orbits(onsets, period))

    @property
    def bursting(self) -> bool:
        return bool((self.spikes > self.bursts).any())


def firing(system: System, thresholds: np.ndarray, phases: np.ndarray, states: np.ndarray) -> Firing:
    """Of one orbit, from its `states` (phase, variable) at `phases` from 0 to 1. Its ends are the same."""
    closed = np.concatenate([states[:-1], states[:1]])
    return Firing.of(spikes_on_curve(system, thresholds, phases, closed)[None], np.ones(1))[0]


def spike_pattern(spikes: np.ndarray) -> tuple[int, ...]:
    """The cells' spike counts from the largest down, which is the same for symmetric copies of a rhythm."""
    return tuple(sorted(map(int, spikes), reverse=True))
