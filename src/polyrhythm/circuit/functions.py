"""The SymPy functions that a circuit's equations add to SymPy's own."""

import hashlib
import math
from functools import cache
from typing import Any, ClassVar

import sympy as sp


def as_number(value: float) -> sp.Expr:
    """Small whole numbers stay exact, so that V^3 is a product and 1 + exp(u) is recognised."""
    if not math.isfinite(value):
        return sp.nan
    return sp.Integer(int(value)) if value == int(value) and abs(value) <= 1000 else sp.Float(value, 17)


class RealFunction(sp.Function):
    """SymPy would otherwise take its value to be complex."""

    def _eval_is_extended_real(self) -> bool:
        return True


class Exp(RealFunction):
    """exp(u). SymPy's own splits exp(a + b) into factors that overflow one by one."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self


class Logistic(RealFunction):
    """1 / (1 + exp(-u)), kept whole so that its derivative stays finite for steep synapses."""

    @classmethod
    def eval(cls, u: sp.Expr) -> sp.Expr | None:
        if not u.is_Number:
            return None
        small = math.exp(-abs(float(u)))
        return as_number((1 if float(u) >= 0 else small) / (1 + small))

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self * (1 - self)


class Where(RealFunction):
    """Where(u, a, b) is a if u >= 0, else b. Steps, comparisons, abs, min and max are built from it."""

    @classmethod
    def eval(cls, test: sp.Expr, yes: sp.Expr, no: sp.Expr) -> sp.Expr | None:
        if test.is_Number and test.is_finite:
            return yes if test >= 0 else no
        return yes if yes == no else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        test, yes, no = self.args
        return Where(test, yes.diff(symbol), no.diff(symbol))


class Floor(RealFunction):
    """The largest whole number not above u."""

    @classmethod
    def eval(cls, u: sp.Expr) -> sp.Expr | None:
        return as_number(float(u) // 1) if u.is_Number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class Entry(RealFunction):
    """The entry of a list of numbers at a whole index, counted from 0 and held within the list."""

    numbers: ClassVar[tuple[float, ...]]

    @classmethod
    def eval(cls, index: sp.Expr) -> sp.Expr | None:
        if index.is_Number and index.is_finite:
            return sp.Float(cls.numbers[min(max(int(index), 0), len(cls.numbers) - 1)], 17)
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _entry, (self.numbers, *self.args)


@cache
def entries(numbers: tuple[float, ...]) -> type[Entry]:
    """The function for one list. It is named after the numbers, so equations that print alike are alike."""
    digest = hashlib.sha256(repr(numbers).encode()).hexdigest()[:12]
    return type(f"table_{digest}", (Entry,), {"numbers": numbers})


def _entry(numbers: tuple[float, ...], index: sp.Expr) -> sp.Expr:
    return entries(numbers)(index)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base ** exponent, with 1 / (1 + exp(u)) recognised as a logistic."""
    if exponent.is_Integer and exponent < 0:
        one, rest = base.as_coeff_Add()
        if one == 1 and isinstance(rest, Exp):
            return Logistic(-rest.args[0]) ** -exponent
    return base**exponent
