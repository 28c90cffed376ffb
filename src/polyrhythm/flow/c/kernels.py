"""The back end in C, for a CPU. It works in place on an ensemble's arrays: see run.h."""

import ctypes
import struct
from functools import cache
from typing import Any

import numpy as np

from polyrhythm.circuit import evaluate
from polyrhythm.circuit.model import System
from polyrhythm.flow import fixed
from polyrhythm.flow.c.compiler import compiled, compiler, proves_itself, rates_at
from polyrhythm.flow.c.source import source, trapping_source
from polyrhythm.flow.contract import LOOK_ROUND, Record, Request, Scheme, Steps, tries_per_round
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.steps import KICK
from polyrhythm.flow.trapping import Stop

ROUND = 2048  # adaptive attempts, where there is no stop
F8, I8, BOOL = np.dtype(float), np.dtype(np.int64), np.dtype(bool)


class Arguments:
    """Arrays as C wants them. Those that are so already, as nearly all are, are not copied."""

    def __init__(self) -> None:
        self.alive: list[Any] = []
        self.copies: list[tuple[np.ndarray, np.ndarray]] = []

    def read(self, dtype: np.dtype, *arrays: Any) -> list[int]:
        """Their addresses; null for None."""
        own = [None if array is None else np.ascontiguousarray(array, dtype) for array in arrays]
        self.alive.append(own)
        return [0 if array is None else _address(array) for array in own]

    def written(self, dtype: np.dtype, *arrays: np.ndarray) -> list[int]:
        if not all(array.flags.writeable for array in arrays):
            raise ValueError("A run changes its arrays in place, and one of them is read-only.")
        addresses = self.read(dtype, *arrays)
        self.copies += [pair for pair in zip(arrays, self.alive[-1], strict=True) if pair[0] is not pair[1]]
        return addresses

    def struct(self, *members: int) -> ctypes.Array:
        """Of whole numbers and pointers."""
        self.alive.append(ctypes.create_string_buffer(struct.pack(f"{len(members)}q", *members)))
        return self.alive[-1]

    def write_back(self) -> None:
        for array, copy in self.copies:
            array[...] = copy


def _address(array: np.ndarray) -> int:
    """The first way is several times as fast, but takes no array that is empty or only to be read."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return array.ctypes.data


@cache
def library(system: System, method: Method, single: bool, copies: bool) -> ctypes.CDLL:
    return compiled(source(system, method, single, copies), interleave=method == Method.RK4)


@cache
def _trapping_library() -> ctypes.CDLL:
    return compiled(trapping_source())


def proven(
    system: System, scheme: Scheme, states: np.ndarray, points: np.ndarray, copies: bool = False
) -> ctypes.CDLL | None:
    """The kernel, unless it gets the equations wrong near the first states that it is asked for."""
    kernel = library(system, *scheme, copies)
    return kernel if proves_itself(kernel, system, states, points, scheme.single) else None


def velocity(system: System, state: np.ndarray, points: np.ndarray) -> np.ndarray:
    """`evaluate.velocity` for loops that call it often: NumPy takes a call for each operation."""
    if compiler():
        rows, count = state.reshape(-1, state.shape[-1]), len(system.parameters)
        own = np.broadcast_to(points, (*state.shape[:-1], count)).reshape(len(rows), count)
        if kernel := proven(system, Scheme(Method.DORMAND_PRINCE, False), rows, own):
            return rates_at(kernel, rows, own).reshape(state.shape)
    return evaluate.velocity(system, state, points)


def _stop(system: System, stop: Stop, given: Arguments) -> ctypes.Array:
    size, each = len(system.variables), stop.regions
    angle = [index in system.angles for index in range(size)]
    return given.struct(
        *(len(system.onsets), size, stop.lists.shape[1]),
        *given.read(I8, angle, each.turns, each.reference, each.first_spike, each.spikes),
        *given.read(I8, each.first_box, each.boxes, stop.lists, stop.own),
        *given.read(F8, each.period, each.spike, each.slack, each.centre, each.radius),
        *given.written(I8, stop.reached),
    )


def trapped(
    system: System, stop: Stop, spikes: np.ndarray, states: np.ndarray, began: np.ndarray, now: np.ndarray
) -> None:
    given = Arguments()
    words = [len(spikes), spikes.shape[2], *given.read(F8, spikes, states, began, now)]
    _trapping_library().look_at_all(_stop(system, stop, given), *map(ctypes.c_int64, words))
    given.write_back()


def _call(
    system: System, scheme: Scheme, ensemble: Ensemble, rows: np.ndarray, request: Request, given: Arguments
) -> ctypes.Array:
    noise, stop = request.noise, request.stop
    length = LOOK_ROUND if stop else fixed.ROUND if scheme.method == Method.RK4 else ROUND
    kicks = [0] * 4
    if noise:
        kicks = given.read(I8, noise.variables) + given.read(np.dtype(np.uint32), noise.keys)
        kicks += given.read(F8, KICK * noise.sigma, noise.gaussian)
    return given.struct(
        *(len(rows), length, tries_per_round(scheme.method), request.spikes, request.steps),
        len(noise.variables) if noise else 0,
        ctypes.addressof(_stop(system, stop, given)) if stop else 0,
        *given.read(I8, rows),
        *kicks,
        *given.read(F8, request.until, request.limit, ensemble.point, ensemble.threshold, ensemble.rearm),
        *given.read(F8, ensemble.tolerance, ensemble.scale, ensemble.longest),
        *given.written(F8, ensemble.state, ensemble.step, ensemble.time),
        *given.written(I8, ensemble.elapsed, ensemble.endless),
        *given.written(BOOL, ensemble.armed, request.stalled),
    )


@cache
def _pool(kernel: ctypes.CDLL) -> type[ctypes.Array]:
    return ctypes.c_int64 * (ctypes.c_int64.in_dll(kernel, "pool_bytes").value // 8)


def run(system: System, scheme: Scheme, ensemble: Ensemble, rows: np.ndarray, request: Request) -> Record:
    kernel, given = library(system, *scheme, False), Arguments()
    call, pool = _call(system, scheme, ensemble, rows, request, given), _pool(kernel)()
    try:
        while kernel.advance(call, pool):
            pass
        given.write_back()
        failed, kept, width, count = pool[:4]
        if failed:
            raise MemoryError
        if not request.spikes:
            return Record()
        spikes, steps = np.empty((kept, len(system.onsets), max(width, 1))), None
        if request.steps:
            steps = Steps(np.empty(kept, I8), np.empty(count), np.empty((count, len(system.variables))))
        words = [spikes.shape[2], _address(spikes), *(map(_address, steps) if steps else [0] * 3)]
        kernel.collect(call, pool, *map(ctypes.c_int64, words))
        return Record(spikes, steps)
    finally:
        kernel.release(pool)
