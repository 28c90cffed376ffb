"""Phases and lags. Every lag in the library is this one, read at some time.

A cell's phase is k at its k-th onset, and linear in between. The lag of a cell behind a reference cell is

    lag(t) = ratio * phase of the reference(t) - phase of the cell(t),

where the cell has `ratio` onsets for each of the reference's. It is unwrapped: one that grows through 1 goes
on to 1.01. Onsets lie along the last axis, in order and padded with NaN.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from polyrhythm.tables import Table, counted, entry, greatest, least, middle, places

PHASES_IN_C = Path(__file__).with_name("phases.h")
LARGEST_RATIO = 6  # the denominator up to which onsets that never repeat are tried against a ratio
TOGETHER = (
    1e-5  # of the period; an onset so little before the reference's comes with it, not a cycle after it
)


def phase_in_cycle(count: np.ndarray, since: np.ndarray, interval: np.ndarray) -> np.ndarray:
    """Of a cell whose onset number `count` was `since` ago, and whose next comes `interval` after it."""
    return count + since / interval


def lag(reference: np.ndarray, phase: np.ndarray, ratio: np.ndarray | float = 1) -> np.ndarray:
    return ratio * reference - phase


def phase_at(onsets: np.ndarray, times: np.ndarray) -> np.ndarray:
    """At times (..., time), counted from 0 at the first onset. NaN before that, and after the last."""
    before = (places(onsets, times) - 1).clip(max=counted(onsets)[..., None] - 2).clip(0)
    begin, end = (
        np.take_along_axis(onsets, k.clip(max=onsets.shape[-1] - 1), -1) for k in (before, before + 1)
    )
    inside = (begin <= times) & (times <= end) & (begin < end)
    phase = phase_in_cycle(before, times - begin, np.where(inside, end - begin, np.nan))
    return np.where(times == begin, before, phase)  # even at a cell's only onset


def lags_at(onsets: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Behind cell 1, as (..., cell, time), from onsets (..., cell, onset) and times (..., time)."""
    phases = phase_at(onsets, times[..., None, :])
    return lag(phases[..., :1, :], phases)


def simple_ratio(rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numerator and denominator of the nearest ratio in which the lesser is at most LARGEST_RATIO."""
    above, lesser = np.maximum(rate, 1 / rate)[..., None], np.arange(1, LARGEST_RATIO + 1)
    best = abs(np.rint(above * lesser) / lesser - above).argmin(axis=-1)
    greater = np.rint(above[..., 0] * lesser[best])
    return np.where(rate > 1, greater, lesser[best]), np.where(rate > 1, lesser[best], greater)


def three_periods(onsets: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The onsets (orbit, ..., onset) of one period, with those of the period before and the one after."""
    period = period.reshape(-1, *[1] * (onsets.ndim - 1))
    return np.sort(np.concatenate([onsets - period, onsets, onsets + period], axis=-1))


def lags_of_orbits(onsets: np.ndarray, period: np.ndarray) -> np.ndarray:
    """One lag (orbit, cell) from the onsets in a period, behind the first cell that has any; NaN if quiet.

    Under period doubling a cell's lag differs from onset to onset, and the middle of its range is given. At a
    ratio such as 2:1, the reference has several onsets in a full period. Lags then count in its mean cycle,
    from the onset that the slowest other cell follows soonest.
    """
    counts, orbits = counted(onsets), np.arange(len(onsets))
    first = (counts > 0).argmax(axis=1)
    reference, cycles, full = onsets[orbits, first], counts[orbits, first, None], period[:, None, None]
    around = three_periods(onsets, period)
    following = places(around, reference[:, None] - TOGETHER * full).clip(max=around.shape[2] - 1)
    waits = np.take_along_axis(around, following, axis=2) - reference[:, None]
    others = (counts > 0) & (np.arange(counts.shape[1]) != first[:, None])
    slowest = np.where(others, counts, np.inf).argmin(axis=1)
    origin = np.nan_to_num(waits[orbits, slowest], nan=np.inf).argmin(axis=1)
    lags = entry(waits, origin[:, None]) / period[:, None] * cycles
    doubled = (counts == cycles) & (np.gcd.reduce(counts, axis=1, keepdims=True) > 1)
    at_own_onsets = lag(phase_at(around[orbits, first, None], onsets), np.arange(onsets.shape[2]))
    return np.where(doubled, middle(at_own_onsets), lags) % 1


def lags_behind_drive(drive: np.ndarray, onsets: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """From the drive's phase at each onset of cells with so many `onsets` in a round of so many `cycles`.

    Returns lags (..., onset in the round, round) in cycles of the drive, each row constant if the cell is
    locked.
    """
    place, rounds = (
        np.arange(onsets.max(initial=1))[:, None],
        np.arange((counted(drive) // onsets).max(initial=1)),
    )
    onsets, cycles = onsets[..., None, None], cycles[..., None, None]
    whole = (place < onsets) & ((rounds + 1) * onsets <= counted(drive)[..., None, None])
    phases = np.take_along_axis(drive[..., None, :], np.where(whole, rounds * onsets + place, 0), axis=-1)
    return np.where(whole, lag(phases, cycles * rounds), np.nan)


def soonest_lag(lags: np.ndarray) -> np.ndarray:
    """Of the rows of `lags_behind_drive`, the one that follows phase 0 soonest: the middle of its range."""
    return least(middle(lags) % 1)


@dataclass
class History(Table):
    """Each cell's latest onset and its number of onsets, as (trajectory, cell), for lags as a run goes on."""

    last: np.ndarray
    count: np.ndarray

    @classmethod
    def empty(cls, trajectories: int, cells: int) -> Self:
        return cls(np.full((trajectories, cells), np.nan), np.zeros((trajectories, cells), np.int64))

    def lags(self, onsets: np.ndarray) -> np.ndarray:
        """Take in new onsets. Returns lags (trajectory, cycle, cell) for the cycles of cell 1 that they end.

        Each cell's lag is read at its latest onset in that cycle. Unused entries are NaN.
        """
        times = np.concatenate([self.last[..., None], onsets], axis=2)
        begin, end = times[:, :1, :-1], times[:, :1, 1:]
        passed = places(onsets, end)
        number = self.count[..., None] + passed
        since = np.take_along_axis(times, passed, axis=2) - begin
        self.last, self.count = greatest(times), self.count + counted(onsets)
        return np.moveaxis(lag(phase_in_cycle(number[:, :1] - 1, since, end - begin), number), 1, 2)
