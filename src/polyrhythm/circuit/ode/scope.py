"""What is known while the formulas of one XPPAUT file are read."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from polyrhythm.circuit.ode.lines import LineError, Reading, Remark
from polyrhythm.circuit.ode.statements import Declaration
from polyrhythm.circuit.parse import NAME, TOKEN, Scope

RESERVED = ("t", "pi", "if", "then", "else", "not", "sum", "of", "shift")


class Use(NamedTuple):
    """What a formula is for. XPPAUT computes some before the run, when most names have no value yet."""

    what: str
    barred: tuple[str, ...] = ()  # kinds of declaration, "t" and "random"


_MOVING = ("variable", "fixed", "special", "wiener")
RATE = Use("an equation")
DERIVED = Use("a derived parameter", (*_MOVING, "t", "random"))
TABLE = Use("a table", (*_MOVING, "derived", "random"))
START = Use("an initial value", _MOVING)
FIRST_RESET = Use("a reset at the start", ("fixed", "special"))


class Known(NamedTuple):
    value: Any
    remarks: tuple[Remark, ...]  # they count only if the equations use the value


@dataclass(frozen=True, kw_only=True)
class OdeScope(Scope):
    reading: Reading
    declared: Mapping[str, Declaration]  # in the file's order
    rows: Sequence[Sequence[str]]  # the names in XPPAUT's order of storage, along which arrays run
    defaults: Mapping[sp.Symbol, sp.Expr]
    words: Mapping[str, Declaration]  # numbers that XPPAUT has taken for names
    # What has been computed, or why it cannot be. That is an error only if the equations use it.
    known: dict[str, Known | LineError] = field(default_factory=dict)
    unfinished: list[str] = field(default_factory=list)

    @cached_property
    def order(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.declared)}

    @cached_property
    def token(self) -> re.Pattern[str]:
        """XPPAUT takes the longest declared name that fits, whatever characters it holds."""
        odd = sorted((name for name in self.declared if not re.fullmatch(NAME, name)), key=len, reverse=True)
        whole = [re.escape(name) + (r"(?!\w)" if re.search(r"\w$", name) else "") for name in odd]
        return re.compile("|".join([*whole, TOKEN.pattern]))
