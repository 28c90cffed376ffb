"""Move lanes on, each by its own method: states in, spike times out."""

from functools import cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import touching
from polyrhythm.simulate import adaptive, fixed, lsoda, pairs
from polyrhythm.simulate.backend import platform
from polyrhythm.simulate.lanes import Lanes, Leg, Method, Noise, Traps
from polyrhythm.simulate.native import kernels as native
from polyrhythm.simulate.native.compiler import compiler
from polyrhythm.simulate.steps import wrapped

LARGEST_IN_XLA = 24  # variables; beyond, XLA takes minutes to compile a Rosenbrock step
STALLED = 200  # attempts that do not move the clock: the state blows up, or leaves the equations' domain


class Path(NamedTuple):
    """Every step of one lane, its start included. At a reset it holds two states at one time."""

    time: np.ndarray
    state: np.ndarray  # (step, variable); angles are unwrapped
    spikes: list[np.ndarray]  # per cell

    def at(self, times: np.ndarray) -> np.ndarray:
        """By straight lines. That is accurate at a spike of an adaptive lane, since a step ends there."""
        before = np.clip(np.searchsorted(self.time, times) - 1, 0, len(self.time) - 2)
        share = (times - self.time[before]) / np.maximum(self.time[before + 1] - self.time[before], 1e-300)
        return self.state[before] + share[:, None] * (self.state[before + 1] - self.state[before])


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


def advance(system: System, lanes: Lanes, noise: Noise | None = None) -> np.ndarray:
    """Move the lanes on by one round. Returns spike times as (lane, cell, spike), padded with NaN."""
    return run(system, lanes, np.full(len(lanes), np.inf), noise, attempts=1)


def run(
    system: System,
    lanes: Lanes,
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
    limit, kind = lanes.elapsed + attempts, 2 * lanes.method + (lanes.double & (lanes.method == Method.RK4))
    found: list[tuple[np.ndarray, np.ndarray]] = []
    free = np.ones(len(lanes), bool)
    while (going := (lanes.time < until) & (lanes.elapsed < limit) & lanes.alive & free).any():
        rows = np.flatnonzero(going & (kind == kind[going.argmax()]))
        own, end = lanes if len(rows) == len(lanes) else lanes[rows], until[rows]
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
        lanes.state[rows], lanes.step[rows], lanes.armed[rows] = state, leg.step, leg.armed
        lanes.time[rows] = np.where(leg.passed == end - began, end, began + leg.passed)
        lanes.elapsed[rows] += leg.attempts
        found.append((rows, np.add(leg.spikes, began[:, None, None], out=leg.spikes)))
    return _joined(found, *lanes.armed.shape)


def _joined(found: list[tuple[np.ndarray, np.ndarray]], lanes: int, cells: int) -> np.ndarray:
    """The spikes of several legs, each of some rows, as one array."""
    if len(found) == 1 and len(found[0][0]) == lanes:
        return found[0][1]
    counts, firsts = np.zeros((lanes, cells), int), []
    for rows, new in found:
        firsts.append(counts[rows])
        counts[rows] += np.count_nonzero(new == new, axis=2)
    # Each leg's padding is overwritten by the next one's spikes.
    width = max(1, counts.max(initial=0))
    spikes = np.full((lanes, cells, width + max((new.shape[2] for _, new in found), default=0)), np.nan)
    for (rows, new), first in zip(found, firsts, strict=True):
        if first.any():
            slots = first[..., None] + np.arange(new.shape[2])
            spikes[rows[:, None, None], np.arange(cells)[:, None], slots] = new
        else:
            spikes[rows, :, : new.shape[2]] = new
    return spikes[..., :width]


def paths(
    system: System,
    lanes: Lanes,
    until: np.ndarray,
    noise: Noise | None = None,
    attempts: float | np.ndarray = np.inf,
) -> list[Path]:
    """As `run`, and keep every step."""
    steps = [[(lanes.time[[row]], lanes.state[[row]])] for row in range(len(lanes))]
    found = []
    for parts, spikes in zip(steps, run(system, lanes, until, noise, attempts, steps), strict=True):
        time, state = map(np.concatenate, zip(*parts, strict=True))
        moved = np.diff(time, prepend=-np.inf) > 0
        if system.resets:
            moved[1:] |= (state[1:] != state[:-1]).any(axis=1) & np.isfinite(state[1:].sum(axis=1))
        # By columns, since the ranges of a few variables are then found many times as fast.
        time, state = time[moved], np.asfortranarray(state[moved])
        if system.angles:
            state[:, list(system.angles)] = np.unwrap(state[:, list(system.angles)], axis=0)
        found.append(Path(time, state, [own[~np.isnan(own)] for own in spikes]))
    return found


def _leg(
    system: System,
    lanes: Lanes,
    duration: np.ndarray,
    noise: Noise | None,
    record: bool,
    limit: np.ndarray,
    traps: Traps | None,
) -> Leg:
    method = lanes.method[0]
    if system.resets and method == Method.RK4:
        raise ValueError("A fixed step cannot locate resets. Give these lanes an adaptive method.")
    if method != Method.LSODA and is_native() and native.is_proven(system, lanes):
        return native.leg(system, lanes, duration, noise, record, limit, traps)
    kernel = lsoda if method == Method.LSODA else adaptive if method else fixed
    return kernel.leg(system, lanes, duration, noise, record)
