"""The `@` options of an XPPAUT file that bear on its equations."""

import math
import re
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from polyrhythm.circuit.model import state_symbols
from polyrhythm.circuit.ode.lines import LineError, Reading
from polyrhythm.circuit.ode.statements import Declaration
from polyrhythm.circuit.ode.values import leading_number, plain_number
from polyrhythm.circuit.operations import Operation, algebraic, applied
from polyrhythm.circuit.parse import number

DEFAULT_TOTAL = 20.0  # the length of XPPAUT's run
FULL_TURN = 1e-3  # relative: files write 2 pi with as few digits as 6.28


class Options(NamedTuple):
    entries: list[Declaration]
    reading: Reading

    def named(self, prefix: str) -> list[Declaration]:
        """XPPAUT knows an option by its first letters. The last counts, and an option file's come first."""
        kinds = ("file_option", "option")
        return [e for kind in kinds for e in self.entries if e.kind == kind and e.name.startswith(prefix)]

    def first_time(self) -> float:
        return sum(plain_number(entry, self.reading) for entry in self.named("t0")[-1:])

    def total(self) -> float:
        with suppress(LineError):
            for entry in self.named("total")[-1:]:
                return abs(leading_number(entry)) or DEFAULT_TOTAL
        return DEFAULT_TOTAL

    def check_method(self) -> None:
        for entry in self.named("meth")[-1:]:
            if entry.text.startswith("d"):
                raise LineError(entry.line, "maps (meth=discrete) are not supported.")
        for entry in self.named("dll_"):
            raise LineError(entry.line, "external libraries are not supported.")

    def check_direction(self) -> None:
        """The length of XPPAUT's step and of its run change no result here, but their signs matter there."""
        for entry in [each for each in self.named("dt") if not each.name.startswith(("dtmin", "dtmax"))][-1:]:
            if _is_negative(entry):
                raise LineError(
                    entry.line,
                    "with a negative dt XPPAUT runs backward in time, which is not supported. Make dt"
                    " positive; to study the backward flow, also change the sign of each equation.",
                )
        for entry in filter(_is_negative, self.named("total")[-1:]):
            self.reading.warn(
                entry.line,
                "XPPAUT 6.11b stops after one step if total is negative. It is read without its sign.",
            )

    def folds(self) -> list[Declaration]:
        """The options that each make one variable an angle."""
        folds, variables = self.named("fold"), {e.key for e in self.entries if e.kind == "variable"}
        for fold, entry in pairwise(self.named("")):
            if fold.name.startswith("fold") and entry.name in variables and not entry.text:
                raise LineError(
                    entry.line,
                    f'XPPAUT takes one variable per fold, and skips "{entry.name}". Write fold={entry.name}.',
                )
        for entry in self.named("tor_per")[-1:]:
            if folds and not math.isclose(plain_number(entry, self.reading), 2 * math.pi, rel_tol=FULL_TURN):
                raise LineError(
                    entry.line,
                    "folding with a period other than 2 pi is not supported. Rescale the variable.",
                )
        return folds


def _is_negative(option: Declaration) -> bool:
    return bool(re.match(r"-[0.]*[1-9]", option.text))


def on_the_circle(rates: tuple[sp.Expr, ...], angles: tuple[int, ...]) -> tuple[sp.Expr, ...]:
    """XPPAUT keeps a folded variable between 0 and 2 pi, so that is where its equations see it."""
    y = state_symbols(len(rates))
    within = {y[index]: algebraic(applied("mod", y[index], number(2 * math.pi))) for index in angles}

    def periodic(wave: sp.Expr) -> bool:
        terms = (term.as_coeff_Mul() for term in sp.Add.make_args(algebraic(wave.args[0])))
        return all(k.is_Integer and u in within or u.free_symbols.isdisjoint(within) for k, u in terms)

    def folded(rate: sp.Expr) -> sp.Expr:
        # A sine of whole multiples of angles is left as it is, and so stays smooth.
        waves = rate.atoms(sp.sin, sp.cos, sp.tan)
        waves |= {node for node in rate.atoms(Operation) if node.kind in ("sin", "cos", "tan")}
        return rate.xreplace({wave: wave for wave in waves if periodic(wave)} | within)

    return tuple(map(folded, rates)) if angles else rates
