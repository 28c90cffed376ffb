"""The sweep engine: fixed-step RK4 on many lanes, finding onsets as it goes, with or without noise.

Noise is added after each step. That is a Strang splitting seen half a step off, so it is of weak order 2.
"""

import math
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.simulate.backend import Kernel
from polyrhythm.simulate.steps import field, heights, rk4, wrapped

BLOCK = 32  # steps in which a cell may have one onset
ROUND = 1024  # steps per call

# Weak order 2 needs only the first five moments of a Gaussian, which three values match: 0 and, with
# probability 1/6 each, plus or minus sqrt(3). So one random byte serves one cell for one step.
_TAIL = 43
_KICK = math.sqrt(256 / (2 * _TAIL))


@dataclass
class Table:
    """Arrays that share their first axis."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, column.name)[index] for column in fields(self)))

    def __add__(self, rows: Self) -> Self:
        pairs = ((getattr(self, column.name), getattr(rows, column.name)) for column in fields(self))
        return type(self)(*map(np.concatenate, pairs))

    def __setitem__(self, index: Any, rows: Self) -> None:
        for column in fields(self):
            getattr(self, column.name)[index] = getattr(rows, column.name)


@dataclass
class Lanes(Table):
    """Independent copies of a system."""

    state: np.ndarray  # (lane, variable)
    point: np.ndarray  # (lane, parameter)
    step: np.ndarray  # (lane,)
    rearm: np.ndarray  # (lane, cell): the height, below zero, that a cell must reach between onsets
    armed: np.ndarray  # (lane, cell)
    elapsed: np.ndarray  # (lane,) in whole steps, so that float32 loses no time over a long run
    double: np.ndarray  # (lane,) integrated in float64, not float32

    @classmethod
    def at(
        cls, system: System, state: np.ndarray, point: np.ndarray, step: np.ndarray, rearm: np.ndarray
    ) -> Self:
        """Lanes that have not run yet, in the precision of `state`."""
        armed = np.stack(heights(system, state.T, np), axis=1) < rearm
        double = np.full(len(state), state.dtype == np.float64)
        return cls(state.astype(float), point, step, rearm, armed, np.zeros(len(state), np.int64), double)


class Noise(NamedTuple):
    variables: tuple[int, ...]
    sigma: float
    keys: np.ndarray  # (lane, 2) uint32; with the lane's elapsed steps they fix every random number


@cache
def kernel(system: System, noisy: tuple[int, ...] = (), record: bool = False) -> Kernel:
    length = 1 if record else BLOCK

    def lane(y: Any, p: Any, h: Any, rearm: Any, armed: Any, *noise: Any) -> Any:
        f, levels = field(system, list(p), fast=True), list(rearm)

        def step(carry: Any, inputs: Any) -> Any:
            y, armed, when = carry
            index, words = inputs
            z = rk4(f, y, h)
            for slot, variable in enumerate(noisy):
                byte = (words[slot // 4] >> (8 * (slot % 4))) & 255
                z[variable] += jnp.where(byte < _TAIL, noise[0], jnp.where(byte > 255 - _TAIL, -noise[0], 0))
            before, after = heights(system, y), heights(system, z)
            when = [
                jnp.where(ready & (b >= 0), index + a / (a - b), time)
                for ready, a, b, time in zip(armed, before, after, when, strict=True)
            ]
            armed = [
                (b < low) | (ready & (b < 0)) for ready, b, low in zip(armed, after, levels, strict=True)
            ]
            return (z, armed, when), None

        def block(carry: Any, words: Any) -> Any:
            never = [jnp.full_like(h, -1)] * len(levels)
            (y, armed, when), _ = jax.lax.scan(
                step, (*carry, never), (jnp.arange(length, dtype=h.dtype), words)
            )
            y = [wrapped(u) if index in system.angles else u for index, u in enumerate(y)]
            return (y, armed), (when, y if record else [])

        words = []
        if noisy:
            # On a CPU Philox bytes cost a third of Threefry's, and a thirtieth of Gaussian numbers.
            key = jax.random.fold_in(jax.random.wrap_key_data(noise[1], impl="philox4x32"), noise[2])
            shape = (math.ceil(len(noisy) / 4), ROUND // length, length)
            words = list(jax.random.bits(key, shape, jnp.uint32))
        (y, armed), (when, trace) = jax.lax.scan(block, (list(y), list(armed)), words, ROUND // length)
        return jnp.stack(y), jnp.stack(armed), jnp.stack(when), jnp.array(trace)

    return Kernel(lane, narrow=4 if record else 1)


def arguments(lanes: Lanes, noise: Noise | None = None) -> list[np.ndarray]:
    real = np.float64 if lanes.double.any() else np.float32
    arrays = [*(a.astype(real) for a in (lanes.state, lanes.point, lanes.step, lanes.rearm)), lanes.armed]
    if noise:
        kick = _KICK * noise.sigma * np.sqrt(lanes.step)
        arrays += [kick.astype(real), noise.keys, (lanes.elapsed // ROUND).astype(np.uint32)]
    return arrays


def advance(system: System, lanes: Lanes, noise: Noise | None = None) -> np.ndarray:
    """Move the lanes on by one round. Returns onset times as (lane, cell, onset), padded with NaN."""
    return _run(system, lanes, noise, record=False)[0]


def advance_recording(
    system: System, lanes: Lanes, noise: Noise | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """As `advance`, and also the state after each step as (lane, variable, step)."""
    return _run(system, lanes, noise, record=True)


def _run(system: System, lanes: Lanes, noise: Noise | None, record: bool) -> tuple[np.ndarray, np.ndarray]:
    run = kernel(system, noise.variables if noise else (), record)
    if lanes.double.all() or not lanes.double.any():
        state, lanes.armed, when, trace = run(*arguments(lanes, noise))
    else:
        groups = [np.flatnonzero(~lanes.double), np.flatnonzero(lanes.double)]
        parts = [run(*arguments(lanes[k], noise and noise._replace(keys=noise.keys[k]))) for k in groups]
        order = np.argsort(np.concatenate(groups))
        state, lanes.armed, when, trace = (np.concatenate(pair)[order] for pair in zip(*parts, strict=True))
    lanes.state = state.astype(float)
    count, cells, blocks = when.shape
    fired = np.flatnonzero(when >= 0)
    row, block = np.divmod(fired, blocks)
    per_row = np.bincount(row, minlength=count * cells)
    slot = np.arange(len(row)) - (np.cumsum(per_row) - per_row)[row]
    lane = row // cells
    onsets = np.full((count * cells, max(1, per_row.max())), np.nan)
    onsets[row, slot] = (lanes.elapsed[lane] + block * (ROUND // blocks) + when.ravel()[fired]) * lanes.step[
        lane
    ]
    lanes.elapsed = lanes.elapsed + ROUND
    return onsets.reshape(count, cells, -1), trace
