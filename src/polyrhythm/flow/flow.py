"""Move lanes on, each by its own method: states in, spike times out."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import touching
from polyrhythm.events.spikes import wrapped
from polyrhythm.flow import adaptive, fixed, lsoda, pairs
from polyrhythm.flow.c import kernels as native
from polyrhythm.flow.c.compiler import compiler
from polyrhythm.flow.device import platform
from polyrhythm.flow.ensemble import Ensemble, Leg, Method, Noise, Traps
from polyrhythm.flow.linearisation import Linearisation, linearised
from polyrhythm.flow.paths import Paths

LARGEST_IN_XLA = 24  # variables; beyond, XLA takes minutes to compile a Rosenbrock step
STALLED = 200  # attempts that do not move the clock: the state blows up, or leaves the equations' domain


def is_native() -> bool:
    return platform() == "cpu" and bool(compiler())


def stiff_method(system: System) -> Method:
    return Method.ROSENBROCK if is_native() or len(system.y) <= LARGEST_IN_XLA else Method.LSODA


@cache
def step_seconds(system: System, method: Method) -> float:
    """What a lane's step costs on a laptop's core, by counting operations: no result depends on a clock."""
    nodes = {node for rate in system.rates for node in sp.preorder_traversal(rate) if node.args}
    rates = sum(
        len(node.args) - 1 if node.is_Add or node.is_Mul else 3 if node.is_Pow else 10 for node in nodes
    )
    work = rates + 6 * len(system.y)
    if method == Method.RK4:
        return 0.15e-9 * work
    if method == Method.DORMAND_PRINCE:
        seconds = 30e-9 + 0.8e-9 * work
    else:
        seconds = 40e-9 + 1.3e-9 * work + 0.6e-9 * pairs.elimination(system).operations
    return 100e-6 + 20 * seconds if method == Method.LSODA else seconds


class Flow(NamedTuple):
    system: System

    @property
    def is_native(self) -> bool:
        return is_native()

    @property
    def stiff_method(self) -> Method:
        return stiff_method(self.system)

    def step_seconds(self, method: Method) -> float:
        return step_seconds(self.system, method)

    def rates(self, states: np.ndarray, points: np.ndarray) -> np.ndarray:
        return native.velocity(self.system, states, points)

    def ends(self, ensemble: Ensemble, spans: np.ndarray) -> np.ndarray:
        """Where each trajectory is after its span; NaN if it did not get there. No spikes are looked for."""
        ensemble.time[:], ensemble.armed[:], ensemble.rearm[:] = 0, False, -np.inf
        self.run(ensemble, spans, attempts=ensemble.steps_allowed(spans))
        return np.where((ensemble.time >= spans)[:, None], ensemble.state, np.nan)

    def linearise(
        self, ensemble: Ensemble, spans: np.ndarray, nudge: float, free: np.ndarray
    ) -> Linearisation:
        """The ends of adaptive trajectories, and their derivatives in the starts. The ensemble stays as it is.

        The `nudge` is in units of the scale. `free` projects onto the directions in which states may move.
        """
        return linearised(self.system, self.ends, ensemble, spans, nudge, free)

    def advance(self, ensemble: Ensemble, noise: Noise | None = None) -> np.ndarray:
        return advance(self.system, ensemble, noise)

    def run(self, *arguments: Any, **options: Any) -> np.ndarray:
        return run(self.system, *arguments, **options)

    def paths(self, *arguments: Any, **options: Any) -> Paths:
        return paths(self.system, *arguments, **options)


def advance(system: System, ensemble: Ensemble, noise: Noise | None = None) -> np.ndarray:
    """Move the lanes on by one round. Returns spike times as (lane, cell, spike), padded with NaN."""
    return run(system, ensemble, np.full(len(ensemble), np.inf), noise, attempts=1)


def run(
    system: System,
    ensemble: Ensemble,
    until: np.ndarray,
    noise: Noise | None = None,
    attempts: float | np.ndarray = np.inf,
    steps: list[list[tuple[np.ndarray, np.ndarray]]] | None = None,
    traps: Traps | None = None,
) -> np.ndarray:
    """Move each lane to the time `until`, in whole rounds of about `attempts` steps at most in all.

    RK4 lanes run on to the end of their round. Returns spike times as `advance` does, and adds each
    lane's times and states to `steps`. The C kernel of RK4 stops a lane that one of its `traps` holds.
    """
    limit, kind = (
        ensemble.elapsed + attempts,
        2 * ensemble.method + (ensemble.double & (ensemble.method == Method.RK4)),
    )
    found: list[tuple[np.ndarray, np.ndarray]] = []
    free = np.ones(len(ensemble), bool)
    while (going := (ensemble.time < until) & (ensemble.elapsed < limit) & ensemble.alive & free).any():
        rows = np.flatnonzero(going & (kind == kind[going.argmax()]))
        own, end = ensemble if len(rows) == len(ensemble) else ensemble[rows], until[rows]
        began = own.time.copy()
        held = traps and Traps(traps.lists, traps.first[rows], traps.caught[rows])
        own_noise = noise and noise.of(rows)
        leg = _leg(system, own, end - began, own_noise, steps is not None, limit[rows], held)
        if traps and held:
            traps.caught[rows], free[rows] = held.caught, held.caught < 0
        if steps is not None and leg.times is not None and leg.states is not None:
            for row, times, states, start in zip(rows, leg.times, leg.states, began, strict=True):
                steps[row].append((start + times[~np.isnan(times)], states[~np.isnan(times)]))
        state = leg.state
        stalled = (leg.attempts >= STALLED) & ~(leg.passed > 1e-13 * began + 1e-100)
        if system.resets and stalled.any():
            # An exponential cell outruns the clock on its way to the reset, but its state still moves.
            stalled &= (abs(state - own.state) <= 1e-3 * (own.scale + abs(state))).all(axis=1)
            culprit = touching(system, state, own.point, own.scale)  # it fires ever sooner
            leg.step[stalled & (culprit >= 0)] = -1 - culprit[stalled & (culprit >= 0)]
        state[stalled] = np.nan
        if system.angles:
            state[:, list(system.angles)] = wrapped(state[:, list(system.angles)], np)
        ensemble.state[rows], ensemble.step[rows], ensemble.armed[rows] = state, leg.step, leg.armed
        ensemble.time[rows] = np.where(leg.passed == end - began, end, began + leg.passed)
        ensemble.elapsed[rows] += leg.attempts
        found.append((rows, np.add(leg.spikes, began[:, None, None], out=leg.spikes)))
    return _joined(found, *ensemble.armed.shape)


def _joined(found: list[tuple[np.ndarray, np.ndarray]], ensemble: int, cells: int) -> np.ndarray:
    """The spikes of several legs, each of some rows, as one array."""
    if len(found) == 1 and len(found[0][0]) == ensemble:
        return found[0][1]
    counts, firsts = np.zeros((ensemble, cells), int), []
    for rows, new in found:
        firsts.append(counts[rows])
        counts[rows] += np.count_nonzero(new == new, axis=2)
    # Each leg's padding is overwritten by the next one's spikes.
    width = max(1, counts.max(initial=0))
    spikes = np.full((ensemble, cells, width + max((new.shape[2] for _, new in found), default=0)), np.nan)
    for (rows, new), first in zip(found, firsts, strict=True):
        if first.any():
            slots = first[..., None] + np.arange(new.shape[2])
            spikes[rows[:, None, None], np.arange(cells)[:, None], slots] = new
        else:
            spikes[rows, :, : new.shape[2]] = new
    return spikes[..., :width]


def paths(
    system: System,
    ensemble: Ensemble,
    until: np.ndarray,
    noise: Noise | None = None,
    attempts: float | np.ndarray = np.inf,
) -> Paths:
    """As `run`, and keep every step."""
    steps = [[(ensemble.time[[row]], ensemble.state[[row]])] for row in range(len(ensemble))]
    found = []
    spikes = run(system, ensemble, until, noise, attempts, steps)
    for parts in steps:
        time, state = map(np.concatenate, zip(*parts, strict=True))
        moved = np.diff(time, prepend=-np.inf) > 0
        if system.resets:
            moved[1:] |= (state[1:] != state[:-1]).any(axis=1) & np.isfinite(state[1:].sum(axis=1))
        # By columns, since the ranges of a few variables are then found many times as fast.
        time, state = time[moved], np.asfortranarray(state[moved])
        if system.angles:
            state[:, list(system.angles)] = np.unwrap(state[:, list(system.angles)], axis=0)
        found.append((time, state))
    times, states = zip(*found, strict=True) if found else ([np.zeros(0)], [ensemble.state])
    edges = np.cumsum([0, *(len(time) for time, _ in found)])
    return Paths(np.concatenate(times), np.concatenate(states), edges, spikes)


def _leg(
    system: System,
    ensemble: Ensemble,
    duration: np.ndarray,
    noise: Noise | None,
    record: bool,
    limit: np.ndarray,
    traps: Traps | None,
) -> Leg:
    method = ensemble.method[0]
    if system.resets and method == Method.RK4:
        raise ValueError("A fixed step cannot locate resets. Give these lanes an adaptive method.")
    if method != Method.LSODA and is_native() and native.is_proven(system, ensemble):
        return native.leg(system, ensemble, duration, noise, record, limit, traps)
    kernel = lsoda if method == Method.LSODA else adaptive if method else fixed
    return kernel.leg(system, ensemble, duration, noise, record)
