"""From simulated first orbits to a running AUTO: units, meshes, and where the cells are uncoupled."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.sparse.csgraph import connected_components

from polyrhythm.circuit.model import System
from polyrhythm.continuation.auto.branch import JUMPS, MIN_INTERVALS, settle
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.orbit import COLLOCATION, PERIOD, SLOTS, Frame, Orbit
from polyrhythm.continuation.auto.program import MOST_STEPS, Model, Program, Trajectory
from polyrhythm.continuation.auto.runner import MAX_INTERVALS, Auto, Failure, OutOfWork, Work
from polyrhythm.flow.binaries import folder_for_programs
from polyrhythm.lags import torus_distance

# Gaps between the ends of one simulated period, in units of each variable's range.
CLOSED = 1e-6  # small enough to be left to AUTO
PERIODIC = 1e-2  # with more after RELAXATION, simulation took a slow passage for an orbit
NEWTON_REACH = 0.02  # a longer correction would lead to another orbit
SHOTS = 8  # Newton's method needs three or four where it converges
RELAXATION = 30  # periods for which a doubtful first orbit is simulated further
PERIOD_ERROR = 0.02  # relative; the most by which a first orbit's period may be off
SAME_RHYTHM = 0.05  # in lag; an orbit that AUTO has moved further is not the one it was given
# Steps of the integrator per mesh interval. Collocation needs only the coarse mesh. But curves keep the mesh
# that they start on, and are more sensitive to it, so it is fine as long as that is cheap.
FINE, COARSE, CHEAP_INTERVALS = 3, 8, 150
LEAST_RANGE = 1e-3  # relative to a variable's size, so that a nearly constant one does not rule the errors
TOO_STIFF = (
    f"not continued, since it is too stiff for AUTO: a period takes over {MOST_STEPS:,} explicit steps"
)


@contextmanager
def start_auto(
    system: System, first_orbits: Sequence[FirstOrbit], logs: Path, timeout: float, work: int
) -> Iterator[Auto]:
    """AUTO for this system, in the units of its first orbits. Only the logs of failures outlive the block."""
    made = not logs.exists()
    logs.mkdir(parents=True, exist_ok=True)
    for stale in logs.glob("failure_*.log"):
        stale.unlink()
    with folder_for_programs("polyrhythm-auto-") as scratch:
        program = Program(system, scratch)
        if first_orbits:
            states, points = [each.state for each in first_orbits], [each.point for each in first_orbits]
            program.require_proof(np.array(states), np.array(points))
        units = ranges(system, _sample_states(program, first_orbits))
        time_unit = max((float(first.period) for first in first_orbits), default=1.0)
        yield Auto(Model(program, units, time_unit), scratch, logs, timeout, Work(work))
    if made and not any(logs.iterdir()):
        logs.rmdir()


def ranges(system: System, states: np.ndarray) -> np.ndarray:
    """Units in which each variable of these states (sample, variable) varies by about one."""
    units = np.maximum(np.ptp(states, axis=0), LEAST_RANGE * abs(states).max(axis=0))
    units[units == 0] = 1
    units[list(system.angles)] = 1
    return units


def corrected(auto: Auto, first: FirstOrbit) -> Orbit | None:
    """The first orbit on AUTO's mesh, or None if it was a slow passage that leads elsewhere."""
    state = first.state / auto.model.units
    guess, _ = _guess(auto, first, state)
    if guess.linearisation.jumps:
        raise auto.failure(first.point, JUMPS)
    try:
        return _settled(auto, guess)
    except OutOfWork:
        raise
    except Failure as failure:
        for _ in range(RELAXATION):
            state = _simulated(auto, first.point, state, first.period).states[-1]
        guess, gap = _guess(auto, first, state)
        orbit = _settled(auto, guess) if gap < PERIODIC else None
        failure.log.unlink(missing_ok=True)
        return orbit


def is_uncoupled(program: Program, point: np.ndarray) -> bool:
    """Whether the cells fall into groups that do not act on each other, so that no orbit is isolated.

    Variables are changed by finite amounts, since a synapse made with `heav` has no derivative to show it,
    and in states of all sizes, since the circuit may have any units.
    """
    system, random = program.system, np.random.default_rng(0)
    size, cells = len(system.variables), [onset.variable for onset in system.onsets]
    links = np.zeros((size, size), bool)
    for scale in np.tile([1, 100, 0.01, 10, 0.1, 1e4, 1e-4], 8):
        state, other = scale * random.normal(size=(2, size))
        changed = np.array([program.rates(y, point) for y in np.where(np.eye(size), other, state)])
        with np.errstate(invalid="ignore"):
            links |= abs(changed - program.rates(state, point)) > 0
        if len(set(connected_components(links, directed=False)[1][cells])) == 1:
            return False
    return True


def closing_step(monodromy: np.ndarray, velocity: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """Newton's correction to the start, normal to the flow, and last the relative one to the period.

    `velocity` is per period. The step is NaN if no orbit is near.
    """
    bordered = np.block([[monodromy - np.eye(len(gap)), velocity[:, None]], [velocity, 0]])
    if np.isfinite(bordered).all():
        step = np.linalg.lstsq(bordered, -np.append(gap, 0))[0]
        if abs(step).max() < NEWTON_REACH:
            return step
    return np.full(len(gap) + 1, np.nan)


def gap_between(system: System, states: np.ndarray, start: np.ndarray) -> np.ndarray:
    gap, angles = states - start, list(system.angles)
    gap[..., angles] = (gap[..., angles] + np.pi) % (2 * np.pi) - np.pi
    return gap


def _settled(auto: Auto, guess: Orbit) -> Orbit | None:
    orbit = settle(auto, guess, guess.point, rough=True)
    return orbit if torus_distance(orbit.lags, guess.lags) < SAME_RHYTHM else None


def _guess(auto: Auto, first: FirstOrbit, state: np.ndarray) -> tuple[Orbit, float]:
    """One turn from `state` or from the orbit beside it, meshed like the integrator's steps, and its gap."""
    model, state = auto.model._replace(thresholds=first.threshold), state.astype(float)
    state[list(model.system.angles)] %= 2 * np.pi
    periods = first.period * np.linspace(1 - PERIOD_ERROR, 1 + PERIOD_ERROR, 2001)
    ends = _curve(_simulated(auto, first.point, state, periods[-1]))(periods)
    period = periods[np.argmin(np.linalg.norm(gap_between(model.system, ends, state), axis=1))]
    turn = _closed(auto, first.point, state, period)
    period, steps = turn.times[-1], len(turn.times)
    intervals = max(steps // COARSE, min(steps // FINE, CHEAP_INTERVALS))
    intervals = int(np.clip(intervals, MIN_INTERVALS, MAX_INTERVALS))
    mesh = np.interp(np.linspace(0, 1, intervals + 1), np.linspace(0, 1, steps), turn.times / period)
    times = np.interp(np.arange(COLLOCATION * intervals + 1) / COLLOCATION, np.arange(intervals + 1), mesh)
    gap = gap_between(model.system, turn.states[-1], turn.states[0])
    states = _curve(turn)(period * times) - times[:, None] * gap
    orbit = Orbit(model, Frame(first.point, np.zeros((2, len(first.point)))), np.zeros(SLOTS), times, states)
    return orbit.with_par(PERIOD, period / model.time_unit), float(abs(gap).max())


def _closed(auto: Auto, point: np.ndarray, state: np.ndarray, period: float) -> Trajectory:
    """One turn with its gap closed by shooting, or as it is if no orbit is near.

    AUTO's own corrections diverge on a burster with a gap of 1e-4, because they shift its spikes.
    """
    model = auto.model
    turn = shot = _simulated(auto, point, state, period)
    for _ in range(SHOTS):
        gap = gap_between(model.system, shot.states[-1], state)
        if abs(gap).max() < CLOSED:
            return shot
        flows = model.program.variations(np.array([period]), state[None], point, model.units)
        step = closing_step(flows.derivatives[0], period * shot.velocities[0], gap)
        if np.isnan(step).any():
            break
        state, period = state + step[:-1], period * (1 + step[-1])
        shot = _simulated(auto, point, state, period)
    return turn


def _simulated(auto: Auto, point: np.ndarray, state: np.ndarray, duration: float) -> Trajectory:
    path = auto.model.program.trajectory(duration, state, point, auto.model.units)
    if path.times[-1] < duration:
        raise auto.failure(point, TOO_STIFF)
    return path


def _curve(path: Trajectory) -> CubicHermiteSpline:
    """At a jump of the rates, steps can be too short to change the time."""
    _, distinct = np.unique(path.times, return_index=True)
    return CubicHermiteSpline(*(column[distinct] for column in path))


def _sample_states(program: Program, first_orbits: Sequence[FirstOrbit]) -> np.ndarray:
    """States along three of the first orbits, as far as explicit steps get."""
    if not first_orbits:
        return np.array([program.system.start], float)
    units = np.full(
        len(program.system.variables), max(abs(first.state).max() for first in first_orbits) or 1.0
    )
    few = first_orbits[:: len(first_orbits) // 3 + 1]
    paths = [program.trajectory(first.period, first.state / units, first.point, units) for first in few]
    return np.concatenate([path.states * units for path in paths])
