"""Adaptive steps in float64, each lane with its own. A step ends on every spike, switch and reset.

A lane whose resets fire takes no step in that attempt, so a record holds its state before and after them. A
call's last attempt takes no step either, so no reset is left waiting when it ends.

This is the kernel for a GPU, or for a CPU with no C compiler. `native` runs the same method as C.
"""

from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from polyrhythm.circuit.evaluate import evaluate
from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import jumps
from polyrhythm.circuit.switches import switches
from polyrhythm.events.spikes import facing, heights
from polyrhythm.flow import pairs
from polyrhythm.flow.device import Kernel, jax, jnp
from polyrhythm.flow.ensemble import Ensemble, Method, Noise
from polyrhythm.flow.rounds import Leg
from polyrhythm.flow.steps import KICK, kick, random_normals, random_words
from polyrhythm.tables import packed

ROUND = 256  # attempted steps per call
LONGEST_TURN = 0.5  # radians per step. An even rotation has no error, but must not step over its onset
PATIENT = 6  # attempts to land on a crossing, after which the landing is allowed to get coarser
COARSEST = 1e-2  # of a step
# A reset repeats if it fires again within so many times the precision of a landing. After so many repeats
# running it fires for ever, and its lane ends with a step of minus its number, counted from 1.
CROWDED, MOST_REPEATS = 100, 16
STALLED, STALLED_TIME, STALLED_STATE = 200, 1e-13, 1e-3


class Flight(NamedTuple):
    """The lanes between two attempts. Ensemble run along the last axis."""

    state: Any
    time: Any  # since the call began
    step: Any  # that the error allows
    aim: Any  # the step that should just pass the next crossing
    misses: Any  # attempts since a step went too far past a crossing
    armed: list[Any]
    attempts: Any
    below: list[Any]  # per reset: its test was below zero when last seen
    latest: list[Any]  # per reset: when it last fired
    repeats: Any


@cache
def kernel(system: System, method: Method, noisy: tuple[int, ...] = (), gaussian: bool = False) -> Kernel:
    held, resets, cells = switches(system), jumps(system), len(system.onsets)

    def lanes(*arguments: Any) -> Any:
        y0, p, step, threshold, rearm, armed, tolerance, scale, longest, duration = (
            a.T for a in arguments[:10]
        )
        constants, zero = dict(zip(system.p, p, strict=True)), jnp.zeros_like(step)
        if noisy:
            size, keys, counter = arguments[10:]
            draw = random_normals if gaussian else random_words
            drawn = jax.vmap(lambda key, count: draw(key, count, len(noisy), (ROUND,)), out_axes=-1)(
                keys, counter
            )

        def values(expressions: Any, y: Any, sides: Any) -> list[Any]:
            given = constants | dict(zip((*system.y, *held.sides), (*y, *sides), strict=False))
            return [value + zero for value in evaluate(expressions, given, jnp, fast=True)]

        def stepped(y: Any, h: Any, sides: list[Any]) -> tuple[Any, Any]:
            """The next state, and its error in units of the tolerance."""

            def f(at: Any) -> list[Any]:
                return values(held.rates, at, sides)

            if method == Method.ROSENBROCK:
                plan = pairs.elimination(system)
                z, error = pairs.rosenbrock(f, y, h, plan, values(list(plan.jacobian.values()), y, sides))
            else:
                z, error = pairs.dormand_prince(f, y, h)
            # A variable that has not moved yet is measured by its size, or by that of the others.
            unit = scale + 1e-3 * (abs(y) + abs(z))
            unit += 1e-9 * reduce(jnp.maximum, unit) + 1e-300
            error = reduce(jnp.maximum, abs(error) / unit) / tolerance
            for index in system.angles:
                error = jnp.maximum(error, (abs(z[index] - y[index]) / LONGEST_TURN) ** 5)
            return z, jnp.where(error < jnp.inf, error, jnp.inf)

        def sides_at(y: Any) -> list[Any]:
            sides: list[Any] = []
            for test in held.tests:
                sides += values([test], y, sides)
            return sides

        def rearmed(was: list[Any], height: list[Any]) -> list[Any]:
            return [(b < low) | (ready & (b < 0)) for ready, b, low in zip(was, height, rearm, strict=True)]

        def find_due(now: Flight) -> tuple[Flight, list[Any]]:
            sides = sides_at(now.state)
            tests = [sides[index] for index in held.of_jumps]
            due = [
                (below & (test >= 0)) | ((test > 0) & reset.barrier)
                for reset, below, test in zip(resets, now.below, tests, strict=True)
            ]
            return now._replace(below=[test < 0 for test in tests]), due

        def volley(carry: Any) -> Any:
            """Fire the resets that are due, in order, and find those that this has made due."""
            now, due, jumped, spikes = carry
            y, culprit, some = now.state, zero, reduce(jnp.logical_or, due)
            soon = now.step * jnp.minimum(COARSEST, CROWDED * 100 * tolerance)
            for number, (reset, fires, latest) in enumerate(zip(resets, due, now.latest, strict=True), 1):
                culprit = jnp.where(fires & (now.time - latest <= soon), number, culprit)
                for index, new in zip(reset.values, values([*reset.values.values()], y, []), strict=True):
                    y = y.at[index].set(jnp.where(fires, new, y[index]))
            repeats = jnp.where(some, jnp.where(culprit > 0, now.repeats + 1, 0), now.repeats)
            endless = some & (repeats > MOST_REPEATS)
            y = jnp.where(endless, jnp.nan, y)
            after = heights(system, y, jnp, threshold)
            spikes = [
                jnp.where(some & ready & (b >= 0) & near, now.time, spike)
                for ready, b, near, spike in zip(
                    now.armed, after, facing(system, y, jnp, threshold), spikes, strict=True
                )
            ]
            now = now._replace(
                state=y,
                step=jnp.where(endless, -culprit, now.step),
                armed=rearmed(now.armed, after),
                latest=[
                    jnp.where(fires, now.time, last) for fires, last in zip(due, now.latest, strict=True)
                ],
                repeats=repeats,
            )
            return *find_due(now), jumped | some, spikes

        def attempt(index: Any, now: Flight) -> tuple[Flight, list[Any], Any]:
            """Also each cell's spike, if any, and the lanes that stepped or jumped."""
            jumped, pushed, running = zero > 0, [zero + jnp.nan] * cells, now.time < duration
            if resets:
                now, _, jumped, pushed = jax.lax.while_loop(
                    lambda carry: jnp.stack(carry[1]).any(), volley, (*find_due(now), jumped, pushed)
                )
                running &= ~jumped & (now.step >= 0) & (index < ROUND - 1)
            y = now.state
            h = jnp.minimum(jnp.minimum(now.step, now.aim), jnp.where(running, duration - now.time, now.step))
            sides = sides_at(y)
            z, error = stepped(y, h, sides)

            # A spike's time is interpolated, so its step may end further past it than one at a jump.
            coarser = 4.0 ** jnp.maximum(now.misses - PATIENT, 0)
            loose, tight = (
                now.step * jnp.minimum(COARSEST, coarser * share)
                for share in (10 * tolerance**0.5, 100 * tolerance)
            )
            before = heights(system, y, jnp, threshold)
            tests = values(held.tests, z, sides)
            for reset, k in zip(resets, held.of_jumps, strict=True):
                if reset.barrier:  # a state that was put on its border has yet to cross it
                    sides[k] = jnp.where(tests[k] > 0, jnp.minimum(sides[k], -1e-300), sides[k])
            crossings = [(a, b, True, tight) for a, b in zip(sides, tests, strict=True)]
            if not noisy:
                after = heights(system, z, jnp, threshold)
                crossings += [(*each, loose) for each in zip(before, after, now.armed, strict=True)]
            overshot, crossed, aim = zero > 0, zero > 0, zero + jnp.inf
            for a, b, watched, slack in crossings:
                nearing = watched & jnp.where(a >= 0, b < a, b > a)
                ahead = jnp.where(nearing, h * b / (a - b), jnp.inf)  # of the step's end, by the secant
                overshot |= ahead < -slack
                crossed |= ahead <= 0
                aim = jnp.minimum(aim, ahead + slack / 2)
            good = running & (error <= 1)
            accept, overshot = good & ~overshot, good & overshot
            hunting = overshot | ((now.misses > 0) & accept & ~crossed & (h < now.step))

            if noisy:
                own, spread = drawn[:, index], size * jnp.sqrt(h)
                for slot, variable in enumerate(noisy):
                    z = z.at[variable].add(spread * own[slot] if gaussian else kick(own, slot, spread))
            y = jnp.where(accept, z, y)
            after = heights(system, y, jnp, threshold)
            spikes = [
                jnp.where(ready & (b >= 0) & near, now.time + h * a / (a - b), spike)
                for ready, a, b, near, spike in zip(
                    now.armed, before, after, facing(system, y, jnp, threshold), pushed, strict=True
                )
            ]
            factor = jnp.clip(0.9 * jnp.exp(-0.2 * jnp.log(error + 1e-10)), 0.2, 5)
            kept = ~running | (good & (overshot | (h < now.step)))
            # The secant fails on a state that turns back to its reset within a step, as a ball that bounces.
            turned = overshot & (now.misses > 0) & (h < now.aim)
            same = jnp.where(turned, 0.25 * h, now.step) if resets else now.step
            now = now._replace(
                state=y,
                time=jnp.where(accept, jnp.where(h == duration - now.time, duration, now.time + h), now.time),
                step=jnp.where(kept, same, jnp.minimum(h * factor, longest)),
                aim=jnp.where(hunting, aim + jnp.where(overshot, h, 0), jnp.inf),
                misses=jnp.where(hunting, now.misses + 1, 0),
                armed=rearmed(now.armed, after),
                attempts=now.attempts + running,
            )
            return now, spikes, running | jumped

        def recorded(carry: Any) -> Any:
            index, _, now, times, states, spikes = carry
            now, fired, moved = attempt(index, now)
            for cell, time in enumerate(fired):
                spikes = jax.lax.dynamic_update_slice(spikes, time[None, None], (cell, index, 0))
            put = jax.lax.dynamic_update_index_in_dim
            going = (moved if resets else now.time < duration).any()  # a last step may have made a reset due
            times, states = put(times, now.time, index, 0), put(states, now.state, index, 0)
            return index + 1, going, now, times, states, spikes

        first = Flight(
            *(y0, zero, jnp.minimum(step, longest), zero + jnp.inf, zero, list(armed), zero.astype(int)),
            below=[zero > 0] * len(resets),
            latest=[zero - jnp.inf] * len(resets),
            repeats=zero,
        )
        blank = (
            jnp.full((*shape, len(zero)), jnp.nan) for shape in ((ROUND,), (ROUND, len(y0)), (cells, ROUND))
        )
        carry: Any = (0, (duration > 0).any(), first, *blank)
        _, _, last, times, states, spikes = jax.lax.while_loop(
            lambda carry: (carry[0] < ROUND) & carry[1], recorded, carry
        )
        ends = last.state.T, last.time, last.step, jnp.stack(last.armed, axis=1), last.attempts
        return *ends, *(jnp.moveaxis(each, -1, 0) for each in (spikes, times, states))

    return Kernel(lanes, narrow=4, batched=True)


def arguments(lanes: Ensemble, duration: np.ndarray, noise: Noise | None = None) -> list[np.ndarray]:
    arrays = [lanes.state, lanes.point, lanes.step, lanes.threshold, lanes.rearm, lanes.armed]
    arrays += [lanes.tolerance, lanes.scale, lanes.longest, duration]
    if noise:
        size = np.full(len(lanes), KICK * noise.sigma) if noise.gaussian is None else noise.gaussian
        arrays += [size, noise.keys, lanes.elapsed.astype(np.uint32)]
    return arrays


def leg(system: System, lanes: Ensemble, duration: np.ndarray, noise: Noise | None, record: bool) -> Leg:
    noisy = (noise.variables, noise.gaussian is not None) if noise else ()
    run = kernel(system, Method(lanes.method[0]), *noisy)
    found = Leg(*run(*arguments(lanes, duration, noise)))
    return found._replace(spikes=packed(found.spikes, ~np.isnan(found.spikes)))
