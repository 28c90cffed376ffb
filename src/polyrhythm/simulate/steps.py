"""One step of one lane. A state is a list of scalars, which XLA vectorises better than a short vector."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp

from polyrhythm.circuit.evaluate import rates
from polyrhythm.circuit.model import System

State = list[Any]
Field = Callable[[State], State]


def field(system: System, p: Sequence[Any], fast: bool = False) -> Field:
    return lambda y: rates(system, y, p, jnp, fast)


def rk4(f: Field, y: State, h: Any) -> State:
    k1 = f(y)
    k2 = f([u + h / 2 * k for u, k in zip(y, k1, strict=True)])
    k3 = f([u + h / 2 * k for u, k in zip(y, k2, strict=True)])
    k4 = f([u + h * k for u, k in zip(y, k3, strict=True)])
    return [u + h / 6 * (a + 2 * (b + c) + d) for u, a, b, c, d in zip(y, k1, k2, k3, k4, strict=True)]


def wrapped(angle: Any, xp: Any = jnp) -> Any:
    """The same angle in [-pi, pi)."""
    return angle - 2 * math.pi * xp.floor(angle * (0.5 / math.pi) + 0.5)


def heights(system: System, y: Any, xp: Any = jnp) -> State:
    """How far each cell's onset variable is above its threshold.

    For an angle this is a triangle wave: it has no jump that noise could cross backward as a false onset.
    """
    return [
        abs(wrapped(y[index] - threshold + math.pi / 2, xp)) - math.pi / 2
        if index in system.angles
        else y[index] - threshold
        for index, threshold in system.onsets
    ]
