"""XPPAUT's tables: values at evenly spaced knots, from a formula or from a file of numbers."""

import math
import re
from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

import sympy as sp

from polyrhythm.circuit.functions import Floor, Where, entries
from polyrhythm.circuit.ode.lines import LineError, Reading
from polyrhythm.circuit.ode.statements import Declaration
from polyrhythm.circuit.parse import (
    BUILTINS,
    NUMBER,
    ExpressionError,
    added,
    divided,
    folded,
    multiplied,
    number,
    substituted,
)

MAX_POINTS = 100_000
KNOT = sp.Symbol("knot", real=True)  # what `t` stands for in a table's formula


class Table(NamedTuple):
    points: int
    low: float
    high: float
    entry: Callable[[sp.Expr], sp.Expr]  # at a whole index from 0
    between: Literal["line", "step", "cubic"] = "line"

    def __call__(self, x: sp.Expr, constant: bool) -> sp.Expr:
        """The value at x, in XPPAUT's order of operations, since it may serve as an index.

        Beyond its ends a table goes on along its first or last straight piece.
        """
        low, spacing = number(self.low), number((self.high - self.low) / (self.points - 1))
        place = divided(added(x, -low), spacing)
        # Below 0 the first piece holds, so the sign of the index may be read from the place.
        last = self.points - 2
        k = folded(Where(place - last, last, Where(place, Floor(place), 0)))
        left, past = self.entry(k), added(x, -_knot(k, low, spacing))
        if past == 0:
            return left
        right, anchor = self.entry(k + 1), left
        if constant:  # it may be the last knot itself, whose value must come out to the digit
            anchor = Where(place - (last + 1), right, left)
            past = Where(place - (last + 1), added(x, -number(self.high)), past)
        value = added(anchor, divided(multiplied(added(right, -left), past), spacing))
        if self.between == "step":
            inside = Where(place - (last + 1), 0, Where(-place - 1, 0, 1))
            value = BUILTINS["where"].build(inside, left, value)
        elif self.between == "cubic":
            # The cubic through four knots is the straight piece less two second differences.
            share = place - k
            before, after = self.entry(k - 1) - 2 * left + right, left - 2 * right + self.entry(k + 2)
            bend = share * (1 - share) * ((2 - share) * before + (1 + share) * after) / 6
            value -= Where(place - last, 0, Where(place - 1, bend, 0))
        return folded(value)

    def at(self, index: int) -> sp.Expr:
        """An entry as `special` sums read it, whatever the table's range."""
        if not 0 <= index < self.points:
            raise ExpressionError(f"this sum reads entry {index + 1} of a table that has {self.points}.")
        return folded(self.entry(sp.Integer(index)))


def _knot(k: sp.Expr, low: sp.Expr, spacing: sp.Expr) -> sp.Expr:
    return added(multiplied(k, spacing), low)


def read_table(entry: Declaration, reading: Reading, parse: Callable[[str], sp.Expr]) -> Table:
    """`parse` reads a formula in KNOT."""
    if entry.text.startswith("@"):
        raise LineError(entry.line, "tables of two arguments are not supported.")
    if not entry.text.startswith("%"):
        return _from_file(entry, reading)
    match = re.fullmatch(rf"%\s*([-+]?{NUMBER})\s+([-+]?{NUMBER})\s+([-+]?{NUMBER})\s+(\S.*)", entry.text)
    if not match:
        raise LineError(entry.line, "expected `table name % points low high formula`, with plain numbers.")
    count, low, high = map(float, match.groups()[:3])
    _check_range(entry, count, low, high)
    points = int(count)
    if "e" in match[1].lower():
        raise LineError(entry.line, f"XPPAUT reads no exponent in the count of points. Write {points}.")
    formula, spacing = parse(match[4].lower()), (high - low) / (points - 1)
    # The formula stays, so the table follows the parameters as it does in XPPAUT.
    at_knot = cache(lambda k: substituted(formula, {KNOT: _knot(k, number(low), number(spacing))}))
    return Table(points, low, high, at_knot)


def _check_range(entry: Declaration, points: float, low: float, high: float) -> None:
    if not 2 <= points <= MAX_POINTS or points % 1:
        cause = f"a table needs a whole number of points, from 2 to the limit of {MAX_POINTS}"
        raise LineError(entry.line, f"{cause}, and this has {points:.10g}.")
    if not 0 < (high - low) / points < math.inf:
        raise LineError(entry.line, "a table's range must rise from low to high.")


def _from_file(entry: Declaration, reading: Reading) -> Table:
    """Messages give a line's number and never its text, since the file may be anything."""
    name = entry.text.split()[0]
    text = reading.read(name, entry.line)
    if text is None:
        raise LineError(entry.line, f'the table file "{name}" is not in the folder of the model.')
    between = {"i": "step", "s": "cubic"}.get(text[:1], "line")
    rows = (text if between == "line" else text[1:]).rstrip().split("\n")

    def value(row: int) -> float:
        if row >= len(rows):
            raise LineError(entry.line, f'the table file "{name}" ends at line {len(rows)}, too early.')
        # XPPAUT takes the first number of each line.
        match = re.match(rf"\s*([-+]?{NUMBER})(?:$|[\s#;]|,(?![0-9]))", rows[row])
        if not match or not math.isfinite(float(match[1])):
            raise LineError(entry.line, f'line {row + 1} of the table file "{name}" is no plain number.')
        return float(match[1])

    points, low, high = map(value, range(3))
    _check_range(entry, points, low, high)
    numbers = tuple(value(3 + index) for index in range(int(points)))
    return Table(len(numbers), low, high, entries(numbers), between)  # type: ignore[arg-type]
