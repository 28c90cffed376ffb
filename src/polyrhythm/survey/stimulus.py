"""What a stimulus or a drive asks of a run: where it starts, how long a cycle is, and how long a step."""

import math

import numpy as np

from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.model import LeadIn, System
from polyrhythm.circuit.time import course
from polyrhythm.circuit.time.terms import expressions, sampled
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.flow import Flow

TOLERANCE = 1e-9
ENDED = 1e-6  # of its swing: a stimulus this near to its limit is over
MOST_STEPS = 2**19  # between two landmarks. By then the state has settled, and the clock skips the rest
ASIDE = 1e-7  # far enough from 0 / 0 for a quotient to keep most of its digits


def drive_periods(system: System, points: np.ndarray) -> np.ndarray:
    """0 where there is no drive."""
    return sampled(system.drive.period, points)[:, 0] if system.drive else np.zeros(len(points))


def is_driven(system: System, points: np.ndarray) -> np.ndarray:
    return sampled(system.drive.strength, points)[:, 0] > 0 if system.drive else np.zeros(len(points), bool)


def longest_steps(system: System, points: np.ndarray) -> np.ndarray:
    """Adaptive steps that leap over no pulse of the drive."""
    if system.drive is None:
        return np.full(len(points), np.inf)
    turn = np.full(len(points), 2 * math.pi)  # two are looked at, so that every pulse lies whole in them
    return course.longest_steps(system, points, -turn, turn) / turn * drive_periods(system, points)


def own_starts(system: System, points: np.ndarray) -> np.ndarray:
    """The file's initial state at each point, carried through any stimulus that ends.

    An early pulse may be what starts the rhythm. Under a drive the state is taken at phase 0.
    """
    start = np.tile(np.array(system.start, float), (len(points), 1))
    if system.lead_in is not None:
        end = course.end_of(system.lead_in.signals, points, ENDED) * (1 + ENDED)  # a last reset must fire
        if system.drive is not None:
            end = np.ceil(end / drive_periods(system, points)) * drive_periods(system, points)
        carried = _carried(system.lead_in, points, end)
        alive = np.isfinite(carried).all(axis=1)  # a stimulus that blows it up leaves the start as it is
        start[alive, : carried.shape[1]] = carried[alive]
    return off_singularities(system, start, points)


def off_singularities(system: System, states: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The states, moved a hair where a rate is 0 / 0, as a Goldman-Hodgkin-Katz current is at 0 mV."""
    with np.errstate(all="ignore"):
        undefined = ~np.isfinite(velocity(system, states, points))
    if not undefined.any():
        return states
    reads = np.array([[rate.has(y) for y in system.y] for rate in system.rates])
    reads[:, [rate == 0 for rate in system.rates]] = False  # flags and constants keep their exact values
    # Each moves by another share, since the singularity may lie where two are equal.
    shares = ASIDE * np.linspace(1, 2, len(system.y))
    shift = (undefined @ reads) * shares * np.where(states == 0, 1, abs(states))
    with np.errstate(all="ignore"):  # downstream, or the first short steps would run into it again
        return states + shift * np.where(velocity(system, states + shift, points) < 0, -1, 1)


def _carried(lead_in: LeadIn, points: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From landmark to landmark, since a step from rest would leap over any pulse."""
    system, count = lead_in.system, len(points)
    marks = course.landmarks(expressions(system), points, system.y[-1])
    marks = np.minimum(np.column_stack([marks, end]), end[:, None]).T
    state, none = (
        off_singularities(system, np.tile(system.start, (count, 1)), points),
        np.zeros((count, len(system.onsets))),
    )
    ensemble = Ensemble.at(system, state, points, np.full(count, 1e-9), none - np.inf, none)
    ensemble.method[:], ensemble.tolerance[:] = Method.DORMAND_PRINCE, TOLERANCE
    for begin, until in zip(marks[:-1], marks[1:], strict=True):
        ensemble.time[:], ensemble.longest = 0, course.longest_steps(system, points, begin, until)
        ensemble.scale[:, :-1] = np.fmax(ensemble.scale, 0.1 * abs(ensemble.state))[:, :-1]
        for _ in range(2):
            Flow(system).run(ensemble, until - begin, attempts=MOST_STEPS)
            ensemble.method[ensemble.time < until - begin] = Flow(system).stiff_method
        ensemble.state[:, -1] = np.where(ensemble.time < until - begin, until, ensemble.state[:, -1])
    return ensemble.state[:, :-1]
