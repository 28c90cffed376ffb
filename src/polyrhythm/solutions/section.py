"""Periodic orbits as fixed points of the map from a spike of cell 1 to the same spike a period later.

Its derivative comes from differences of adaptive runs, so it holds through stiffness, jumps and bursts.
"""

import numpy as np

from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.model import System
from polyrhythm.circuit.switches import switches
from polyrhythm.events.spikes import cell_heights
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.solutions.single import Orbits, solve
from polyrhythm.solutions.space import difference

# Distances are in units of each variable's scale.
TOLERANCE = 1e-11
# Newton's method takes the first nudge. Where spikes nearly coincide, multipliers need a smaller one.
NUDGES = (1e-5, 2.5e-6, 6e-7, 1.5e-7)
SETTLED, ROUGH = 1e-3, 1e-2  # their change from one nudge to the next: that ends the search, and at the last
CONVERGED = 1e-6  # Newton's last step, which leaves far less
LONGEST_STEP = 0.05
ITERATIONS = 10
LATE = 1.25  # periods for which the return is awaited
SHORT = 1e-7  # of a period. A synapse often jumps at the threshold, so a run stops this much before it
MOST_ATTEMPTS = 2**20  # steps of one run


def copies(ensemble: Ensemble, rows: np.ndarray, state: np.ndarray) -> Ensemble:
    """Precise lanes like these `rows` of some that have not run, from other states."""
    own = ensemble[rows]
    own.state, own.tolerance[:] = state.copy(), TOLERANCE
    return own


def flow(system: System, ensemble: Ensemble, duration: np.ndarray) -> np.ndarray:
    """Where each lane is after its duration; NaN if it did not get there."""
    ensemble.armed[:], ensemble.rearm[:] = False, -np.inf  # no step need end on a spike
    Flow(system).run(ensemble, duration, attempts=MOST_ATTEMPTS)
    return np.where((ensemble.time >= duration)[:, None], ensemble.state, np.nan)


def closed_orbits(
    system: System, ensemble: Ensemble, period: np.ndarray, free: np.ndarray, refine: bool = False
) -> Orbits:
    """By Newton's method, from adaptive lanes of one parameter point that are at a spike of cell 1.

    `free` holds the directions in which a state may move. Unless refined, the multipliers are rough.
    """
    (count, n), scale = ensemble.state.shape, ensemble.scale[0]
    across = free[[system.onsets[0].variable]]
    basis = free @ np.linalg.svd(across)[2][int(across.any()) :].T  # the null space: moves within the section
    size, state = basis.shape[1], _on_section(system, ensemble, ensemble.state)
    blank = np.full((count, n, n), np.nan + 0j)
    orbits = Orbits(np.zeros(count, bool), state, period.astype(float), blank[:, 0].copy(), blank)

    def linearised(rows: np.ndarray, nudge: float) -> tuple[np.ndarray, ...]:
        """The map's displacement and its Jacobian, and the time of return and its gradient."""
        shifts = nudge * scale * np.vstack([np.zeros(n), basis.T, -basis.T])
        each, starts = rows.repeat(len(shifts)), (state[rows, None] + shifts).reshape(-1, n)
        ends, times = _returns(system, copies(ensemble, each, starts), orbits.period[each])
        moved = difference(system, ends, state[each]) / scale @ basis
        values = np.column_stack([moved, times]).reshape(len(rows), -1, size + 1)
        slopes = (values[:, 1 : size + 1] - values[:, size + 1 :]).swapaxes(1, 2) / (2 * nudge)
        return values[:, 0, :-1], slopes[:, :-1], values[:, 0, -1], slopes[:, -1]

    def note_modes(rows: np.ndarray, jacobians: np.ndarray) -> None:
        orbits.multipliers[rows] = np.nan
        for row, jacobian in zip(rows, jacobians, strict=True):
            if np.isfinite(jacobian).all():
                values, vectors = np.linalg.eig(jacobian)
                order = np.lexsort((-values.imag, -abs(values)))
                orbits.multipliers[row] = np.pad(values[order], (0, n - size))
                orbits.directions[row, :, :size] = scale[:, None] * (basis @ vectors[:, order])

    live = np.flatnonzero(np.isfinite(period + state.sum(axis=1)))
    for _ in range(ITERATIONS):
        if not len(live):
            break
        moved, jacobian, time, slope = linearised(live, NUDGES[0])
        step = solve(np.eye(size) - jacobian, moved)
        error = abs(step).max(axis=1, initial=0) + 0 * time
        step *= (LONGEST_STEP / np.maximum(error, LONGEST_STEP))[:, None]
        state[live] += scale * (step @ basis.T)
        orbits.period[live] = time + (slope * step).sum(axis=1)
        orbits.converged[live] = done = error < CONVERGED
        note_modes(live[done], jacobian[done])
        live = live[~done & (error < 1) & (orbits.period[live] > 0)]

    # Where two cells in one state pass a jump together, the map has a corner, and no nudge settles.
    level = (
        cell_heights(system, state, ensemble.threshold) / scale[[onset.variable for onset in system.onsets]]
    )
    corner = (np.sort(abs(level[:, :, None] - level[:, None]), axis=2)[..., 1:2] < NUDGES[0]).any(axis=(1, 2))
    live = np.flatnonzero(orbits.converged & refine & ~(corner & bool(switches(system).tests)))
    for nudge in NUDGES[1:]:
        if not len(live):
            break
        before = abs(orbits.multipliers[live])
        note_modes(live, linearised(live, nudge)[1])
        change = (abs(abs(orbits.multipliers[live]) - before) / np.maximum(1, before[:, :1])).max(axis=1)
        orbits.converged[live] = change < ROUGH
        live = live[change >= SETTLED]
    return orbits


def _returns(system: System, ensemble: Ensemble, period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The state and the time at the spike of cell 1 that is nearest to `period`; NaN if there is none."""
    again = ensemble[np.arange(len(ensemble))]
    ensemble.armed = cell_heights(system, ensemble.state, ensemble.threshold) < ensemble.rearm
    spikes = Flow(system).run(ensemble, LATE * period, attempts=MOST_ATTEMPTS)[:, 0]
    nearest = np.nan_to_num(abs(spikes - period[:, None]), nan=np.inf).argmin(axis=1)
    time = spikes[np.arange(len(ensemble)), nearest] - SHORT * period
    before = flow(system, again, time)
    return _on_section(system, again, before), time + _wait(system, again, before)


def _wait(system: System, ensemble: Ensemble, state: np.ndarray) -> np.ndarray:
    """The time until cell 1 is at its threshold, for states close to it."""
    rate = velocity(system, state, ensemble.point)[:, system.onsets[0].variable]
    return -cell_heights(system, state, ensemble.threshold)[:, 0] / np.where(rate > 0, rate, np.nan)


def _on_section(system: System, ensemble: Ensemble, state: np.ndarray) -> np.ndarray:
    return state + _wait(system, ensemble, state)[:, None] * velocity(system, state, ensemble.point)
