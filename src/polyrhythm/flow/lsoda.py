"""SciPy's LSODA, one trajectory at a time: for a stiff circuit too large for XLA, without the C kernels."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from polyrhythm.circuit import resets
from polyrhythm.circuit.evaluate import rates
from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import jumps
from polyrhythm.events.spikes import cell_heights, facing
from polyrhythm.flow import rounds
from polyrhythm.flow.adaptive import MOST_REPEATS
from polyrhythm.flow.c import kernels as in_c
from polyrhythm.flow.contract import Record, Request, Scheme, uses_c
from polyrhythm.flow.device import jax, jnp
from polyrhythm.flow.ensemble import Ensemble, Method, Noise
from polyrhythm.flow.rounds import Leg
from polyrhythm.flow.xla import kernels as in_jax
from polyrhythm.tables import packed

ROUND = 1024  # steps per call
STRICTER = 0.03  # LSODA's error is this much larger than that of the other methods at one tolerance
LANDING = 1e-10  # of a step: how closely a spike or a reset is located
SOON = 1e-7  # of the time that has passed: a reset that fires again so soon repeats


@cache
def _compiled(system: System) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def f(y: Any, p: Any) -> Any:
        return jnp.stack([rate + 0 * y[0] for rate in rates(system, y, p, jnp)])

    return jax.jit(f), jax.jit(jax.jacfwd(f))


def supports(system: System, scheme: Scheme, ensemble: Ensemble) -> bool:
    return scheme.method == Method.LSODA


def run(system: System, scheme: Scheme, ensemble: Ensemble, rows: np.ndarray, request: Request) -> Record:
    return rounds.run(system, ensemble, rows, request, leg, in_c.trapped if uses_c() else in_jax.trapped)


def leg(system: System, ensemble: Ensemble, duration: np.ndarray, noise: Noise | None, record: bool) -> Leg:
    assert noise is None, "a multistep method cannot take kicks"
    count, cells = ensemble.armed.shape
    found = Leg(
        ensemble.state.copy(),
        np.zeros(count),
        ensemble.step.copy(),
        ensemble.armed.copy(),
        np.zeros(count, np.int64),
        np.full((count, cells, ROUND), np.nan),
        np.full((count, ROUND), np.nan) if record else None,
        np.full((count, ROUND, len(system.y)), np.nan) if record else None,
    )
    with jax.enable_x64(True):
        for index in np.flatnonzero((duration > 0) & ensemble.alive).tolist():
            _run(system, ensemble[index], duration[index], found, index)
    return found._replace(spikes=packed(found.spikes, ~np.isnan(found.spikes)))


def _run(system: System, lane: Ensemble, duration: float, found: Leg, index: int) -> None:
    from scipy.integrate import LSODA  # slow to import, and seldom needed

    f, jacobian = _compiled(system)
    unit, tolerance = lane.scale + 1e-3 * abs(lane.state), max(STRICTER * float(lane.tolerance), 1e-13)
    armed, barriers = found.armed[index], np.array([jump.barrier for jump in jumps(system)], bool)
    latest, repeats, rows = np.full(len(barriers), -np.inf), 0, 0

    def started(time: float, state: np.ndarray) -> LSODA:
        return LSODA(
            lambda _, y: np.asarray(f(y, lane.point)),
            time,
            state,
            min(duration, 1e300),
            first_step=None if time else min(1e-3 * float(lane.step), duration),
            max_step=float(lane.longest),
            rtol=max(1e-3 * tolerance, 1e-13),
            atol=tolerance * (unit + 1e-9 * unit.max() + 1e-30),
            jac=lambda _, y: np.nan_to_num(np.asarray(jacobian(y, lane.point))),
        )

    def tests(state: np.ndarray) -> np.ndarray:
        return resets.tests(system, state, lane.point) if system.resets else latest

    def heights(state: np.ndarray) -> np.ndarray:
        return cell_heights(system, state, lane.threshold)

    def spiking(state: np.ndarray) -> list[int]:
        """The cells that spike on reaching this state."""
        now = heights(state)
        cells = np.flatnonzero(armed & (now >= 0) & facing(system, state, np, lane.threshold)).tolist()
        armed[:] = (now < lane.rearm) | (armed & (now < 0))
        return cells

    def keep(time: float, state: np.ndarray) -> None:
        nonlocal rows
        found.state[index], found.passed[index] = state, time
        if found.times is not None and found.states is not None:
            found.times[index, rows], found.states[index, rows] = time, state
        found.attempts[index] = rows = rows + 1

    def due(before: np.ndarray, now: np.ndarray) -> list[int]:
        return np.flatnonzero(((before < 0) & (now >= 0)) | (barriers & (now > 0))).tolist()

    time, state, solver = 0.0, lane.state, None
    before = now = tests(state)
    while True:
        while fired := due(before, now):
            again = [number for number in fired if time - latest[number] <= SOON * (time + lane.step)]
            latest[fired], repeats = time, repeats + 1 if again else 0
            if repeats > MOST_REPEATS:
                found.state[index], found.step[index] = np.nan, -1 - again[-1]
                return
            for number in fired:
                state = resets.after(system, jumps(system)[number], state, lane.point)
            found.spikes[index, spiking(state), rows] = time
            before, now, solver = now, tests(state), None
            if not due(before, now):
                keep(time, state)
        if time >= duration or rows >= ROUND - 1:  # a step and its jump take two rows
            return
        solver = solver or started(time, state)
        if solver.step() is not None:
            found.state[index] = np.nan
            return
        began, time, state, before, path = time, solver.t, solver.y, now, solver.dense_output()
        if crossed := due(before, now := tests(state)):
            time = min(_crossing(tests, path, number, began, time) for number in crossed)
            state = path(time) if time < solver.t else state
            now = tests(state)
        for cell in spiking(state):
            found.spikes[index, cell, rows] = _crossing(heights, path, cell, began, time)
        keep(time, state)
        if solver.status != "finished":
            found.step[index] = solver.step_size


def _crossing(
    values: Callable[[np.ndarray], np.ndarray],
    path: Callable[[float], np.ndarray],
    which: int,
    a: float,
    b: float,
) -> float:
    """A time just past that at which one of the values rises through zero, by bisection."""
    precision = LANDING * (b - a)
    while b - a > precision and a < (middle := (a + b) / 2) < b:
        a, b = (a, middle) if values(path(middle))[which] >= 0 else (middle, b)
    return b
