"""XPPAUT's `global` lines as resets."""

import re
from typing import NamedTuple

import sympy as sp

from polyrhythm.circuit.functions import Where
from polyrhythm.circuit.model import TIME, Reset
from polyrhythm.circuit.ode.lines import LineError
from polyrhythm.circuit.ode.parse import OdeParser
from polyrhythm.circuit.ode.statements import Declaration
from polyrhythm.circuit.operations import simplified
from polyrhythm.circuit.parse import ExpressionError
from polyrhythm.schema import unknown

_OUTPUT_FLAGS = ("out_put", "no_interp")  # they bear on what XPPAUT prints, and on its accuracy


class Global(NamedTuple):
    entry: Declaration
    sign: int
    condition: str
    events: tuple[tuple[str, str], ...]  # a name and its formula


def read_global(entry: Declaration) -> Global:
    match = re.fullmatch(r"(?:\{([^{}]*)\}\s*|([^{}]+))\{([^{}]*)\}.*", entry.text)
    events = [event.partition("=") for event in match[3].split(";") if event.strip()] if match else []
    if not match or not events or not all(equals for _, equals, _ in events):
        raise LineError(entry.line, "expected `global sign condition {name=formula; name=formula}`.")
    if entry.name.lstrip("+-") not in ("0", "1"):
        raise LineError(entry.line, "XPPAUT never fires a reset whose sign is not 1, -1 or 0.")
    named = tuple(("".join(name.split()), formula) for name, _, formula in events)
    return Global(entry, int(entry.name), match[1] or match[2] or "", named)


def new_values(line: Global, parser: OdeParser) -> dict[str, sp.Expr]:
    """What the reset gives each name, from the state before it.

    In XPPAUT a formula sees the variables that were assigned to its left, also through functions. Parameters
    and fixed quantities keep their old values until the reset is over.
    """
    declared, values = parser.scope.declared, dict[str, sp.Expr]()
    before = parser.changed
    for name, formula in line.events:
        if name in declared and declared[name].kind in ("variable", "parameter"):
            values[name] = parser.formula(formula)
            parser.changed = {**before, **{n: v for n, v in values.items() if declared[n].kind == "variable"}}
        elif name == "arret":
            parser.remark("arret would end XPPAUT's run. Here the run goes on.", is_note=True)
        elif name not in _OUTPUT_FLAGS:
            known = [key for key, entry in declared.items() if entry.kind in ("variable", "parameter")]
            raise ExpressionError(unknown("variable or parameter", name, known[:40]))
    return values


def gated(reset: Reset, y: tuple[sp.Symbol, ...]) -> Reset:
    """With sign 1 XPPAUT does not fire when a gate shuts and takes the test to 0, as in (v-1)*heav(50-t)."""
    factors = sp.Mul.make_args(simplified(reset.test))
    gates = [f for f in factors if isinstance(f, Where) and {*f.args[1:]} == {0, 1} and f.has(TIME, *y)]
    test = sp.Mul(*(factor for factor in factors if factor not in gates))
    if reset.direction != 1 or not gates or not test.has(TIME, *y):
        return reset

    def if_open(value: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        for side, yes, _ in (gate.args for gate in gates):
            value = Where(side, value, otherwise) if yes == 1 else Where(side, otherwise, value)
        return value

    # One that changes its own test fires wherever that is above zero, so the test itself must be held down.
    if test.has(*(y[index] for index, _ in reset.values)):
        return reset._replace(test=if_open(test, sp.S.NegativeOne))
    return reset._replace(test=test, values=tuple((k, if_open(new, y[k])) for k, new in reset.values))


def check_crosses(test: sp.Expr) -> None:
    def levels(node: sp.Expr) -> list[sp.Expr]:
        return [*levels(node.args[1]), *levels(node.args[2])] if isinstance(node, Where) else [node]

    if isinstance(test, Where) and all(level.is_Number and level >= 0 for level in levels(test)):
        raise ExpressionError(
            "this condition is never negative, so XPPAUT never fires the reset. For a > b write a - b."
        )
