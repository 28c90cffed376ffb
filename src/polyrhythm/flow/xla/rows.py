"""Trajectories on the device, as the rows of two float64 matrices: what moves, and what is given.

Two arrays cost far less to pass, gather and scatter than twenty. float64 holds every count and key exactly.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from polyrhythm.circuit.model import System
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
    wait: Any  # rounds before it is due again
    noted: Any  # steps in the record of the last round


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


class Round(NamedTuple):
    """What a round of steps does to a block of trajectories."""

    moving: Moving
    spikes: Any  # (cell, spike, trajectory): times from the round's beginning
    counts: Any  # (cell, trajectory)
    steps: Any  # (step, time and state, trajectory), if asked for; the time is NaN where none was taken


OF_ENSEMBLE = 6
Fields = TypeVar("Fields", Moving, Given)


def _lengths(system: System) -> dict[str, int]:
    """Of the fields that are vectors."""
    lengths = dict.fromkeys(("armed", "fired", "threshold", "rearm"), len(system.onsets))
    return (
        lengths
        | dict.fromkeys(("state", "scale"), len(system.variables))
        | {"point": len(system.parameters), "key": 2}
    )


def blank(kind: type[Fields], system: System, count: int) -> np.ndarray:
    lengths = _lengths(system)
    return np.zeros((count, sum(lengths.get(name, 1) for name in kind._fields)))


def fields(kind: type[Fields], system: System, columns: Any) -> Fields:
    """From a matrix that is transposed. In NumPy they are views of it."""
    lengths, found, first = _lengths(system), [], 0
    for name in kind._fields:
        found.append(columns[first : first + lengths[name]] if name in lengths else columns[first])
        first += lengths.get(name, 1)
    return kind(*found)


def columns(moving: Moving) -> Any:
    return jnp.concatenate([jnp.atleast_2d(each).astype(float) for each in moving])


def with_spikes(spikes: list[Any], counts: list[Any], times: list[Any]) -> tuple[list[Any], list[Any]]:
    """Append each cell's time, unless it is NaN. A time loop must not scatter, so every place is written."""
    return (
        [
            jnp.where(jnp.arange(len(own), dtype=count.dtype)[:, None] == count, time, own)
            for own, count, time in zip(spikes, counts, times, strict=True)
        ],
        [count + (time == time) for count, time in zip(counts, times, strict=True)],
    )


def in_blocks(chosen: Any, width: int, work: Callable[[Any, Any, Any], Any], carry: Any) -> Any:
    """Pack the chosen rows into full blocks, and do `carry = work(rows, used, carry)` for each.

    The last block is filled up with copies of its first row, which write what that writes.
    """
    (order,), count = jnp.nonzero(chosen, size=len(chosen)), chosen.sum()

    def block(index: Any, carry: Any) -> Any:
        rows, used = jax.lax.dynamic_slice_in_dim(order, index * width, width), count - index * width
        return work(jnp.where(jnp.arange(width) < used, rows, rows[0]), jnp.minimum(used, width), carry)

    return jax.lax.fori_loop(0, (count + width - 1) // width, block, carry)
