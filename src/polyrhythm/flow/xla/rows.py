"""Trajectories on the device, as the rows of two float64 matrices: what moves, and what is given.

Two arrays cost far less to pass, gather and scatter than twenty. float64 holds every count and key exactly.
"""

from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow.contract import Scheme
from polyrhythm.flow.device import jax, jnp


class Moving(NamedTuple):
    """Trajectories run along the last axis of each field. The first six are those of `Ensemble`."""

    state: Any
    armed: Any
    step: Any
    time: Any
    elapsed: Any
    endless: Any
    stalled: Any
    reached: Any
    fired: Any  # spikes per cell in this run
    going: Any
    due: Any  # for a look at its trapping regions
    tries: Any  # of its last look, less what the rounds since have paid off


class Given(NamedTuple):
    """The first six are those of `Ensemble`."""

    point: Any
    threshold: Any
    rearm: Any
    tolerance: Any
    scale: Any
    longest: Any
    began: Any
    until: Any
    limit: Any
    own: Any  # its list of trapping regions
    kick: Any  # the strength of its noise
    key: Any


class Variant(NamedTuple):
    """All that a stepping kernel is compiled for, besides its system."""

    scheme: Scheme
    noisy: tuple[int, ...]
    gaussian: bool
    record: bool
    width: int

    @property
    def real(self) -> type:
        return np.float32 if self.scheme.single else np.float64


class Round(NamedTuple):
    """What a round of steps does to a block of trajectories."""

    moving: Moving
    spikes: Any  # (cell, spike, trajectory): times from the round's beginning
    counts: Any  # (cell, trajectory)
    steps: Any  # (step, time and state, trajectory), if asked for; the time is NaN where none was taken
    noted: Any  # how far each one's steps reach in that record


OF_ENSEMBLE = 6
Fields = TypeVar("Fields", Moving, Given)


@cache
def _places(names: tuple[str, ...], variables: int, parameters: int, cells: int) -> list[int | slice]:
    lengths = {"state": variables, "scale": variables, "point": parameters, "key": 2}
    lengths |= dict.fromkeys(("armed", "fired", "threshold", "rearm"), cells)
    firsts = list(accumulate((lengths.get(name, 1) for name in names), initial=0))
    return [
        slice(first, first + lengths[name]) if name in lengths else first
        for name, first in zip((*names, "end"), firsts, strict=True)
    ]


def _layout(kind: type[Fields], system: System) -> list[Any]:
    """The column or columns of each field, and then the number of all."""
    return _places(kind._fields, len(system.variables), len(system.parameters), len(system.onsets))


def blank(kind: type[Fields], system: System, count: int) -> np.ndarray:
    return np.zeros((count, _layout(kind, system)[-1]))


def fields(kind: type[Fields], system: System, columns: Any) -> Fields:
    """From a matrix that is transposed. In NumPy they are views of it."""
    return kind(*[columns[place] for place in _layout(kind, system)[:-1]])


def columns(moving: Moving) -> Any:
    return jnp.concatenate([jnp.atleast_2d(each).astype(float) for each in moving])


def no_spikes(cells: int, room: int, width: int) -> tuple[list[Any], list[Any]]:
    """Each cell's times (spike, trajectory) and their counts, as a round begins."""
    return [jnp.zeros((room, width))] * cells, [jnp.zeros(width, int)] * cells


def with_spikes(spikes: list[Any], counts: list[Any], times: list[Any]) -> tuple[list[Any], list[Any]]:
    """Append each cell's time, unless it is NaN. A time loop must not scatter, so every place is written."""
    place = jnp.arange(len(spikes[0]))[:, None]
    spikes = [jnp.where(place == k, new, old) for old, k, new in zip(spikes, counts, times, strict=True)]
    return spikes, [count + (time == time) for count, time in zip(counts, times, strict=True)]


def in_blocks(chosen: Any, width: int, work: Callable[[Any, Any, Any], Any], carry: Any) -> Any:
    """Pack the chosen rows into full blocks, and do `carry = work(rows, used, carry)` for each.

    The last block is filled up with copies of its first row, which write what that writes.
    """
    (order,), count = jnp.nonzero(chosen, size=len(chosen)), chosen.sum()

    def block(index: Any, carry: Any) -> Any:
        rows, used = jax.lax.dynamic_slice_in_dim(order, index * width, width), count - index * width
        return work(jnp.where(jnp.arange(width) < used, rows, rows[0]), jnp.minimum(used, width), carry)

    return jax.lax.fori_loop(0, (count + width - 1) // width, block, carry)
