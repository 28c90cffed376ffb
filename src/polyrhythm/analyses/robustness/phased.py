"""An attractor with a phase, on which pulses can be tried."""

from dataclasses import dataclass

import numpy as np

from polyrhythm.attractors.search import Search
from polyrhythm.attractors.trajectories import Unsettled
from polyrhythm.events.bursts import first_spikes, pauses_of_orbit
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.space import difference, distance
from polyrhythm.solutions.orbits import turns
from polyrhythm.solutions.sampling import after_resets, states_at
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


class Phased:
    """A stable periodic orbit or a rest. Phases count in full periods from `zero`; a rest has only one."""

    def __init__(self, search: Search, code: int) -> None:
        """`code` is the attractor's index in the search's catalogue."""
        self.search, self.code, self.launcher, self.flow = search, code, search.launcher, search.flow
        self.point, self.zero = int(search.catalogue.owner[code]), search.catalogue.rhythm.state[code]
        self.scale, period = self.launcher.at.scale[self.point], search.catalogue.period[[code]]
        self.rests, self.spikes, self.cycles = bool(np.isnan(period[0])), False, 1
        self.period = float(self.launcher.at.period[self.point] if self.rests else period[0])
        if self.rests:
            return
        self.ensemble = self.precise(self.zero[None], FINE_TOLERANCE)
        self.turn = turns(self.flow, self.ensemble, self.zero[None], period)
        pauses = pauses_of_orbit(self.turn.spikes, period)[0]
        begins, spikes = first_spikes(pauses), self.turn.spikes[0]
        if begins.any():
            self.spikes, self.cycles = True, int(min(filter(None, begins.sum(axis=1))))
        # Phase 0 is the first cell's onset after its longest pause.
        first = begins.any(axis=1).argmax()
        times = np.append(np.nan_to_num(spikes[first, np.nan_to_num(pauses[first]).argmax()]), spikes[begins])
        self.begin, *self.onsets = after_resets(self.turn, times[None], period / self.cycles)[0]
        self.zero = self.states(np.zeros(1))[0]

    def precise(self, states: np.ndarray, tolerance: float) -> Ensemble:
        return self.launcher.precise(np.full(len(states), self.point), states, tolerance)

    def states(self, phases: np.ndarray) -> np.ndarray:
        if self.rests:
            return np.tile(self.zero, (len(phases), 1))
        times, same = np.unique((self.begin + phases * self.period) % self.period, return_inverse=True)
        return states_at(self.flow, self.ensemble, self.turn, times[None])[0, same]

    def phase_of(self, state: np.ndarray) -> float:
        """Of a state at one of the orbit's onsets."""
        if self.rests:
            return 0.0
        phases = (np.array(self.onsets) - self.begin) / self.period % 1
        return float(phases[distance(self.flow.system, self.states(phases), state, self.scale).argmin()])

    def phases(self, count: int) -> np.ndarray:
        """From 0 to 1: this many per cycle, and more where the state moves fast, as in a spike."""
        if self.rests:
            return np.zeros(1)
        state, time = self.turn.state, self.turn.time
        moved = distance(self.flow.system, state[1:], state[:-1], self.scale)
        way = count * (self.cycles * time / self.period + PHASES_PER_RANGE * np.append(0, moved.cumsum()))
        times = np.interp(np.arange(0.5, way[-1]), way, time)
        return np.unique(np.r_[0, (times - self.begin) / self.period % 1, 1])

    def kicked(self, cell: np.ndarray, size: np.ndarray, phase: np.ndarray) -> np.ndarray:
        """The states just after these pulses."""
        states = self.states(phase)
        states[np.arange(len(states)), np.array(self.launcher.voltages)[cell]] += size
        return states

    def course(self, cell: np.ndarray, size: np.ndarray, phase: np.ndarray) -> Course:
        """The first cycles after these pulses."""
        cycle, ensemble = self.period / self.cycles, self.precise(self.kicked(cell, size, phase), TOLERANCE)
        ensemble.time[:] = self.period * phase
        end = np.full(len(phase), self.period + cycle * (LOOKS[-1] + SIGHT))
        spikes = self.flow.run(ensemble, end, attempts=ensemble.steps_allowed(end))
        self.charge(ensemble)
        state = np.where((ensemble.time < end)[:, None], np.nan, ensemble.state)
        # Unlike a list of spikes, the time to the nearest one changes little when the spikes do.
        spikes = (spikes - self.period) / cycle
        marks = [np.fmin.reduce(abs(spikes - look), axis=2, initial=SIGHT) for look in LOOKS]
        if not self.spikes:
            marks.append(STATE_WEIGHT * difference(self.flow.system, state, self.zero) / self.scale)
        return Course(state, np.hstack(marks))

    def outcomes(self, states: np.ndarray, wait: int) -> np.ndarray:
        """The attractor that each state reaches, or why it has none. None is judged for `wait` cycles."""
        owner = np.full(len(states), self.point)
        if wait:
            ensemble = self.launcher.ensemble(owner, states)
            ends = self.flow.ends(ensemble, np.full(len(states), wait * self.period / self.cycles))
            self.charge(ensemble)
            states = np.where(np.isnan(ends), states, ends)  # the search has other methods
        fate, alive = np.full(len(states), Unsettled.DIVERGED, int), np.isfinite(states).all(axis=1)
        fate[alive] = self.search.find(owner[alive], states[alive])[0]
        return fate

    def precisely(self, cell: np.ndarray, size: np.ndarray, phase: np.ndarray, cycles: int) -> np.ndarray:
        """The states this many cycles after the pulses. A sweep's step is too rough for chaos."""
        states = self.kicked(cell, size, phase)
        shifts = ASYMMETRY * self.scale * np.random.default_rng(0).uniform(-1, 1, states.shape)
        states += self.launcher.allowed(np.full(len(states), self.point), shifts)
        ensemble = self.precise(states, FINE_TOLERANCE)
        ends = self.flow.ends(ensemble, np.full(len(states), cycles * self.period / self.cycles))
        self.charge(ensemble)
        return ends

    def charge(self, ensemble: Ensemble) -> None:
        self.search.work.charge(np.full(len(ensemble), self.point), ensemble.method, ensemble.elapsed)
