"""Whether the spikes of many trajectories nearly repeat, and after what time."""

from dataclasses import dataclass

import numpy as np

from polyrhythm.tables import Table, counted, entry

REPEATS = 5e-4  # of a cycle: spikes that move less than this from one period to the next nearly repeat
FEWEST = 5  # spikes of the slowest cell
CANDIDATES = 6  # periods that are tried per trajectory


@dataclass
class Repeats(Table):
    period: np.ndarray  # the shortest time after which the spikes nearly repeat; NaN if there is none
    drift: np.ndarray  # how far they move in it, in cycles
    pattern: np.ndarray  # (trajectory, cell) in cycles; trajectories on one orbit have the same
    pause: np.ndarray  # the time from now to the middle of the longest stretch with no spike


def repeats(spikes: np.ndarray, now: np.ndarray) -> Repeats:
    """Mark each spike of the slowest cell by the interval before it, and by each other cell's nearest spike.

    The period is the shortest shift that leaves these marks as they are.
    """
    ago = np.sort(now[:, None, None] - spikes)  # the latest first
    ago = np.pad(ago, ((0, 0), (0, 0), (0, max(0, FEWEST - ago.shape[2]))), constant_values=np.nan)
    count, cells, room = ago.shape
    rows, active = np.arange(count), np.isfinite(ago[..., 0])
    found = Repeats(np.full(count, np.nan), np.full(count, np.inf), np.zeros((count, cells)), np.zeros(count))
    counts = counted(ago)
    # A cell with a spike or two more is as good, and the choice should not flicker.
    fewest = np.where(active, counts, room).min(axis=1, keepdims=True)
    slowest = (active & (counts <= 1.1 * fewest + 2)).argmax(axis=1)
    own = ago[rows, slowest, : max(FEWEST, counts[rows, slowest].max())]
    # The first and last spikes are left out, since their nearest neighbours may lie outside the record.
    intervals = np.diff(own, axis=1)[:, 1:]
    marks = _nearest(ago, counts, own[:, 1:-1]) * active[..., None]
    marks[rows, slowest] = intervals
    cycle = np.fmax.reduce(intervals, axis=1)
    # Marks count only as far back as every cell that spikes has done so.
    known = np.where(active, np.fmax.reduce(ago, axis=2), np.inf).min(axis=1, keepdims=True)
    usable = np.count_nonzero(own[:, 1:-1] <= known, axis=1).clip(max=counts[rows, slowest] - 2)
    signed, marks = marks / cycle[:, None, None], abs(marks) / cycle[:, None, None]

    # Within a burst the marks are all alike, so the first test is on the spike after the longest gap.
    places = np.arange(intervals.shape[1])
    anchor = np.where(places < usable[:, None] / 2, np.nan_to_num(intervals), -1).argmax(axis=1)
    shifts = places - anchor[:, None]
    near = abs(marks - marks[rows, :, anchor, None]).max(axis=1) < REPEATS
    near &= (shifts > 0) & (2 * shifts <= usable[:, None]) & (own[:, :1] < 1.01 * cycle[:, None])
    near &= counts[rows, slowest, None] >= FEWEST
    found.pattern = np.nan_to_num(signed[rows, :, anchor])
    for _ in range(CANDIDATES):
        if not len(live := np.flatnonzero(near.any(axis=1))):
            break
        place = near[live].argmax(axis=1)
        shift = shifts[live, place]
        later = np.minimum(places + shift[:, None], places[-1])
        moved = abs(marks[live] - np.take_along_axis(marks[live], later[:, None], axis=2)).max(axis=1)
        drift = np.where(places + shift[:, None] < usable[live, None], moved, 0).max(axis=1)
        period = own[live, shift] - own[live, 0]
        # On a torus some long shift always fits roughly, so a long period must fit better.
        good = drift < REPEATS * np.clip(4 * cycle[live] / period, 0.1, 1)
        found.period[live[good]], found.drift[live[good]] = period[good], drift[good]
        near[live, place], near[live[good]] = False, False
    slow = np.isfinite(found.period)
    found.pause[slow] = _longest_pause(ago[slow].reshape(-1, cells * room), found.period[slow])
    return found


def _longest_pause(ago: np.ndarray, period: np.ndarray) -> np.ndarray:
    ago = np.sort(ago)
    ago = np.fmin(ago, ago[:, :1] + period[:, None])
    widest = np.diff(ago).argmax(axis=1)
    return -(entry(ago, widest) + entry(ago, widest + 1)) / 2 % period


def _nearest(ago: np.ndarray, counts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """From each of `times` (trajectory, time) to each cell's nearest spike, as (trajectory, cell, time)."""
    count, cells, room = ago.shape
    # One search serves all rows, once they are laid end to end.
    length = 2 * np.fmax.reduce(ago.reshape(count, -1), axis=1, initial=1e-300)[:, None, None]
    row = np.arange(count * cells).reshape(count, cells, 1)
    after = np.searchsorted(
        (row + np.fmin(ago / length, 0.9)).ravel(), row + np.fmin(times[:, None] / length, 0.8)
    )
    last = row * room + np.maximum(counts[..., None] - 1, 0)
    one, other = (
        ago.ravel()[np.clip(index, row * room, last)] - times[:, None] for index in (after - 1, after)
    )
    return np.nan_to_num(np.where(abs(one) < abs(other), one, other))
