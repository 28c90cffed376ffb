"""Which spikes begin a burst. A clearly longer gap sets bursts apart; a lone spike is a burst of one.

Spikes and their intervals lie along the last axis, padded with NaN.
"""

import numpy as np

from polyrhythm.tables import counted, entry, greatest, least, mean, packed, places

CLEAR = 2.25  # times the interval below it. A cell that skips a beat leaves a gap of 2, and is no burster
PLAIN = 3.0  # the longest gaps that stand out this much win over any finer grouping, such as doublets
SLOWING = 1.5  # is enough after a burst that slows down, if the gap is 4 times its median interval
MANY = 40  # intervals, from which two heaps of them can be told from a few stray values
STRAY = 0.03  # the share of the intervals that may lie in the valley between the heaps ...
VALLEY = 1.2  # ... and the least ratio of its two sides


def gap(intervals: np.ndarray) -> np.ndarray:
    """The length above which one of these intervals between spikes ends a burst; 0 if all of them do."""
    found = clear_gap(intervals)
    blurred = (found == 0) & (counted(intervals) >= MANY) & (greatest(intervals) >= PLAIN * least(intervals))
    if blurred.any():
        found[blurred] = _valley(np.sort(intervals[blurred]))
    return found


def clear_gap(intervals: np.ndarray) -> np.ndarray:
    """As `gap`, where no interval lies near it."""
    found, uneven = np.zeros(intervals.shape[:-1]), greatest(intervals) >= CLEAR * least(intervals)
    if not uneven.any() or intervals.shape[-1] < 2:
        return found
    ordered = np.sort(intervals[uneven])
    shorter, longer, count = ordered[:, :-1], ordered[:, 1:], counted(ordered)[:, None]
    ratio, place = longer / shorter, np.arange(shorter.shape[1])
    fits = (ratio >= CLEAR) | ((ratio >= SLOWING) & (longer >= 4 * ordered[:, place // 2]))
    # In a chaotic train, a few very short intervals do not make bursts of all the other spikes.
    lengths = 1 + np.count_nonzero(np.diff(np.log(ordered).round(3)) > 0, axis=1, keepdims=True)
    fits &= ~((count >= MANY) & (lengths > MANY / 2) & (place < (STRAY * count).astype(int)))
    last_plain = np.where(fits & (ratio >= PLAIN), place, -1).max(axis=1)
    split = np.where(last_plain >= 0, last_plain, np.where(fits, ratio, 0).argmax(axis=1))
    found[uneven] = np.where(fits.any(axis=1), np.sqrt(entry(shorter * longer, split)), 0)
    return found


def _valley(ordered: np.ndarray) -> np.ndarray:
    """Chaotic bursts leave no length of interval unused, but those between the two heaps are rare."""
    count, below = counted(ordered)[:, None], np.arange(ordered.shape[1])
    width = 1 + (STRAY * count).astype(int)
    above, upper_median = (
        np.take_along_axis(ordered, index.clip(max=below[-1]), axis=1)
        for index in (below + width, (below + width + count) // 2)
    )
    apart = (below >= width) & (below < count - 2 * width) & (upper_median >= PLAIN * ordered[:, below // 2])
    ratio = np.where(apart, above / ordered, 0)
    return np.where(ratio.max(axis=1) >= VALLEY, np.sqrt(entry(ordered * above, ratio.argmax(axis=1))), 0)


def first_spikes(intervals: np.ndarray) -> np.ndarray:
    """Which spikes are onsets, given the interval before each."""
    return intervals > gap(intervals)[..., None]


def onsets_of_run(spikes: np.ndarray) -> np.ndarray:
    """A run may begin within a burst, so its first spike is no onset."""
    return packed(spikes[..., 1:], first_spikes(np.diff(spikes)))


def pauses_of_orbit(spikes: np.ndarray, period: np.ndarray | float) -> np.ndarray:
    """The interval before each spike (..., cell, spike) of one period, whose first follows its last."""
    return np.diff(spikes, prepend=(greatest(spikes) - np.asarray(period)[..., None])[..., None])


def onsets_of_orbit(spikes: np.ndarray, period: np.ndarray | float) -> np.ndarray:
    return packed(spikes, first_spikes(pauses_of_orbit(spikes, period)))


def time_in_bursts(onsets: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """The duty cycle: the share of the time from each onset to the last fall before the next."""
    if onsets.shape[-1] < 2:
        return np.zeros(onsets.shape[:-1])
    last = (places(falls, np.nextafter(onsets[..., 1:], -np.inf)) - 1).clip(0)
    lengths = np.take_along_axis(falls, last, axis=-1) - onsets[..., :-1]
    return np.nan_to_num(mean(lengths + 0 * onsets[..., 1:]) / mean(np.diff(onsets)))
