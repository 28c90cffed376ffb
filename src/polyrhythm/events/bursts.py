"""Which spikes begin a burst. A clearly longer gap sets bursts apart; a lone spike is a burst of one."""

import numpy as np

CLEAR = (
    2.25  # times the interval below it. A cell that skips a beat leaves a gap of about 2, and is no burster
)
PLAIN = 3.0  # the longest gaps that stand out this much win over any finer grouping, such as doublets
SLOWING = 1.5  # is enough after a burst that slows down, if the gap is 4 times its median interval
MANY = 40  # intervals, from which two heaps of them can be told from a few stray values
STRAY = 0.03  # the share of the intervals that may lie in the valley between the heaps ...
VALLEY = 1.2  # ... and the least ratio of its two sides


def gap(intervals: np.ndarray) -> float:
    """The length above which one of these intervals between spikes ends a burst; 0 if all of them do."""
    return clear_gap(intervals) or _valley(np.sort(intervals))


def clear_gap(intervals: np.ndarray) -> float:
    """As `gap`, where no interval lies near it."""
    ordered = np.sort(intervals)
    if len(ordered) < 2 or ordered[-1] < CLEAR * ordered[0]:
        return 0.0
    shorter, longer = ordered[:-1], ordered[1:]
    ratio, median = longer / shorter, ordered[np.arange(len(shorter)) // 2]
    fits = (ratio >= CLEAR) | ((ratio >= SLOWING) & (longer >= 4 * median))
    # In a chaotic train, a few very short intervals do not make bursts of all the other spikes.
    if len(ordered) >= MANY and len(np.unique(np.log(ordered).round(3))) > MANY / 2:
        fits[: int(STRAY * len(ordered))] = False
    if not fits.any():
        return 0.0
    plain = np.flatnonzero(fits & (ratio >= PLAIN))
    split = plain[-1] if len(plain) else np.argmax(ratio * fits)
    return float(np.sqrt(shorter[split] * longer[split]))


def _valley(ordered: np.ndarray) -> float:
    """Chaotic bursts leave no length of interval unused, but those between the two heaps are rare."""
    if len(ordered) < MANY or ordered[-1] < PLAIN * ordered[0]:
        return 0.0
    width = 1 + int(STRAY * len(ordered))
    below = np.arange(width, len(ordered) - 2 * width)
    ratio = ordered[below + width] / ordered[below]
    apart = ordered[(below + width + len(ordered)) // 2] / ordered[below // 2]  # the heaps' medians
    best = np.argmax(ratio * (apart >= PLAIN))
    fits = apart[best] >= PLAIN and ratio[best] >= VALLEY
    return float(np.sqrt(ordered[below[best]] * ordered[below[best] + width])) if fits else 0.0


def first_spikes(intervals: np.ndarray) -> np.ndarray:
    """Which spikes are onsets, given the interval before each."""
    return intervals > gap(intervals)
