"""A system's rates and Jacobians as Fortran. Only generated names and numbers reach the source."""

import textwrap
from collections.abc import Mapping

import sympy as sp

from polyrhythm.circuit.functions import Entry, Exp, Floor, Logistic, Where
from polyrhythm.circuit.model import System
from polyrhythm.circuit.operations import SMOOTH, Operation

_FUNCTIONS = {
    **{getattr(sp, name): name for name in (*SMOOTH, "sinh", "cosh", "tanh", "exp")},
    sp.Abs: "abs",
    sp.sign: "signum",
    Exp: "exp",
    Floor: "round_down",
    Logistic: "logistic",
}
_SIGNS = {"add": "+", "multiply": "*", "divide": "/", "pow": "**"}
_INTRINSICS = {"mod": "modulo", "fabs": "abs", "fmin": "min", "fmax": "max"}

LOGISTIC_CAP = 200  # on its argument

_MODULE = """\
module equations
  use, intrinsic :: iso_c_binding, only: c_double
  implicit none
  integer, parameter :: ny = {ny}, np = {np}
contains
  pure real(c_double) function logistic(u)
    real(c_double), intent(in) :: u
    ! The cap keeps exp finite, and products of logistics clear of the slow subnormal numbers.
    logistic = 1 / (1 + exp(max(-{cap}d0, min({cap}d0, -u))))
  end function

  pure real(c_double) function round_down(u)
    real(c_double), intent(in) :: u
    round_down = aint(u) - merge(1, 0, aint(u) > u)
  end function

  pure real(c_double) function signum(u)
    real(c_double), intent(in) :: u
    signum = merge(1, 0, u > 0) - merge(1, 0, u < 0)
  end function

  real(c_double) function rounded(u)
    real(c_double), intent(in) :: u
    ! A compiler may fuse a product with the next sum, but not through a volatile.
    real(c_double), volatile :: kept
    kept = u
    rounded = kept
  end function
{routines}
end module
"""

_ROUTINE = """
  subroutine {name}(y, p, f) bind(c)
    real(c_double), intent(in) :: y(ny), p(np)
    real(c_double), intent(out) :: f({shape})
    {shared}
    f = 0
{body}
  end subroutine"""

_LOOKUP = """
  real(c_double) function {name}(k)
    real(c_double), intent(in) :: k
    real(c_double) :: numbers(0:{last})
{data}
    {name} = numbers(int(merge(min(k, {last}d0), 0d0, k > 0)))
  end function"""

# Threads call the routines, so each call needs its own subexpressions. On the stack they can stay in
# registers, but a thread's stack may be as small as 512 kB.
MOST_ON_STACK = 4096
_ON_STACK = "real(c_double) :: t({})"
_ON_HEAP = "real(c_double), allocatable :: t(:)\n    allocate (t({}))"


def fortran(system: System) -> str:
    """The module `equations`, with three subroutines of (y, p, f) that C can call too.

    `rates` sets f(i) to the rate of y(i); `state_jacobian` and `parameter_jacobian` set f(i, j) to its
    derivative in y(j) and in p(j).
    """
    names = {
        symbol: f"{array}({index})"
        for array, symbols in (("y", system.y), ("p", system.p))
        for index, symbol in enumerate(symbols, 1)
    }
    rates = {str(row): sp.sympify(rate, strict=True) for row, rate in enumerate(system.rates, 1)}
    used = {row: rate.free_symbols for row, rate in rates.items()}

    def jacobian(symbols: tuple[sp.Symbol, ...]) -> dict[str, sp.Expr]:
        return {
            f"{row}, {column}": rate.diff(symbol)
            for row, rate in rates.items()
            for column, symbol in enumerate(symbols, 1)
            if symbol in used[row]
        }

    routines = [
        _routine("rates", "ny", rates, names),
        _routine("state_jacobian", "ny, ny", jacobian(system.y), names),
        _routine("parameter_jacobian", "ny, np", jacobian(system.p), names),
    ]
    tables = {entry.func.__name__: entry.numbers for rate in rates.values() for entry in rate.atoms(Entry)}
    routines += [_lookup(name, tables[name]) for name in sorted(tables)]
    return _MODULE.format(cap=LOGISTIC_CAP, ny=len(system.y), np=len(system.p), routines="\n".join(routines))


def _lookup(name: str, numbers: tuple[float, ...]) -> str:
    # One statement for each few numbers, since Fortran limits a statement's continuation lines.
    rows = ((first, numbers[first : first + 3]) for first in range(0, len(numbers), 3))
    data = "\n".join(
        f"    data numbers({first}:{first + len(row) - 1}) /{', '.join(map(_literal, row))}/"
        for first, row in rows
    )
    return _LOOKUP.format(name=name, last=len(numbers) - 1, data=data)


def _literal(value: float) -> str:
    return f"{value:.17e}".replace("e", "d")


def _routine(name: str, shape: str, entries: Mapping[str, sp.Expr], inputs: Mapping[sp.Expr, str]) -> str:
    """One assignment per distinct subexpression, so that shared parts are computed once."""
    known = dict(inputs)
    lines: list[str] = []

    def text(node: sp.Expr) -> str:
        if node not in known:
            if node.is_Atom:
                return f"({_literal(float(node))})"
            code = _operation(node, [text(argument) for argument in node.args])
            known[node] = f"t({len(lines) + 1})"
            lines.append(f"{known[node]} = {code}")
        return known[node]

    results = [f"f({index}) = {text(entry)}" for index, entry in entries.items()]
    body = "\n".join(
        "    " + " &\n      ".join(textwrap.wrap(line, 100, break_on_hyphens=False))
        for line in lines + results
    )
    shared = _ON_STACK if len(lines) <= MOST_ON_STACK else _ON_HEAP
    return _ROUTINE.format(name=name, shape=shape, shared=shared.format(len(lines)), body=body)


def _operation(node: sp.Expr, arguments: list[str]) -> str:
    if node.is_Add or node.is_Mul:
        return (" + " if node.is_Add else " * ").join(arguments)
    if node.is_Pow:
        # A negative base needs an integer exponent.
        whole = node.exp.is_Number and float(node.exp).is_integer() and abs(node.exp) < 2**31
        return f"{arguments[0]} ** ({int(node.exp) if whole else arguments[1]})"
    if isinstance(node, Where):
        return "merge({1}, {2}, {0} >= 0)".format(*arguments)
    if isinstance(node, Operation) and node.kind in _SIGNS:
        # Without brackets, Fortran may add in any order.
        first, *others = arguments
        return "rounded" + "( " * len(others) + first + "".join(f" {_SIGNS[node.kind]} {x})" for x in others)
    if isinstance(node, Operation):
        return f"{_INTRINSICS.get(node.kind, node.kind)}({', '.join(arguments)})"
    if isinstance(node, Entry):
        return f"{node.func.__name__}({arguments[0]})"
    return f"{_FUNCTIONS[node.func]}({', '.join(arguments)})"
