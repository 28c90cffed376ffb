"""How states are compared: angles on the circle, and counters not at all."""

from dataclasses import replace
from functools import cache

import numpy as np

from polyrhythm.circuit.influence import counters, phases
from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import wrapped


def difference(system: System, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a - b for states."""
    gap = a - b
    if system.angles:
        gap[..., list(system.angles)] = wrapped(gap[..., list(system.angles)], np)
    gap[..., counters(system)] = 0
    return gap


def distance(system: System, a: np.ndarray, b: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The largest difference in any variable, in units of its scale."""
    return abs(difference(system, a, b) / scale).max(axis=-1)


@cache
def with_hidden_angles(system: System) -> System:
    """A variable that acts only through sines and cosines is an angle, declared or not."""
    return replace(system, angles=tuple(sorted({*system.angles, *phases(system)})))
