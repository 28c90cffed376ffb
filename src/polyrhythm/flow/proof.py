"""Hold compiled equations against the equations themselves.

No fixed tolerance would serve: a rate is often a small difference of large terms, or lies beside a step. So
NumPy evaluates each formula several times, with a small random error in every operation. How far these values
scatter tells how far rounding can take an honest compiler.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from polyrhythm.circuit.evaluate import evaluate
from polyrhythm.circuit.model import System

STATES = 32
REPEATS = 8
SPREAD = 0.1  # of the random states and parameters about those of the run
ROUNDINGS = 100  # the size of an operation's random error, in units of the last digit
MARGIN = 10  # times the scatter

Compiled = Callable[[np.ndarray, np.ndarray], np.ndarray]  # states and points, by rows, to the formulas


class Precision(NamedTuple):
    digit: float  # the last one, relative to the number
    smallest: float  # what is below may come out as anything up to this
    largest: float  # what is above overflows


SINGLE, DOUBLE = (
    Precision(float(limits.eps), float(limits.tiny), float(limits.max))
    for limits in (np.finfo(np.float32), np.finfo(np.float64))
)


def disagreement(
    compiled: Compiled,
    formulas: Sequence[sp.Expr],
    system: System,
    states: np.ndarray,
    points: np.ndarray,
    precision: Precision = DOUBLE,
) -> str:
    """Where `compiled` is wrong, at random states and points near these; empty if nowhere.

    The formulas begin with the system's rates.
    """
    random = np.random.default_rng(0)
    rows = random.integers(len(states), size=STATES)
    inputs = np.hstack([states[rows], points[rows]])
    inputs = inputs * random.normal(1, SPREAD, inputs.shape)
    inputs[::2] += random.normal(0, SPREAD, inputs[::2].shape)  # a weight of 0 would hide its term
    found = compiled(*np.hsplit(inputs, [len(system.y)]))
    with np.errstate(all="ignore"):
        expected, scatter = _with_scatter(formulas, (*system.y, *system.p), inputs, precision, random)
        # float32 may overflow where NumPy does not. A run sees that for itself, and turns to float64.
        judged = np.isfinite(scatter) & (np.isfinite(found) | (precision != SINGLE))
        wrong = np.argwhere(judged & ~(abs(found - expected) <= MARGIN * scatter))
    if not len(wrong):
        return ""
    row, index = wrong[0]
    what = f"the rate of {system.variables[index]}" if index < len(system.y) else "a rate's derivative"
    return f"{what} is {found[row, index]:.12g} where the equations give {expected[row, index]:.12g}"


def _with_scatter(
    formulas: Sequence[sp.Expr],
    symbols: Sequence[sp.Symbol],
    inputs: np.ndarray,
    precision: Precision,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The formulas' values and their scatter, both as (state, formula)."""

    def blurred(value: Any) -> np.ndarray:
        error = random.uniform(-ROUNDINGS, ROUNDINGS, (1 + REPEATS, STATES))
        error[0] = 0
        repeats = value + error * (precision.digit * abs(value) + precision.smallest)
        repeats[1:] *= np.where(abs(repeats[1:]) > precision.largest, np.inf, 1)
        return repeats

    values = dict(zip(symbols, map(blurred, inputs.T), strict=True))
    repeats = np.stack(evaluate(formulas, values, rounded=blurred), axis=-1)
    return repeats[0], abs(repeats[1:] - repeats[0]).max(axis=0)
