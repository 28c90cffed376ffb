"""Whether trajectories lie in trapping regions, in JAX. flow/trapping.py has the rules.

All arrays of a stop travel end to end in one vector, so that one compiled look serves regions of any shape.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import wrapped
from polyrhythm.flow.device import Compiled, jax, jnp, sent
from polyrhythm.flow.trapping import PERIOD_SLACK, Stop, TrappingRegions
from polyrhythm.flow.xla.rows import Given, Moving, columns, fields, in_blocks

NAMES = (*TrappingRegions._fields, "lists")
SHORTEST = 2**15  # vector. Longer ones grow by fours, since each length is compiled


_latest: list[tuple[TrappingRegions, np.ndarray, Any, Any]] = []  # a search runs often with the same regions


def flattened(stop: Stop) -> Any:
    """On the device. It begins with the place of each array in NAMES, and the length of a list."""
    where = jax.config.jax_default_device
    for regions, lists, old, flat in _latest[:]:
        if regions is stop.regions and old == where and np.array_equal(lists, stop.lists):
            return flat
    arrays = [np.ravel(each) for each in (*stop.regions, stop.lists)]
    *firsts, end = np.cumsum([len(NAMES) + 1, *map(len, arrays)])
    length = SHORTEST
    while length < end:
        length *= 4
    flat = sent(np.concatenate([[*firsts, stop.lists.shape[1]], *arrays], dtype=float), length)
    _latest[:] = [(stop.regions, stop.lists.copy(), where, flat)]
    return flat


def depth(regions: TrappingRegions) -> int:
    """How many of a cell's latest spikes a look may need."""
    return 1 + int((regions.turns[:, None] * regions.spikes).max(initial=0))


def _first(count: Any, test: Callable[[Any], Any]) -> Any:
    """The first index below `count` that passes the test, or else `count`."""

    def tried(carry: Any) -> Any:
        found = test(carry[0])
        return carry[0] + ~found, found

    start = (jnp.zeros((), int), jnp.zeros((), bool))
    return jax.lax.while_loop(lambda carry: (carry[0] < count) & ~carry[1], tried, start)[0]


def _any(count: Any, test: Callable[[Any], Any]) -> Any:
    return _first(count, test) < count


class _Look(NamedTuple):
    """At one trajectory. Loops whose count is 0 stand for branches, which a GPU would take both of."""

    system: System
    flat: Any
    ring: Any  # (row, cell, spike): a cell's k-th spike is at k modulo the length
    row: Any
    fired: Any
    state: Any
    began: Any
    now: Any

    def at(self, name: str, index: Any) -> Any:
        return self.flat[self.flat[NAMES.index(name)].astype(int) + index]

    def whole(self, name: str, index: Any) -> Any:
        return self.at(name, index).astype(int)

    def ago(self, cell: Any, back: Any) -> Any:
        number = self.fired[cell].astype(int) - 1 - back
        time = self.ring[self.row, cell, number & (self.ring.shape[2] - 1)]
        return jnp.where(number >= 0, self.now - time, jnp.nan)

    def is_quiet(self, cell: Any, span: Any) -> Any:
        return ~(self.ago(cell, 0) < span) & (self.now - self.began >= span)

    def in_box(self, box: Any) -> Any:
        size = len(self.state)

        def outside(index: Any) -> Any:
            gap = self.state[index] - self.at("centre", box * size + index)
            for angle in self.system.angles:
                gap = jnp.where(index == angle, wrapped(gap, jnp), gap)
            return ~(abs(gap) <= self.at("radius", box * size + index))

        return ~_any(size, outside)

    def fits(self, region: Any, cell: Any, now: Any, speed: Any) -> Any:
        """Whether this cell's latest spikes are the orbit's, with none missing up to `now` on its clock."""
        entry = region * len(self.fired) + cell
        first, count = self.whole("first_spike", entry), self.whole("spikes", entry)
        period, turns = self.at("period", region), self.whole("turns", region)

        def spike(number: Any) -> tuple[Any, Any]:
            """Its time and slack, with the orbit's spikes numbered on through all periods."""
            turn, index = jnp.divmod(number, jnp.maximum(count, 1))
            return self.at("spike", first + index) + turn * period, self.at("slack", first + index)

        latest = now - self.ago(cell, 0) * speed
        turn = period * jnp.floor((latest - (spike(0)[0] + spike(-1)[0]) / 2) / period)
        nearest = _first(count - 1, lambda k: ~(spike(k)[0] + spike(k + 1)[0] < 2 * (latest - turn)))

        def misses(back: Any) -> Any:
            time, slack = spike(nearest - back)
            return ~(abs(now - self.ago(cell, back) * speed - turn - time) < slack)

        in_time = now < turn + sum(spike(nearest + 1))
        matches = in_time & ~_any(jnp.where(in_time, turns * count, 0), misses)
        return jnp.where(count > 0, matches, self.is_quiet(cell, turns * period / speed))

    def holds(self, region: Any) -> tuple[Any, Any]:
        """Also the number of spikes and boxes that there were to try."""
        reference, turns, first_box, boxes = (
            self.whole(name, region) for name in ("reference", "turns", "first_box", "boxes")
        )
        period, cells = self.at("period", region), len(self.fired)
        timed, row = (reference >= 0) & (turns > 0), region * cells + reference
        must_be_quiet = jnp.where(timed | (turns == 0), 0, cells)
        noisy = _any(must_be_quiet, lambda cell: ~self.is_quiet(cell, turns * period))
        count, latest = self.whole("spikes", row), self.ago(reference, 0)
        speed = period / (self.ago(reference, count) - latest)

        def fits_at(index: Any) -> Any:
            """The box comes first, since it is the cheaper test."""
            now = self.at("spike", self.whole("first_spike", row) + index) + latest * speed
            box = jnp.where(timed, jnp.floor(now / period * boxes).astype(int) % boxes, index)
            inside = self.in_box(first_box + box)
            must_fit = jnp.where(inside & timed, cells, 0)
            return inside & ~_any(must_fit, lambda cell: ~self.fits(region, cell, now, speed))

        spikes = jnp.where(abs(speed - 1) < PERIOD_SLACK, count, 0)
        tries = jnp.where(timed, spikes, jnp.where(noisy, 0, boxes))
        return _any(tries, fits_at), tries

    def reached(self, own: Any) -> Any:
        """The first region in the list that holds it, or -1, and the tries that this took."""
        slots = self.flat[len(NAMES)].astype(int)

        def listed(slot: Any) -> Any:
            return jnp.where(slot < slots, self.whole("lists", own.astype(int) * slots + slot), -1)

        def tried(carry: Any) -> Any:
            slot, region, _, tries = carry
            found, more = self.holds(region)
            return slot + 1, jnp.where(found, region, listed(slot + 1)), found, tries + more

        zero = jnp.zeros((), int)
        _, region, _, tries = jax.lax.while_loop(
            lambda carry: (carry[1] >= 0) & ~carry[2], tried, (zero, listed(zero), zero > 0, zero)
        )
        return jnp.stack([region, tries])


@cache
def kernel(system: System, width: int, one_by_one: bool) -> Compiled:
    """Look at the rows that are due. On a CPU it is faster `one_by_one`, since most looks end early."""

    def look(flat: Any, ring: Any, rows: Any, used: Any, own: Any, fixed: Any) -> Any:
        moving, given = fields(Moving, system, own.T), fields(Given, system, fixed.T)
        each = (rows, moving.fired.T, moving.state.T, given.began, moving.time, given.own)

        def one(*row: Any) -> Any:
            return _Look(system, flat, ring, *row[:-1]).reached(row[-1])

        def next_one(lane: Any, found: Any) -> Any:
            return jax.lax.dynamic_update_index_in_dim(found, one(*(a[lane] for a in each)), lane, 0)

        if one_by_one:
            found = jax.lax.fori_loop(0, used, next_one, jnp.zeros((width, 2), int))
            reached, tries = jnp.where(jnp.arange(width)[:, None] < used, found, found[0]).T
        else:
            reached, tries = jax.vmap(one)(*each).T
        going = (moving.going > 0) & (reached < 0)
        return columns(moving._replace(reached=reached, tries=tries, going=going, due=0 * tries)).T

    def looks(fused: Callable[..., Any], moving: Any, news: Any, given: Any, ring: Any, flat: Any) -> Any:
        def block(rows: Any, used: Any, moving: Any) -> Any:
            own = rows, used if one_by_one else None, moving[rows], given[rows]
            return moving.at[rows].set(fused(look)(flat, ring, *own))

        moving = in_blocks(fields(Moving, system, moving.T).due > 0, width, block, moving)
        return moving, jnp.stack([fields(Moving, system, moving.T).going.sum(), news[1]])

    return Compiled(looks, reused=(0, 1))
