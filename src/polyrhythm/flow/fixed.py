"""Fixed-step RK4 on many lanes, finding spikes as it goes, with or without noise.

Noise is added after each step. That is a Strang splitting seen half a step off, so it is of weak order 2.
Each round of a lane has its own random generator, seeded from the lane's key and the round's number.
"""

from functools import cache
from typing import Any

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import facing, heights, wrapped
from polyrhythm.flow.device import Kernel, jax, jnp
from polyrhythm.flow.ensemble import Ensemble, Noise
from polyrhythm.flow.rounds import Leg
from polyrhythm.flow.steps import (
    KICK,
    field,
    kick,
    next_word,
    random_words,
    rk4,
)
from polyrhythm.tables import packed

BLOCK = 32  # steps in which a cell may have one spike
ROUND = 1024  # steps per call


@cache
def kernel(system: System, noisy: tuple[int, ...] = (), record: bool = False) -> Kernel:
    length = 1 if record else BLOCK

    def lane(y: Any, p: Any, h: Any, threshold: Any, rearm: Any, armed: Any, *noise: Any) -> Any:
        f, levels, thresholds = field(system, list(p), fast=True), list(rearm), list(threshold)

        def step(carry: Any, index: Any) -> Any:
            y, armed, generator, when = carry
            z, words = rk4(f, y, h), []
            for slot, variable in enumerate(noisy):
                if slot % 4 == 0:
                    generator, word = next_word(generator)
                    words.append(word)
                z[variable] += kick(words, slot, noise[0])
            before, after = heights(system, y, jnp, thresholds), heights(system, z, jnp, thresholds)
            faces = facing(system, z, jnp, thresholds)
            when = [
                jnp.where(ready & (b >= 0) & near, index + a / (a - b), time)
                for ready, a, b, near, time in zip(armed, before, after, faces, when, strict=True)
            ]
            armed = [
                (b < low) | (ready & (b < 0)) for ready, b, low in zip(armed, after, levels, strict=True)
            ]
            return (z, armed, generator, when), None

        def block(carry: Any, _: None) -> Any:
            never = [jnp.full_like(h, -1)] * len(levels)
            (y, armed, generator, when), _ = jax.lax.scan(
                step, (*carry, never), jnp.arange(length, dtype=h.dtype)
            )
            y = [wrapped(u, jnp) if index in system.angles else u for index, u in enumerate(y)]
            return (y, armed, generator), (when, y if record else [])

        generator = list(random_words(noise[1], noise[2], 1, (4,))[0]) if noisy else []
        (y, armed, _), (when, trace) = jax.lax.scan(
            block, (list(y), list(armed), generator), None, ROUND // length
        )
        return jnp.stack(y), jnp.stack(armed), jnp.stack(when), jnp.array(trace)

    return Kernel(lane, narrow=4 if record else 1)


def arguments(ensemble: Ensemble, noise: Noise | None = None) -> list[np.ndarray]:
    real = np.float64 if ensemble.double.any() else np.float32
    arrays = [
        *(
            a.astype(real)
            for a in (ensemble.state, ensemble.point, ensemble.step, ensemble.threshold, ensemble.rearm)
        ),
        ensemble.armed,
    ]
    if noise:
        size = KICK * noise.sigma * np.sqrt(ensemble.step)
        arrays += [size.astype(real), noise.keys, (ensemble.elapsed // ROUND).astype(np.uint32)]
    return arrays


def leg(system: System, ensemble: Ensemble, duration: np.ndarray, noise: Noise | None, record: bool) -> Leg:
    """Always a whole round, whatever the `duration`."""
    state, armed, when, trace = kernel(system, noise.variables if noise else (), record)(
        *arguments(ensemble, noise)
    )
    steps = packed(when + np.arange(0, ROUND, ROUND // when.shape[2]), when >= 0)
    return Leg(
        state.astype(float),
        ROUND * ensemble.step,
        ensemble.step,
        armed,
        np.full(len(ensemble), ROUND),
        steps * ensemble.step[:, None, None],
        *((np.outer(ensemble.step, 1 + np.arange(ROUND)), trace.swapaxes(1, 2)) if record else ()),
    )
