"""The adaptive time loop in JAX; see flow/adaptive.py. Trajectories run along the last axis."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from polyrhythm.circuit.evaluate import evaluate
from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import jumps
from polyrhythm.circuit.switches import switches
from polyrhythm.events.spikes import facing, heights, wrapped
from polyrhythm.flow import pairs
from polyrhythm.flow.adaptive import COARSEST, CROWDED, LONGEST_TURN, MOST_REPEATS, PATIENT, has_stalled
from polyrhythm.flow.contract import LOOK_ROUND
from polyrhythm.flow.device import jax, jnp
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.steps import kick, random_normals, random_words, rearmed
from polyrhythm.flow.xla.rows import Given, Moving, Round, Variant, no_spikes, with_spikes

ROUND = LOOK_ROUND  # attempts
SPIKES = 16  # of a cell, which end its trajectory's round early


class Now(NamedTuple):
    """Between two attempts."""

    state: Any
    time: Any  # since the round began, always in float64
    step: Any  # that the error allows
    aim: Any  # the step that should just pass the next crossing
    misses: Any  # attempts since a step went too far past a crossing
    armed: list[Any]
    attempts: Any
    below: list[Any]  # per reset: its test was below zero when last seen
    latest: list[Any]  # per reset: when it last fired
    repeats: Any
    endless: Any


def take_round(system: System, variant: Variant, moving: Moving, given: Given) -> Round:
    method, real, noisy, gaussian = variant.scheme.method, variant.real, variant.noisy, variant.gaussian
    held, resets, cells = switches(system), jumps(system), len(system.onsets)
    p, threshold, rearm, tolerance, scale, longest = (each.astype(real) for each in given[:6])
    constants = dict(zip(system.p, p, strict=True))
    zero, duration = jnp.zeros_like(longest), given.until - moving.time
    tiny = 100 * float(np.finfo(real).tiny)
    if noisy:
        draw = random_normals if gaussian else random_words
        drawn = jax.vmap(lambda key, count: draw(key, count, len(noisy), (ROUND,)), out_axes=-1)(
            given.key.T.astype(np.uint32), moving.elapsed.astype(int).astype(np.uint32)
        )

    def on_circle(y: Any) -> Any:
        is_angle = np.isin(np.arange(len(y)), system.angles)[:, None]
        return jnp.where(is_angle, wrapped(y, jnp), y) if system.angles else y

    def clock(time: Any) -> Any:
        return jnp.where(time < duration, moving.time + time, given.until)

    def values(expressions: Any, y: Any, sides: Any) -> list[Any]:
        known = constants | dict(zip((*system.y, *held.sides), (*y, *sides), strict=False))
        return [value + zero for value in evaluate(expressions, known, jnp, fast=True)]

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
        unit += 1e-9 * reduce(jnp.maximum, unit) + tiny
        error = reduce(jnp.maximum, abs(error) / unit) / tolerance
        for index in system.angles:
            error = jnp.maximum(error, (abs(z[index] - y[index]) / LONGEST_TURN) ** 5)
        return z, jnp.where(error < jnp.inf, error, jnp.inf)

    def sides_at(y: Any) -> list[Any]:
        sides: list[Any] = []
        for test in held.tests:
            sides += values([test], y, sides)
        return sides

    def spiking(armed: list[Any], y: Any) -> tuple[list[Any], list[Any]]:
        """Which cells spike on reaching this state, and which are armed then."""
        after = heights(system, y, jnp, threshold)
        cells = zip(armed, after, facing(system, y, jnp, threshold), strict=True)
        return [ready & (b >= 0) & near for ready, b, near in cells], rearmed(armed, after, rearm)

    def find_due(now: Now) -> tuple[Now, list[Any]]:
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
        fired, armed = spiking(now.armed, y)
        spikes = [jnp.where(some & new, now.time, old) for new, old in zip(fired, spikes, strict=True)]
        now = now._replace(
            state=y,
            endless=jnp.where(endless, culprit - 1, now.endless),
            armed=[jnp.where(some, *each) for each in zip(armed, now.armed, strict=True)],
            latest=[jnp.where(fires, now.time, last) for fires, last in zip(due, now.latest, strict=True)],
            repeats=repeats,
        )
        return *find_due(now), jumped | some, spikes

    def attempt(index: Any, now: Now, free: Any) -> tuple[Now, list[Any], Any, Any]:
        """Also each cell's spike, if any, and which trajectories have tried to move, and have moved."""
        jumped, pushed, running = zero > 0, [now.time * jnp.nan] * cells, free & (now.time < duration)
        if resets:
            now, _, jumped, pushed = jax.lax.while_loop(
                lambda carry: jnp.stack(carry[1]).any(), volley, (*find_due(now), jumped, pushed)
            )
            running &= ~jumped & (now.endless < 0) & (index < ROUND - 1)
        y, left = now.state, (duration - now.time).astype(real)
        h = jnp.minimum(jnp.minimum(now.step, now.aim), jnp.where(running, left, now.step))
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
                sides[k] = jnp.where(tests[k] > 0, jnp.minimum(sides[k], -tiny), sides[k])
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
            own, spread = drawn[:, index], given.kick * jnp.sqrt(h)
            for slot, variable in enumerate(noisy):
                z = z.at[variable].add(spread * own[slot] if gaussian else kick(own, slot, spread))
        y = jnp.where(accept, on_circle(z) if real == np.float32 else z, y)  # a large angle has few digits
        fired, armed = spiking(now.armed, y)
        after = heights(system, y, jnp, threshold)
        times = [now.time + h * a / (a - b) for a, b in zip(before, after, strict=True)]
        spikes = [jnp.where(*each) for each in zip(fired, times, pushed, strict=True)]
        factor = jnp.clip(0.9 * jnp.exp(-0.2 * jnp.log(error + 1e-10)), 0.2, 5)
        kept = ~running | (good & (overshot | (h < now.step)))
        # The secant fails on a state that turns back to its reset within a step, as a ball that bounces.
        turned = overshot & (now.misses > 0) & (h < now.aim)
        same = jnp.where(turned, 0.25 * h, now.step) if resets else now.step
        now = now._replace(
            state=y,
            time=jnp.where(accept, jnp.where(h == left, duration, now.time + h), now.time),
            step=jnp.where(kept, same, jnp.minimum(h * factor, longest)),
            aim=jnp.where(hunting, aim + jnp.where(overshot, h, 0), jnp.inf),
            misses=jnp.where(hunting, now.misses + 1, 0),
            armed=armed,
            attempts=now.attempts + running,
        )
        return now, spikes, running | jumped, accept | jumped

    def recorded(carry: Any) -> Any:
        index, _, now, spikes, counts, steps, noted = carry
        free = reduce(jnp.maximum, counts) < SPIKES - 1  # a jump may yet add one
        now, fired, tried, moved = attempt(index, now, free)
        if variant.record:
            row = jnp.concatenate([jnp.where(moved, clock(now.time), jnp.nan)[None], now.state.astype(float)])
            steps = jax.lax.dynamic_update_index_in_dim(steps, row, index, 0)
            noted = jnp.where(moved, index + 1, noted)
        going = tried if resets else free & (now.time < duration)  # a last step may have made a reset due
        return index + 1, going.any(), now, *with_spikes(spikes, counts, fired), steps, noted

    none = jnp.zeros(len(zero), int)
    first = Now(
        *(moving.state.astype(real), none.astype(float), jnp.minimum(moving.step.astype(real), longest)),
        *(zero + jnp.inf, zero, list(moving.armed > 0), none),
        below=[zero > 0] * len(resets),
        latest=[zero - jnp.inf] * len(resets),
        repeats=zero,
        endless=moving.endless,
    )
    steps = jnp.full((ROUND, 1 + len(system.y), len(zero)), jnp.nan) if variant.record else None
    _, _, last, spikes, counts, steps, noted = jax.lax.while_loop(
        lambda carry: (carry[0] < ROUND) & carry[1],
        recorded,
        (0, True, first, *no_spikes(cells, SPIKES, len(zero)), steps, none),
    )
    state = last.state.astype(float)
    moved = moving._replace(
        state=on_circle(state),
        armed=jnp.stack(last.armed),
        step=last.step,
        time=clock(last.time),
        elapsed=moving.elapsed + last.attempts,
        endless=last.endless,
        stalled=has_stalled(system, last.attempts, moving.time, last.time, moving.state, state, given.scale),
    )
    return Round(moved, jnp.stack(spikes), jnp.stack(counts), steps, noted.astype(float))
