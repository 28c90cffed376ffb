"""Periodic orbits, stable or not, through stiffness, jumps and resets: the one solver, and its errors.

At each of a few LEVELS of precision, as long as an orbit needs a finer one:

1. Newton's method solves the equations of multiple shooting.
2. The best shot is run again, a hundred times as precisely. The correction that this asks for is applied, and
   its size is the orbit's `error`. It is large where a multiplier is near 1, as under very weak coupling.
3. The multipliers are taken from central differences, and again from forward and from backward ones. How far
   the leading one moves shows the noise of the differences, and how it changes over the orbit's own error.
   Its error is the sum of these, of the share by which a derivative fails to carry the flow's direction
   along, and of what one step's tolerance and the rounding of all steps can do to a difference.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.switches import switches
from polyrhythm.events.spikes import cell_heights
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.paths import Paths
from polyrhythm.solutions.corners import growth
from polyrhythm.solutions.multipliers import multipliers, product
from polyrhythm.solutions.newton import newton, solve
from polyrhythm.solutions.sampling import between_events, recorded, restarted, states_at
from polyrhythm.solutions.shooting import Shooting, Shot
from polyrhythm.tables import Table, slabs


class Level(NamedTuple):
    tolerance: float  # of a step
    nudge: float  # of the differences. Newton's method ends with a step this short


# Distances are in units of each variable's scale.
LEVELS = (Level(1e-9, 1e-5), Level(1e-11, 2e-6), Level(1e-13, 4e-7))
FINEST = 1e-14  # tolerance; rounding allows no more
LONGEST_STEP, ITERATIONS, SETBACKS = 0.1, 12, 2  # of Newton's method
CLOSED = 1e-6  # with a larger gap there is no orbit, and precision would not help
NEAR = 3e-5  # but it may, for a gap that Newton's method leaves this small
# Of its swing, and so at most of the scale: the largest error of an orbit. Attractors are told apart at ten
# times that distance, so it is also small beside the distance to any neighbour.
ACCURATE = 1e-3
CORNER = 3e-3  # by which the effects of opposite nudges may differ where the flow is smooth
CORNER_ERROR = 0.01  # of a growth that is measured by runs alone
HELD = 2**22  # entries of Newton's matrices at a time


@dataclass
class PeriodicOrbit(Table):
    """Many orbits. Where Newton's method found none, `error` is infinite."""

    nodes: np.ndarray  # (orbit, segment, variable): states on the orbit, in order
    spans: np.ndarray  # (orbit, segment): the time from each to the next
    error: np.ndarray  # of the nodes, in units of the scale
    swing: np.ndarray  # the widest range of a variable, up to 1
    multipliers: np.ndarray  # largest first, without the trivial one; 0 for each conserved quantity
    radius: np.ndarray  # the modulus of the first; at a corner, the factor by which nudges grow in a period
    radius_error: np.ndarray
    corner: np.ndarray  # jumps coincide and their order matters, so that there are no true multipliers
    steps: np.ndarray  # that all this took

    @property
    def state(self) -> np.ndarray:
        return self.nodes[..., 0, :]

    @property
    def period(self) -> np.ndarray:
        return self.spans.sum(axis=-1)

    @property
    def converged(self) -> np.ndarray:
        """A spiral into a rest closes ever better too, but its error is as large as its last swing."""
        return self.error < ACCURATE * self.swing

    @property
    def stable(self) -> np.ndarray:
        """Proven to be an attractor."""
        return self.converged & (self.radius + self.radius_error < 1)

    @property
    def neutral(self) -> np.ndarray:
        """It closes, and cannot be told from one of a continuum of orbits."""
        return np.isfinite(self.error) & (self.swing > CLOSED) & ~(abs(self.radius - 1) > self.radius_error)


def orbits_along(
    flow: Flow,
    ensemble: Ensemble,
    free: np.ndarray,
    paths: Paths,
    begin: np.ndarray,
    period: np.ndarray,
    accuracy: float = np.inf,
    segments: int = 1,
    most_steps: np.ndarray | float = np.inf,
) -> PeriodicOrbit:
    """The orbits that these paths of the ensemble nearly follow, for about a `period` from the time `begin`.

    One segment is enough for an orbit that is tame enough to be simulated for a period.
    """
    times = between_events(paths, begin, begin + period, segments)
    spans = np.diff(times, append=times[:, :1] + period[:, None])
    nodes = states_at(flow, ensemble, paths, times)
    return periodic_orbits(flow, ensemble, free, nodes, spans, accuracy, most_steps)


def periodic_orbits(
    flow: Flow,
    ensemble: Ensemble,
    free: np.ndarray,
    nodes: np.ndarray,
    spans: np.ndarray,
    accuracy: float = np.inf,
    most_steps: np.ndarray | float = np.inf,
) -> PeriodicOrbit:
    """The orbit near each guess, at the parameters and with the adaptive method of the ensemble's trajectory.

    `free` holds each one's projector onto the directions that nothing conserves. Precision is raised until an
    orbit is known to be stable or unstable, and its radius to this `accuracy`, relative to it or to 1.
    One that has taken `most_steps` is left as it is, with its errors.
    """
    count, segments, size = nodes.shape
    unknown = np.full(count, np.nan)
    orbits = PeriodicOrbit(
        nodes=nodes.astype(float),
        spans=spans.astype(float),
        error=np.full(count, np.inf),
        multipliers=np.full((count, size - 1), np.nan + 0j),
        **{name: unknown.copy() for name in ("swing", "radius", "radius_error")},
        corner=np.zeros(count, bool),
        steps=np.zeros(count, int),
    )
    shooting = Shooting(flow, ensemble, free, np.zeros(count, int), most_steps)
    live = np.flatnonzero(np.isfinite(nodes.sum(axis=(1, 2)) + spans.sum(axis=1)))
    for level in LEVELS:
        again = np.zeros(count, bool)
        for part in slabs(np.full(len(live), (segments * size) ** 2), HELD):
            orbits[live[part]], again[live[part]] = _at_level(shooting, live[part], orbits[live[part]], level)
        decided = orbits.converged & (abs(orbits.radius - 1) > orbits.radius_error)
        precise = orbits.radius_error <= accuracy * np.maximum(1, orbits.radius)
        live = np.flatnonzero(again & (orbits.corner | ~(decided & precise)) & ~shooting.exhausted)
    if len(rows := np.flatnonzero(orbits.corner & orbits.converged & (orbits.radius < 1 + CORNER_ERROR))):
        orbits.radius[rows] = growth(shooting, rows, orbits.state[rows], orbits.period[rows])
        orbits.radius_error[rows] = CORNER_ERROR
    orbits.steps = shooting.steps
    return orbits


def _at_level(
    shooting: Shooting, rows: np.ndarray, guess: PeriodicOrbit, level: Level
) -> tuple[PeriodicOrbit, np.ndarray]:
    """The orbits at this precision, and which of them are near enough to closing for a finer one."""
    shot, system = _best_shot(shooting, rows, guess, level), shooting.flow.system
    with np.errstate(all="ignore"):
        gaps = shooting.gaps(rows, shot.nodes, shot.spans, max(level.tolerance / 100, FINEST))
        correction = -solve(shot.jacobian(), shooting.residual(rows, gaps))
        gap, error = abs(gaps).max(axis=(1, 2)), abs(correction).max(axis=1)
        correction[~(error < ACCURATE)] = 0
        nodes, spans = shooting.moved(rows, shot.nodes, shot.spans, correction)
        # No correction moves a flag.
        flags_repeat = abs(gaps - gaps @ shooting.free[rows]).max(axis=(1, 2)) < NEAR
        closes = ((gap < CLOSED) | (error < 10 * level.nudge)) & flags_repeat
        error = np.where(closes, np.nan_to_num(error, nan=1) + level.tolerance, np.inf)

        sides = shot.derivatives + np.multiply.outer([0, 1, -1], shot.asymmetry)
        values = multipliers(sides, shot.first_rates)
        radius, ahead, behind = abs(values).max(axis=2, initial=0)
        noise = np.fmin(abs(ahead - radius) + abs(behind - radius), abs(radius - guess.radius))
        curvature = abs(ahead - behind) * error / level.nudge
        size = abs(shot.derivatives).max(axis=(2, 3), initial=1)
        carried = (shot.derivatives @ shot.first_rates[..., None])[..., 0]
        missed = carried - np.roll(shot.first_rates, -1, axis=1)
        defect = (abs(missed).max(axis=2) / abs(shot.last_rates).max(axis=2) / size).sum(axis=1)
        floor = radius * (level.tolerance + shot.rounding.sum(axis=1)) / level.nudge
        radius_error = noise + curvature + np.maximum(radius, 1) * defect + floor
        kink = abs(shot.asymmetry).max(axis=(2, 3)) / size
    swing = shooting.swing(rows, nodes, np.where(closes[:, None], spans, 0), level.tolerance)
    corner = (kink > CORNER).any(axis=1) & bool(switches(system).tests)
    found = PeriodicOrbit(nodes, spans, error, swing, values[0], radius, radius_error, corner, guess.steps)
    return found, np.where(closes, swing > CLOSED, gap < NEAR)


def _best_shot(shooting: Shooting, rows: np.ndarray, guess: PeriodicOrbit, level: Level) -> Shot:
    """Of Newton's iterates the last, or if they do not converge, the one with the least gap."""
    last = shooting.shot(rows, guess.nodes.copy(), guess.spans.copy(), *level)
    best = last[np.arange(len(rows))]

    def linearised(live: np.ndarray, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if unknowns.any():
            nodes, spans = shooting.moved(rows[live], guess.nodes[live], guess.spans[live], unknowns)
            last[live] = shooting.shot(rows[live], nodes, spans, *level)
            closer = live[abs(last.gaps[live]).max(axis=(1, 2)) < abs(best.gaps[live]).max(axis=(1, 2))]
            best[closer] = last[closer]
        residual = shooting.residual(rows[live], last.gaps[live])
        residual[shooting.exhausted[rows[live]]] = np.nan  # at which Newton's method gives up
        return residual, last[live].jacobian()

    start = np.zeros((len(rows), guess.nodes[0].size + 1))
    converged = newton(linearised, start, level.nudge, LONGEST_STEP, ITERATIONS, SETBACKS).error < level.nudge
    best[converged] = last[converged]
    return best


def turns(flow: Flow, ensemble: Ensemble, state: np.ndarray, period: np.ndarray) -> Paths:
    """One period from a state on each orbit that is clear of events, with all its spikes."""
    own = restarted(flow, ensemble, np.arange(len(state)), state)
    # A cell that starts just below its threshold is armed if the turn before left it so.
    unsure = np.flatnonzero((own.armed != (cell_heights(flow.system, state, own.threshold) < 0)).any(axis=1))
    before = own[unsure]
    flow.run(before, period[unsure], attempts=before.steps_allowed(period[unsure]))
    own.armed[unsure] = before.armed
    return flow.paths(own, period, attempts=own.steps_allowed(period))


def orbits_through(
    flow: Flow, ensemble: Ensemble, free: np.ndarray, period: np.ndarray, accuracy: float = np.inf
) -> PeriodicOrbit:
    """The orbits that pass near the ensemble's states in about these periods."""
    known = np.isfinite(period + ensemble.state.sum(axis=1))
    paths = recorded(flow, ensemble, np.where(known, period, 0))
    with np.errstate(invalid="ignore"):
        return orbits_along(
            flow, ensemble, free, paths, 0 * period, np.where(known, period, np.nan), accuracy
        )


def leading_directions(flow: Flow, ensemble: Ensemble, free: np.ndarray, orbits: PeriodicOrbit) -> np.ndarray:
    """At each orbit's state, the direction across the flow with the largest multiplier, one scale long."""
    rows = np.arange(len(orbits))
    shot = Shooting(flow, ensemble, free, 0 * rows).shot(rows, orbits.nodes, orbits.spans, *LEVELS[1])
    along = shot.first_rates[:, 0] / np.linalg.norm(shot.first_rates[:, :1], axis=2)
    across = free - along[:, :, None] * along[:, None]
    values, vectors = np.linalg.eig(across @ product(shot.derivatives) @ across)
    return vectors[rows, :, abs(values).argmax(axis=1)].real * ensemble.scale
