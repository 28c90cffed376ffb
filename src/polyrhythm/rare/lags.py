"""The unwrapped lags of copies, which tell a slip of whole cycles from a return."""

from dataclasses import dataclass

import numpy as np

from polyrhythm.events.phases import lag, phase_in_cycle, simple_ratio
from polyrhythm.flow.copies import Propagator
from polyrhythm.tables import Table

NEAR = 0.04  # cycles by which the lags of a copy on an attractor may lie outside the attractor's own range
LOOKS, LOOK_EVERY = 32, 1.03  # at the lags, so many cycles apart, and so at every phase
WIDEST = 0.5  # of a slip: lags that cover more are not locked


@dataclass
class Lags(Table):
    """How the onsets of attractors lie to each other. Arrays are (attractor, cell)."""

    interval: np.ndarray  # between a cell's onsets; infinite if it is quiet
    ratio: np.ndarray  # its onsets per onset of the first cell that fires
    grain: np.ndarray  # the least slip that leads back to the same rhythm; 0 if the cell is quiet or unlocked
    lag: np.ndarray  # unwrapped, and so the origin from which slips count
    swing: np.ndarray  # half its range

    def of(self, onsets: np.ndarray, since_onset: np.ndarray) -> np.ndarray:
        """The unwrapped lags of copies (..., cell), each timed by its own row of this table."""
        phase = phase_in_cycle(onsets, np.minimum(since_onset, self.interval), self.interval)
        first = np.broadcast_to(np.isfinite(self.interval).argmax(axis=-1)[..., None], phase[..., :1].shape)
        return lag(np.take_along_axis(phase, first, axis=-1), phase, self.ratio)

    def slips(self, copies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By how many grains each copy's lags are off those of its row, and whether that is all."""
        moved = self.of(copies["onsets"], copies["since_onset"]) - self.lag
        slips = np.rint(np.divide(moved, self.grain, out=np.zeros(moved.shape), where=self.grain > 0))
        fits = (abs(moved - slips * self.grain) < NEAR + self.swing) | (self.grain == 0)
        return slips.astype(int), fits.all(axis=1)


def measure_lags(
    propagator: Propagator, owner: np.ndarray, copies: np.ndarray, cycle: np.ndarray
) -> tuple[Lags, np.ndarray]:
    """Follow one copy per attractor without noise. Also returns the copies at the end."""
    looks, times = [], cycle * LOOK_EVERY
    for _ in range(LOOKS):
        looks.append(copies := propagator.propagate(owner, copies, times))
    onsets, since = (np.stack([look[name] for look in looks]) for name in ("onsets", "since_onset"))
    count, span = onsets[-1] - onsets[0], (LOOKS - 1) * times[:, None] + since[0] - since[-1]
    interval = np.where(count > 0, span / np.maximum(count, 1), np.inf)
    first = np.take_along_axis(interval, np.isfinite(interval).argmax(axis=1)[:, None], axis=1)
    rates = np.divide(first, interval, out=np.zeros(interval.shape), where=count > 0)
    own, cycles = simple_ratio(np.where(count > 0, rates, 1))
    ratio, grain = own / cycles * (count > 0), 1 / cycles
    lags = Lags(interval, ratio, grain, 0 * ratio, 0 * ratio)
    seen = lags.of(onsets, since)
    lags.lag, lags.swing = (seen.max(axis=0) + seen.min(axis=0)) / 2, np.ptp(seen, axis=0) / 2
    slipping = ((2 * lags.swing > WIDEST * grain) & (count > 0)).any(axis=1, keepdims=True)
    lags.grain, lags.ratio = np.where(slipping | (count == 0), 0, grain), np.where(slipping, rates, ratio)
    return lags, copies
