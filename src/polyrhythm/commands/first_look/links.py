"""How the variables of a system act on each other: from the form of its equations, and from samples."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from polyrhythm.circuit.evaluate import evaluate
from polyrhythm.circuit.functions import Where
from polyrhythm.circuit.model import TIME, System, symbols

SAMPLES = 24  # states over which a slope is averaged
RUNGS = 12  # values of a variable between which it may excite itself
ROUNDING = 1e-6  # relative: slopes that differ by less are one constant


class Box(NamedTuple):
    """What is known of each variable's values."""

    low: np.ndarray
    high: np.ndarray
    signed: np.ndarray  # it was seen below zero, as no gate, concentration or firing rate is
    speed: np.ndarray  # its fastest change, in ranges per unit of time

    @classmethod
    def around(cls, start: np.ndarray) -> "Box":
        """A guess for the time before any run. What starts at zero or above stays there."""
        low = np.where(start < 0, 1.3, 0.5) * start
        return cls(low, np.where(start < 0, -0.3 * start, 1.5 * start + 0.5), start < 0, 0 * start)


@cache
def degree(node: sp.Expr, held: frozenset[sp.Symbol]) -> int:
    """0 if the formula holds none of these variables, 1 if it is a straight line in them, and else more."""
    if symbols(node).isdisjoint(held):
        return 0
    if node.is_Symbol:
        return 1
    own = [degree(part, held) for part in node.args]
    if node.is_Add or (isinstance(node, Where) and not own[0]):
        return max(own)
    return sum(own) if node.is_Mul else 2


class Links:
    """Matrices are (variable whose rate it is, variable that acts on it)."""

    def __init__(self, system: System, point: np.ndarray, box: Box) -> None:
        self.system, self.point, self.box = system, point, box
        self.index = {y: k for k, y in enumerate(system.y)}
        size = len(system.y)
        self.order = np.zeros((size, size), int)
        for row, rate in enumerate(system.rates):
            for y in symbols(rate) & self.index.keys():
                self.order[row, self.index[y]] = min(2, degree(rate, frozenset([y])))
        self.reads = (self.order > 0) & ~np.eye(size, dtype=bool)
        self.mutual = self.reads & self.reads.T
        self.states = box.low + (box.high - box.low) * np.random.default_rng(0).random((SAMPLES, size))
        # Across the whole range, since a step or a steep synapse is flat nearly everywhere.
        self.slope, self.linear = np.zeros((size, size)), np.zeros((size, size), bool)
        for row, rate in enumerate(system.rates):
            columns = np.flatnonzero(self.order[row])
            ends = (self._with(rate, columns, end[columns, None]) for end in (box.high, box.low))
            slopes = np.subtract(*ends) / (box.high - box.low)[columns, None]
            self.slope[row, columns] = slopes.mean(axis=1)
            even = np.ptp(slopes, axis=1) <= ROUNDING * abs(slopes.mean(axis=1))
            self.linear[row, columns] = even & (self.order[row, columns] == 1)

    def _with(self, rate: sp.Expr, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        """A rate at the sampled states (row, sample), with one variable in each row set to a value."""
        known = dict(zip(self.system.p, self.point, strict=True)) | {TIME: np.linspace(0, 1, SAMPLES)}
        for y in symbols(rate) & self.index.keys():
            known[y] = np.where(columns[:, None] == self.index[y], values, self.states[:, self.index[y]])
        with np.errstate(all="ignore"):
            found = np.nan_to_num(evaluate([rate], known)[0], posinf=0, neginf=0).clip(-1e100, 1e100)
        return np.broadcast_to(found, (len(columns), SAMPLES))

    def rate_at(self, variable: int, values: np.ndarray) -> np.ndarray:
        """Its own rate (value, sample) at these values of a variable."""
        return self._with(self.system.rates[variable], np.full(len(values), variable), values[:, None])

    def excites_itself(self, variable: int) -> bool:
        """Whether its rate bends upward with it somewhere, as in the upstroke of a spike."""
        rungs = np.linspace(self.box.low[variable], self.box.high[variable], RUNGS)
        nonlinear = self.order[variable, variable] > 1
        return nonlinear and bool((np.diff(self.rate_at(variable, rungs), axis=0) > 0).any())

    def only_filters(self, variable: int) -> bool:
        """Whether its rate is a weighted sum of variables, with no rest of its own: a mean, or a position."""
        rate, state = self.system.rates[variable], frozenset(self.system.y)
        at_zero = rate.xreplace(dict.fromkeys(symbols(rate) & state, sp.S.Zero))
        return degree(rate, state) == 1 and at_zero == 0

    @cached_property
    def forms(self) -> list[object]:
        """Equal for two variables whose equations differ only in their constants and in whom they read."""
        state = frozenset(self.system.y)
        return [_form(rate, y, state) for y, rate in zip(self.system.y, self.system.rates, strict=True)]


@cache
def _form(node: sp.Expr, own: sp.Symbol, state: frozenset[sp.Symbol]) -> object:
    """Like terms count once, so the end of a chain has the form of its middle."""
    if symbols(node).isdisjoint(state):
        return None
    if node.is_Symbol:
        return "own" if node == own else "other"
    parts = [_form(part, own, state) for part in node.args]
    if node.is_Add or node.is_Mul:
        kept = frozenset(parts) - {None}
        return next(iter(kept)) if len(kept) == 1 else (node.func, kept)
    return (node.func, *parts)
