"""A threshold for a cell, from its voltage."""

import numpy as np

LEVELS = np.linspace(
    0.3, 0.9, 25
)  # of the range. Below lie synaptic ripples, and above only the tallest spikes
WIDEST = 5  # levels running that must see the same spikes


def rises(voltage: np.ndarray, level: float) -> np.ndarray:
    """The indices of the samples just before each rise through the level."""
    below = voltage < level
    return np.flatnonzero(below[:-1] & ~below[1:])


def clear_band(voltage: np.ndarray) -> tuple[float, float]:
    """The lowest and the highest level of the band that the most spikes cross."""
    levels = voltage.min() + np.ptp(voltage) * LEVELS
    counts = np.array([len(rises(voltage, level)) for level in levels])
    # A spike that the record cuts in two must not split a band.
    bands = np.split(
        np.arange(len(LEVELS)), np.flatnonzero(abs(np.diff(counts)) > 1 + 0.02 * counts.max()) + 1
    )
    band = max(bands, key=lambda band: (min(len(band), WIDEST), counts[band].min()))
    return float(levels[band[0]]), float(levels[band[-1]])


def chosen_threshold(voltage: np.ndarray) -> float:
    """A level a third of the way up that band."""
    (low, high), swing = clear_band(voltage), np.ptp(voltage)
    return round((2 * low + high) / 3, 2 - int(np.floor(np.log10(swing)))) if swing > 0 else low
