"""Ensemble on their way to an attractor, with what is remembered of them from epoch to epoch."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.survey.launch import Launcher

REMEMBERED = 4  # spikes per cell from the epoch before
MOST_LEAPS = 400  # a lane that still drifts then is on a slow torus, or slips
SPIKES_HELD = 2**20  # spike times at a time


class Unsettled(IntEnum):
    """Why a lane has no attractor. Those that have one hold its index instead."""

    RUNNING = -1
    OUT_OF_CYCLES = -2
    OUT_OF_WORK = -3
    DIVERGED = -4
    NEUTRAL = -5
    NOT_RUN = -6
    ENDLESS = -7  # a reset fired for ever


@dataclass
class Runs(Ensemble):
    """Sorted by `owner`."""

    owner: np.ndarray  # the index of the parameter point
    number: np.ndarray  # among the lanes of this search
    turn: np.ndarray  # among those of its point
    fate: np.ndarray
    cycle: np.ndarray  # its unit of age: that of its point, unless the network has made slower bursts
    recent: np.ndarray  # (lane, cell, REMEMBERED) spike times
    spike_rate: np.ndarray  # of the busiest cell
    slow_since: np.ndarray  # the age from which its spikes have nearly repeated; inf if they do not
    repeat: np.ndarray  # the time in which they do
    calm: np.ndarray  # the time from now to the middle of the longest stretch with no spike
    leaps_left: np.ndarray
    timing: np.ndarray  # in the epoch before, or None
    group: np.ndarray  # the index of the Wandering that it belongs to, or -1
    waiting: np.ndarray  # for the witnesses of its group

    @property
    def age(self) -> np.ndarray:
        return self.time / self.cycle

    @property
    def running(self) -> np.ndarray:
        return self.fate == Unsettled.RUNNING

    @classmethod
    def launched(cls, launcher: Launcher, owner: np.ndarray, state: np.ndarray, rows: np.ndarray) -> Self:
        """These rows of a search's starts."""
        at, own, count = launcher.at, owner[rows], len(rows)
        return cls(
            **vars(launcher.ensemble(own, state[rows])),
            owner=own,
            number=rows,
            turn=rows - np.searchsorted(owner, own),
            fate=np.full(count, Unsettled.RUNNING, np.int32),
            cycle=at.period[own],
            recent=np.full((count, launcher.circuit.size, REMEMBERED), np.nan),
            spike_rate=(1 + at.spikes[own].max(axis=1)) / at.period[own],
            slow_since=np.full(count, np.inf),
            repeat=np.full(count, np.nan),
            calm=np.zeros(count),
            leaps_left=np.full(count, MOST_LEAPS),
            timing=np.full(count, None),
            group=np.full(count, -1),
            waiting=np.zeros(count, bool),
        )


def by_point(owner: np.ndarray) -> Iterator[tuple[int, slice]]:
    edges = np.flatnonzero(np.diff(owner, prepend=-1, append=-1))
    return ((owner[first], slice(first, last)) for first, last in zip(edges[:-1], edges[1:], strict=True))


def slabs(owner: np.ndarray, spikes: np.ndarray) -> Iterator[slice]:
    """Ranges of lanes whose spikes fit in memory. How a point is split depends on that point alone."""
    first, widest = 0, 0.0
    for _, rows in by_point(owner):
        width = spikes[rows].max() + REMEMBERED
        size = max(16, int(SPIKES_HELD / width))
        for begin in range(rows.start, rows.stop, size):
            end = min(begin + size, rows.stop)
            if begin > first and (begin > rows.start or (end - first) * max(widest, width) > SPIKES_HELD):
                yield slice(first, begin)
                first, widest = begin, 0.0
            widest = max(widest, width)
    yield slice(first, len(owner))
