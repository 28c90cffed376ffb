"""What has been learnt at one parameter point: its attractors, and where looking for more was in vain."""

from collections.abc import Sequence

import numpy as np

from polyrhythm.attractors import description
from polyrhythm.attractors.attractors import CAPTURE, PERIOD, Cycle, Rest, Wandering
from polyrhythm.attractors.description import FEWEST_ONSETS, Rhythm, Timing
from polyrhythm.attractors.shooting import Shooter
from polyrhythm.circuit.symmetry import Symmetry
from polyrhythm.events.trains import Repeats, Trains
from polyrhythm.flow.paths import Path
from polyrhythm.lags import torus_distance
from polyrhythm.solutions import rests
from polyrhythm.survey.launch import Launcher, basis
from polyrhythm.survey.survey import stationary

Attractor = Rest | Cycle | Wandering

TURNS, MOST_TURNS = 4.5, 40  # of a lane's spike pattern, in which the whole state is looked at for a return
FRUITLESS = 4  # times the logarithm of the lanes' age: the looks that may find nothing new
PORTRAIT = 80  # cycles of a run that never repeats from which its ranges and duty cycles are taken
PORTRAIT_TOLERANCE = 1e-9
CLOSE_RETURN = 3e-3  # of the scale; chaos seldom comes back so near in a portrait
PROOF = 800.0  # cycles for which a run must fail to repeat
MOST_IMAGES = 24  # of one attractor; a large group has more than any starts would reach
SAME_SET = 0.3  # by which the spread of the lags may differ between two runs on one attractor


class Search:
    def __init__(
        self, launcher: Launcher, point: int, budget: float, symmetries: Sequence[Symmetry] = ()
    ) -> None:
        """Each of the `symmetries` renumbers the cells, and leaves this point's equations as they are."""
        self.launcher, self.point, self.system, self.symmetries = launcher, point, launcher.system, symmetries
        self.threshold, self.scale = launcher.at.threshold[point], launcher.at.scale[point]
        self.shooter, self.budget, self.spent = Shooter(launcher, point), budget, 0.0
        self.attractors: list[Attractor] = []
        self.images: list[dict[int, int]] = [{} for _ in symmetries]  # of attractors, by their indices
        self.tried: list[tuple[np.ndarray, float, float]] = []  # pattern, period and age of fruitless looks
        self.neutral = False  # an orbit was found that neither attracts nor repels
        self.restless = False  # a run was seen whose spikes repeat while its state does not
        self.calmed = 0.0  # the greatest age at which a lane went from chaos to regular bursts ...
        self.intermittent = False  # ... which means nothing if one went back

    @property
    def left(self) -> float:
        """Estimated core seconds."""
        return self.budget - self.spent - self.shooter.seconds

    @property
    def wanders(self) -> bool:
        return any(isinstance(each, Wandering) for each in self.attractors)

    def rhythm(self, index: int) -> Rhythm:
        found = self.attractors[index].rhythm
        assert found is not None
        return found

    def capture(self, trains: Trains) -> np.ndarray:
        """For each lane, the index of the rest or cycle that it has reached, or -1."""
        reached = np.full(len(trains), -1)
        for index, attractor in enumerate(self.attractors):
            if isinstance(attractor, Wandering):
                continue
            if len(live := np.flatnonzero(reached < 0)):
                reached[live[attractor.captures(trains[live])]] = index
        return reached

    def add(self, found: Rest | Cycle) -> None:
        """Note an attractor and its images. One within the tolerance of a known one is that one."""
        if self.capture(found.own_train())[0] >= 0:
            return
        index = first = self.append(found)
        while index < len(self.attractors):
            original = self.attractors[index]
            assert not isinstance(original, Wandering)
            train = original.own_train()
            for (order, columns), images in zip(self.symmetries, self.images, strict=True):
                image = self.capture(Trains(train.ago[:, order], train.state[:, columns], train.span))[0]
                if image < 0 and len(self.attractors) - first < MOST_IMAGES:
                    image = self.append(original.image(order, columns))
                if image >= 0:
                    images[index] = image
            index += 1

    def append(self, new: Rest | Cycle) -> int:
        self.attractors.append(new)
        return len(self.attractors) - 1

    def add_rests(self, states: np.ndarray) -> None:
        for state in rests.distinct(self.system, states, self.scale):
            self.add(Rest(self.system, state, self.scale))

    def explore(
        self, trains: Trains, seen: Repeats, age: np.ndarray, can_wait: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Look closely at lanes that nearly repeat, or have no spikes, and are on no known attractor.

        Returns what `capture` would now, and which lanes lie where a look found nothing stable. Once a
        look has been fruitless, lanes that `can_wait` get none.
        """
        quiet, reached = ~trains.active.any(axis=1), np.full(len(trains), -1)
        if quiet.any():
            few = trains.state[quiet][: rests.GUESSES]
            points, scales = (
                np.tile(row, (len(few), 1)) for row in (self.launcher.at.point[self.point], self.scale)
            )
            self.add_rests(
                rests.stable_rests(self.system, points, few, scales, basis(self.launcher, self.point))
            )
            reached = self.capture(trains)
        period, vain = (
            np.where(quiet & (trains.span > 0), trains.span / TURNS, seen.period),
            np.zeros(len(trains), bool),
        )
        looked = 0
        while True:
            for pattern, length, when in self.tried[looked:]:
                alike = (torus_distance(seen.pattern, pattern) < CAPTURE) & (
                    abs(period / length - 1) < PERIOD
                )
                vain |= alike & (age < 2 * when)
            looked = len(self.tried)
            open_ = np.flatnonzero(np.isfinite(period) & ~vain & (reached < 0) & ~(can_wait & (looked > 0)))
            if not len(open_) or looked > FRUITLESS * np.log2(2 + age.max()) or self.left < 0:
                return reached, vain
            lane = open_[seen.drift[open_].argmin()]
            # An old lane may have a state that takes many turns of its spikes to repeat.
            turns = np.clip(
                age[lane] * self.launcher.at.period[self.point] / period[lane] / 8, TURNS, MOST_TURNS
            )
            self.examine(self.shooter.path(trains.state[lane], turns * period[lane], PORTRAIT_TOLERANCE))
            reached = np.where(reached < 0, self.capture(trains), reached)
            if reached[lane] < 0:
                self.tried.append((seen.pattern[lane], period[lane], age[lane]))

    def examine(self, path: Path, within: float = np.inf, slips: bool = False) -> bool:
        """Note the orbit that a precise run follows, if it is stable. True if the run may be settling."""
        if (guess := self.shooter.shortest_return(path)) is None:
            self.restless |= within == np.inf and any(len(times) > 2 for times in path.spikes)
            return False
        if guess.missed > within:
            return False
        orbit = self.shooter.orbit_near(guess.state, guess.period)
        self.neutral |= orbit is not None and orbit.neutral
        if orbit is not None and orbit.stable:
            self.add(Cycle(self.system, self.threshold, orbit.path, orbit.period, self.scale))
        if slips:  # cells that slip at a rational rate have neutral orbits, and near one they drift
            return orbit is not None and orbit.stable
        return guess.drifts or (orbit is not None and (orbit.stable or orbit.neutral))

    def wandering(self, timing: Timing) -> int:
        """The index of the set that a run with this timing belongs to; a new one if need be."""
        for index, known in enumerate(self.attractors):
            if isinstance(known, Wandering) and timing.like(known.timing, SAME_SET):
                return index
        self.attractors.append(Wandering(timing))
        return len(self.attractors) - 1

    def confirm(self, group: Wandering, state: np.ndarray, timing: Timing, repeat: float) -> None:
        """Describe the set from a witness that has lasted, unless it is still on its way somewhere.

        `repeat` is the time in which its spikes nearly repeat, or NaN.
        """
        cycle = np.fmax(timing.period, self.launcher.at.period[self.point])
        duration = max(PORTRAIT * cycle, FEWEST_ONSETS * timing.slowest)
        duration = np.fmax(duration, min(MOST_TURNS * repeat, TURNS * repeat + duration))
        path = self.shooter.path(state, duration, PORTRAIT_TOLERANCE)
        # A sensitive orbit repeats only in so precise a run.
        settling = self.examine(
            path, np.inf if np.isfinite(repeat) else CLOSE_RETURN, timing.kind == "slipping"
        )
        if not settling and path.time[-1] == duration and stationary(self.system, path, self.scale):
            rhythm = description.aperiodic(self.system, self.threshold, path, timing)
            # Ensemble that were first seen early and late may have made two groups of one attractor.
            twins = [
                other.rhythm
                for other in self.attractors
                if isinstance(other, Wandering) and other.rhythm and timing.like(other.timing, 2 * SAME_SET)
            ]
            group.timing, group.rhythm = timing, twins[0] if twins else rhythm
