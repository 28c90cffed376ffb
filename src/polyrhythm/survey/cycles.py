"""The stable cycle of a cell, with its bursts and its adjoint."""

from dataclasses import dataclass

import numpy as np

from polyrhythm import statuses
from polyrhythm.circuit.model import System
from polyrhythm.events.bursts import first_spikes, pauses_of_orbit
from polyrhythm.flow.flow import Flow
from polyrhythm.solutions.adjoint import Adjoint
from polyrhythm.solutions.conserved import free_directions
from polyrhythm.solutions.orbits import orbits_through, turns
from polyrhythm.solutions.sampling import after_resets, duty_cycles, step_lengths
from polyrhythm.survey.survey import Survey, ensemble_on, survey
from polyrhythm.tables import Table, counted, entry, slabs

TOLERANCES = (1e-11, 1e-13)  # the second where a kink, as of a square root, misleads the control of the steps
FEWEST_STEPS = 256  # per cycle, so that the adjoint's nodes lie close even where the orbit is straight
HELD = 2**21  # numbers in the recorded steps at a time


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
    """The cycle that the system reaches from its start, where that is proven to be stable."""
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
    for tolerance in TOLERANCES:
        left = np.flatnonzero(first.ok & ~cycles.ok)
        for rows in (left[part] for part in slabs((4 * first.steps[left] + phases) * len(system.y), HELD)):
            _fill(Flow(system), points[rows], first[rows], cycles, rows, tolerance)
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


def _fill(
    flow: Flow, points: np.ndarray, first: Survey, cycles: Cycles, rows: np.ndarray, tolerance: float
) -> None:
    """These rows of `cycles`, from the runs that came back to their own states."""
    system, ensemble = flow.system, ensemble_on(flow.system, points, first, tolerance)
    ensemble.longest = first.period / FEWEST_STEPS
    free = free_directions(system, points, (first.low + first.high) / 2, first.scale)
    orbits = orbits_through(flow, ensemble, free, first.period)
    stable = orbits.stable
    ensemble, free, rows, orbits = ensemble[stable], free[stable], rows[stable], orbits[stable]
    if not len(rows):
        return
    turn, period = turns(flow, ensemble, orbits.state, orbits.period), orbits.period
    adjoint, spikes = Adjoint(flow, ensemble, free, turn), turn.spikes[:, :1]
    pauses, phases = pauses_of_orbit(spikes, period)[:, 0], cycles.orbit.shape[1]
    bursts = first_spikes(pauses).sum(axis=1)
    # Of several onsets, phase 0 is the one after the longest pause.
    onset = entry(spikes[:, 0], np.nan_to_num(pauses).argmax(axis=1))
    origin = after_resets(turn, onset[:, None], period)
    orbit, gradient = adjoint.at((origin + np.outer(period, np.arange(phases) / phases)) % period[:, None])
    found = Cycles(
        np.full(len(rows), statuses.OK, object),
        period,
        counted(spikes[:, 0]),
        bursts,
        duty_cycles(flow, ensemble, turn, period)[:, 0],
        ensemble.threshold,
        orbit,
        gradient,
        _detail(adjoint, origin, counted(spikes[:, 0]) > 1, cycles.detail.shape[1]),
    )
    good = adjoint.consistent & (bursts > 0)
    cycles[rows[good]] = found[good]


def _detail(adjoint: Adjoint, origin: np.ndarray, wanted: np.ndarray, samples: int) -> np.ndarray:
    """At times that are as dense as the steps are."""
    turn, voltage = adjoint.turns, adjoint.flow.system.onsets[0].variable
    if not (wanted.any() and samples):
        return np.full((len(wanted), samples, 3), np.nan)
    step, share = np.divmod(np.outer(np.diff(turn.edges) - 1, np.arange(samples) / samples), 1)
    step = turn.edges[:-1, None] + step.astype(int)
    times = np.where(wanted[:, None], turn.time[step] + share * step_lengths(turn)[step], np.nan)
    phase = (times - origin) / adjoint.period[:, None] % 1
    detail = np.stack([phase, *(each[..., voltage] for each in adjoint.at(times))], axis=2)
    return np.take_along_axis(detail, np.argsort(phase, kind="stable")[..., None], axis=1)
