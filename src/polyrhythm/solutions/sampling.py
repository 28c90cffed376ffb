"""Reading recorded paths between their steps, by running on from the step before.

A straight line between two steps would leave the slow manifold of a stiff system, and cut across a reset.
Each function takes the `ensemble` that the paths were begun with, for its parameters and its integrator.
"""

import numpy as np

from polyrhythm.events.bursts import onsets_of_orbit, onsets_of_run, time_in_bursts
from polyrhythm.events.phases import three_periods
from polyrhythm.events.spikes import cell_heights, zero_between
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.paths import Paths
from polyrhythm.tables import best_of_each, by_owner, count_up_to, greatest

SECANT_STEPS = 2  # that refine a crossing, to about 1e-8 of a cycle
WITH_ONSET = 1e-6  # cycles: a reset that follows an onset so soon comes with it


def restarted(flow: Flow, ensemble: Ensemble, rows: np.ndarray, state: np.ndarray) -> Ensemble:
    """Trajectories like those with these indices, about to begin from other states."""
    own = ensemble[rows]
    own.state, own.time[:], own.elapsed[:] = state.astype(float), 0, 0
    own.armed = cell_heights(flow.system, state, own.threshold) < own.rearm
    return own


def recorded(flow: Flow, ensemble: Ensemble, duration: np.ndarray) -> Paths:
    """The paths from the ensemble's states, which stay as they are. One that is given up ends early."""
    own = restarted(flow, ensemble, np.arange(len(ensemble)), ensemble.state)
    return flow.paths(own, duration, attempts=own.steps_allowed(duration))


def step_before(paths: Paths, path: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The index of each path's last step up to each time; at a reset, of the one after the jump."""
    first = paths.edges[path]
    return first + (count_up_to(paths.time, first, paths.edges[path + 1] - first, times) - 1).clip(0)


def states_at(flow: Flow, ensemble: Ensemble, paths: Paths, times: np.ndarray) -> np.ndarray:
    """At times (path, time), as (path, time, variable). NaN where the time is."""
    known = np.isfinite(times)
    path, states = np.nonzero(known)[0], np.full((*times.shape, paths.state.shape[1]), np.nan)
    step = step_before(paths, path, times[known])
    states[known] = flow.ends(
        restarted(flow, ensemble, path, paths.state[step]), times[known] - paths.time[step]
    )
    return states


def step_lengths(paths: Paths) -> np.ndarray:
    """The time from each step to the next: 0 at a reset, and NaN at a path's end."""
    lengths = np.diff(paths.time, append=np.nan)
    lengths[paths.edges[1:] - 1] = np.nan
    return lengths


def between_events(paths: Paths, begin: np.ndarray, end: np.ndarray, parts: int = 1) -> np.ndarray:
    """Times (path, part) clear of spikes, switches and resets: one in each part of the time between these.

    A step ends on each event, and is long where the state moves slowly. So each is the middle of a longest
    step.
    """
    owner, lengths = paths.owner, step_lengths(paths)
    middles, times = paths.time + lengths / 2, np.linspace(begin, end, 2 * parts + 1, axis=1)[:, 1::2].copy()
    part = (middles - begin[owner]) * (parts / (end - begin))[owner]
    inside = np.flatnonzero((part >= 0) & (part < parts))
    if len(inside):
        slot = owner[inside] * parts + part[inside].astype(int)
        firsts = np.flatnonzero(np.diff(slot, prepend=-1))
        longest = np.maximum.reduceat(lengths[inside], firsts).repeat(np.diff(firsts, append=len(slot)))
        ties = np.flatnonzero(lengths[inside] == longest)
        best = ties[best_of_each(slot[ties], ties)]
        times.flat[slot[best]] = middles[inside[best]]
    return times


def jump_times(paths: Paths) -> np.ndarray:
    """As (path, jump). Also those of the last steps of a spike so steep that the clock does not move."""
    steps = np.flatnonzero(step_lengths(paths) == 0)
    return by_owner(paths.owner[steps], paths.time[steps], len(paths))


def after_resets(paths: Paths, onsets: np.ndarray, cycle: np.ndarray) -> np.ndarray:
    """Phase 0 for onsets (path, onset): the time of the onset, or of the last reset that comes with it."""
    jumps = jump_times(paths)[:, None]
    soon = jumps < (onsets + WITH_ONSET * cycle[:, None])[..., None]
    return np.fmax(onsets, greatest(np.where(soon, jumps, np.nan)))


def ranges(paths: Paths) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value (path, variable)."""
    return np.fmin.reduceat(paths.state, paths.edges[:-1]), np.fmax.reduceat(paths.state, paths.edges[:-1])


def crossings(
    flow: Flow, ensemble: Ensemble, paths: Paths, variable: np.ndarray, level: np.ndarray, sign: int
) -> np.ndarray:
    """When variables (path, any) rise (`sign` 1) or fall (-1) through their levels, as (path, any, crossing).

    An angle is above its level for half of each turn.
    """
    is_angle = np.isin(variable, flow.system.angles)

    def height(values: np.ndarray, rows: np.ndarray | tuple) -> np.ndarray:
        above = values - level[rows]
        return sign * (np.where(is_angle[rows], np.sin(above), above) if is_angle.any() else above)

    owner, lengths = paths.owner, step_lengths(paths)
    heights = height(np.take_along_axis(paths.state, variable[owner], axis=1), owner)
    step, which = np.nonzero((heights[:-1] < 0) & (heights[1:] >= 0) & np.isfinite(lengths[:-1, None]))
    order = np.argsort(owner[step] * variable.shape[1] + which, kind="stable")
    step, which = step[order], which[order]
    path, length = owner[step], lengths[step]
    # The secant method, from the step's nearer end.
    before, after = heights[step, which], heights[step + 1, which]
    last, value = np.where(-before < after, 0, length), np.where(-before < after, before, after)
    time = zero_between(0 * length, length, before, after)
    for _ in range(SECANT_STEPS):
        ends = flow.ends(restarted(flow, ensemble, path, paths.state[step]), time)
        new = height(ends[np.arange(len(step)), variable[path, which]], (path, which))
        better = zero_between(time, last, new, value)
        last, value, time = time, new, np.where((better >= 0) & (better <= length), better, time)
    table = by_owner(path * variable.shape[1] + which, paths.time[step] + time, variable.size)
    return table.reshape(*variable.shape, table.shape[1])


def duty_cycles(flow: Flow, ensemble: Ensemble, paths: Paths, period: np.ndarray | None = None) -> np.ndarray:
    """As (path, cell). With a `period`, each path is one turn of an orbit."""
    voltages = np.tile([onset.variable for onset in flow.system.onsets], (len(paths), 1))
    falls = crossings(flow, ensemble, paths, voltages, ensemble.threshold, -1)
    if flow.system.resets:  # a cell that a pulse has fired is never seen above its threshold
        falls = np.sort(np.concatenate([falls, paths.spikes], axis=2))
    if period is None:
        return time_in_bursts(onsets_of_run(paths.spikes), falls)
    onsets = onsets_of_orbit(paths.spikes, period)
    closed = np.sort(np.concatenate([onsets, onsets[..., :1] + period[:, None, None]], axis=2))
    return time_in_bursts(closed, three_periods(falls, period))
