"""How states are compared: angles on the circle, counters not at all, and conserved sums left alone."""

from dataclasses import replace
from functools import cache

import numpy as np

from polyrhythm.circuit.influence import counters, flags, phases
from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import after, jumps
from polyrhythm.events.spikes import wrapped
from polyrhythm.flow.c.kernels import velocity

CONSERVED = 1e-9  # a direction in which the sampled rates are this small, beside the others, is never taken


def difference(system: System, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a - b for states."""
    gap = a - b
    if system.angles:
        gap[..., list(system.angles)] = wrapped(gap[..., list(system.angles)], np)
    gap[..., counters(system)] = 0
    return gap


@cache
def with_hidden_angles(system: System) -> System:
    """A variable that acts only through sines and cosines is an angle, declared or not."""
    return replace(system, angles=tuple(sorted({*system.angles, *phases(system)})))


def free_directions(system: System, point: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """An orthonormal basis (variable, direction), in units of `scale`, of the ways in which a state can move.

    A constant, or the sum of a channel's states, keeps its initial value. A start or a probe that
    changed it would be one of another model. So would one that put a flag between its values.
    """
    size = len(centre)
    states = centre + scale * np.random.default_rng(0).uniform(-1, 1, (32 + 4 * size, size))
    with np.errstate(all="ignore"):
        moves = [after(system, jump, states, point) - states for jump in jumps(system)]
        rates = np.vstack([velocity(system, states, point), *moves]) / scale
    rates = rates[np.isfinite(rates).all(axis=1)]
    apart = sorted({*counters(system), *flags(system)})
    fixed = [np.eye(size)[apart]]
    # Angles that turn in step conserve their difference too, but that is a neutral lag.
    plain = np.setdiff1d(np.arange(size), [*system.angles, *apart])
    if len(rates) > 2 * size and len(plain):
        rates = rates[:, plain]
        unit = np.where(rates.any(axis=0), abs(rates).max(axis=0), 1)
        _, values, vectors = np.linalg.svd(rates / unit, full_matrices=False)
        laws = vectors[values <= CONSERVED * values[0]]
        laws = np.where(abs(laws) > 1e3 * CONSERVED, laws, 0) / unit
        fixed.append(laws / abs(laws).max(axis=1, keepdims=True) @ np.eye(size)[plain])
    held = np.concatenate(fixed)
    return np.linalg.svd(held)[2][len(held) :].T if len(held) else np.eye(size)
