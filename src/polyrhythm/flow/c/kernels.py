"""Call the C kernels that move lanes."""

import ctypes
from functools import cache

import numpy as np

from polyrhythm.circuit import evaluate
from polyrhythm.circuit.model import System
from polyrhythm.flow import fixed
from polyrhythm.flow.c.compiler import compiled, compiler, formulas_at, proves_itself
from polyrhythm.flow.c.source import SOURCES, source
from polyrhythm.flow.ensemble import Ensemble, Leg, Method, Noise, Traps
from polyrhythm.flow.steps import KICK

ROUND = 2048  # adaptive attempts per call
ROOM = 64  # spikes per cell and round
MOST_ROOM = 2**21  # spikes in a call of many rounds
NOISY_ROOM = 768  # the same per cell, under noise
TRAP_ROUND = 256  # fixed steps, about a cycle, between looks at the traps

_INPUTS = ["variables", "rows", "limit", "first_trap", "traps", "key", "gaussian"]
_INPUTS += ["point", "threshold", "rearm", "tolerance", "scale", "longest", "duration"]
_OUTPUTS = ["state", "step", "passed", "spikes", "times", "states", "armed", "elapsed", "fired", "caught"]


class _Call(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int64) for name in ("count", "attempts", "room", "noisy")),
        ("sigma", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in (*_INPUTS, *_OUTPUTS)),
    ]


@cache
def library(system: System, method: Method, single: bool) -> ctypes.CDLL:
    return compiled(source(system, method, single), interleave=method == Method.RK4)


def _kind(ensemble: Ensemble) -> tuple[Method, bool]:
    """Their method, and whether it runs in float32."""
    method = Method(ensemble.method[0])
    return method, method == Method.RK4 and not ensemble.double[0]


def is_proven(system: System, ensemble: Ensemble) -> bool:
    method, single = _kind(ensemble)
    kernel = library(system, method, single)
    return proves_itself(kernel, system.rates, system, ensemble.state, ensemble.point, single)


def velocity(system: System, state: np.ndarray, points: np.ndarray) -> np.ndarray:
    """`evaluate.velocity` for loops that call it often: NumPy takes a call for each operation."""
    if compiler():
        kernel, rows = library(system, Method.DORMAND_PRINCE, False), state.reshape(-1, len(system.y))
        own = np.broadcast_to(points, (*state.shape[:-1], len(system.p))).reshape(len(rows), len(system.p))
        if proves_itself(kernel, system.rates, system, rows, own):
            return formulas_at(kernel, len(system.y), rows, own).reshape(state.shape)
    return evaluate.velocity(system, state, points)


def trap_lanes(traps: Traps, ago: np.ndarray, state: np.ndarray) -> None:
    """Fill in `traps.caught` for lanes with these times since their spikes (lane, cell, spike)."""
    arrays = [traps.lists, traps.first, np.ascontiguousarray(ago), np.ascontiguousarray(state), traps.caught]
    _trap_library().trap_lanes(
        *map(ctypes.c_int64, (*ago.shape[:2], state.shape[1], ago.shape[2])),
        *(ctypes.c_void_p(array.ctypes.data) for array in arrays),
    )


@cache
def _trap_library() -> ctypes.CDLL:
    return compiled((SOURCES / "traps.h").read_text())


def leg(
    system: System,
    ensemble: Ensemble,
    duration: np.ndarray,
    noise: Noise | None,
    record: bool,
    limit: np.ndarray | None = None,
    traps: Traps | None = None,
) -> Leg:
    """One round. RK4 lanes take more, within their `duration`, while `elapsed` is below the `limit`."""
    (count, cells), (method, single) = ensemble.armed.shape, _kind(ensemble)
    attempts = fixed.ROUND if method == Method.RK4 else ROUND
    room, limit = ROOM, ensemble.elapsed if limit is None or record else limit
    if method == Method.RK4:
        steps = np.minimum(duration / ensemble.step, limit - ensemble.elapsed).max()
        if noise:  # a full lane ends the call, and its times round accordingly: that must not hang on others
            room += int(min(steps / fixed.BLOCK, NOISY_ROOM))
        else:
            room += int(min(steps / fixed.BLOCK / 3, MOST_ROOM / (count * max(cells, 1))))
    arrays = {
        name: getattr(ensemble, name)
        for name in ("point", "threshold", "rearm", "tolerance", "scale", "longest")
    }
    arrays = {
        name: np.ascontiguousarray(values, float)
        for name, values in (arrays | {"duration": duration}).items()
    }
    arrays |= {name: np.array(getattr(ensemble, name), float, order="C") for name in ("state", "step")}
    arrays |= {name: np.array(getattr(ensemble, name), np.int64, order="C") for name in ("armed", "elapsed")}
    arrays |= {"passed": np.zeros(count), "fired": np.zeros((count, cells), np.int64)}
    arrays |= {"spikes": np.empty((count, cells, room)), "limit": np.minimum(limit, 2**62).astype(np.int64)}
    if traps and method == Method.RK4:
        arrays |= {"traps": traps.lists, "first_trap": traps.first, "caught": traps.caught}
        attempts = attempts if noise or record else TRAP_ROUND
    if noise:
        arrays["variables"] = np.array(noise.variables, np.int64)
        arrays["key"] = np.ascontiguousarray(noise.keys).view(np.uint64)
        if noise.gaussian is not None:
            arrays["gaussian"] = np.ascontiguousarray(noise.gaussian, float)
    if record:
        arrays |= {
            "times": np.full((count, attempts), np.nan),
            "states": np.empty((count, attempts, len(system.y))),
        }
    call = _Call(
        count, attempts, room, len(noise.variables) if noise else 0, KICK * noise.sigma if noise else 0
    )
    for name, values in arrays.items():
        setattr(call, name, values.ctypes.data)
    if library(system, method, single).advance(ctypes.byref(call)):
        raise MemoryError
    spikes = arrays["spikes"][..., : max(1, arrays["fired"].max())]
    return Leg(
        state=arrays["state"],
        passed=arrays["passed"],
        step=arrays["step"],
        armed=arrays["armed"] > 0,
        attempts=arrays["elapsed"] - ensemble.elapsed,
        spikes=spikes if 2 * spikes.shape[2] > room else spikes.copy(),  # which frees the rest
        times=arrays.get("times"),
        states=arrays.get("states"),
    )
