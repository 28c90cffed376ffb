"""From a simulated first orbit to a closed one, with the integrator and the units that suit it."""

from dataclasses import dataclass, replace

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import thresholds
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.events.firing import Firing
from polyrhythm.events.spikes import cell_heights
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.flow import Flow
from polyrhythm.lags import torus_distance
from polyrhythm.settings import Integration
from polyrhythm.solutions.conserved import free_directions
from polyrhythm.solutions.orbits import PeriodicOrbit, orbits_through
from polyrhythm.solutions.sampling import restarted
from polyrhythm.tables import packed

TOLERANCE = 1e-9  # of a step, in units of each variable's range
MOST_STEPS = 100_000  # explicit ones in a period. A hundred spikes take about 6,000; what needs more is stiff
FEWEST_STEPS = 24  # in a period, so that none leaps over a brief event
LEAST_RANGE = 1e-3  # relative to a variable's size, so that a nearly constant one does not rule the errors
REARM = 1e-4  # of its range: a cell that falls this far below its threshold can spike again
SAME_RHYTHM = 0.05  # in lag; an orbit that lies further from the simulated one is another
# The error of the largest multiplier, relative to it or to 1: what is aimed at, and what will do.
SETTLED, ROUGH = 1e-5, 1e-3

NO_ORBIT = "shooting found no orbit near the simulated one, as where it slides along the border of a `heav`"
COINCIDE = "switches or resets coincide, and the multipliers depend on their order"
UNSETTLED = "the multipliers do not settle as the precision is raised"


@dataclass
class FiringOrbit(PeriodicOrbit):
    firing: Firing
    ensemble: Ensemble  # with the parameters, and the integrator that has closed the orbit

    @classmethod
    def of(cls, flow: Flow, ensemble: Ensemble, orbits: PeriodicOrbit) -> "FiringOrbit":
        """Each segment is run from its own node, since one run would leave an unstable orbit."""
        (count, segments, size), spans = orbits.nodes.shape, np.nan_to_num(orbits.spans)
        rows, nodes = np.arange(count).repeat(segments), orbits.nodes.reshape(-1, size)
        armed = cell_heights(flow.system, nodes, ensemble.threshold[rows]) < 0
        for _ in range(segments + 1):  # until each cell starts a segment as the one before has left it
            own = restarted(flow, ensemble, rows, nodes)
            own.armed[:] = assumed = armed
            times = flow.run(own, spans.ravel(), attempts=own.steps_allowed(spans.ravel()))
            armed = np.roll(own.armed.reshape(count, segments, -1), 1, axis=1).reshape(armed.shape)
            if (armed == assumed).all():
                break
        begins = spans.cumsum(axis=1) - spans
        times = times.reshape(count, segments, *times.shape[1:]) + begins[..., None, None]
        spikes = np.concatenate(list(times.swapaxes(0, 1)), axis=2)
        spikes = packed(spikes, np.isfinite(spikes))
        return cls(**vars(orbits), firing=Firing.of(spikes, orbits.period), ensemble=ensemble)

    def is_near(self, first: FirstOrbit) -> bool:
        return bool(np.isfinite(self.error) and torus_distance(self.firing.lags, first.lag) < SAME_RHYTHM)

    @property
    def flaw(self) -> str:
        """Why one orbit's multipliers cannot be reported, if they cannot."""
        if self.corner:
            return COINCIDE
        return "" if self.radius_error < ROUGH * np.maximum(1, self.radius) else UNSETTLED


def closed(flow: Flow, ensemble: Ensemble, period: float, accuracy: float = SETTLED) -> FiringOrbit:
    """The orbit near the state of the ensemble's one trajectory."""
    orbits = orbits_through(flow, ensemble, free_at(flow.system, ensemble), np.array([period]), accuracy)
    return FiringOrbit.of(flow, ensemble, orbits)[0]


def free_at(system: System, ensemble: Ensemble) -> np.ndarray:
    return free_directions(system, ensemble.point, ensemble.state, ensemble.scale)


def trajectory_of(flow: Flow, first: FirstOrbit) -> Ensemble:
    """One trajectory at the first orbit's state. Trial periods give it its scale, its method and its step.

    Its state is NaN if no method gets through a period, as where it slides along a switch.
    """
    state, period = first.state.astype(float)[None], np.array([first.period])
    scale = np.full(state.size, abs(state).max() or 1.0)
    ensemble = precise(flow.system, state, first.point, first.threshold, scale, period)
    for _ in range(2):  # the first has only a rough scale
        for method in (Method(ensemble.method[0]), flow.stiff_method):
            ensemble.method[:] = method
            trial = restarted(flow, ensemble, np.zeros(1, int), state)
            states = flow.paths(trial, period, attempts=MOST_STEPS).state
            if trial.time >= period:
                break
        else:
            ensemble.state[:] = np.nan
            break
        scale = ranges(flow.system, states[np.isfinite(states).all(axis=1)])
        ensemble = precise(flow.system, state, first.point, first.threshold, scale, period)
        ensemble.method[:], ensemble.step[:] = method, period / max(trial.elapsed[0], FEWEST_STEPS)
    return ensemble


def as_asked(ensemble: Ensemble, integration: Integration) -> Ensemble:
    """With the adaptive method, the longest step and the level to rearm at that a study asks for, if any."""
    method = ensemble.method
    rearm = ensemble.rearm if integration.rearm is None else integration.rearm - ensemble.threshold
    if integration.method != "auto":
        method = np.full_like(method, Method[integration.method.upper()])
    longest = np.minimum(ensemble.longest, integration.step or np.inf)
    step = np.minimum(ensemble.step, longest)
    return replace(ensemble, method=method, rearm=rearm, longest=longest, step=step)


def precise(
    system: System,
    states: np.ndarray,
    point: np.ndarray,
    threshold: np.ndarray,
    scale: np.ndarray,
    period: float | np.ndarray,
) -> Ensemble:
    """Trajectories at one point with adaptive explicit steps, which see every spike."""
    voltages = [onset.variable for onset in system.onsets]
    rearm = np.where(np.isin(voltages, system.angles), -np.pi / 4, -REARM * scale[voltages])
    points, rearm, threshold, scale = (
        np.tile(row, (len(states), 1)) for row in (point, rearm, threshold, scale)
    )
    longest = np.full(len(states), period / FEWEST_STEPS)
    ensemble = Ensemble.at(system, states, points, longest.copy(), rearm, threshold.astype(float))
    ensemble.method[:], ensemble.tolerance[:] = Method.DORMAND_PRINCE, TOLERANCE
    ensemble.scale, ensemble.longest = scale, longest
    return ensemble


def moved_to(system: System, ensemble: Ensemble, point: np.ndarray) -> Ensemble:
    """One trajectory at another point. A threshold at the level of a reset moves with it."""
    own = ensemble[[0]]
    own.point[0] = point
    own.threshold = np.where(np.isnan(given := thresholds(system, own.point)), own.threshold, given)
    return own


def ranges(system: System, states: np.ndarray) -> np.ndarray:
    """Units in which each variable of these states (sample, variable) varies by about one."""
    units = np.maximum(np.ptp(states, axis=0), LEAST_RANGE * abs(states).max(axis=0))
    units[units == 0] = 1
    units[list(system.angles)] = 1
    return units
