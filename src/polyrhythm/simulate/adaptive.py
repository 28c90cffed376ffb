"""Adaptive RK4 in float64, for the first look at a system whose scales are not known yet."""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from polyrhythm.circuit.model import System
from polyrhythm.simulate.backend import Kernel
from polyrhythm.simulate.steps import field, heights, rk4

TOLERANCE = 1e-7  # per step, relative to the range of each variable


class Leg(NamedTuple):
    """Where a lane stopped, and what it met on the way."""

    state: Any
    step: Any
    time: Any
    attempts: Any
    low: Any  # per variable
    high: Any
    depth: Any  # the lowest height of the watched cell
    fired: Any


@cache
def kernel(system: System) -> Kernel:
    """Run until the `watched` cell's next onset (-1: none), for `duration`, or for `budget` attempts.

    The cell re-arms at half the lowest height it has reached, `depth` included.
    """

    def lane(
        budget: Any, y0: Any, p: Any, step: Any, size: Any, duration: Any, watched: Any, depth: Any
    ) -> Leg:
        f = field(system, list(p), fast=True)

        def height(y: Any) -> Any:
            return sum(jnp.where(watched == cell, u, 0) for cell, u in enumerate(heights(system, list(y))))

        def stage(index: Any, carry: Any) -> Any:
            # One whole step, then two half steps; a loop, so that the equations are compiled once.
            y, whole, half, h = carry
            z = jnp.stack(rk4(f, list(jnp.where(index == 2, half, y)), jnp.where(index == 0, h, h / 2)))
            return y, jnp.where(index == 0, z, whole), z, h

        def attempt(carry: tuple[Leg, Any]) -> tuple[Leg, Any]:
            leg, armed = carry
            h = jnp.minimum(leg.step, duration - leg.time)
            _, whole, z, _ = jax.lax.fori_loop(0, 3, stage, (leg.state, leg.state, leg.state, h))
            scale = jnp.maximum(size, leg.high - leg.low) + 1e-3 * abs(leg.state) + 1e-3 * abs(z)
            error = jnp.max(abs(z - whole) / (scale + 1e-9 * scale.max() + 1e-300)) / (15 * TOLERANCE)
            for index in system.angles:  # an even rotation has no error, but must not step over its onset
                error = jnp.maximum(error, (2 * abs(z[index] - leg.state[index])) ** 5)
            error = jnp.where(jnp.isfinite(z + whole).all(), error, jnp.inf)
            before, after = height(leg.state), height(z)
            # A step that overshoots the threshold is repeated shorter, so the leg ends on the onset.
            close = -1e-8 * jnp.minimum(depth, leg.depth)
            overshot = armed & (after > close) & (error <= 1)
            accept = (error <= 1) & ~overshot
            factor = jnp.where(overshot, before / (before - after), jnp.clip(0.9 * error**-0.2, 0.2, 4))
            y = jnp.where(accept, z + (z - whole) / 15, leg.state)
            now = jnp.where(accept, after, before)
            lowest = jnp.minimum(leg.depth, now)
            return Leg(
                state=y,
                step=jnp.where(accept & (h < leg.step), leg.step, h * factor),
                time=leg.time + jnp.where(accept, h, 0),
                attempts=leg.attempts + 1,
                low=jnp.minimum(leg.low, y),
                high=jnp.maximum(leg.high, y),
                depth=lowest,
                fired=armed & (now >= -close),
            ), armed | ((now < jnp.minimum(depth, lowest) / 2) & (now < before))

        def going(carry: tuple[Leg, Any]) -> Any:
            leg = carry[0]
            return ~leg.fired & (leg.attempts < budget) & (leg.time < duration * (1 - 1e-12))

        first = Leg(y0, step, 0 * step, 0 * watched, y0, y0, 0 * step, jnp.array(False))
        return jax.lax.while_loop(going, attempt, (first, jnp.array(False)))[0]

    return Kernel(lane, shared=1, narrow=2)
