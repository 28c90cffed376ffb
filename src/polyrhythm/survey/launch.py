"""Everything needed to start runs at a parameter point: states, thresholds, method and step."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polyrhythm import statuses
from polyrhythm.circuit.model import Circuit
from polyrhythm.circuit.switches import needs_every_digit, switches
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.fixed import BLOCK
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.space import difference, with_hidden_angles
from polyrhythm.settings import MOST_STEPS_PER_CYCLE, Integration
from polyrhythm.solutions.conserved import free_directions, projected
from polyrhythm.survey import survey
from polyrhythm.survey.scales import Scales, scales
from polyrhythm.tables import slabs

ONSET_TOLERANCE = 2e-4  # cycles, over the first two cycles
GIVEN_STEP_TOLERANCE = 0.05  # the same for `integration.step`, whose accuracy is left to the user
FEWEST_STEPS = 3 * BLOCK  # per cycle
MOST_STEPS = 200_000
MOST_SINGLE_STEPS = 8192  # with more, float32 rounds away the change of a slow variable
LARGEST_OFFSET = (
    30  # times its range: a variable that lies further from zero has too few digits left in float32
)
WORTH_FIXING = 4096  # steps per cycle; a circuit that needs more is cheaper with adaptive steps
STEP_TOLERANCE = 1e-6  # of an adaptive step in a sweep, relative to each variable's range
FEWEST_ADAPTIVE = 24  # steps per cycle, so that none leaps over a brief event
STEP_DIGITS = 5
TRIALS = 8  # starts per point from which method and step are chosen
HELD = 2**21  # entries of projectors at a time
KICK = 0.04  # of each variable's range


@dataclass
class Launch(Scales):
    """One row per parameter point."""

    method: np.ndarray  # of sweeps
    step: np.ndarray  # for an adaptive method, the mean
    double: np.ndarray

    @property
    def ok(self) -> np.ndarray:
        return (self.status == statuses.OK) | (self.status == statuses.OFF_ORBIT)

    @property
    def runs(self) -> np.ndarray:
        """Where the circuit can be run, though they may not spike."""
        return self.ok | (self.status == statuses.AT_REST) | (self.status == statuses.NO_ONSET)


class Launcher:
    def __init__(
        self,
        circuit: Circuit,
        points: np.ndarray,
        integration: Integration,
        phases: int = 240,
        tolerance: float = ONSET_TOLERANCE,
        every_spike: bool = False,
    ) -> None:
        """`every_spike` is for runs with no noise, in which a cell need not fall far between spikes."""
        self.circuit, self.system, self.integration = (
            circuit,
            with_hidden_angles(circuit.network),
            integration,
        )
        self.asked = None if integration.method == "auto" else Method[integration.method.upper()]
        found = scales(circuit, self.system, points, phases, self.asked or None)
        count = len(points)
        self.at = at = Launch(
            **vars(found),
            method=np.full(count, Method.RK4, np.int8),
            step=np.full(count, np.nan),
            double=np.full(count, integration.precision == "float64" or needs_every_digit(self.system)),
        )
        if integration.step is not None:
            endless = at.period > MOST_STEPS_PER_CYCLE * integration.step
            at.status[endless], at.period[endless] = statuses.STEP_TOO_SMALL, np.nan
        if integration.rearm is not None:
            at.rearm[:] = integration.rearm - at.threshold
        elif every_spike:
            at.rearm[:] = -survey.GRAZE * at.scale[:, self.voltages]
        # A fixed step loses its order at a jump, and is wasted on the pauses of a burster.
        simple = at.ok & (at.adaptive == Method.DORMAND_PRINCE) & (not switches(self.system).tests)
        simple &= self.system.drive is None  # whose pulses may be brief, and its cycle far from the cells'
        if self.asked is not None:
            fixed = at.ok & (self.asked == Method.RK4)
        elif integration.step is not None:
            fixed = simple
        else:
            fixed = simple & (at.spikes <= 1).all(axis=1)
        rest = np.union1d(self.fix_step(np.flatnonzero(fixed), tolerance), np.flatnonzero(~fixed))
        self.adapt_step(rest[np.isfinite(at.period[rest])])
        if not every_spike and integration.step is None:
            # A noisy run takes another path if its step differs in the last digit, as a survey's may.
            at.step[:] = [float(f"{step:.{STEP_DIGITS}g}") for step in at.step]

    @property
    def flow(self) -> Flow:
        return Flow(self.system)

    @property
    def voltages(self) -> list[int]:
        return [onset.variable for onset in self.system.onsets]

    @property
    def chooses(self) -> bool:
        """Whether the user has left method and step to us."""
        return self.asked is None and self.integration.step is None

    @property
    def precision(self) -> dict[str, str]:
        """As an attribute of a dataset. Points with no rhythm say nothing of it."""
        used = self.at.double[self.at.ok]
        name = "float32" if not used.any() else "float64" if used.all() else "mixed"
        return {"precision": name} if len(used) else {}

    @property
    def integrators(self) -> np.ndarray:
        names = [Method(method).name.lower() for method in self.at.method]
        return np.where(np.isfinite(self.at.step), names, "").astype(object)

    @cached_property
    def free(self) -> np.ndarray:
        """Each point's projector onto the directions in which a state may move, in units of `at.scale`."""
        at = self.at
        return free_directions(
            self.system, at.point, (at.low + at.high) / 2, np.where(at.scale > 0, at.scale, 1)
        )

    def allowed(self, owner: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """The part of each displacement that changes no conserved quantity."""
        shift, bound = shift.copy(), (self.free != np.eye(shift.shape[1])).any(axis=(1, 2))
        rows = np.flatnonzero(bound[owner])
        for part in slabs(np.full(len(rows), self.free[:1].size), HELD):
            own = owner[rows[part]]
            shift[rows[part]] = projected(self.free[own], self.at.scale[own], shift[rows[part]])
        return shift

    @cached_property
    def _cycle_tables(self) -> list[np.ndarray]:
        """For each part, its cycles with a row for each point and phase, and the change to the next row."""
        orbit, firsts = self.at.orbit, self.circuit.firsts
        both = np.stack([orbit, difference(self.system, np.roll(orbit, -1, axis=1), orbit)])
        return [own.reshape(2, -1, own.shape[3]).copy() for own in np.split(both, firsts[1:], axis=3)[:-1]]

    def states(self, owner: np.ndarray, lags: np.ndarray, spread: np.ndarray | None = None) -> np.ndarray:
        """Cells on their uncoupled cycles, `lags` behind cell 1 at its onset: a lag of L is phase 1 - L.

        Without such cycles, the initial state moved toward the spot `spread` in the box that it explores.
        So too for a relay cell, unless it has one rest.
        """
        at, width = self.at, len(self.system.variables)
        state = np.full((len(owner), width), np.nan)
        if self.circuit.has_parts:
            phases, firsts = at.orbit.shape[1], self.circuit.firsts
            for part, columns in enumerate(map(slice, firsts, firsts[1:])):
                phase = -phases * lags[:, part] if part < lags.shape[1] else np.zeros(len(owner))
                below = np.floor(phase + 1e-9)
                rows = owner * phases + below.astype(int) % phases
                begin, change = self._cycle_tables[part].take(rows, axis=1)
                state.T[columns] = begin.T + (phase - below) * change.T
        if np.isnan(state).any():
            missing = np.isnan(state).any(axis=1)
            if spread is None:
                spread = (
                    np.sin((1 + lags.sum(axis=1, keepdims=True)) * 1e3 * np.arange(1, width + 2)) + 1
                ) / 2
            target = at.low[owner] + spread[:, 1:] * (at.high - at.low)[owner]
            shift = np.sqrt(spread[:, :1] + survey.ASIDE**2) * (target - at.start[owner])
            if self.system.drive:  # every run passes the drive's phase 0, and t counts from there
                shift[:, -1] = 0
            sampled = at.start[owner[missing]] + self.allowed(owner[missing], shift[missing])
            state[missing] = np.where(np.isnan(state[missing]), sampled, state[missing])
        return state

    def kicks(self, owner: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A displacement per run. It is the same at every point, up to its scales."""
        span = (self.at.high - self.at.low)[owner]
        return self.allowed(owner, KICK * span * random.uniform(-1, 1, span.shape[1]))

    def ensemble(self, owner: np.ndarray, state: np.ndarray, finer: float = 1) -> Ensemble:
        """Runs at the points with the indices `owner`, with steps `finer` times as short as a sweep's."""
        at = self.at
        ensemble = Ensemble.at(
            self.system, state, at.point[owner], at.step[owner] / finer, at.rearm[owner], at.threshold[owner]
        )
        ensemble.double, ensemble.method, ensemble.scale = at.double[owner], at.method[owner], at.scale[owner]
        ensemble.tolerance[:] = max(STEP_TOLERANCE / finer**4, 1e-11)
        ensemble.longest = np.minimum(self.longest_steps(owner), self.integration.step or np.inf)
        return ensemble

    def longest_steps(self, owner: np.ndarray) -> np.ndarray:
        """The adaptive steps that the circuit allows, whatever `integration.step` is."""
        return np.minimum(self.at.period[owner] / FEWEST_ADAPTIVE, self.at.longest[owner])

    def precise(self, owner: np.ndarray, state: np.ndarray, tolerance: float) -> Ensemble:
        """Adaptive runs, whatever the method of the sweep."""
        ensemble = self.ensemble(owner, state)
        ensemble.method, ensemble.tolerance[:] = self.at.adaptive[owner], tolerance
        ensemble.double[:] = True
        return ensemble

    def fix_step(self, live: np.ndarray, tolerance: float) -> np.ndarray:
        """Give these points an RK4 step. Returns those that are better served by an adaptive method."""
        at, step, auto = self.at, self.integration.step, self.integration.precision == "auto"
        if step is not None:
            at.double[live] |= auto & (at.period[live] > MOST_SINGLE_STEPS * step)
            at.step[live] = step
            # A trial of a tiny step is slow, and needless where a longer one is accurate.
            tiny = live[at.double[live] & (at.period[live] > MOST_SINGLE_STEPS * step)]
            doubted = np.setdiff1d(live, tiny[self.is_accurate(tiny, at.period[tiny] / MOST_SINGLE_STEPS)])
            large = ~self.is_accurate(doubted, at.step[doubted]) | (at.period[doubted] < 1.5 * BLOCK * step)
            at.status[doubted[large]] = statuses.STEP_TOO_LARGE
            return live[:0]
        if self.asked is None:
            return self.climb(live, tolerance, FEWEST_STEPS, WORTH_FIXING)[0]
        fewest = FEWEST_STEPS
        if auto:
            live, _ = self.climb(live, tolerance, fewest, MOST_SINGLE_STEPS)
            at.double[live], fewest = True, MOST_SINGLE_STEPS // 4
        live, blown = self.climb(live, tolerance, fewest, MOST_STEPS)
        at.status[live] = np.where(blown, statuses.BLOWS_UP, statuses.TOO_STIFF)
        return live[:0]

    def is_accurate(self, points: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Whether the first onsets with each point's step are near to those with half of it."""
        if not len(points):
            return np.zeros(0, bool)
        return _disagreement(*(self.first_onsets(points, step / k) for k in (1, 2))) < GIVEN_STEP_TOLERANCE

    def climb(
        self, live: np.ndarray, tolerance: float, fewest: int, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The largest step on a ladder of ratio sqrt(2) whose onsets agree with those at half that step.

        The ladder runs from `fewest` to `most` steps per cycle. Returns the points that no step suits, and
        whether each blew up at the finest.
        """
        # An irrational number of steps per cycle, so that a run does not lock to the time grid.
        at, steps, runs = self.at, fewest + (math.sqrt(5) - 1) / 2, []
        while len(live) and steps < 2 * most:
            runs.append(self.first_onsets(live, at.period[live] / steps))
            if len(runs) == 3:
                good = _disagreement(runs[0], runs[2]) < tolerance
                at.step[live[good]] = 2 * at.period[live[good]] / steps
                live, runs = live[~good], [run[~good] for run in runs[1:]]
            steps *= math.sqrt(2)
        return live, np.isinf(runs[-1]).any(axis=(1, 2)) if runs else np.zeros(0, bool)

    def adapt_step(self, live: np.ndarray) -> None:
        """Try the adaptive method, since coupling can make a network stiff whose cells are not."""
        at = self.at
        at.double[live], at.step[live] = True, 1e-6 * at.period[live]
        for _ in range(2):
            at.method[live] = at.adaptive[live]
            ensemble, stiff = self.trial_ensemble(live), []
            for index, point in enumerate(live):
                own = ensemble[np.arange(TRIALS // 2) + TRIALS * index]
                paths = self.flow.paths(own, np.full(len(own), 2 * at.period[point]), attempts=2**13)
                runs = [run for run, alive in zip(paths, own.alive, strict=True) if alive]
                if runs:
                    at.step[point] = np.median(own.time[own.alive] / own.elapsed[own.alive])
                stiff.append(
                    sum(survey.crawls(self.system, run, at.point[point], at.scale[point]) for run in runs)
                    > len(runs) / 2
                )
            live = live[
                np.array(stiff, bool) & (at.adaptive[live] == Method.DORMAND_PRINCE) & (self.asked is None)
            ]
            at.adaptive[live] = self.flow.stiff_method

    def allow_single_precision(self) -> None:
        """For adaptive steps that need only find their attractor, where rounding loses no change."""
        at, system = self.at, self.system
        if self.integration.precision == "float64" or system.resets or needs_every_digit(system):
            return
        offset = (np.maximum(abs(at.low), abs(at.high)) / np.where(at.scale > 0, at.scale, np.nan)).max(
            axis=1
        )
        rounds_well = (at.period < MOST_SINGLE_STEPS * at.step) & (offset < LARGEST_OFFSET)
        at.double[(at.method == Method.DORMAND_PRINCE) & rounds_well] = False

    def trial_ensemble(self, points: np.ndarray) -> Ensemble:
        owner = np.repeat(points, TRIALS)
        return self.ensemble(
            owner, self.states(owner, np.tile(uneven_lags(TRIALS, self.circuit.size), (len(points), 1)))
        )

    def first_onsets(self, points: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Each cell's second spike in periods, as (point, start, cell). Inf: the run blew up; -1: none."""
        ensemble, period = self.trial_ensemble(points), np.repeat(self.at.period[points], TRIALS)
        ensemble.step = np.repeat(step, TRIALS)
        spikes = self.flow.run(ensemble, 4 * period)
        second = spikes[..., 1] / period[:, None] if spikes.shape[2] > 1 else spikes[..., 0] * np.nan
        second = np.where(second < 4, second, -1.0)
        second[~ensemble.alive & (second < 0).any(axis=1)] = np.inf
        return second.reshape(len(points), TRIALS, -1)


def uneven_lags(count: int, cells: int) -> np.ndarray:
    """Lags (start, cell) that favour no rhythm: multiples of the golden ratio's relatives."""
    return (np.arange(1, count + 1)[:, None] * (np.sqrt(np.arange(cells) * 4 + 1) - 1) / 2 * np.pi) % 1


def _disagreement(coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """The error of all but the two worst starts, which may lie on a basin's border."""
    with np.errstate(invalid="ignore"):
        error = np.sort(abs(coarse - fine).max(axis=2), axis=1)
    return np.where(np.isfinite(error[:, -1]), error[:, -3], np.inf)
