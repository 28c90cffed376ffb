"""Statistics of each run's random walk of lags, gathered as it runs so that memory stays fixed.

walk.c does the same some thirty times as fast, and is used wherever there is a C compiler.
"""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np

from polyrhythm.analyses.diffusion.estimate import slope_weights
from polyrhythm.events.names import APART, FIVE, NEAR_WAVE, TOGETHER, which_of_five
from polyrhythm.events.phases import LARGEST_RATIO, PHASES_IN_C, lag, phase_at, simple_ratio
from polyrhythm.flow.c.compiler import compiled, compiler

LEAP = 0.25  # a lag that moves this far has left its rhythm
ENOUGH_LEAPS = 10
CONFIRM = 9  # onsets running, so three cycles, at which a rhythm must show before the run counts as in it
MOST_WAITING = 20_000  # onsets of one cell held back while another is silent


def unwrapped_lags(onsets: list[np.ndarray], counted: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Behind cell 1, as (time, cell). `counted` onsets came before these; phases wait for the first."""
    phases = np.column_stack([phase_at(own, times.clip(own[0])) for own in onsets])
    return lag((phases := np.nan_to_num(phases) + counted)[:, :1], phases)


class Walks:
    """Arrays have runs along their first axis. Cycles are numbered by the onsets of cell 1."""

    def __init__(self, runs: int, cells: int, transient: int, cycles: int, segment: int) -> None:
        self.segment, self.last = segment, transient + cycles
        self.next = np.full(runs, transient, np.int64)  # the cycle at which the next segment begins
        self.counted = np.zeros((runs, cells), np.int64)  # onsets that are used up
        self.waiting = np.zeros((runs, cells), np.int64)  # onsets that are still needed ...
        self.held = np.empty(0)  # ... and their times, run by run and cell by cell
        self.moments = np.zeros((runs, 2 * cells, 2 * cells))
        self.stride = np.full((runs, cells - 1), np.nan)  # the latest segment's move per cycle ...
        self.turning = np.zeros(runs)  # ... and its summed squared change from one segment to the next
        self.leaps = np.zeros(runs, np.int64)
        self.anchor = np.full((runs, cells), np.nan)  # the lags after the latest leap
        self.locking = np.zeros((runs, cells))  # the drift per cycle of a lag locked at a ratio such as 2:1
        self.rhythm = np.full(runs, -1, np.int64)  # of the FIVE, the latest that was confirmed
        self.shown = np.full(runs, -1, np.int64)  # at the latest onset ...
        self.streak = np.zeros(runs, np.int64)  # ... and at how many running
        self.steps = np.zeros((runs, len(FIVE), len(FIVE)))  # onsets that went from one rhythm to another
        self.time = np.zeros((runs, len(FIVE)))

    @property
    def done(self) -> np.ndarray:
        return (self.next >= self.last) | (self.waiting.max(axis=1) > MOST_WAITING)

    @property
    def cycles_seen(self) -> np.ndarray:
        return self.counted[:, 0] + self.waiting[:, 0]

    def feed(self, runs: np.ndarray, onsets: np.ndarray) -> None:
        """Take in onsets (run, cell, onset), and use the whole segments that they complete.

        The onsets are padded with NaN, and `runs` is sorted. Any other run has ended.
        """
        ended = np.ones(len(self.next), bool)
        ended[runs] = False
        self.held = self.held[~ended.repeat(self.waiting.sum(axis=1))]
        self.waiting[ended] = 0
        (self.feed_in_c if compiler() else self.feed_in_numpy)(runs, onsets)

    def feed_in_c(self, runs: np.ndarray, onsets: np.ndarray) -> None:
        _, cells, width = onsets.shape
        room = onsets.strides[1] // onsets.itemsize  # a kernel's spikes are the front of a wider array
        if onsets.dtype != float or onsets.strides != (8 * cells * room, 8 * room, 8):
            onsets, room = np.ascontiguousarray(onsets, float), width
        kept = np.empty(self.held.size + onsets.size)
        arrays = [np.ascontiguousarray(runs, np.int64), onsets, self.held, kept]
        arrays += [slope_weights(self.segment), self.next, self.counted, self.waiting, self.moments]
        arrays += [self.stride, self.turning, self.leaps, self.anchor, self.locking]
        arrays += [self.rhythm, self.shown, self.streak, self.steps, self.time]
        _library(cells).feed(
            (ctypes.c_int64 * 5)(len(runs), width, room, self.segment, self.last),
            (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays)),
        )
        self.held = kept[: self.waiting.sum()].copy()

    def feed_in_numpy(self, runs: np.ndarray, onsets: np.ndarray) -> None:
        held, kept = iter(np.split(self.held, np.cumsum(self.waiting[runs]))), []
        for run, new in zip(runs, onsets, strict=True):
            trains = [np.append(next(held), times[~np.isnan(times)]) for times in new]
            reached = self.use(run, trains) if min(map(len, trains)) else -np.inf
            for cell, times in enumerate(trains):  # drop the onsets that no later phase depends on
                used = max(0, int(np.searchsorted(times, reached, "right")) - 1)
                self.counted[run, cell] += used
                self.waiting[run, cell] = len(times) - used
                kept.append(times[used:])
        self.held = np.concatenate(kept)

    def use(self, run: int, onsets: list[np.ndarray]) -> float:
        """Returns the time up to which the run is dealt with."""
        counted = self.counted[run]
        times = onsets[0][self.next[run] - counted[0] : self.last + 1 - counted[0]]
        if not len(times):  # still in the transient
            return onsets[0][-1]
        times = times[times <= min(own[-1] for own in onsets)]
        if (segments := (len(times) - 1) // self.segment) < 1:
            return -np.inf
        times = times[: segments * self.segment + 1]
        lags = unwrapped_lags(onsets, counted, times)
        self.fit(run, lags)
        self.count_leaps(run, lags)
        if len(onsets) == 3:
            self.count_switches(run, onsets, times[0], times[-1])
        self.next[run] += segments * self.segment
        return times[-1]

    def fit(self, run: int, lags: np.ndarray) -> None:
        """A fitted slope is linear in its data, so each segment adds its own; see `diffusion_constant`."""
        n = np.arange(1, self.segment + 1)
        starts = lags[: -1 : self.segment, None, 1:]
        moved = lags[1:, 1:].reshape(-1, self.segment, lags.shape[1] - 1) - starts
        weights = slope_weights(self.segment)
        own = (moved**2).sum(axis=2) @ weights
        strides = moved[:, -1] / self.segment
        rows = np.column_stack([np.ones(len(own)), own, (weights * n) @ moved, strides])
        self.moments[run] += rows.T @ rows
        self.turning[run] += np.nansum(np.diff(strides, axis=0, prepend=self.stride[[run]]) ** 2)
        self.stride[run] = strides[-1]

    def count_leaps(self, run: int, lags: np.ndarray) -> None:
        if first := np.isnan(self.anchor[run, 0]):
            self.locking[run] = [_locked_drift(own) for own in lags.T]
        lags = lags - np.outer(self.next[run] + np.arange(len(lags)), self.locking[run])
        if first:
            self.anchor[run] = lags[0]
        while self.leaps[run] < ENOUGH_LEAPS and len(
            far := np.flatnonzero(abs(lags - self.anchor[run]).max(axis=1) > LEAP)
        ):
            self.anchor[run], lags = lags[far[0]], lags[far[0] :]
            self.leaps[run] += 1

    def count_switches(self, run: int, onsets: list[np.ndarray], begin: float, end: float) -> None:
        """A run belongs to the last rhythm that it was confirmed in.

        It is looked at on the onsets of all cells, since cell 1's alone would favour some pacemakers.
        """
        times = np.sort(np.concatenate(onsets))
        times = times[(times > begin) & (times <= end)]
        shown, index = which_of_five(unwrapped_lags(onsets, self.counted[run], times)), np.arange(len(times))
        changed = np.diff(shown, prepend=self.shown[run]) != 0
        streak = 1 + index - np.maximum.accumulate(np.where(changed, index, -self.streak[run]))
        confirmed = np.append(self.rhythm[run], np.where(streak >= CONFIRM, shown, -1))
        rhythm = confirmed[np.maximum.accumulate(np.where(confirmed >= 0, np.arange(len(confirmed)), 0))]
        known = rhythm[:-1] >= 0
        np.add.at(self.steps[run], (rhythm[:-1][known], rhythm[1:][known]), 1)
        np.add.at(self.time[run], rhythm[:-1][known], np.diff(times, prepend=begin)[known])
        self.rhythm[run], self.shown[run], self.streak[run] = rhythm[-1], shown[-1], streak[-1]


def _locked_drift(lags: np.ndarray) -> float:
    """That of the simple ratio of onsets which this lag keeps to; 0 if there is none."""
    cycles = len(lags) - 1
    rate = 1 - (lags[-1] - lags[0]) / cycles  # the cell's onsets per onset of cell 1
    if not 1 / (LARGEST_RATIO + 1) < rate < LARGEST_RATIO + 1:
        return 0.0
    ratio = np.divide(*simple_ratio(rate))
    return 1 - ratio if abs(ratio - rate) * cycles < 2 * LEAP else 0.0


@cache
def _library(cells: int) -> ctypes.CDLL:
    numbers = {"CELLS": cells, "LEAP": LEAP, "ENOUGH_LEAPS": ENOUGH_LEAPS, "LARGEST_RATIO": LARGEST_RATIO}
    numbers |= {"CONFIRM": CONFIRM, "NEAR_WAVE": NEAR_WAVE, "TOGETHER": TOGETHER, "APART": APART}
    defined = "".join(f"#define {name} {value!r}\n" for name, value in numbers.items())
    return compiled(defined + PHASES_IN_C.read_text() + Path(__file__).with_name("walk.c").read_text())
