"""What `Flow` asks of a back end, and which one it prefers.

A back end moves some rows of an ensemble, all by one scheme, in rounds of steps. After each round a
trajectory ends if it has blown up, stalled, reached its time or used up its attempts. With a stop it then
gets a look at its trapping regions, and ends if one holds it. A look that took many tries is followed by
rounds without one, but no trajectory that lives ends without a look.
"""

import os
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.errors import InputError
from polyrhythm.flow.c.compiler import compiler, working_compiler
from polyrhythm.flow.device import platform
from polyrhythm.flow.ensemble import Ensemble, Method, Noise
from polyrhythm.flow.trapping import Stop

LOOK_ROUND = 256  # steps in a round with a stop: about a cycle
CHOICE = "POLYRHYTHM_BACKEND"


class Scheme(NamedTuple):
    method: Method
    single: bool  # float32


class Request(NamedTuple):
    """Arrays have a row for each of the ensemble's."""

    until: np.ndarray
    limit: np.ndarray  # of `elapsed`
    stalled: np.ndarray  # set by the back end where a round did not move the clock
    noise: Noise | None = None
    stop: Stop | None = None
    spikes: bool = True  # are wanted
    steps: bool = False  # are wanted too; never with a stop


class Steps(NamedTuple):
    """Of one trajectory after another, each from its start. A step that was rejected may repeat the last."""

    counts: np.ndarray
    time: np.ndarray
    state: np.ndarray


class Record(NamedTuple):
    """What was asked for, of those rows that were not stopped, in their order."""

    spikes: np.ndarray = np.empty((0, 0, 0))  # (trajectory, cell, spike), padded with NaN
    steps: Steps | None = None


Backend = Callable[[System, Scheme, Ensemble, np.ndarray, Request], Record]  # the array has rows that ascend
Parts = Sequence[tuple[np.ndarray, Record]]  # some rows, and their record


def tries_per_round(method: Method) -> int:
    """So many tries of a spike or a box, in a look, cost about as much as a round."""
    return 64 if method == Method.RK4 else 512


def uses_c() -> bool:
    """By default on a CPU, if a compiler works. The environment variable CHOICE may say `c` or `jax`."""
    choice = os.environ.get(CHOICE, "")
    if choice not in ("", "c", "jax"):
        raise InputError(f'{CHOICE}: there is no back end "{choice}". Set it to c or jax, or leave it unset.')
    if choice:
        return choice == "c" and bool(working_compiler())
    return platform() == "cpu" and bool(compiler())


def joined(system: System, parts: Parts, request: Request, rows: np.ndarray | None = None) -> Record:
    """One record for these `rows`, by default all, from those of some of them."""
    if not request.spikes:
        return Record()
    rows = np.arange(len(request.until)) if rows is None else rows
    if len(parts) == 1 and len(parts[0][0]) == len(rows):
        return parts[0][1]
    if stop := request.stop:
        rows = rows[stop.reached[rows] < 0]
        parts = [(own[stop.reached[own] < 0], part) for own, part in parts]
    width = max((part.spikes.shape[2] for _, part in parts), default=1)
    spikes = np.full((len(rows), len(system.onsets), width), np.nan)
    for own, part in parts:
        spikes[rows.searchsorted(own), :, : part.spikes.shape[2]] = part.spikes
    if not request.steps:
        return Record(spikes)
    pieces = [(rows.searchsorted(own), part.steps) for own, part in parts if part.steps]
    return Record(spikes, joined_steps(pieces, len(rows), len(system.variables)))


def joined_steps(pieces: Sequence[tuple[np.ndarray, Steps]], count: int, variables: int) -> Steps:
    """Each piece has the next steps of some of `count` trajectories."""
    counts, before = np.zeros(count, np.int64), []
    for places, piece in pieces:
        before.append(counts[places])
        counts[places] += piece.counts
    steps = Steps(counts, np.empty(counts.sum()), np.empty((counts.sum(), variables)))
    first = counts.cumsum() - counts
    for (places, piece), done in zip(pieces, before, strict=True):
        shift = first[places] + done - (piece.counts.cumsum() - piece.counts)
        at = shift.repeat(piece.counts) + np.arange(len(piece.time))
        steps.time[at], steps.state[at] = piece.time, piece.state
    return steps
