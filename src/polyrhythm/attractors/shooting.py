"""Periodic orbits near a run, and their stability, from differences of runs. Any integrator will do."""

import math
from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.influence import flags
from polyrhythm.circuit.switches import switches
from polyrhythm.events.spikes import cell_heights
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.paths import Path, Paths
from polyrhythm.solutions.calm import calmest, states_at
from polyrhythm.solutions.space import difference
from polyrhythm.survey.launch import Launcher, basis
from polyrhythm.survey.survey import swings

# Distances are in units of each variable's scale.
TOLERANCE = 1e-9
NUDGE = 1e-5
FINE_TOLERANCE = 2e-11  # with central differences, where a multiplier is near the unit circle
CLOSE_CALL = 0.01  # how near
RETURNS = 0.1  # a run that misses its earlier state by more is near no orbit
INTERPOLATED = 2e-3  # the error of a state between two steps
AT_SPIKE = 5e-5  # and of one at a spike
LONGEST_STEP = 0.1
CONVERGED = 1e-5
CLOSED = 1e-6
ITERATIONS = 16
PROBES, PROBE_TURNS = 3, 80
CORNER = 3e-3  # by which the effects of opposite nudges may differ where the flow is smooth
FIRM = 0.3  # a multiplier that is surely stable, though it was taken a little way from the orbit
STALE = 3e-3  # derivatives taken further away are taken again
NEUTRAL = 1e-6  # a multiplier this close to the unit circle decides nothing in any run that we can afford
SLOWER, SPARE_STEPS = 200, 1e4  # a run that needs so many times a sweep's steps, and more, is given up


class Return(NamedTuple):
    """The shortest time in which a run's whole state came back to a late one."""

    state: np.ndarray
    period: float
    missed: float
    drifts: bool  # each earlier turn lay further off, as on a slow approach


class Orbit(NamedTuple):
    path: Path  # one period
    period: float
    radius: float  # of the largest multiplier but the trivial one
    error: float  # of the radius

    @property
    def stable(self) -> bool:
        return self.radius + self.error < 1

    @property
    def neutral(self) -> bool:
        return abs(self.radius - 1) <= self.error


class Shooter:
    """Precise runs at one parameter point. `seconds` adds up their cost."""

    def __init__(self, launcher: Launcher, point: int) -> None:
        self.launcher, self.point, self.system = launcher, point, launcher.system
        self.scale, self.seconds = launcher.at.scale[point], 0.0

    def ensemble(self, states: np.ndarray, tolerance: float) -> Ensemble:
        return self.launcher.precise(np.full(len(states), self.point), states, tolerance)

    def run(self, ensemble: Ensemble, durations: np.ndarray, record: bool) -> Paths | np.ndarray:
        attempts, before = (
            SPARE_STEPS + SLOWER * durations / self.launcher.at.step[self.point],
            ensemble.elapsed.copy(),
        )
        found = (Flow(self.system).paths if record else Flow(self.system).run)(
            ensemble, durations, attempts=attempts
        )
        steps = ensemble.elapsed - before  # and those of the empty half of a vector
        self.seconds += (steps.sum() + 2 * steps.max()) * Flow(self.system).step_seconds(ensemble.method[0])
        return found if record else np.where((ensemble.time < durations)[:, None], np.nan, ensemble.state)

    def path(self, state: np.ndarray, duration: float, tolerance: float) -> Path:
        return self.run(self.ensemble(state[None], tolerance), np.array([duration]), record=True)[0]

    def turn(self, state: np.ndarray, period: float) -> Path:
        """One period. A cell that starts just below threshold is armed if the turn before left it so."""
        ensemble = self.ensemble(state[None], TOLERANCE)
        if (ensemble.armed != (cell_heights(self.system, ensemble.state, ensemble.threshold) < 0)).any():
            self.run(ensemble, np.array([period]), record=False)
            ensemble.state[:], ensemble.time[:] = state, 0
        return self.run(ensemble, np.array([period]), record=True)[0]

    def flow(self, states: np.ndarray, durations: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
        """Where each state is after its duration; NaN if it did not get there."""
        return np.asarray(self.run(self.ensemble(states, tolerance), durations, record=False))

    def distance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return abs(difference(self.system, a, b) / self.scale).max(axis=-1)

    def orbit_near(self, state: np.ndarray, period: float) -> Orbit | None:
        """The periodic orbit that passes near this state in about this time, if there is one."""
        if (closed := self.close(state, period)) is None:
            return None
        state, period, radius = closed
        error = NEUTRAL
        if radius > 1 - CLOSE_CALL:  # the verdict is close, or the nudge was too large for a canard
            central = radius < 1 + CLOSE_CALL
            rough, radius = radius, _radius(*self.derivatives(state, period, NUDGE / 5, central)[1:])
            if central and abs(radius - 1) < 3 * abs(radius - rough):
                rough = _radius(*self.derivatives(state, period, NUDGE, central)[1:])
            error += 2 * abs(radius - rough) * central
        if switches(self.system).tests and radius < 1 + CLOSE_CALL and self.has_corner(state, period):
            radius, error = self.growth(state, period), CLOSE_CALL
        turn = self.turn(state, period)
        if flags(self.system) and self.distance(turn.state[-1], state) > INTERPOLATED:
            return None  # no free direction shows a count that goes on rising
        # A run that spirals in may come back best after several turns.
        turns = math.gcd(*map(len, turn.spikes)) or len(swings(self.system, turn, self.scale))
        parts = np.array([k for k in range(turns, 1, -1) if turns % k == 0], int)
        parts = parts[self.distance(turn.at(period / parts), state) < 10 * INTERPOLATED]
        if len(parts):
            ends = self.flow(np.tile(state, (len(parts), 1)), period / parts)
            for part in parts[self.distance(ends, state) < 10 * CONVERGED][:1]:
                period, radius = period / part, radius ** (1 / part)
                turn = self.turn(state, period)
        return Orbit(turn, period, radius, error) if np.isfinite(radius) else None

    def probes(self, state: np.ndarray, size: float) -> np.ndarray:
        """The state, then copies nudged in a few directions, then in the opposite ones."""
        free = basis(self.launcher, self.point)
        shifts = np.random.default_rng(0).uniform(-size, size, (PROBES, free.shape[1])) @ free.T * self.scale
        return state + np.vstack([0 * state, shifts, -shifts])

    def has_corner(self, state: np.ndarray, period: float) -> bool:
        """Where two jumps coincide, as in synchrony, their order matters and the orbit has no multipliers."""
        ends = self.flow(self.probes(state, NUDGE), np.full(1 + 2 * PROBES, period))
        ahead, behind = np.split(self.gap(ends[0], ends[1:]), 2)
        return not abs(ahead + behind).max() < CORNER * abs(ahead - behind).max()

    def growth(self, state: np.ndarray, period: float) -> float:
        """The factor by which nudges grow in one period, from runs alone."""
        states, sizes = self.probes(state, 10 * NUDGE), list[float]()
        durations = period * np.append(np.ones(len(states)), 1 + NUDGE / 10)
        while len(sizes) < PROBE_TURNS and (len(sizes) < 4 or NUDGE / 10 < sizes[-1] < LONGEST_STEP):
            ends = self.flow(np.vstack([states, states[0]]), durations)
            gaps, states = self.gap(ends[0], ends[1:]), ends[:-1]
            along = gaps[-1] / np.linalg.norm(gaps[-1])
            sizes.append(abs(gaps[:-1] - np.outer(gaps[:-1] @ along, along)).max())
        if sizes[-1] <= NUDGE / 10:
            return (sizes[-1] / (10 * NUDGE)) ** (1 / len(sizes))
        quarter = len(sizes) // 4
        return (max(sizes[-quarter:]) / max(sizes[-3 * quarter : -2 * quarter])) ** (0.5 / quarter)

    def shortest_return(self, path: Path) -> Return | None:
        """None if the whole state comes nowhere near itself."""
        trains = [times for times in path.spikes if len(times) > 1]
        marks = min(trains, key=len) if trains else swings(self.system, path, self.scale)
        if len(marks) < 3:
            return None
        # Far from every spike, a state depends least on their timing.
        events = path._replace(spikes=[marks, *trains])
        now = calmest(events, min(marks[-2], marks[len(marks) * 3 // 4]), marks[-1])
        last = np.searchsorted(marks, now)
        periods = marks[last] - marks[:last][::-1]
        periods = periods[now - periods > path.time[0]]
        near = self.distance(path.at(now - periods), path.at(np.array([now]))) < RETURNS
        if not near.any():
            return None
        # At a spike the state is known far better than between steps, which tells period 2 from period 1.
        missed = self.distance(path.at(marks[last] - periods), path.at(marks[[last]]))
        # A straight line between two steps would leave the slow manifold of a stiff system.
        state = path.state[np.searchsorted(path.time, now)]
        if self.system.resets:
            lane = self.ensemble(state[None], TOLERANCE)
            states = states_at(self.system, lane, path, now - np.append(0, periods))
            state, missed = states[0], self.distance(states[1:], states[0])
        floor = AT_SPIKE if trains else INTERPOLATED
        turn = np.argmax(near & (missed <= max(floor, 3 * missed[near].min())))
        drifts = len(turns := missed[turn :: turn + 1]) > 4 and all(np.diff(turns) > 0)
        return Return(state, periods[turn], missed[turn], drifts)

    def gap(self, state: np.ndarray, end: np.ndarray) -> np.ndarray:
        return difference(self.system, end, state) / self.scale @ basis(self.launcher, self.point)

    def derivatives(
        self, state: np.ndarray, period: float, nudge: float, central: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gap after one period, and the end's derivatives by start and log period, in free directions."""
        free = basis(self.launcher, self.point)
        shifts = nudge * self.scale * np.vstack([free.T, np.zeros(len(state))])
        stretch, sides = np.append(np.zeros(free.shape[1]), nudge / 10), (1, -1)[: 1 + central]
        ends = self.flow(
            state + np.vstack([shifts[-1], *(side * shifts for side in sides)]),
            period * (1 + np.hstack([0, *(side * stretch for side in sides)])),
            FINE_TOLERANCE if central else TOLERANCE,
        )
        ahead, behind = np.split(ends[1:], [len(shifts)])
        slopes = self.gap(behind if central else ends[0], ahead) / (len(sides) * nudge)
        return self.gap(state, ends[0]), slopes[:-1].T, 10 * slopes[-1]

    def close(self, state: np.ndarray, period: float) -> tuple[np.ndarray, float, float] | None:
        """Newton's method on the gap. Returns a state, the period and the largest multiplier.

        Derivatives cost a run per variable, so they are kept for as long as they serve.
        """
        free, last, moved, central = basis(self.launcher, self.point), np.inf, np.inf, False
        for _ in range(ITERATIONS):
            if moved > STALE:
                gap, monodromy, flow = self.derivatives(state, period, NUDGE, central)
                radius, moved = _radius(monodromy, flow), 0.0
                if not (np.isfinite(radius) and abs(flow).max() > 100 * CLOSED):  # or else it is a rest
                    return None
                if not central and abs(radius - 1) < CLOSE_CALL / 3:
                    central, moved = True, np.inf
                    continue
                along = flow / np.linalg.norm(flow)
                bordered = np.block([[monodromy - np.eye(len(gap)), along[:, None]], [along, 0]])
                inverse = np.linalg.pinv(bordered, rcond=NEUTRAL / 10 / abs(bordered).max())
            else:
                end = self.flow(state[None], np.array([period]), FINE_TOLERANCE if central else TOLERANCE)
                gap = self.gap(state, end[0])
            step = -inverse[:, :-1] @ gap
            stretch = step[-1] / np.linalg.norm(flow)
            size = max(abs(step[:-1]).max(), abs(stretch))
            if not size < max(LONGEST_STEP, 2 * last):
                return None
            damping = LONGEST_STEP / max(size, LONGEST_STEP)
            state = state + damping * self.scale * (free @ step[:-1])
            period *= 1 + damping * stretch
            # Beside a multiplier near 1 the steps end in noise, though the gap is closed.
            noise = abs(gap).max() < CLOSED and last / 2 < size < 100 * CONVERGED
            if abs(gap + bordered[:-1] @ step).max() < CLOSED and (size < CONVERGED or noise):
                if moved + size > 10 * CONVERGED and radius > FIRM and not central:
                    radius = _radius(*self.derivatives(state, period, NUDGE, central)[1:])
                return state, period, radius
            moved, last = moved + size if size < last / 3 else np.inf, size
        return None


def _radius(monodromy: np.ndarray, flow: np.ndarray) -> float:
    across = np.eye(len(flow)) - np.outer(flow, flow) / (flow @ flow + 1e-300)
    projected = across @ monodromy @ across
    return float(abs(np.linalg.eigvals(projected)).max()) if np.isfinite(projected).all() else np.nan
