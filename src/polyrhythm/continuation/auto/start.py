"""From simulated first orbits to a running AUTO: units, meshes, and where the cells are uncoupled."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from polyrhythm.circuit.model import System
from polyrhythm.continuation.auto.branch import JUMPS, MIN_INTERVALS, settle
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.program import Model, Program
from polyrhythm.continuation.auto.runner import MAX_INTERVALS, Auto, Work
from polyrhythm.continuation.auto.solution import COLLOCATION, PERIOD, SLOTS, Frame, Solution
from polyrhythm.continuation.auto.sums import with_decaying_sums
from polyrhythm.continuation.auto.symmetries import corners
from polyrhythm.continuation.closing import (
    MOST_STEPS,
    NO_ORBIT,
    SAME_RHYTHM,
    FiringOrbit,
    closed,
    trajectory_of,
)
from polyrhythm.flow.binaries import folder_for_programs
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.space import difference, distance, with_hidden_angles
from polyrhythm.grid import Grid
from polyrhythm.lags import torus_distance
from polyrhythm.solutions.sampling import recorded, restarted, states_at

RELAXATION = 30  # periods for which a doubtful first orbit is simulated further
PERIODIC = 1e-2  # if a period then misses its start by more, simulation took a slow passage for an orbit
# Steps of the integrator per mesh interval. Collocation needs only the coarse mesh. But curves keep the mesh
# that they start on, and are more sensitive to it, so it is fine as long as that is cheap.
FINE, COARSE, CHEAP_INTERVALS = 3, 8, 150
TOO_STIFF = (
    f"not continued, since it is too stiff for AUTO: a period takes over {MOST_STEPS:,} explicit steps"
)


@contextmanager
def start_auto(
    system: System,
    first_orbits: Sequence[FirstOrbit],
    logs: Path,
    timeout: float,
    work: int,
    grid: Grid | None = None,
) -> Iterator[Auto]:
    """AUTO for this system, in the units of its first orbits. Only the logs of failures outlive the block."""
    made = not logs.exists()
    logs.mkdir(parents=True, exist_ok=True)
    for stale in logs.glob("failure_*.log"):
        stale.unlink()
    with folder_for_programs("polyrhythm-auto-") as scratch:
        model = _model(with_hidden_angles(system), first_orbits, grid, scratch)
        yield Auto(model, scratch, logs, timeout, Work(work))
    if made and not any(logs.iterdir()):
        logs.rmdir()


def corrected(auto: Auto, first: FirstOrbit) -> Solution | None:
    """The first orbit on AUTO's mesh, or None if it was a slow passage that leads elsewhere.

    It is closed by shooting first. AUTO's own corrections diverge on a burster with a gap of 1e-4, because
    they shift its spikes.
    """
    flow = Flow(auto.model.system)
    ensemble, period = trajectory_of(flow, first), np.array([first.period])
    if ensemble.method[0] != Method.DORMAND_PRINCE:
        raise auto.failure(first.point, TOO_STIFF)
    if not (orbit := closed(flow, ensemble, first.period, np.inf)).is_near(first):
        ensemble.state = flow.ends(ensemble[[0]], RELAXATION * period)
        orbit = closed(flow, ensemble, first.period, np.inf)
    if not orbit.is_near(first):
        gap = distance(flow.system, flow.ends(ensemble[[0]], period), ensemble.state, ensemble.scale)
        if gap < PERIODIC and not np.isfinite(orbit.error):
            raise auto.failure(first.point, NO_ORBIT)
        return None
    if (guess := _on_mesh(auto.model._replace(thresholds=first.threshold), orbit)).jumps:
        raise auto.failure(first.point, JUMPS)
    found = settle(auto, guess, first.point, rough=True)
    return found if torus_distance(found.lags, guess.lags) < SAME_RHYTHM else None


def is_uncoupled(system: System, point: np.ndarray) -> bool:
    """Whether the cells fall into groups that do not act on each other, so that no orbit is isolated.

    Variables are changed by finite amounts, since a synapse made with `heav` has no derivative to show it,
    and in states of all sizes, since the circuit may have any units.
    """
    size, cells = len(system.variables), [onset.variable for onset in system.onsets]
    links, random = np.zeros((size, size), bool), np.random.default_rng(0)
    for scale in np.tile([1, 100, 0.01, 10, 0.1, 1e4, 1e-4], 8):
        state, other = scale * random.normal(size=(2, size))
        with np.errstate(all="ignore"):
            rates = Flow(system).rates(np.where(np.eye(size + 1, size), other, state), point)
            links |= abs(rates[:-1] - rates[-1]) > 0
        if len(set(connected_components(links, directed=False)[1][cells])) == 1:
            return False
    return True


def _model(system: System, first_orbits: Sequence[FirstOrbit], grid: Grid | None, folder: Path) -> Model:
    if not first_orbits:
        units, thresholds = np.ones(len(system.y)), np.zeros(len(system.onsets))
        return Model(system, Program(system, folder), units, 1.0, thresholds)
    few, time_unit = first_orbits[:: len(first_orbits) // 3 + 1], max(first.period for first in first_orbits)
    units = np.max([trajectory_of(Flow(system), first).scale[0] for first in few], axis=0)
    states = np.array([each.state for each in first_orbits])
    points = np.array([each.point for each in first_orbits])
    sample = [points[0], points.min(axis=0), points.max(axis=0), *(corners(grid) if grid else ())]
    program = Program(with_decaying_sums(system, np.array(sample), states[0], units, time_unit), folder)
    program.require_proof(states, points)
    return Model(system, program, units, float(time_unit), few[0].threshold)


def _on_mesh(model: Model, orbit: FiringOrbit) -> Solution:
    """One turn, meshed like the integrator's steps."""
    flow, angles = Flow(model.system), list(model.system.angles)
    ensemble = restarted(flow, orbit.ensemble[None], np.zeros(1, int), orbit.state[None])
    turn = recorded(flow, ensemble, orbit.period[None])
    steps = len(turn.time)
    intervals = max(steps // COARSE, min(steps // FINE, CHEAP_INTERVALS))
    intervals = int(np.clip(intervals, MIN_INTERVALS, MAX_INTERVALS))
    mesh = np.interp(np.linspace(0, 1, intervals + 1), np.linspace(0, 1, steps), turn.time / turn.time[-1])
    times = np.interp(np.arange(COLLOCATION * intervals + 1) / COLLOCATION, np.arange(intervals + 1), mesh)
    states = states_at(flow, ensemble, turn, orbit.period * times[None])[0]
    states[:, angles] = np.unwrap(states[:, angles], axis=0)
    states -= times[:, None] * difference(model.system, states[-1], states[0])
    frame = Frame(ensemble.point[0], np.zeros((2, ensemble.point.size)))
    solution = Solution(model, frame, np.zeros(SLOTS), times, states / model.units)
    return solution.with_par(PERIOD, orbit.period / model.time_unit)
