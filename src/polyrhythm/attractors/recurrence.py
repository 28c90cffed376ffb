"""From precise runs to the orbits that they follow: when the whole state returns, and what one turn shows."""

from typing import NamedTuple

import numpy as np

from polyrhythm.attractors.profiles import Profiles
from polyrhythm.circuit.influence import counters
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.paths import Paths
from polyrhythm.flow.space import distance
from polyrhythm.solutions.orbits import PeriodicOrbit, turns
from polyrhythm.solutions.sampling import between_events, crossings, ranges, states_at
from polyrhythm.survey.launch import Launcher
from polyrhythm.tables import counted, entry, least, places

# Distances are in units of each variable's scale.
RETURNS = 0.1  # a run that misses its earlier state by more is near no orbit
EXACT = 5e-5  # one that misses it by less has returned, as far as the timing of spikes tells
NEARLY_AS_GOOD = 3  # times the best return's miss: a shorter period with no more is preferred
SAME = 1e-4  # an orbit that comes so near its own start early has a shorter period
FEWEST_RETURNS = 5  # that must each lie further off than the next, to show a drift


class Returns(NamedTuple):
    """For each run, the shortest time in which its whole state came back to a late one; NaN if it did not."""

    time: np.ndarray  # of the late state
    period: np.ndarray
    missed: np.ndarray
    drifts: np.ndarray  # each earlier turn lay further off, as on a slow approach


def sections(flow: Flow, ensemble: Ensemble, paths: Paths) -> np.ndarray:
    """The times (path, time) at which each path crosses a Poincaré section of its own.

    They are the spikes of its slowest cell, or with no spikes, the rises of the variable that moves the most.
    """
    counts = counted(paths.spikes)
    times = paths.spikes[np.arange(len(paths)), np.where(counts > 1, counts, np.inf).argmin(axis=1)]
    if (quiet := counts.max(axis=1) < 2).any():
        low, high = ranges(paths)
        moved = (high - low) / ensemble.scale
        moved[:, counters(flow.system)] = -1
        variable = moved.argmax(axis=1)
        level = np.where(quiet, entry(low + high, variable) / 2, np.nan)
        rises = crossings(flow, ensemble, paths, variable[:, None], level[:, None], 1)[:, 0]
        times = np.sort(np.hstack([np.where(quiet[:, None], np.nan, times), rises]))
    return times


def shortest_returns(flow: Flow, ensemble: Ensemble, paths: Paths) -> Returns:
    """States are compared at one time before each crossing of the section, away from all spikes and jumps."""
    marks = sections(flow, ensemble, paths)
    count = counted(marks)
    marks[count < 3] = np.nan
    late = entry(marks, np.minimum(count - 2, count * 3 // 4).clip(0))
    now = between_events(paths, late, entry(marks, count - 1))
    back = places(marks, now) - np.arange(marks.shape[1])  # from the next crossing on
    periods = np.where(back >= 0, np.take_along_axis(marks, back, axis=1), np.nan)
    periods = periods[:, :1] - periods
    states = states_at(flow, ensemble, paths, np.where(periods <= now, now - periods, np.nan))
    missed = distance(flow.system, states, states[:, :1], ensemble.scale[:, None])
    missed[:, 0] = np.nan
    good = missed <= np.clip(NEARLY_AS_GOOD * least(missed), EXACT, RETURNS)[:, None]
    shift = good.argmax(axis=1)
    multiples = shift[:, None] * np.arange(1, marks.shape[1] + 1)
    misses = np.where(
        multiples < marks.shape[1], np.take_along_axis(missed, multiples % marks.shape[1], 1), np.nan
    )
    drifts = (counted(misses) >= FEWEST_RETURNS) & ~(np.diff(misses) <= 0).any(axis=1)
    return Returns(
        now[:, 0], np.where(shift > 0, entry(periods, shift), np.nan), entry(missed, shift), drifts
    )


def profiles_of(launcher: Launcher, owner: np.ndarray, ensemble: Ensemble, orbits: PeriodicOrbit) -> Profiles:
    """Of stable orbits. A run that spirals in may return best after several turns, of which one is kept."""
    flow, turn = launcher.flow, turns(launcher.flow, ensemble, orbits.state, orbits.period)
    most = np.gcd.reduce(counted(turn.spikes), axis=1)
    if not most.all():
        most = np.where(most, most, counted(sections(flow, ensemble, turn)))
    parts = np.arange(1, most.max(initial=1) + 1)
    times = np.where(
        (most[:, None] % parts == 0) & (parts > 1) & (parts <= most[:, None]),
        orbits.period[:, None] / parts,
        np.nan,
    )
    early = distance(
        flow.system, states_at(flow, ensemble, turn, times), orbits.state[:, None], ensemble.scale[:, None]
    )
    repeats = np.where(early < SAME, parts, 1).max(axis=1)
    if (repeats > 1).any():
        turn = turns(flow, ensemble, orbits.state, orbits.period / repeats)
    return Profiles.of_orbits(launcher, owner, ensemble, turn, orbits.radius ** (1 / repeats))
