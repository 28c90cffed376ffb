"""The fixed time loop in JAX; see flow/fixed.py. Trajectories run along the last axis of every array."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from polyrhythm.circuit.evaluate import rates
from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import facing, heights, wrapped
from polyrhythm.flow.contract import LOOK_ROUND
from polyrhythm.flow.device import Kernel, jax, jnp
from polyrhythm.flow.fixed import BLOCK, ROUND
from polyrhythm.flow.steps import kick, next_word, random_words, rearmed, rk4
from polyrhythm.flow.xla.rows import Given, Moving, Round, Variant, no_spikes, with_spikes

SPIKES = ROUND // BLOCK  # per cell and round, at most


class Stepping(NamedTuple):
    point: list[Any]
    h: Any
    threshold: list[Any]
    rearm: list[Any]
    noisy: tuple[int, ...]
    kick: Any  # the size of a step's noise
    gaussian: bool = False  # and not of three values
    steps: Any = None  # after which each trajectory waits for its neighbours


class Now(NamedTuple):
    y: list[Any]
    armed: list[Any]
    generator: list[Any]
    spare: Any  # the second of a pair of Gaussian numbers
    seen: Any  # whatever the caller keeps of spikes and steps


def _gaussians(now: Now, index: Any, count: int) -> tuple[Now, list[Any]]:
    """In pairs, by the method of Box and Muller. They reach 6.6 standard deviations."""
    generators, found = [now.generator], []
    for _ in range(-(-count // 2)):
        generator, first = next_word(generators[-1])
        generator, second = next_word(generator)
        u, v = (((word >> 1).astype(now.spare.dtype) + 0.5) * 2.0**-31 for word in (first, second))
        generators.append(generator)
        found += [jnp.sqrt(abs(2 * jnp.log(u))) * turn(2 * np.pi * v) for turn in (jnp.cos, jnp.sin)]
    # With an odd count, every other step begins with the one that was left over, and draws a pair less.
    odd = index * count % 2 == 1
    generator = [jnp.where(odd, a, b) for a, b in zip(*generators[-2:], strict=True)]
    normals = [jnp.where(odd, a, b) for a, b in zip([now.spare, *found], found[:count], strict=False)]
    return now._replace(generator=generator, spare=found[-1]), normals


def _kicks(own: Stepping, now: Now, index: Any) -> tuple[Now, list[Any]]:
    if own.gaussian and own.noisy:
        now, normals = _gaussians(now, index, len(own.noisy))
        return now, [own.kick * normal for normal in normals]
    generator, words = now.generator, []
    for _ in own.noisy[::4]:
        generator, word = next_word(generator)
        words.append(word)
    return now._replace(generator=generator), [kick(words, slot, own.kick) for slot in range(len(own.noisy))]


def take_steps(system: System, own: Stepping, now: Now, count: Any, watch: Callable[..., Any]) -> Now:
    """After each, `seen = watch(seen, index, y, spikes)`; a cell's spike is whether and when, in steps."""

    def step(index: Any, now: Now) -> Now:
        def unless_done(value: Any) -> Any:
            return value if own.steps is None else jnp.where(index < own.steps, value, 0)

        z = rk4(lambda y: rates(system, y, own.point, jnp, fast=True), now.y, unless_done(own.h))
        now, kicks = _kicks(own, now, index)
        for variable, size in zip(own.noisy, kicks, strict=True):
            z[variable] += unless_done(size)
        z = [wrapped(u, jnp) if i in system.angles else u for i, u in enumerate(z)]
        before, after = (heights(system, y, jnp, own.threshold) for y in (now.y, z))
        cells = zip(now.armed, before, after, facing(system, z, jnp, own.threshold), strict=True)
        spikes = [
            (ready & (b >= 0) & near, index.astype(a.dtype) + a / (a - b)) for ready, a, b, near in cells
        ]
        armed = rearmed(now.armed, after, own.rearm)
        return now._replace(y=z, armed=armed, seen=watch(now.seen, index, z, spikes))

    return jax.lax.fori_loop(np.int32(0), jnp.asarray(count, np.int32), step, now)


def take_round(system: System, variant: Variant, moving: Moving, given: Given, length: Any) -> Round:
    real, noisy, record = variant.real, variant.noisy, variant.record
    y, point, threshold, rearm = (list(each.astype(real)) for each in (moving.state, *given[:3]))
    size, zero = (given.kick * jnp.sqrt(moving.step)).astype(real), jnp.zeros_like(y[0])
    own, generator = Stepping(point, moving.step.astype(real), threshold, rearm, noisy, size), []
    if noisy:
        number = (moving.elapsed.astype(int) // length).astype(np.uint32)
        seeded = jax.vmap(lambda key, number: random_words(key, number, 1, (4,))[0], out_axes=1)
        number = jnp.where(length == LOOK_ROUND, ~number, number)
        generator = list(seeded(given.key.T.astype(np.uint32), number))

    def block(number: Any, carry: Any) -> Any:
        now, spikes, counts, states = carry

        def watch(seen: Any, index: Any, y: list[Any], new: list[Any]) -> Any:
            when, states = seen
            if record:
                states = jax.lax.dynamic_update_index_in_dim(states, jnp.stack(y), BLOCK * number + index, 0)
            return [jnp.where(*spike, old) for spike, old in zip(new, when, strict=True)], states

        now = now._replace(seen=([zero + jnp.nan] * len(rearm), states))
        now = take_steps(system, own, now, BLOCK, watch)
        when, states = now.seen
        times = [(each.astype(float) + BLOCK * number) * moving.step for each in when]
        return now._replace(seen=None), *with_spikes(spikes, counts, times), states

    now = Now(y, list(moving.armed > 0), generator, zero, None)
    spikes, counts = no_spikes(len(rearm), SPIKES, len(zero))
    states = jnp.zeros((ROUND, len(y), len(zero)), real) if record else None
    now, spikes, counts, states = jax.lax.fori_loop(0, length // BLOCK, block, (now, spikes, counts, states))
    if record:
        times = moving.time + jnp.arange(1.0, ROUND + 1)[:, None, None] * moving.step
        states = jnp.concatenate([times, states.astype(float)], axis=1)
    moving = moving._replace(
        state=jnp.stack(now.y).astype(float),
        armed=jnp.stack(now.armed),
        time=moving.time + length * moving.step,
        elapsed=moving.elapsed + length,
    )
    return Round(moving, jnp.stack(spikes), jnp.stack(counts), states, jnp.full(len(zero), float(ROUND)))


@cache
def copies_kernel(system: System, noisy: tuple[int, ...] = ()) -> Kernel:
    """For flow/copies.py: exact counts of steps, Gaussian noise, and onsets in place of spikes."""

    def moved(*arguments: Any) -> Any:
        y, armed, onsets, since_onset, since_spike, duration, steps, point, threshold, rearm, gap = (
            each.T for each in arguments[:11]
        )
        h = duration / steps
        size, generator = (arguments[11] * jnp.sqrt(h), list(arguments[12].T)) if noisy else (h, [])

        def watch(seen: Any, index: Any, y: list[Any], spikes: list[Any]) -> Any:
            cells = []
            for (count, onset, spike), (fires, when), pause in zip(seen, spikes, gap, strict=True):
                time = h * when
                begins = fires & (time - spike >= pause)
                cells.append((count + begins, jnp.where(begins, time, onset), jnp.where(fires, time, spike)))
            return cells

        own = Stepping(list(point), h, list(threshold), list(rearm), noisy, size, gaussian=True, steps=steps)
        seen = list(zip(onsets, -since_onset, -since_spike, strict=True))
        now = take_steps(system, own, Now(list(y), list(armed > 0), generator, h, seen), steps.max(), watch)
        onsets, onset, spike = (jnp.stack(each) for each in zip(*now.seen, strict=True))
        found = jnp.stack(now.y), jnp.stack(now.armed), onsets, duration - onset, duration - spike
        return [each.T for each in found]

    return Kernel(moved)
