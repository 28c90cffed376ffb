"""Which attractors there are, judging by trajectories that no trapping region has stopped."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyrhythm.attractors.catalogue import Catalogue
from polyrhythm.attractors.profiles import CAPTURE, Profiles
from polyrhythm.attractors.recurrence import EXACT, profiles_of, shortest_returns
from polyrhythm.attractors.trajectories import Trajectories
from polyrhythm.attractors.work import Work
from polyrhythm.events.trains import Repeats
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.paths import Paths
from polyrhythm.flow.trapping import PERIOD_SLACK
from polyrhythm.lags import torus_distance
from polyrhythm.solutions.equilibria import GUESSES, equilibria, guesses
from polyrhythm.solutions.orbits import LEVELS, orbits_along
from polyrhythm.solutions.sampling import recorded
from polyrhythm.tables import Table, best_of_each, counted, listed_by_owner, ranks, slabs

# A precise run watches the whole state for so many turns of the spike pattern. An old trajectory may have a
# state that takes many turns to repeat, so it is watched for a share of its age.
TURNS, MOST_TURNS, SHARE_OF_AGE = 4.5, 40, 1 / 8
FRUITLESS = 4  # times the logarithm of the age: the precise runs at a point that may find nothing
RETRY = 2  # times its age: when a pattern that led to no orbit may be tried again
ACCURACY = 2e-3  # of the largest multiplier
PRECISE_STEPS = 4  # times those of a sweep
ALONE = 3  # times its steps: what a precise run is charged, since it may have a vector to itself
SHARE_OF_WORK = 1 / 2  # of that left at its point, for closing one orbit. On a torus, any work is in vain
HELD = 2**22  # numbers in the recorded steps at a time


@dataclass
class Attempts(Table):
    """Precise runs that found no new attractor."""

    owner: np.ndarray
    pattern: np.ndarray
    period: np.ndarray
    age: np.ndarray


class Followed(NamedTuple):
    """Precise runs from some states, and what came of each."""

    rows: np.ndarray  # their indices among those states
    ensemble: Ensemble
    paths: Paths
    returns: np.ndarray  # the whole state came near itself
    stable: np.ndarray  # on an orbit that is proven to be stable
    approaches: np.ndarray  # it came ever nearer or back exactly, or there may be an orbit that attracts


class Classifier:
    """Steps 2 and 3 of the algorithm in search.py. The work of all points is done at once."""

    def __init__(self, catalogue: Catalogue, work: Work) -> None:
        self.catalogue, self.launcher, self.work = catalogue, catalogue.launcher, work
        points = len(self.launcher.at)
        self.neutral = np.zeros(points, bool)  # an orbit was found that neither attracts nor repels
        self.restless = np.zeros(points, bool)  # a run was seen whose spikes repeat while its state does not
        self.forget_attempts()

    def forget_attempts(self) -> None:
        none = np.zeros(0)
        self.attempts = Attempts(none.astype(int), np.zeros((0, len(self.launcher.voltages))), none, none)

    def guess_rests(self, points: np.ndarray) -> None:
        """From states all over the range of each of these points."""
        at, owner = self.launcher.at, points.repeat(GUESSES)
        shifts = guesses(at.low[points], at.high[points]).reshape(-1, at.start.shape[1]) - at.start[owner]
        self.find_rests(owner, at.start[owner] + self.launcher.allowed(owner, shifts))

    def find_rests(self, owner: np.ndarray, states: np.ndarray) -> None:
        launcher, at = self.launcher, self.launcher.at
        rests = equilibria(launcher.flow, at.point, at.scale, launcher.free, owner, states)
        self.catalogue.add(Profiles.of_rests(launcher, rests.owner[rests.stable], rests.state[rests.stable]))

    def explore(
        self, runs: Trajectories, spikes: np.ndarray, began: np.ndarray, seen: Repeats, can_wait: np.ndarray
    ) -> np.ndarray:
        """Look for the attractors of trajectories whose spikes since `began` are none, or nearly repeat.

        Sets the fate of those that then lie in a region. Returns the others that lie where nothing stable was
        found. Once a precise run at their point has been fruitless, those that `can_wait` get none.
        """

        def settle(points: np.ndarray) -> None:
            rows = np.flatnonzero(runs.running & np.isin(runs.owner, points))
            runs.fate[rows] = self.catalogue.holding(
                runs.owner[rows], spikes[rows], runs.state[rows], began[rows], runs.time[rows]
            )

        quiet, period, age = ~counted(spikes).any(axis=1), seen.period.copy(), runs.age
        if len(rows := np.flatnonzero(quiet)):
            period[rows] = (runs.time - began)[rows] / TURNS
            rows = rows[ranks(runs.owner[rows]) < GUESSES]
            self.find_rests(runs.owner[rows], runs.state[rows])
            settle(runs.owner[rows])
        allowed = np.zeros(len(self.neutral))
        np.maximum.at(allowed, runs.owner, FRUITLESS * np.log2(2 + age))
        while True:
            vain = self._tried(runs.owner, seen.pattern, period, age) & runs.running
            failures = np.bincount(self.attempts.owner, minlength=len(allowed))
            hopeful = ((failures <= allowed) & (self.work.left >= 0))[runs.owner]
            hopeful &= ~can_wait | (failures[runs.owner] == 0)
            if not len(rows := np.flatnonzero(hopeful & runs.running & ~vain & (period > 0))):
                return vain
            rows = rows[best_of_each(runs.owner[rows], seen.drift[rows])]
            duration = np.clip(SHARE_OF_AGE * runs.time, TURNS * period, MOST_TURNS * period)[rows]
            for each in self.follow(runs.owner[rows], runs.state[rows], duration, np.full(len(rows), np.inf)):
                spiking = (counted(each.paths.spikes) > 2).any(axis=1)
                self.restless[runs.owner[rows[each.rows[spiking & ~each.returns]]]] = True
            settle(runs.owner[rows])
            failed = Attempts(runs.owner, seen.pattern, period, age)[rows[runs.running[rows]]]
            self.attempts = Attempts.joined([self.attempts, failed])

    def follow(
        self, owner: np.ndarray, state: np.ndarray, duration: np.ndarray, within: np.ndarray
    ) -> Iterator[Followed]:
        """Run precisely from these states, and note the stable orbit of each that returns `within` so far."""
        launcher, flow = self.launcher, self.launcher.flow
        for rows in slabs(PRECISE_STEPS * duration / launcher.at.step[owner] * state.shape[1], HELD):
            own = owner[rows]
            ensemble = launcher.precise(own, state[rows], LEVELS[0].tolerance)
            paths = recorded(flow, ensemble, duration[rows])
            back = shortest_returns(flow, ensemble, paths)
            period = np.where(near := back.missed <= within[rows], back.period, np.nan)
            begin, free = back.time - period, launcher.free[own]
            most = SHARE_OF_WORK * self.work.left[own] / self.work.step_seconds(ensemble.method)
            orbits = orbits_along(flow, ensemble, free, paths, begin, period, ACCURACY, most_steps=most)
            self.work.charge(own, ensemble.method, ALONE * np.diff(paths.edges) + orbits.steps)
            self.neutral[own[orbits.neutral]] = True
            if (stable := orbits.stable).any():
                self.catalogue.add(profiles_of(launcher, own[stable], ensemble[stable], orbits[stable]))
            approaches = orbits.neutral | (orbits.steps > most) | (back.missed < EXACT) | (near & back.drifts)
            yield Followed(rows, ensemble, paths, np.isfinite(back.period), stable, approaches)

    def _tried(
        self, owner: np.ndarray, pattern: np.ndarray, period: np.ndarray, age: np.ndarray
    ) -> np.ndarray:
        """Which trajectories are like one from which a precise run has lately found nothing."""
        slots = listed_by_owner(self.attempts.owner, len(self.neutral))[owner]
        rows, slot = np.nonzero(slots >= 0)
        tried = self.attempts[slots[rows, slot]]
        alike = torus_distance(pattern[rows], tried.pattern) < CAPTURE
        alike &= abs(period[rows] / tried.period - 1) < PERIOD_SLACK
        return np.bincount(rows[alike & (age[rows] < RETRY * tried.age)], minlength=len(owner)) > 0
