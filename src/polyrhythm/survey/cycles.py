"""The stable cycle of a cell, with its bursts and its adjoint."""

from dataclasses import dataclass

import numpy as np

from polyrhythm import statuses
from polyrhythm.attractors.description import periodic
from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.model import System
from polyrhythm.circuit.switches import switches
from polyrhythm.events.bursts import first_spikes
from polyrhythm.events.spikes import cell_heights
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.paths import Path
from polyrhythm.solutions import section
from polyrhythm.solutions.adjoint import Adjoint
from polyrhythm.solutions.calm import calm_orbits, fired
from polyrhythm.solutions.orbits import Shot, shoot
from polyrhythm.solutions.space import free_directions
from polyrhythm.survey.survey import Survey, lanes_on, survey
from polyrhythm.tables import Table

MOST_STEPS = 2**19  # of RK4 per cycle
FEWEST_ADAPTIVE = 256  # steps per cycle, so that nodes lie close even where the orbit is straight
NEUTRAL = 1e-5  # a multiplier this close to 1 belongs to a family of orbits, which has no one phase


@dataclass
class Cycles(Table):
    """A stable cycle per parameter point, sampled evenly from an onset. NaN unless the status is ok."""

    status: np.ndarray
    period: np.ndarray  # of the whole state
    spikes: np.ndarray  # of cell 1, in that period
    bursts: np.ndarray
    duty_cycle: np.ndarray
    threshold: np.ndarray  # (point, cell)
    orbit: np.ndarray  # (point, phase, variable)
    adjoint: np.ndarray  # the gradient of the phase, in periods per unit of each variable
    detail: np.ndarray  # (point, sample, 3): phase, onset variable and PRC of a burster, dense in its spikes

    @property
    def ok(self) -> np.ndarray:
        return self.status == statuses.OK


def limit_cycles(system: System, points: np.ndarray, phases: int, detail: int = 0) -> Cycles:
    """The cycle that the system reaches from its start.

    Smooth cycles of one spike are shot all at once with RK4, which is many times faster than the general way.
    """
    first, count = survey(system, points), len(points)
    cycles = Cycles(
        np.array([_status(system, first[row]) for row in range(count)], object),
        period=np.full(count, np.nan),
        spikes=np.full(count, np.nan),
        bursts=np.full(count, np.nan),
        duty_cycle=np.full(count, np.nan),
        threshold=first.threshold,
        orbit=np.full((count, phases, len(system.y)), np.nan),
        adjoint=np.full((count, phases, len(system.y)), np.nan),
        detail=np.full((count, detail, 3), np.nan),
    )
    if not switches(system).tests and np.isfinite(system.onsets[0].threshold):
        plain = first.ok & (first.method == Method.DORMAND_PRINCE) & (first.spikes <= 1).all(axis=1)
        _with_rk4(system, points, first, cycles, plain)
    for row in np.flatnonzero(first.ok & ~cycles.ok):
        _with_adaptive_steps(system, points, first, cycles, int(row))
    return cycles


def _status(system: System, run: Survey) -> str:
    """Before the orbit is known."""
    index, threshold = system.onsets[0].variable, run.threshold[0]
    low, high = run.low[index], run.high[index]
    if run.status == statuses.NO_ONSET and low < high and not low <= threshold <= high:
        return statuses.SUBTHRESHOLD.format(
            cell=system.variables[index], low=low, high=high, threshold=threshold
        )
    return {statuses.OK: statuses.NOT_CONVERGED, statuses.NOT_PERIODIC: statuses.IRREGULAR}.get(
        str(run.status), str(run.status)
    )


def _with_adaptive_steps(system: System, points: np.ndarray, first: Survey, cycles: Cycles, row: int) -> None:
    run, phases, voltage = first[[row]], cycles.orbit.shape[1], system.onsets[0].variable
    lane = lanes_on(system, points[[row]], run, section.TOLERANCE)
    lane.longest = run.period / FEWEST_ADAPTIVE
    free = free_directions(system, points[row], (run.low + run.high)[0] / 2, run.scale[0])
    orbit = (calm_orbits if system.resets else section.closed_orbits)(system, lane, run.period, free)[0]
    if not abs(orbit.multipliers[0]) < 1 - NEUTRAL:
        return
    period, own = float(orbit.period), section.copies(lane, np.zeros(1, int), orbit.state[None])
    own.armed = cell_heights(system, own.state, own.threshold) < own.rearm
    turn = Flow(system).paths(own, np.array([period]), attempts=section.MOST_ATTEMPTS)[0]
    if own.time[0] < period or not (adjoint := Adjoint(system, lane, turn, free)).consistent:
        return
    spikes, origin = _first_cell_spikes(system, turn, period)
    rhythm = periodic(
        system, run.threshold[0], Path(turn.time, turn.state, [spikes, *turn.spikes[1:]]), period
    )
    cycles.status[row], cycles.period[row], cycles.duty_cycle[row] = statuses.OK, period, rhythm.duty_cycle[0]
    cycles.spikes[row], cycles.bursts[row] = rhythm.spikes[0], rhythm.bursts[0]
    cycles.orbit[row], cycles.adjoint[row] = adjoint.at(
        (origin + period * np.arange(phases) / phases) % period
    )
    if len(spikes) > 1 and (samples := cycles.detail.shape[1]):
        steps = np.arange(len(turn.time))
        times = np.interp(np.linspace(0, steps[-1], samples), steps, turn.time)
        phase = np.where(times < origin, 1, 0) + (times - origin) / period
        detail = np.column_stack([phase, *(each[:, voltage] for each in adjoint.at(times))])
        cycles.detail[row] = detail[np.argsort(phase, kind="stable")]


def _first_cell_spikes(system: System, turn: Path, period: float) -> tuple[np.ndarray, float]:
    """Those of one turn, and the time of phase 0. A turn begins at an onset; with resets, in a calm."""
    spikes = turn.spikes[0]
    if not system.resets:  # the spike at the seam may or may not have been seen at the turn's end
        return np.append(0, spikes[spikes < period * (1 - section.CONVERGED)]), 0.0
    onset = spikes[first_spikes(np.diff(spikes, prepend=spikes[-1] - period))][0]
    return spikes, fired(turn, onset, period)


def _with_rk4(system: System, points: np.ndarray, first: Survey, cycles: Cycles, pending: np.ndarray) -> None:
    """The step is halved until that moves the orbit by less than 2e-6, which leaves a fifteenth of that."""
    state, period, phases = first.state.copy(), first.period.copy(), cycles.orbit.shape[1]
    substeps = 2 ** np.ceil(np.log2(np.fmax(2 * first.steps / phases, 1))).astype(int)
    refined = np.zeros(len(points), bool)
    for _ in range(24):
        pending &= substeps * phases <= MOST_STEPS
        for count in np.unique(substeps[pending])[::-1]:
            at = np.flatnonzero(pending & (substeps == count))
            shot = shoot(system, points[at], state[at], period[at], phases, int(count))
            error = shot.error(period[at])
            state[at] += shot.shift
            period[at] += shot.delay
            done = refined[at] & (error < 2e-6)
            now = cell_heights(system, shot.path[done], first.threshold[at[done], None])[..., 0]
            single = np.count_nonzero((now[:, 1:-1] < 0) & (now[:, 2:] >= 0), axis=1) == 0
            if len(rows := at[done][single]):
                kept, now = Shot(*(part[done][single] for part in shot)), now[single]
                following = np.roll(now, -1, axis=1)
                above = (np.maximum(now, 0) + np.maximum(following, 0)) / (abs(now) + abs(following))
                cycles.status[rows], cycles.period[rows] = statuses.OK, period[rows]
                cycles.spikes[rows], cycles.bursts[rows], cycles.duty_cycle[rows] = 1, 1, above.mean(axis=1)
                cycles.orbit[rows] = kept.path
                cycles.adjoint[rows] = _adjoint(system, points[rows], kept, period[rows])
            refined[at] = error < 1e-4  # Newton's next error is the square of this
            substeps[at[refined[at]]] *= 2
            pending[at] = ~done & (error < 1)


def _adjoint(system: System, points: np.ndarray, shot: Shot, period: np.ndarray) -> np.ndarray:
    """The monodromy's left eigenvector for 1, carried backward (the stable way), with Q . f = 1 / T."""
    values, vectors = np.linalg.eig(shot.monodromy.swapaxes(1, 2))
    gradient = vectors[np.arange(len(values)), :, abs(values - 1).argmin(axis=1)].real
    gradient /= (period * (gradient * velocity(system, shot.path[:, 0], points)).sum(axis=1))[:, None]
    adjoint = np.empty_like(shot.path)
    for phase in reversed(range(adjoint.shape[1])):
        adjoint[:, phase] = gradient = np.einsum("pi,pij->pj", gradient, shot.jacobians[:, phase])
    return adjoint
