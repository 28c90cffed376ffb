"""Pulses along lines through the plane of phase and size, closer together where their effects differ."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from polyrhythm.analyses.robustness.phased import Course, Phased
from polyrhythm.attractors.trajectories import Unsettled
from polyrhythm.tables import Table

# A region of switches that is thinner could be hit by no experiment, and by few simulations.
NARROWEST = 1e-4  # cycles
THINNEST = 3e-4  # of the size
APART = 0.02  # cycles: neighbouring pulses whose spikes then differ by more get further pulses between them
SPLIT = 4  # parts into which such an interval is cut
MOST_GROWTH = 6  # times the pulses that a line began with; a chaotic transient would take any number


class OutOfWork(Exception):
    """The work allowed at a point is spent."""


class Window(NamedTuple):
    """Neighbouring pulses that switch, by the one in their middle."""

    cell: int
    size: float
    phase: float
    width: float  # in phase
    extent: float  # along its line, in units of the thinnest window
    target: int = -1  # once precise runs have confirmed it
    certain: bool = False  # they all reached that attractor


@dataclass
class Trials(Table):
    """Pulses, line by line and in order along each."""

    line: np.ndarray
    cell: np.ndarray
    size: np.ndarray
    phase: np.ndarray

    @classmethod
    def along(cls, cell: np.ndarray, size: np.ndarray, phase: np.ndarray) -> Self:
        """From arrays that broadcast to (line, place on it)."""
        cell, size, phase = np.broadcast_arrays(cell, size, phase)
        return cls(np.arange(len(cell)).repeat(cell.shape[1]), cell.ravel(), size.ravel(), phase.ravel())


class Scanner:
    """On one attractor. Cells count from 0, and attractors by their indices in the search's catalogue."""

    def __init__(self, orbit: Phased) -> None:
        self.orbit, self.narrowest = orbit, NARROWEST / orbit.cycles
        self.switches = Trials(*np.zeros((2, 0), int), *np.zeros((2, 0)))  # all that were seen
        self.least_unsettled = np.inf  # of all sizes that were tried
        self.wait = 0  # cycles for which a run goes on before it may count as having reached an attractor

    @property
    def least_switching(self) -> float:
        return abs(self.switches.size).min(initial=np.inf)

    def fates(self, trials: Trials, states: np.ndarray | None = None) -> np.ndarray:
        """`states` are some on the runs that follow these pulses, if any are at hand."""
        if self.orbit.search.work.left[self.orbit.point] < 0:
            raise OutOfWork
        if states is None:
            states = self.orbit.course(trials.cell, trials.size, trials.phase).state
        fate = self.orbit.outcomes(states, self.wait)
        if (fate == Unsettled.OUT_OF_WORK).any():
            raise OutOfWork
        self.switches = _joined(self.switches, trials[self.switched(fate)])[0]
        self.least_unsettled = abs(trials.size[fate < 0]).min(initial=self.least_unsettled)
        return fate

    def precise_fates(self, trials: Trials, cycles: int) -> np.ndarray:
        return self.fates(trials, self.orbit.precisely(trials.cell, trials.size, trials.phase, cycles))

    def switched(self, fate: np.ndarray) -> np.ndarray:
        return (fate >= 0) & (fate != self.orbit.code)

    def refined(self, trials: Trials) -> tuple[Trials, np.ndarray]:
        """These lines with further pulses where those may matter, and the fates of all."""
        most = MOST_GROWTH * len(trials) // (trials.line[-1] + 1)
        course = self.orbit.course(trials.cell, trials.size, trials.phase)
        while len(new := self.between(trials, abs(np.diff(course.marks, axis=0)).max(axis=1) > APART, most)):
            trials, order = _joined(trials, new)
            course = Course.joined([course, self.orbit.course(new.cell, new.size, new.phase)])[order]
        fate = self.fates(trials, course.state)
        # A switch by one pulse alone may lie in a window or in a sliver.
        while len(new := self.between(trials, self.beside_doubtful(trials, fate), 2 * most)):
            trials, order = _joined(trials, new)
            fate = np.append(fate, self.fates(new))[order]
        return trials, fate

    def windows(self, trials: Trials, fate: np.ndarray) -> list[Window]:
        """Those along these lines that are not too thin, the smallest size first.

        They are the runs of switches to one attractor, and those to any.
        """
        kinds = (self.stretches(trials, np.where(self.switched(fate), each, -1)) for each in (fate, 0))
        ends = {pair for first, last, wide in kinds for pair in zip(first[wide], last[wide], strict=True)}
        found = [
            Window(
                int(trials.cell[a]),
                float(trials.size[[a, b]].mean()),
                float(trials.phase[[a, b]].mean()),
                float(trials.phase[b] - trials.phase[a]),
                float(self.extent(trials, a, b)),
            )
            for a, b in sorted(ends)
        ]
        return sorted(found, key=lambda each: (abs(each.size), -each.width))

    def extent(self, trials: Trials, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """From trial to trial, in units of the thinnest window."""
        sizes = abs(trials.size[b] - trials.size[a]) / (THINNEST * abs(trials.size[b]))
        return np.maximum(sizes, (trials.phase[b] - trials.phase[a]) / self.narrowest)

    def between(self, trials: Trials, wanted: np.ndarray, most: int) -> Trials:
        """Further trials in the wanted intervals between neighbours, on lines with fewer than `most`."""
        rows = np.flatnonzero(wanted & (np.diff(trials.line) == 0))
        has_room = np.bincount(trials.line)[trials.line[rows]] < most
        rows = rows[(self.extent(trials, rows, rows + 1) > 0.5) & has_room]
        new, shares = trials[rows.repeat(SPLIT - 1)], np.arange(1, SPLIT) / SPLIT
        new.size += np.outer(np.diff(trials.size)[rows], shares).ravel()
        new.phase += np.outer(np.diff(trials.phase)[rows], shares).ravel()
        return new

    def stretches(self, trials: Trials, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first and last trial of each run of one kind but -1, and whether it is a window."""
        edges = np.flatnonzero(np.r_[True, (np.diff(kind) != 0) | (np.diff(trials.line) != 0), True])
        kept = kind[edges[:-1]] >= 0
        first, last = edges[:-1][kept], edges[1:][kept] - 1
        alone = np.bincount(trials.line)[trials.line[first]] == 1  # as on a rest, which has one phase
        return first, last, (self.extent(trials, first, last) >= 1) | alone

    def beside_doubtful(self, trials: Trials, fate: np.ndarray) -> np.ndarray:
        """The intervals that border a thin stretch of switches, at sizes below that of any window."""
        first, last, wide = self.stretches(trials, np.where(self.switched(fate), 0, -1))
        doubtful = ~wide & (abs(trials.size[first]) < abs(trials.size[first[wide]]).min(initial=np.inf))
        beside = np.zeros(len(trials) + 1, bool)
        beside[first[doubtful]] = beside[last[doubtful] + 1] = True
        return beside[1:-1]


def _joined(old: Trials, new: Trials) -> tuple[Trials, np.ndarray]:
    """All trials in order, and where each stood among the old ones followed by the new."""
    both = Trials.joined([old, new])
    order = np.lexsort((abs(both.size), both.phase, both.line))
    return both[order], order
