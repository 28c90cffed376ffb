"""The multipliers of a stable orbit without AUTO, by shooting with a stiff solver from switch to switch.

This serves where AUTO does not: for stiff equations, for rates that jump, and after any failure.
"""

import tempfile
import threading
import warnings
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import brentq

from polyrhythm.analyses.floquet.pieces import Piece, Pieces
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.runner import Auto
from polyrhythm.continuation.auto.start import SHOTS, closing_step, gap_between, ranges
from polyrhythm.events.firing import Firing, firing
from polyrhythm.solutions.multipliers import multipliers

TOLERANCE = 1e-10  # of the solver, with each variable in units of its range
CLOSED = 1e-6  # a correction this small changes no multiplier by more than the solver's error
MOST_STEPS = 100_000  # per period; four spikes of the depression circuit take 4,500
FEWEST_STEPS = 500  # an even motion has no error, but must not step over a switch and back
OVERSHOOT = 1e-9  # a level must be this far past zero, so that rounding cannot throw a switch back
TOGETHER = 1e-6  # switches whose levels are both this near zero are thrown at once
TRIVIAL = 1e-4  # how well the monodromy matrix must map the flow's direction to itself


class Measured(NamedTuple):
    period: float
    multipliers: np.ndarray  # all but the trivial one, largest first
    firing: Firing

    @property
    def radius(self) -> float:
        return float(abs(self.multipliers).max(initial=0))


class _Turn(NamedTuple):
    times: np.ndarray
    states: np.ndarray
    thrown: list[float]  # the times of the switches
    derivative: np.ndarray  # of the last state in the first


class _GivenUp(Exception):
    pass


class StiffShooter:
    """Compiles its equations when first used. One thread at a time: older SciPy has only one LSODA."""

    def __init__(self, auto: Auto) -> None:
        self._auto, self._system, self._lock = auto, auto.model.system, threading.Lock()

    @cached_property
    def _pieces(self) -> Pieces:
        return Pieces(self._system, Path(tempfile.mkdtemp(dir=self._auto.scratch)))

    def measure(self, first: FirstOrbit) -> Measured:
        """Raises Failure, after at most SHOTS + 1 periods of MOST_STEPS."""
        try:
            with self._lock, warnings.catch_warnings(action="ignore"):  # LSODA's status says the same
                return self._shoot(first)
        except _GivenUp as cause:
            raise self._auto.failure(first.point, f"shooting without AUTO failed: {cause}") from None

    def _shoot(self, first: FirstOrbit) -> Measured:
        system, period, ones = self._system, first.period, np.ones(len(first.state))
        turn = _turn(self._pieces.at(first.point, ones, first.state), first.state, period, derivative=False)
        units = ranges(system, turn.states)
        # An onset often lies on a switch, where the flow has no derivative. So start far from any.
        borders = np.array([0, *turn.thrown, period])
        longest = np.argmax(np.diff(borders))
        state = turn.states[np.searchsorted(turn.times, borders[longest : longest + 2].mean())] / units
        for _ in range(SHOTS):
            piece = self._pieces.at(first.point, units, state)
            velocity = piece.rates(state)
            turn = _turn(piece, state, period, derivative=True)
            step = closing_step(
                turn.derivative, period * velocity, gap_between(system, turn.states[-1], state)
            )
            if np.isnan(step).any():
                break
            state, period = state + step[:-1], period * (1 + step[-1])
            if abs(step).max() < CLOSED:
                missed = turn.derivative @ velocity - piece.rates(turn.states[-1])
                if abs(missed).max() > TRIVIAL * abs(velocity).max() * max(1, abs(turn.derivative).max()):
                    raise _GivenUp("the rates jump other than by `heav` or `if`, as with `flr` or `mod`")
                return Measured(
                    period,
                    multipliers(turn.derivative[None], velocity[None]),
                    firing(system, first.threshold, turn.times / turn.times[-1], turn.states * units),
                )
        raise _GivenUp("no periodic orbit lies near the simulated state")


def _turn(piece: Piece, state: np.ndarray, period: float, derivative: bool) -> _Turn:
    """The rows of `z` are the state and, if asked for, its derivative in each variable of the start."""
    size = len(state)
    z = np.vstack([state, np.eye(size)[: size * derivative]])
    times, states, thrown = [0.0], [state], list[float]()
    while True:
        # Each piece has its own clock, which resolves the fast change that follows a switch.
        began, solver, switch = times[-1], _solver(piece, z, period - times[-1], period), None
        while switch is None and solver.status == "running":
            solver.step()
            time, z = solver.t, solver.y.reshape(-1, size)
            if solver.status == "failed" or not np.isfinite(z).all():
                raise _GivenUp("the stiff solver LSODA could not go on")
            if len(times) > MOST_STEPS:
                raise _GivenUp(f"a period takes more than {MOST_STEPS:,} steps of the stiff solver LSODA")
            if crossings := _crossings(piece, solver, size):
                time, switch = min(crossings)
                z = solver.dense_output()(time).reshape(-1, size)
            times.append(began + time)
            states.append(z[0].copy())
        if switch is None:
            return _Turn(np.array(times), np.array(states), thrown, z[1:].T)
        thrown.append(times[-1])
        z = _thrown(piece, switch, z)


def _solver(piece: Piece, start: np.ndarray, duration: float, period: float) -> LSODA:
    size = start.shape[1]
    row, column = np.indices((size, size))

    def rates(_: float, flat: np.ndarray) -> np.ndarray:
        state, rest = flat[:size], flat[size:].reshape(-1, size)
        return np.append(piece.rates(state), rest @ piece.jacobian(state).T if len(rest) else [])

    def bands(_: float, flat: np.ndarray) -> np.ndarray:
        """Every row of `start` has the same Jacobian. The solver needs no more than these blocks."""
        block = np.zeros((2 * size - 1, size))
        block[size - 1 + row - column, column] = piece.jacobian(flat[:size])
        return np.tile(block, len(start))

    accuracy = {"rtol": TOLERANCE, "atol": TOLERANCE, "max_step": period / FEWEST_STEPS}
    return LSODA(rates, 0, start.ravel(), duration, jac=bands, lband=size - 1, uband=size - 1, **accuracy)


def _crossings(piece: Piece, solver: LSODA, size: int) -> list[tuple[float, int]]:
    """The time at which each level that the last step has left on its wrong side got there."""
    state = solver.y[:size]
    margins = piece.sides * piece.levels(state)
    if not (margins < 0).any():
        return []
    path = solver.dense_output()

    def time_of(switch: int) -> float:
        def margin(time: float) -> float:
            return piece.sides[switch] * piece.levels(path(time)[:size])[switch]

        return (
            brentq(margin, solver.t_old, solver.t, xtol=1e-300) if margin(solver.t_old) > 0 else solver.t_old
        )

    past = margins < -OVERSHOOT * abs(piece.gradients(state)).sum(axis=1)
    return [(time_of(switch), switch) for switch in np.flatnonzero(past).tolist()]


def _thrown(piece: Piece, switch: int, z: np.ndarray) -> np.ndarray:
    """Throw the switch. A neighbour meets it earlier or later, so has the other rates for that long."""
    state, gradients = z[0], piece.gradients(z[0])
    near = abs(piece.levels(state)) <= TOGETHER * abs(gradients).sum(axis=1)
    before = piece.rates(state)
    piece.sides[switch] *= -1
    after = piece.rates(state)
    if not near[switch]:
        raise _GivenUp("the test of one `heav` or `if` jumps with another")
    if piece.sides[switch] * gradients[switch] @ after <= 0:
        raise _GivenUp("the orbit slides along the border of a `heav` or `if`")
    near[switch] = False
    if not np.allclose(gradients[near] @ before, gradients[near] @ after, rtol=TOGETHER, atol=0):
        raise _GivenUp("two switches coincide and act on each other, so the orbit has no multipliers")
    advance = z[1:] @ gradients[switch] / (gradients[switch] @ before)
    return np.vstack([state, z[1:] + np.outer(advance, after - before)])
