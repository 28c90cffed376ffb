"""Terms of the equations in the user's own names, for messages."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import sympy as sp
from sympy.printing.str import StrPrinter

from polyrhythm.circuit.evaluate import corner
from polyrhythm.circuit.functions import Floor, Where
from polyrhythm.circuit.model import System
from polyrhythm.circuit.operations import algebraic
from polyrhythm.circuit.time.terms import timed

LONGEST = 120  # letters of a term
DIGITS = 12  # enough for a period to be copied from a message
PI_MULTIPLES = (1, 2, 4, 0.5)


class Term(NamedTuple):
    value: sp.Expr
    place: str
    is_test: bool = False  # of a reset


def timed_terms(system: System) -> Iterator[Term]:
    for name, rate in zip(system.variables, system.rates, strict=True):
        yield from (Term(term, f"the equation of {name}") for term in _summands(rate))
    for reset in system.resets:
        place = f"the reset ({reset.place})"
        yield from [Term(reset.test, place, is_test=True)] * timed(reset.test)
        yield from (Term(term, place) for _, value in reset.values for term in _summands(value))


def _summands(node: sp.Expr) -> list[sp.Expr]:
    """Those that hold t, also within the sum of currents in C v' = ... The pieces of a mod stay together."""
    moving = list(filter(timed, node.args))
    if node.is_Mul and len(moving) == 1 and moving[0].is_Add and len(moving[0].args) > 2:
        scale = node / moving[0]
        return [sp.Mul(scale, term) for term in _summands(moving[0])]
    if node.is_Add and not any(term.as_coeff_Mul()[1].is_Symbol for term in moving):
        return [summand for term in moving for summand in _summands(term)]
    return [sp.Add(*moving) if node.is_Add else node] * timed(node)


def speller(system: System) -> Callable[[sp.Expr], str]:
    names = dict(zip((*system.y, *system.p), (*system.variables, *system.parameters), strict=True))

    def spelt(node: sp.Expr) -> str:
        text = _Printer(names).doprint(algebraic(node)).replace("**", "^")
        return text if len(text) <= LONGEST else f"{text[:LONGEST]}..."

    return spelt


class _Printer(StrPrinter):
    def __init__(self, names: dict[sp.Symbol, str]) -> None:
        super().__init__()
        self.names = names

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self.names.get(symbol, symbol.name)

    def _print_Float(self, number: sp.Float) -> str:
        for multiple in PI_MULTIPLES:
            if math.isclose(abs(number), multiple * math.pi, rel_tol=10**-DIGITS):
                return "-" * bool(number < 0) + f"{multiple:g}*pi".removeprefix("1*")
        return f"{float(number):.{DIGITS}g}"

    def _print_Mul(self, product: sp.Expr) -> str:
        return super()._print_Mul(product).removeprefix("1*")

    def _as_ordered_terms(self, total: sp.Expr, order: None = None) -> list[sp.Expr]:
        return sorted(total.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())

    def _print_Add(self, total: sp.Expr, order: None = None) -> str:
        for stairs in sorted(total.atoms(Floor), key=str):
            if (height := total.coeff(stairs)) != 0:
                scale, length = height.as_coeff_Mul()
                for size in (length, abs(scale) * length):
                    inside = size * stairs.args[0]
                    mod = sp.Function("mod")(inside, size)
                    shorter = total - height * stairs + height / size * inside - height / size * mod
                    if sp.count_ops(shorter.xreplace({mod: 1})) <= sp.count_ops(total - height * stairs):
                        return self._print(shorter)
        return super()._print_Add(total, order)

    def _print_Function(self, call: sp.Expr) -> str:
        name, arguments = {"Exp": "exp", "Logistic": "sigmoid"}.get(kind := type(call).__name__), call.args
        if isinstance(call, Where):
            test, yes, no = arguments
            if yes.has(Floor) and no.has(Floor) and (usual := self._print(yes)).startswith("mod("):
                return usual  # XPPAUT's mod, whose other branch is for a negative divisor
            if (yes, no) in ((1, 0), (0, 1)):
                name, arguments = "heav", (test if yes else -test,)
            elif bend := corner(call):
                name, arguments = ("abs", (yes,)) if yes == -no else ("max" if bend > 0 else "min", (yes, no))
            else:
                return "if({} >= 0)then({})else({})".format(*map(self._print, arguments))
        return f"{name or kind.lower()}({self.stringify(arguments, ', ')})"
