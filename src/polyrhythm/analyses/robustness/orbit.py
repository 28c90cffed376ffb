"""An attractor with a phase, on which pulses can be tried."""

from dataclasses import dataclass

import numpy as np

from polyrhythm.analyses.basins.dataset import merged
from polyrhythm.attractors.finder import Finder
from polyrhythm.attractors.runs import Unsettled
from polyrhythm.attractors.shooting import SLOWER, SPARE_STEPS
from polyrhythm.events.bursts import first_spikes
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.solutions.calm import fired, states_at
from polyrhythm.solutions.space import difference
from polyrhythm.tables import Table

TOLERANCE = 1e-7  # of the run after a pulse, which may throw the state where a sweep's step is too long
FINE_TOLERANCE = 1e-9
# When that run is looked at, in cycles after the end of the period in which the pulse came.
LOOKS = np.linspace(0.3, 1.6, 12)
SIGHT = 0.4  # cycles, from a look to the furthest spike that it sees
STATE_WEIGHT = 0.1  # cycles that a whole scale of the state counts for, where there are no spikes to go by
ASYMMETRY = 1e-8  # of the scale: two cells in one state would otherwise stay so, even on a saddle
PHASES_PER_RANGE = 1 / 4  # per unit of `count` below, and of the way that the state travels


@dataclass
class Course(Table):
    state: np.ndarray  # at its end; NaN if the run blew up
    marks: np.ndarray  # (pulse, any), in cycles: pulses with like effects have like marks


class Orbit:
    """A stable periodic orbit or a rest. Phases count in full periods from `zero`; a rest has only one."""

    def __init__(self, finder: Finder, point: int, code: int) -> None:
        """`code` is the attractor's index in the search of this point."""
        self.finder, self.point, self.code = finder, point, code
        self.search = search = finder.searches[point]
        self.shooter, rhythm = search.shooter, search.rhythm(code)
        self.rests, self.zero = not np.isfinite(rhythm.full_period), rhythm.state
        self.period, self.cycles = float(search.launcher.at.period[point]), 1
        if self.rests:
            return
        self.period, bursts = rhythm.full_period, rhythm.bursts[rhythm.bursts > 0]
        self.cycles = int(bursts.min()) if len(bursts) else 1
        self.turn = self.shooter.turn(rhythm.state, self.period)
        self.onsets = [self._onsets(times) for times in self.turn.spikes]  # times on `turn`
        self.begin = next((own[0] for own in self.onsets if len(own)), 0.0)
        self.zero = self.states(np.zeros(1))[0]

    def _onsets(self, spikes: np.ndarray) -> np.ndarray:
        """A cell's onsets, beginning with the one after its longest pause."""
        if len(spikes) > 1:
            pauses = np.diff(spikes, prepend=spikes[-1] - self.period)
            spikes = np.roll(spikes, -pauses.argmax())[np.roll(first_spikes(pauses), -pauses.argmax())]
        return np.array([fired(self.turn, time, self.period / self.cycles) for time in spikes])

    def states(self, phases: np.ndarray) -> np.ndarray:
        if self.rests:
            return np.tile(self.zero, (len(phases), 1))
        times, same = np.unique((self.begin + phases * self.period) % self.period, return_inverse=True)
        lane = self.shooter.ensemble(self.turn.state[:1], FINE_TOLERANCE)
        return states_at(self.search.system, lane, self.turn, times)[same]

    def phase_of(self, state: np.ndarray) -> float:
        """Of a state at one of the orbit's onsets."""
        if self.rests:
            return 0.0
        phases = (np.concatenate(self.onsets) - self.begin) / self.period % 1
        return float(phases[self.shooter.distance(self.states(phases), state).argmin()])

    def phases(self, count: int) -> np.ndarray:
        """From 0 to 1: this many per cycle, and more where the state moves fast, as in a spike."""
        if self.rests:
            return np.zeros(1)
        state, time = self.turn.state, self.turn.time
        moved = abs(difference(self.search.system, state[1:], state[:-1]) / self.search.scale).max(axis=1)
        way = count * (self.cycles * time / self.period + PHASES_PER_RANGE * np.append(0, moved.cumsum()))
        times = np.interp(np.arange(0.5, way[-1]), way, time)
        return np.unique(np.r_[0, (times - self.begin) / self.period % 1, 1])

    def kicked(self, cell: np.ndarray, size: np.ndarray, phase: np.ndarray) -> np.ndarray:
        """The states just after these pulses."""
        states = self.states(phase)
        states[np.arange(len(states)), np.array(self.search.launcher.voltages)[cell]] += size
        return states

    def course(self, cell: np.ndarray, size: np.ndarray, phase: np.ndarray) -> Course:
        """The first cycles after these pulses."""
        system, cycle = self.search.system, self.period / self.cycles
        ensemble = self.shooter.ensemble(self.kicked(cell, size, phase), TOLERANCE)
        ensemble.time[:], end = self.period * phase, self.period + cycle * (LOOKS[-1] + SIGHT)
        attempts = SPARE_STEPS + SLOWER * end / self.search.launcher.at.step[self.point]
        spikes = Flow(system).run(ensemble, np.full(len(ensemble), end), attempts=attempts)
        self.charge(ensemble)
        state = np.where((ensemble.time < end)[:, None], np.nan, ensemble.state)
        # Unlike a list of spikes, the time to the nearest one changes little when the spikes do.
        spikes = (spikes - self.period) / cycle
        marks = [np.fmin.reduce(abs(spikes - look), axis=2, initial=SIGHT) for look in LOOKS]
        if not self.search.rhythm(self.code).spikes.any():
            marks.append(STATE_WEIGHT * difference(system, state, self.zero) / self.search.scale)
        return Course(state, np.hstack(marks))

    def outcomes(self, states: np.ndarray, wait: int) -> np.ndarray:
        """The attractor that each state reaches, or why it has none. None is judged for `wait` cycles."""
        launcher, owner = self.search.launcher, np.full(len(states), self.point)
        if wait:
            ensemble, cycle = (
                launcher.ensemble(owner, states),
                np.full(len(states), self.period / self.cycles),
            )
            ensemble.armed[:], ensemble.rearm[:] = False, -np.inf  # so that no spikes are kept
            attempts = SPARE_STEPS + SLOWER * wait * cycle / launcher.at.step[self.point]
            Flow(launcher.system).run(ensemble, wait * cycle, attempts=attempts)
            self.charge(ensemble)
            states = np.where(ensemble.alive[:, None], ensemble.state, states)  # the finder has other methods
        fate, alive = np.full(len(states), Unsettled.DIVERGED, int), np.isfinite(states).all(axis=1)
        if alive.any():
            fate[alive] = self.finder.find(owner[alive], states[alive])[0]
        return np.where(fate < 0, fate, merged(self.search, fate))

    def precisely(self, cell: np.ndarray, size: np.ndarray, phase: np.ndarray, cycles: int) -> np.ndarray:
        """The states this many cycles after the pulses. A sweep's step is too rough for chaos."""
        states = self.kicked(cell, size, phase)
        shifts = ASYMMETRY * self.search.scale * np.random.default_rng(0).uniform(-1, 1, states.shape)
        states += self.search.launcher.allowed(np.full(len(states), self.point), shifts)
        duration = np.full(len(states), cycles * self.period / self.cycles)
        return self.shooter.flow(states, duration, FINE_TOLERANCE)

    def charge(self, ensemble: Ensemble) -> None:
        self.search.spent += ensemble.elapsed.sum() * Flow(self.search.system).step_seconds(
            ensemble.method[0]
        )
