"""One description for every attractor: its name, spikes and bursts per cell, duty cycles, and lags."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from polyrhythm.events.firing import Firing
from polyrhythm.events.names import attractor_names
from polyrhythm.events.timing import Kind, Timing
from polyrhythm.tables import Table, entry


@dataclass
class Rhythm(Table):
    """Counts are those of one full period, and NaN if the state never repeats. A drive is no cell here."""

    name: np.ndarray
    state: np.ndarray
    full_period: np.ndarray
    period: np.ndarray  # between the onsets of the first cell that spikes
    multiplier: np.ndarray
    drive_cycles: np.ndarray  # in one full period
    # These are (attractor, cell).
    lag: np.ndarray
    spikes: np.ndarray
    bursts: np.ndarray
    duty_cycle: np.ndarray
    low: np.ndarray  # of the onset variable
    high: np.ndarray
    drive_ratio: np.ndarray  # onsets per cycle of the drive
    drive_lag: np.ndarray  # NaN unless the cell is locked to it

    @classmethod
    def unresolved(cls, state: np.ndarray, cells: int) -> Self:
        count = len(state)
        name = np.full(count, "unresolved", object)
        return cls(name, state.copy(), *np.full((4, count), np.nan), *np.full((8, count, cells), np.nan))

    @classmethod
    def periodic(cls, state: np.ndarray, spikes: np.ndarray, period: np.ndarray) -> Self:
        """From the spikes (orbit, cell, spike) of one full period. That of a rest is NaN."""
        rhythm, firing = cls.unresolved(state, spikes.shape[1]), Firing.of(spikes, period)
        bursts = firing.bursts
        rhythm.name = np.select(
            [~bursts.all(axis=1), np.gcd.reduce(bursts, axis=1) > 1, bursts.max(axis=1) > 1],
            np.array(["silent", "modulated", "locked"], object),
            attractor_names(firing.lags),
        )
        rhythm.full_period[:], rhythm.period[:] = (
            period,
            period / entry(bursts, (bursts > 0).argmax(axis=1)).clip(1),
        )
        rhythm.lag[:], rhythm.spikes[:], rhythm.bursts[:] = firing.lags, firing.spikes, bursts
        return rhythm

    @classmethod
    def irregular(cls, state: np.ndarray, timing: Timing, cells: int) -> Self:
        """Of runs that never repeat, from the view of their timing that has no drive."""
        rhythm, seen = cls.unresolved(state, cells), timing[:, -1]
        ratio, rhythm.lag[:] = seen.ratio[:, :cells], seen.lag[:, :cells]
        rhythm.name = np.select(
            [(ratio == 0).any(axis=1), (seen.kind == Kind.LOCKED) & (ratio == 1).all(axis=1)],
            [np.array("silent", object), attractor_names(rhythm.lag)],
            np.array([kind.name.lower() for kind in Kind], object)[seen.kind],
        )
        rhythm.period[:] = np.where(rhythm.name == "slipping", np.nan, seen.period)
        rhythm.spikes[ratio == 0] = rhythm.bursts[ratio == 0] = 0
        return rhythm
