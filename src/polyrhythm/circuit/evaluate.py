"""Evaluate SymPy expressions on NumPy or JAX arrays by walking the tree, each shared part once."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from operator import add, mul
from types import ModuleType
from typing import Any

import numpy as np
import sympy as sp

from polyrhythm.circuit.functions import Entry, Exp, Floor, Logistic, Where
from polyrhythm.circuit.model import System
from polyrhythm.circuit.operations import Operation

_UFUNCS = {
    **{getattr(sp, name): name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "log", "sign")},
    **{getattr(sp, f"a{name}"): f"arc{name}" for name in ("sin", "cos", "tan", "tan2")},
    sp.Abs: "abs",
    sp.exp: "exp",
    Exp: "exp",
    Floor: "floor",
}
# NumPy's `power` may be a digit off, and its `float_power` is C's.
_OPERATIONS = {"pow": "float_power", **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2")}}
MAX_SHARED_POWER = 16


def evaluate(
    expressions: Sequence[sp.Expr],
    values: Mapping[sp.Symbol, Any],
    xp: Any = np,
    fast: bool = False,
    rounded: Callable[[Any], Any] = lambda value: value,
) -> list[Any]:
    """The expressions' values, computed with the array module `xp`. A constant stays a Python float.

    `fast` shares one exponential between logistics whose arguments are whole multiples of each other.
    It also takes a corner as a minimum or maximum. It may overflow on the way to a right value, so it must
    not be differentiated. `rounded` is applied to each constant, and to the result of each operation.
    """
    known: dict[sp.Expr, Any] = dict(values)
    shared = _shared_exponentials(expressions) if fast else {}

    def value(node: sp.Expr) -> Any:
        if node not in known:
            known[node] = rounded(compute(node))
        return known[node]

    def compute(node: sp.Expr) -> Any:
        if node.is_Atom:
            return float(node)
        if isinstance(node, Logistic):
            if fast:
                base, multiple = shared[node.args[0]]
                return 1 / (1 + value(Exp(-base)) ** multiple)
            return _logistic(value(node.args[0]), xp)
        if fast and isinstance(node, Exp):  # the factor joins the argument's own, and costs nothing
            return xp.exp2(value(node.args[0] * math.log2(math.e)))
        if fast and isinstance(node, Where) and (slope := corner(node)):
            return (xp.maximum if slope > 0 else xp.minimum)(value(node.args[2]), value(node.args[1]))
        if node.is_Pow:
            return value(node.base) ** (int(node.exp) if node.exp.is_Integer else value(node.exp))
        arguments = [value(argument) for argument in node.args]
        if node.is_Add or node.is_Mul:
            arguments.sort(key=lambda each: not getattr(each, "constant", isinstance(each, float)))
            return reduce(add if node.is_Add else mul, arguments)
        if isinstance(node, Where):
            return xp.where(arguments[0] >= 0, arguments[1], arguments[2])
        if isinstance(node, Operation):
            return _operation(node.kind, arguments, xp)
        if isinstance(node, Entry):
            return _entry(node.numbers, arguments[0], xp)
        if isinstance(node, sp.erf):
            return _special(xp).erf(*arguments)
        return getattr(xp, _UFUNCS[node.func])(*arguments)

    return [value(sp.sympify(expression, strict=True)) for expression in expressions]


def corner(node: Where) -> int:
    """Not 0 if the branches meet where the test is zero: positive for a maximum, negative for a minimum."""
    test, yes, no = node.args
    return next((slope for slope in (1, -1, 2) if yes - no == slope * test), 0)


def rates(system: System, y: Iterable[Any], p: Iterable[Any], xp: Any = np, fast: bool = False) -> list[Any]:
    """The time derivative of each variable. `y` and `p` hold one array per variable and parameter."""
    values = dict(zip((*system.y, *system.p), (*y, *p), strict=True))
    return evaluate(system.rates, values, xp, fast)


def velocity(system: System, state: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The rates as one NumPy array, with variables and parameters along the last axes."""
    values = rates(system, np.moveaxis(state, -1, 0), np.moveaxis(points, -1, 0))
    return np.stack(np.broadcast_arrays(state[..., 0], *values)[1:], axis=-1)


def _logistic(argument: Any, xp: Any) -> Any:
    if xp is not np:
        return _special(xp).expit(argument)
    with np.errstate(over="ignore"):  # as SciPy does it, whose import would take longer than many a job
        return 1 / (1 + np.exp(-argument))


def _operation(kind: str, operands: list[Any], xp: Any) -> Any:
    if kind == "add" and len(operands) > 2:
        return reduce(lambda total, term: _operation(kind, [total, term], xp), operands)
    if not isinstance(xp, ModuleType):
        return xp.operation(kind, operands)
    function = getattr(_special(xp) if kind in ("erf", "erfc") else xp, _OPERATIONS.get(kind, kind))
    if xp is np:
        return function(*operands)
    # XLA divides by a constant through its reciprocal, and fuses a product with the next sum. It can do
    # neither through a choice that it takes to depend on the data.
    first, dtype = operands[0], xp.result_type(*operands)
    value = function(first, *(xp.where(first == first, each, first) for each in operands[1:])).astype(dtype)
    if kind == "log10":  # XLA's is a multiple of the natural logarithm, and misses the whole numbers
        value = xp.where(10 ** xp.round(value) == first, xp.round(value), value)
    return xp.where(value == value, value, xp.nan)


def _entry(numbers: tuple[float, ...], index: Any, xp: Any) -> Any:
    if not isinstance(xp, ModuleType):
        return xp.entry(numbers, index)
    place = xp.clip(xp.nan_to_num(index), 0, len(numbers) - 1)
    return xp.asarray(np.array(numbers), place.dtype)[place.astype(int)]


def _special(xp: Any) -> Any:
    if xp is np:
        import scipy.special

        return scipy.special
    if not isinstance(xp, ModuleType):
        return xp
    import jax.scipy.special

    return jax.scipy.special


def _shared_exponentials(expressions: Sequence[sp.Expr]) -> dict[sp.Expr, tuple[sp.Expr, int]]:
    """For the argument u of each logistic, a base b and a whole k with u = k b."""
    arguments = {node.args[0] for expression in expressions for node in expression.atoms(Logistic)}
    terms = {u: dict(u.as_coefficients_dict()) for u in arguments}
    shared: dict[sp.Expr, tuple[sp.Expr, int]] = {}
    bases: list[sp.Expr] = []
    for u in sorted(arguments, key=lambda u: (float(sum(map(abs, terms[u].values()))), str(u))):
        for base in bases:
            if terms[u].keys() == terms[base].keys():
                ratios = [float(terms[u][term] / terms[base][term]) for term in terms[u]]
                k = round(ratios[0])
                if 1 <= k <= MAX_SHARED_POWER and np.allclose(ratios, k, rtol=1e-12, atol=0):
                    shared[u] = (base, k)
                    break
        else:
            bases.append(u)
            shared[u] = (u, 1)
    return shared
