"""Arithmetic as the file writes it, for the places where the last digit decides.

SymPy turns a / 49 into a * (1 / 49), and reorders sums and products. In a smooth formula that moves the last
digit, and buys speed and simple derivatives. Ahead of a step it changes the answer: 49 * (1 / 49) is below 1,
so its floor is 0. A formula therefore has three forms:

| form | what is left of the file's operations | use |
| --- | --- | --- |
| written | all, each an `Operation` that SymPy cannot rearrange | while the file is read |
| `simplified` | those ahead of a floor, a mod or a test | the equations that run |
| `algebraic` | none | to judge a formula's size and structure |

Every back end computes an `Operation` as Python's floats do: in order, and rounded once.
"""

import math
import operator
from collections.abc import Callable
from functools import cache, lru_cache, reduce
from typing import Any, ClassVar, NamedTuple

import sympy as sp

from polyrhythm.circuit.functions import Exp, Floor, Logistic, RealFunction, Where, as_number, power
from polyrhythm.circuit.model import TIME, symbols

REMEMBERED = 2**18  # parts of formulas
SIMPLE = 24  # parts of an argument that SymPy's own hyperbolic functions may look into


class Meaning(NamedTuple):
    of_floats: Callable[..., float]
    algebra: Callable[..., sp.Expr]


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    # Python's floats overflow at once where SymPy would work on 9^9^9^9 for ever.
    return applied("pow", base, exponent) if base.is_Number and exponent.is_Number else power(base, exponent)


def _inverse(divisor: sp.Expr) -> sp.Expr:
    return _power(divisor, sp.S.NegativeOne)


def _hyperbolic(name: str, exponential: Callable[[sp.Expr], sp.Expr]) -> Meaning:
    """SymPy multiplies out the argument of its own to see if it is real, which can take exponential time."""

    def algebra(u: sp.Expr) -> sp.Expr:
        simple = not u.atoms(sp.Function) and all(part.base.is_Symbol for part in u.atoms(sp.Pow))
        return getattr(sp, name)(u) if simple and extent(u).size <= SIMPLE else exponential(u)

    return Meaning(getattr(math, name), algebra)


# Functions go by their names in C's library.
SMOOTH = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "log", "erf")
MEANINGS = {
    "add": Meaning(lambda *terms: reduce(operator.add, terms), sp.Add),
    "multiply": Meaning(operator.mul, sp.Mul),
    "divide": Meaning(operator.truediv, lambda a, b: a * _inverse(b)),
    "mod": Meaning(operator.mod, lambda a, b: a - b * Floor(a * _inverse(b))),
    "pow": Meaning(math.pow, _power),
    **{name: Meaning(getattr(math, name), getattr(sp, name)) for name in SMOOTH},
    "sinh": _hyperbolic("sinh", lambda u: 0.5 * (Exp(u) - Exp(-u))),
    "cosh": _hyperbolic("cosh", lambda u: 0.5 * (Exp(u) + Exp(-u))),
    "tanh": _hyperbolic("tanh", lambda u: 2 * Logistic(2 * u) - 1),
    "exp": Meaning(math.exp, Exp),
    "log10": Meaning(math.log10, lambda u: sp.log(u) / math.log(10)),
    "erfc": Meaning(math.erfc, lambda u: 1 - sp.erf(u)),
    "sqrt": Meaning(math.sqrt, lambda u: u ** sp.Float(0.5)),
    "fabs": Meaning(abs, lambda u: Where(u, u, -u)),
    "fmin": Meaning(min, lambda a, b: Where(a - b, b, a)),
    "fmax": Meaning(max, lambda a, b: Where(a - b, a, b)),
}


class Operation(RealFunction):
    """One of MEANINGS. A sum may have many terms, and runs from left to right."""

    kind: ClassVar[str]

    @classmethod
    def eval(cls, *operands: sp.Expr) -> sp.Expr | None:
        if all(operand.is_Number for operand in operands):
            try:
                return as_number(MEANINGS[cls.kind].of_floats(*map(float, operands)))
            except (ArithmeticError, ValueError):
                return sp.nan
        # A parameter of zero switches its term off, whatever the rest of the term is.
        if cls.kind in ("multiply", "divide") and 0 in operands[: 2 if cls.kind == "multiply" else 1]:
            return sp.S.Zero
        if cls.kind == "add" and (len(operands) == 1 or 0 in operands):
            terms = [term for term in operands if term != 0]
            return cls(*terms) if len(terms) > 1 else terms[0]
        return None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return MEANINGS[self.kind].algebra(*map(simplified, self.args)).diff(symbol)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return applied, (self.kind, *self.args)


@cache
def _operation(kind: str) -> type[Operation]:
    return type(f"written_{kind}", (Operation,), {"kind": kind})


def applied(kind: str, *operands: sp.Expr) -> sp.Expr:
    """The operation on these operands. On numbers that is a number, or NaN if there is no finite one."""
    return _operation(kind)(*operands)


def is_operation(node: sp.Expr, *kinds: str) -> bool:
    return isinstance(node, Operation) and node.kind in kinds


@lru_cache(maxsize=REMEMBERED)
def algebraic(node: sp.Expr) -> sp.Expr:
    return _in_algebra(node, algebraic)


@lru_cache(maxsize=REMEMBERED)
def simplified(node: sp.Expr) -> sp.Expr:
    """A step that `drifts` is simplified too: rounding moves it by an instant, and `time/` needs its form."""
    if isinstance(node, Where):
        test, yes, no = node.args
        return Where(exact(test), simplified(yes), simplified(no))
    if (isinstance(node, Floor) or is_operation(node, "mod")) and not any(map(drifts, node.args)):
        return _as_written(node)
    return _in_algebra(node, simplified)


def exact(node: sp.Expr) -> sp.Expr:
    """The formula as it is written, unless it `drifts`. A sum of two terms has no order to lose."""
    if drifts(node):
        return simplified(node)
    node = _as_written(node)
    return sp.Add(*node.args) if is_operation(node, "add") and len(node.args) == 2 else node


@lru_cache(maxsize=REMEMBERED)
def drifts(node: sp.Expr) -> bool:
    """Whether it changes steadily with time, as t / 3 does. floor(t) / 3 does not: it stays on a border."""
    if isinstance(node, Floor) or TIME not in symbols(node):
        return False
    return node == TIME or any(map(drifts, node.args[1:] if isinstance(node, Where) else node.args))


@lru_cache(maxsize=REMEMBERED)
def _as_written(node: sp.Expr) -> sp.Expr:
    """A formula that does not drift, with nothing simplified but the steps in time within it."""
    if TIME not in symbols(node):
        return node
    if isinstance(node, Where):
        return Where(exact(node.args[0]), *map(_as_written, node.args[1:]))
    if isinstance(node, Floor) and drifts(node.args[0]):
        return simplified(node)
    return node.func(*map(_as_written, node.args))


def _in_algebra(node: sp.Expr, convert: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """The outermost operation in SymPy's terms, on converted operands."""
    parts = tuple(map(convert, node.args))
    if parts == node.args and not isinstance(node, Operation):
        return node
    if node.is_Pow:
        value = _power(*parts)
    elif not isinstance(node, Operation) or all(part.is_Number for part in parts):
        value = node.func(*parts)
    elif is_operation(node, "multiply", "divide"):
        value = sp.Mul(*_factors(node, convert))
    else:
        value = MEANINGS[node.kind].algebra(*parts)
    if symbols(value):
        return value
    return as_number(float(value)) if value.is_extended_real else sp.nan


def _factors(node: sp.Expr, convert: Callable[[sp.Expr], sp.Expr]) -> list[sp.Expr]:
    """All of a * b / c at once, since SymPy multiplies out 2 * (x + y) if it sees that alone."""
    if not is_operation(node, "multiply", "divide"):
        return [convert(node)]
    left, right = node.args
    return [*_factors(left, convert), convert(right) if node.kind == "multiply" else _inverse(convert(right))]


class Extent(NamedTuple):
    height: int  # in operations
    size: int  # with shared parts counted each time that they are used


@lru_cache(maxsize=REMEMBERED)
def extent(node: sp.Expr) -> Extent:
    parts = [extent(part) for part in node.args]
    return Extent(max((1 + part.height for part in parts), default=0), 1 + sum(part.size for part in parts))
