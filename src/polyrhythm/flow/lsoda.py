"""SciPy's LSODA, one trajectory at a time: for a stiff circuit too large for XLA, without the C kernels."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from polyrhythm.circuit import resets
from polyrhythm.circuit.evaluate import rates
from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import jumps
from polyrhythm.events.spikes import cell_heights, facing, wrapped
from polyrhythm.flow.adaptive import MOST_REPEATS, has_stalled
from polyrhythm.flow.c import kernels as in_c
from polyrhythm.flow.c.compiler import compiler
from polyrhythm.flow.contract import LOOK_ROUND, Record, Request, Scheme, Steps, joined
from polyrhythm.flow.device import jax, jnp
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.xla import kernels as in_jax
from polyrhythm.tables import padded

ROUND = 1024  # steps, where there is no stop
STRICTER = 0.03  # LSODA's error is this much larger than that of the other methods at one tolerance
LANDING = 1e-10  # of a step: how closely a spike or a reset is located
SOON = 1e-7  # of the time that has passed: a reset that fires again so soon repeats


@cache
def _compiled(system: System) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def f(y: Any, p: Any) -> Any:
        return jnp.stack([rate + 0 * y[0] for rate in rates(system, y, p, jnp)])

    return jax.jit(f), jax.jit(jax.jacfwd(f))


def run(system: System, scheme: Scheme, ensemble: Ensemble, rows: np.ndarray, request: Request) -> Record:
    assert request.noise is None, "a multistep method cannot take kicks"
    with jax.enable_x64(True):
        parts = [(rows[k : k + 1], _trajectory(system, ensemble, row, request)) for k, row in enumerate(rows)]
    return joined(system, parts, request, rows)


def _trajectory(system: System, ensemble: Ensemble, row: int, request: Request) -> Record:
    own, until, stop, angles = ensemble[row : row + 1], request.until[row], request.stop, list(system.angles)
    stop = stop and stop._replace(own=stop.own[row : row + 1], reached=stop.reached[row : row + 1])
    spikes: list[list[float]] = [[] for _ in system.onsets]
    times, states = [own.time[0]], [own.state[0].copy()]

    def is_going() -> bool:
        return own.alive[0] and own.time[0] < until and own.elapsed[0] < request.limit[row]

    def trains() -> np.ndarray:
        return padded([np.array(train, float) for train in spikes])[None]

    while True:
        if is_going():
            began, old = own.time[0], own.state[0].copy()
            passed, new = _round(system, own, until - began, LOOK_ROUND if stop else ROUND, spikes)
            own.state[0, angles], own.elapsed[0] = wrapped(own.state[0, angles]), own.elapsed[0] + len(new)
            clock = [began + time if time < until - began else until for time in passed]
            own.time[0] = clock[-1]
            stalled = has_stalled(system, len(new), began, passed[-1], old, own.state[0], own.scale[0])
            request.stalled[row] = stalled
            if request.steps:
                times += clock[1:]
                states += new
        if stop:
            stop.reached[0] = -1
            if own.alive[0] and not request.stalled[row]:
                backend = in_c if compiler() else in_jax
                backend.trapped(system, stop, trains(), own.state, np.array(times[:1]), own.time)
            if stop.reached[0] >= 0:
                return Record(trains()[:0])
        if request.stalled[row] or not is_going():
            return Record(trains(), Steps(np.array([len(times)]), np.array(times), np.array(states)))


def _round(
    system: System, ensemble: Ensemble, duration: float, length: int, spikes: list[list[float]]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Of an ensemble of one. Returns the times that have passed, from 0 on, and the state after each step."""
    from scipy.integrate import LSODA  # slow to import, and seldom needed

    (f, jacobian), own, passed, states = _compiled(system), ensemble[0], [0.0], []
    unit, tolerance = own.scale + 1e-3 * abs(own.state), max(STRICTER * float(own.tolerance), 1e-13)
    armed, barriers = own.armed, np.array([jump.barrier for jump in jumps(system)], bool)
    latest, repeats = np.full(len(barriers), -np.inf), 0

    def started(time: float, state: np.ndarray) -> LSODA:
        return LSODA(
            lambda _, y: np.asarray(f(y, own.point)),
            time,
            state,
            min(duration, 1e300),
            first_step=None if time else min(1e-3 * float(own.step), duration),
            max_step=float(own.longest),
            rtol=max(1e-3 * tolerance, 1e-13),
            atol=tolerance * (unit + 1e-9 * unit.max() + 1e-30),
            jac=lambda _, y: np.nan_to_num(np.asarray(jacobian(y, own.point))),
        )

    def tests(state: np.ndarray) -> np.ndarray:
        return resets.tests(system, state, own.point) if system.resets else latest

    def heights(state: np.ndarray) -> np.ndarray:
        return cell_heights(system, state, own.threshold)

    def spiking(state: np.ndarray) -> list[int]:
        """The cells that spike on reaching this state."""
        now = heights(state)
        cells = np.flatnonzero(armed & (now >= 0) & facing(system, state, np, own.threshold)).tolist()
        armed[:] = (now < own.rearm) | (armed & (now < 0))
        return cells

    def keep(time: float, state: np.ndarray) -> None:
        ensemble.state[0] = state
        passed.append(time)
        states.append(state.copy())

    def due(before: np.ndarray, now: np.ndarray) -> list[int]:
        return np.flatnonzero(((before < 0) & (now >= 0)) | (barriers & (now > 0))).tolist()

    time, state, solver = 0.0, own.state.copy(), None
    before = now = tests(state)
    while True:
        while fired := due(before, now):
            again = [number for number in fired if time - latest[number] <= SOON * (time + own.step)]
            latest[fired], repeats = time, repeats + 1 if again else 0
            if repeats > MOST_REPEATS:
                ensemble.state[0], ensemble.endless[0] = np.nan, again[-1]
                return np.array(passed), states
            for number in fired:
                state = resets.after(system, jumps(system)[number], state, own.point)
            for cell in spiking(state):
                spikes[cell].append(own.time + time)
            before, now, solver = now, tests(state), None
            if not due(before, now):
                keep(time, state)
        if time >= duration or len(states) >= length:
            return np.array(passed), states
        solver = solver or started(time, state)
        if solver.step() is not None:
            ensemble.state[0] = np.nan
            return np.array(passed), states
        began, time, state, before, path = time, solver.t, solver.y, now, solver.dense_output()
        if crossed := due(before, now := tests(state)):
            time = min(_crossing(tests, path, number, began, time) for number in crossed)
            state = path(time) if time < solver.t else state
            now = tests(state)
        for cell in spiking(state):
            spikes[cell].append(own.time + _crossing(heights, path, cell, began, time))
        keep(time, state)
        if solver.status != "finished":
            ensemble.step[0] = solver.step_size


def _crossing(values: Callable[..., Any], path: Callable[..., Any], which: int, a: float, b: float) -> float:
    """A time just past that at which one of the values rises through zero, by bisection."""
    precision = LANDING * (b - a)
    while b - a > precision and a < (middle := (a + b) / 2) < b:
        a, b = (a, middle) if values(path(middle))[which] >= 0 else (middle, b)
    return b
