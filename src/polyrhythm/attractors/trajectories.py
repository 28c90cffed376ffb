"""Trajectories on their way to an attractor, with what is remembered of them from epoch to epoch."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from polyrhythm.events.timing import Timing
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.survey.launch import Launcher

MOST_PROJECTIONS = 400  # a trajectory that still drifts then is on a slow torus, or slips


class Unsettled(IntEnum):
    """Why a trajectory has no attractor. Those that have one hold its index instead."""

    RUNNING = -1
    OUT_OF_CYCLES = -2
    OUT_OF_WORK = -3
    DIVERGED = -4
    NEUTRAL = -5
    NOT_RUN = -6
    ENDLESS = -7  # a reset fired for ever


@dataclass
class Trajectories(Ensemble):
    """Sorted by `owner`."""

    owner: np.ndarray  # the index of the parameter point
    number: np.ndarray  # among the starts of this search
    rank: np.ndarray  # among those of its point
    fate: np.ndarray
    cycle: np.ndarray  # its unit of age: that of its point, unless the network has made slower bursts
    spike_rate: np.ndarray  # of the busiest cell
    slow_since: np.ndarray  # the age from which its spikes have nearly repeated; inf if they do not
    repeat: np.ndarray  # the time in which they do
    pause: np.ndarray  # the time from now to the middle of the longest stretch with no spike
    projections_left: np.ndarray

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
            rank=rows - np.searchsorted(owner, np.arange(len(at)))[own],
            fate=np.full(count, Unsettled.RUNNING, np.int32),
            cycle=at.period[own],
            spike_rate=((1 + at.spikes.max(axis=1)) / at.period)[own],
            slow_since=np.full(count, np.inf),
            repeat=np.full(count, np.nan),
            pause=np.zeros(count),
            projections_left=np.full(count, MOST_PROJECTIONS),
        )


@dataclass
class Lingering(Trajectories):
    """Those that have outlived their youth, and so may never repeat."""

    timing: Timing  # in the epoch before
    group: np.ndarray  # the index of the irregular set that it belongs to, or -1
    waiting: np.ndarray  # for the verdict of that set's representatives

    @classmethod
    def of(cls, young: Trajectories, forced: bool) -> Self:
        count, cells = young.armed.shape
        timing = Timing.unknown(count, cells, forced)
        return cls(**vars(young), timing=timing, group=np.full(count, -1), waiting=np.zeros(count, bool))
