"""Runs that reach no orbit. Those that look alike form a group, and a few witnesses run on for all of it."""

import numpy as np

from polyrhythm.attractors.attractors import Wandering
from polyrhythm.attractors.description import timing
from polyrhythm.attractors.runs import Runs, Unsettled
from polyrhythm.attractors.search import PROOF, SAME_SET, Search
from polyrhythm.events.trains import Trains
from polyrhythm.flow.ensemble import Method

WITNESSES = 4
MATURE = 64  # cycles, from which a lane may found a group
STEADY, PROVEN = 0.25, 0.08  # by which the spread of the lags may change from one epoch to the next
SLOWER = 2.5  # times its unit of age, from which a lane's own cycle takes that place
OUTLAST = 4  # times the age at which a lane left a group: how long the others must last
TIMING_SECONDS = 1e-4  # per cell, to judge one lane


def _group(search: Search, index: int) -> Wandering:
    group = search.attractors[index]
    assert isinstance(group, Wandering)
    return group


def note_escape(search: Search, runs: Runs, lane: int) -> None:
    """A member has reached an orbit or blown up, so its group may be a long transient."""
    group, age = _group(search, runs.group[lane]), runs.time[lane] / runs.cycle[lane]
    group.escaped, runs.group[lane] = max(group.escaped, age), -1


def _escaped(search: Search, group: Wandering) -> float:
    """The greatest age at which a lane left the group. Unless that is 0, every lane must be its own witness.

    A lane that calms counts against all chaos, since one epoch is too short to tell which group's it was.
    """
    return max(group.escaped, search.calmed if group.timing.roams and not search.intermittent else 0)


def classify(search: Search, runs: Runs, lane: int, train: Trains, limit: float) -> None:
    """Judge a lane by the timing of its onsets in two epochs running. It may run for `limit` cycles."""
    age = runs.time[lane] / runs.cycle[lane]
    # Spikes that repeat belong to a slow approach, unless leaps and shooting have found none.
    approaching = np.isfinite(runs.repeat[lane]) and runs.leaps_left[lane] > 0 and not search.restless
    # Spikes that take many cycles to repeat may slip at a rational rate, which only their timing shows.
    brief = runs.repeat[lane] < 2 * runs.cycle[lane]
    leaps_next = approaching and brief and runs.method[lane] == Method.RK4 and search.launcher.chooses
    if (age < MATURE or leaps_next) and not search.wanders:
        return
    search.spent += TIMING_SECONDS * runs.armed.shape[1]
    before, now = runs.timing[lane], timing(train.times(), float(train.span), bool(search.system.drive))
    runs.timing[lane] = now
    if now is None:
        return
    if now.pace > SLOWER * runs.cycle[lane]:
        runs.cycle[lane], runs.slow_since[lane] = now.pace, np.inf
        return
    if before and before.roams and now.is_regular:
        search.calmed, runs.group[lane] = max(search.calmed, age), -1
    search.intermittent |= bool(before and before.is_regular and now.roams)
    if now.kind == "locked" and approaching:
        return
    if runs.group[lane] >= 0 and not now.like(_group(search, runs.group[lane]).timing, 2 * SAME_SET):
        runs.group[lane] = -1
    if before is None or not now.like(before, STEADY):
        return
    if runs.group[lane] < 0:
        runs.group[lane] = search.wandering(now)
    group = _group(search, runs.group[lane])
    escaped = _escaped(search, group)
    lasted = age >= (max(PROOF, OUTLAST * escaped) if escaped else min(PROOF, limit))
    if group.rhythm is None and lasted and now.like(before, PROVEN):
        search.confirm(group, runs.state[lane], now, runs.repeat[lane])
    if group.rhythm is not None and (lasted or not escaped):
        runs.fate[lane] = runs.group[lane]


def release(search: Search, runs: Runs) -> None:
    """Keep a few witnesses of each of this point's groups running, and give the others their verdict."""
    rows = np.arange(*np.searchsorted(runs.owner, [search.point, search.point + 1]))
    for index in np.unique(runs.group[rows][runs.group[rows] >= 0]):
        group, members = _group(search, index), rows[runs.group[rows] == index]
        live = members[runs.fate[members] == Unsettled.RUNNING]
        failed = runs.fate[members][runs.fate[members] < Unsettled.RUNNING]
        if _escaped(search, group):
            runs.waiting[live] = False
        elif group.rhythm is not None:
            runs.fate[members] = index
        elif len(failed) and runs.waiting[live].all():
            runs.fate[live] = failed[0]
        else:
            witnesses_first = live[np.argsort(runs.waiting[live], kind="stable")]
            runs.waiting[witnesses_first] = np.arange(len(live)) >= max(1, WITNESSES - len(failed))
