"""A spike is a rise of a cell's onset variable through its threshold."""

import math
from typing import Any

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.tables import by_owner


def wrapped(angle: Any, xp: Any = np) -> Any:
    """The same angle in [-pi, pi)."""
    return angle - 2 * math.pi * xp.floor(angle * (0.5 / math.pi) + 0.5)


def heights(system: System, y: Any, xp: Any = np, thresholds: Any = None) -> list[Any]:
    """How far each cell's onset variable is above its threshold.

    For an angle this is a triangle wave: it has no jump to step over.
    """
    levels = [onset.threshold for onset in system.onsets] if thresholds is None else thresholds
    return [
        abs(wrapped(y[index] - threshold + math.pi / 2, xp)) - math.pi / 2
        if index in system.angles
        else y[index] - threshold
        for (index, _), threshold in zip(system.onsets, levels, strict=True)
    ]


def facing(system: System, y: Any, xp: Any, thresholds: Any) -> list[Any]:
    """False for an angle on the far side of its circle, where its height rises as it goes back."""
    return [
        abs(wrapped(y[index] - threshold, xp)) < math.pi / 2 if index in system.angles else True
        for (index, _), threshold in zip(system.onsets, thresholds, strict=True)
    ]


def cell_heights(system: System, state: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """How far each cell is above its threshold, with variables and cells along the last axes."""
    return np.stack(heights(system, np.moveaxis(state, -1, 0), np, np.moveaxis(threshold, -1, 0)), axis=-1)


def rises(height: np.ndarray) -> np.ndarray:
    """Between which samples, along the last axis, the height rises through zero."""
    return (height[..., :-1] < 0) & (height[..., 1:] >= 0)


def zero_between(begin: np.ndarray, end: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """When a straight line through these two heights, at these two times, is zero."""
    return begin + (end - begin) * before / np.where(before == after, np.inf, before - after)


def spikes_on_curve(system: System, threshold: np.ndarray, time: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Spike times (cell, spike) of a trajectory that is known by its samples (sample, variable)."""
    height = cell_heights(system, state, threshold).T
    faces = np.broadcast_arrays(time[1:], *facing(system, state[1:].T, np, threshold))[1:]
    cell, k = np.nonzero(rises(height) & faces)
    return by_owner(
        cell, zero_between(time[k], time[k + 1], height[cell, k], height[cell, k + 1]), len(height)
    )
