"""Runs in JAX. A batch of trajectories stays on the device until all of it is done.

In each round, those that still run are packed into full blocks there, and their spikes go into a ring. The
host learns only how many run on. It empties the ring when that is nearly full, and only if spikes are wanted.
The shapes of the stepping kernel do not depend on the number of trajectories or regions.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow import device
from polyrhythm.flow.contract import (
    LOOK_ROUND,
    Record,
    Request,
    Scheme,
    Steps,
    joined,
    joined_steps,
    tries_per_round,
)
from polyrhythm.flow.device import WIDTH, Compiled, jax, jnp, platform
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.steps import KICK
from polyrhythm.flow.trapping import Stop
from polyrhythm.flow.xla import adaptive, fixed, trapping
from polyrhythm.flow.xla.rows import OF_ENSEMBLE, Given, Moving, Variant, blank, columns, fields, in_blocks
from polyrhythm.tables import counted

BATCH = {"cpu": 2048, "gpu": 65536}
NARROWER = 4  # times, is a block of adaptive steps, in which each lane waits for its neighbours
FEWER_PATHS = {"cpu": 16, "gpu": 64}  # times, in a batch, since each needs room for a round of steps
UNSEEN = 8  # rounds, at most, before the host waits for news
RING = 128  # spikes per cell, unless a region needs more

# Buffers of the last runs, since they cost more to allocate than a short run takes.
_spare: dict[tuple[Any, ...], list[Any]] = {}


@cache
def kernel(system: System, variant: Variant) -> Compiled:
    """Rounds of the rows that are going.

    `news` is their number, and a bound on the spikes of a cell that wait in the ring. The `orders` are the
    steps in a round, the most rounds, and the bound from which no round may begin. The `buffers` are the ring
    and, if steps are recorded, their record and each row's number of them.
    """
    method = variant.scheme.method

    def take_round(own: Any, constant: Any, length: Any = None) -> Any:
        old, given = fields(Moving, system, own.T), fields(Given, system, constant.T)
        if method == Method.RK4:
            new, spikes, counts, steps, noted = fixed.take_round(system, variant, old, given, length)
        else:
            new, spikes, counts, steps, noted = adaptive.take_round(system, variant, old, given)
        alive = jnp.isfinite(new.state).all(axis=0) & (new.stalled == 0)
        going = alive & (new.time < given.until) & (new.elapsed < given.limit)
        paid = tries_per_round(method)
        due = alive & (~going | (new.tries < paid))
        new = new._replace(fired=old.fired + counts, going=going, due=due, tries=new.tries - paid)
        return columns(new).T, old.time + spikes, old.fired.astype(int), counts, steps, noted

    def rounds(
        fused: Callable[..., Any], moving: Any, news: Any, buffers: list[Any], given: Any, orders: Any
    ) -> Any:
        length = orders[0] if method == Method.RK4 else None

        def block(rows: Any, _: Any, carry: Any) -> Any:
            moving, (ring, *kept), most = carry
            own, spikes, fired, counts, steps, noted = fused(take_round)(moving[rows], given[rows], length)

            def note(k: Any, ring: Any) -> Any:
                place = jnp.where(k < counts, (fired + k) & (ring.shape[2] - 1), ring.shape[2])
                return ring.at[rows, np.arange(len(counts))[:, None], place].set(spikes[:, k], mode="drop")

            ring = jax.lax.fori_loop(0, counts.max(), note, ring)
            kept = [old.at[rows].set(new.T) for old, new in zip(kept, (steps, noted), strict=False)]
            return moving.at[rows].set(own), [ring, *kept], jnp.maximum(most, counts.max())

        def one_round(carry: Any) -> Any:
            done, moving, news, buffers = carry
            going = fields(Moving, system, moving.T).going > 0
            carry = moving, buffers, jnp.zeros((), int)
            moving, buffers, most = in_blocks(going, variant.width, block, carry)
            going = fields(Moving, system, moving.T).going.sum()
            return done + 1, moving, jnp.stack([going, news[1] + most]), buffers

        if variant.record:
            buffers = [*buffers[:2], jnp.zeros_like(buffers[2])]
        return jax.lax.while_loop(
            lambda carry: (carry[0] < orders[1]) & (carry[2][0] > 0) & (carry[2][1] < orders[2]),
            one_round,
            (0, moving, news, buffers),
        )[1:]

    return Compiled(rounds, reused=(0, 1, 2))


def _ring_length(stop: Stop | None) -> int:
    length, needed = RING, trapping.depth(stop.regions) if stop else 0
    while length < needed:
        length *= 4
    return length


def _look(system: System) -> Compiled:
    return trapping.kernel(system, WIDTH[platform()], platform() == "cpu")


def tables(
    system: System, ensemble: Ensemble, rows: np.ndarray, request: Request
) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of `Moving` and `Given`."""
    own, constant = blank(Moving, system, len(rows)), blank(Given, system, len(rows))
    moving, given = fields(Moving, system, own.T), fields(Given, system, constant.T)
    for table in (moving, given):
        for name, column in zip(table._fields[:OF_ENSEMBLE], table, strict=False):
            column.T[:] = getattr(ensemble, name).take(rows, axis=0)
    given.began[:], given.until[:], given.limit[:] = moving.time, request.until[rows], request.limit[rows]
    alive = np.isfinite(moving.state.sum(axis=0))
    moving.going[:] = going = alive & (moving.time < given.until) & (moving.elapsed < given.limit)
    moving.reached[:], moving.due[:] = -1, alive & ~going
    if stop := request.stop:
        given.own[:] = stop.own[rows]
    if noise := request.noise:
        given.key.T[:] = noise.keys[rows]
        given.kick[:] = KICK * noise.sigma if noise.gaussian is None else noise.gaussian[rows]
    return own, constant


class _Spikes:
    """Those that have been taken from the ring."""

    def __init__(self, count: int, cells: int) -> None:
        self.taken = np.zeros((count, cells), int)
        self.pieces: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def take(self, ring: Any, now: Moving) -> None:
        fired = now.fired.T.astype(int)
        if len(rows := np.flatnonzero((now.reached < 0) & (fired > self.taken).any(axis=1))):
            times = device.fetched(ring, rows, min(fired[rows].max(), ring.shape[2]))
            self.pieces.append((rows, self.taken[rows], times))
            self.taken[rows] = fired[rows]

    def joined(self, kept: np.ndarray) -> np.ndarray:
        """Place k of a piece holds the first spike from `first` on whose number is k in the ring, if any."""
        ends, place = self.taken.copy(), kept.cumsum() - 1
        spikes = np.full((kept.sum(), ends.shape[1], max(1, ends[kept].max(initial=0))), np.nan)
        for rows, first, times in reversed(self.pieces):
            length = times.shape[2]
            if len(self.pieces) == 1 and kept[rows].all():
                spikes[place[rows]] = np.where(np.arange(length) < ends[rows, :, None], times, np.nan)
                break
            number = first[..., None] + (np.arange(length) - first[..., None]) % length
            row, cell, _ = where = np.nonzero((number < ends[rows, :, None]) & kept[rows, None, None])
            spikes[place[rows[row]], cell, number[where]], ends[rows] = times[where], first
        return spikes


def _batch(
    system: System,
    variant: Variant,
    ensemble: Ensemble,
    rows: np.ndarray,
    request: Request,
    buffers: list[Any],
    flat: Any,
) -> Record:
    """`buffers` are those of `kernel`, and each call replaces them."""
    method = fixed if variant.scheme.method == Method.RK4 else adaptive
    own, constant = tables(system, ensemble, rows, request)
    now, everyone, size = fields(Moving, system, own.T), np.arange(len(rows)), len(buffers[0])
    moving, given = device.sent(own, size), device.sent(constant, size)
    spikes, news, ahead = _Spikes(*now.fired.T.shape), np.array([now.going.sum(), 0]), 1
    steps = [(everyone, Steps(np.ones(len(rows), int), now.time, now.state.T))]
    stepper, look = kernel(system, variant), request.stop and _look(system)
    full = buffers[0].shape[2] - method.SPIKES + 1 if request.spikes else 2**62
    length = LOOK_ROUND if request.stop else method.ROUND
    orders = np.array([length, 1 if request.stop or request.steps else UNSEEN, full])
    while True:
        for _ in range(ahead):
            moving, news, buffers[:] = stepper(moving, news, buffers, given, orders)
            if look:
                moving, news = look(moving, news, given, buffers[0], flat)
        going, waiting = device.fetched(news)
        ahead = min(2 * ahead, UNSEEN) if request.stop else 1
        if request.steps:
            noted = device.fetched(buffers[2], everyone)
            new = device.fetched(buffers[1], moved := np.flatnonzero(noted), int(noted.max()))
            taken = ~np.isnan(new[:, 0])
            times, states = new[:, 0][taken], new[:, 1:].swapaxes(1, 2)[taken]
            steps.append((moved, Steps(taken.sum(axis=1), times, states)))
        if not going or waiting >= full:
            now, news = fields(Moving, system, device.fetched(moving, everyone).T), np.array([going, 0])
            if request.spikes:
                spikes.take(buffers[0], now)
        if not going:
            break
    for name, column in zip(now._fields[:OF_ENSEMBLE], now, strict=False):
        getattr(ensemble, name)[rows] = column.T
    request.stalled[rows] = now.stalled
    if request.stop:
        request.stop.reached[rows] = now.reached
    if not request.spikes:
        return Record()
    paths = joined_steps(steps, len(rows), len(system.variables)) if request.steps else None
    return Record(spikes.joined(now.reached < 0), paths)


def plan(
    system: System, scheme: Scheme, request: Request, where: str
) -> tuple[Variant, list[tuple[int, ...]]]:
    """The kernel for this platform, and the shapes of its buffers."""
    is_fixed, noise = scheme.method == Method.RK4, request.noise
    size = BATCH[where] // (FEWER_PATHS[where] if request.steps else 1)
    width = min(size, WIDTH[where] // (1 if is_fixed and not request.steps else NARROWER))
    noisy = (tuple(noise.variables), noise.gaussian is not None) if noise else ((), False)
    shapes: list[tuple[int, ...]] = [(size, len(system.onsets), _ring_length(request.stop))]
    if request.steps:
        shapes += [(size, 1 + len(system.variables), (fixed if is_fixed else adaptive).ROUND), (size,)]
    return Variant(scheme, *noisy, request.steps, width), shapes


def run(system: System, scheme: Scheme, ensemble: Ensemble, rows: np.ndarray, request: Request) -> Record:
    variant, shapes = plan(system, scheme, request, platform())
    key, stop, size = (jax.config.jax_default_device, *shapes), request.stop, shapes[0][0]
    with jax.enable_x64(True):
        buffers = _spare.pop(key, None) or [jnp.zeros(shape) for shape in shapes]
        flat = trapping.flattened(stop) if stop else None
        batches = [rows[first : first + size] for first in range(0, len(rows), size)]
        parts = [(own, _batch(system, variant, ensemble, own, request, buffers, flat)) for own in batches]
    if len(_spare) > 4:
        _spare.clear()
    _spare[key] = buffers
    return joined(system, parts, request, rows)


def trapped(
    system: System, stop: Stop, spikes: np.ndarray, states: np.ndarray, began: np.ndarray, now: np.ndarray
) -> None:
    size, length = BATCH[platform()], _ring_length(stop)
    own, constant = blank(Moving, system, len(states)), blank(Given, system, len(states))
    moving, given = fields(Moving, system, own.T), fields(Given, system, constant.T)
    fired = counted(spikes)
    if spikes.shape[2] > length:
        latest = np.maximum(fired - length, 0)[..., None] + np.arange(length)
        spikes, fired = np.take_along_axis(spikes, latest, axis=2), np.minimum(fired, length)
    moving.state.T[:], moving.fired.T[:], moving.time[:], moving.due[:] = states, fired, now, 1
    given.began[:], given.own[:] = began, stop.own
    with jax.enable_x64(True):
        flat = trapping.flattened(stop)
        for rows in (slice(first, first + size) for first in range(0, len(states), size)):
            ring = np.zeros((*spikes[rows].shape[:2], length))
            ring[..., : spikes.shape[2]] = spikes[rows]
            first, *others = (device.sent(each, size) for each in (own[rows], constant[rows], ring))
            found, _ = _look(system)(first, np.zeros(2), *others, flat)
            stop.reached[rows] = fields(Moving, system, device.fetched(found, np.arange(len(ring))).T).reached
