"""Arithmetic text to SymPy, by recursive descent over a whitelist. Nothing is ever executed.

A parser gives the written form of a formula (see `operations.py`), with its constants computed.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import NamedTuple

import sympy as sp

from polyrhythm.circuit.functions import Floor, Logistic, Where, as_number
from polyrhythm.circuit.operations import algebraic, applied, extent, simplified
from polyrhythm.schema import unknown
from polyrhythm.textfiles import decimal_comma_advice

MAX_NESTING = 40
MAX_HEIGHT = 60  # of an expression's tree, which SymPy and the code printers walk by recursion
MAX_POWER = 100
MAX_TOKENS = 20_000  # per expression, with helper functions written out
MAX_FILE_TOKENS = 200_000

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_TOO_LONG = f"the expression, written out, passes the limit of {MAX_TOKENS} symbols."
_NOT_REAL = "a constant here overflows, divides by zero or is not real."


class ExpressionError(ValueError):
    """The cause alone; the reader of the file adds the place."""


class Builtin(NamedTuple):
    arity: int
    build: Callable[..., sp.Expr]


class Helper(NamedTuple):
    """A user's function, or with no arguments a named quantity. It is parsed where it is used."""

    arguments: tuple[str, ...]
    body: str


def _is_zero(u: sp.Expr, yes: sp.Expr | int, no: sp.Expr | int) -> sp.Expr:
    return Where(u, Where(-u, yes, no), no)


def builtin(kind: str, arity: int = 1) -> Builtin:
    return Builtin(arity, partial(applied, kind))


_SMOOTH = ("sin", "cos", "tan", "asin", "acos", "atan", "log", "erf", "sinh", "cosh", "tanh", "exp")
BUILTINS: dict[str, Builtin] = {
    **{name: builtin(name) for name in _SMOOTH},
    "sigmoid": Builtin(1, Logistic),
    "ln": builtin("log"),
    "log10": builtin("log10"),
    "sqrt": builtin("sqrt"),
    "atan2": builtin("atan2", 2),
    "abs": builtin("fabs"),
    "sign": Builtin(1, lambda u: Where(u, Where(-u, 0, 1), -1)),
    "heav": Builtin(1, lambda u: Where(u, 1, 0)),
    "min": builtin("fmin", 2),
    "max": builtin("fmax", 2),
    "floor": Builtin(1, Floor),
    "mod": builtin("mod", 2),
    "where": Builtin(3, lambda test, yes, no: _is_zero(test, no, yes)),
}
# Rounding never changes the sign of a difference.
COMPARISONS: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    ">=": lambda difference: Where(difference, 1, 0),
    "<=": lambda difference: Where(-difference, 1, 0),
    "<": lambda difference: Where(difference, 0, 1),
    ">": lambda difference: Where(-difference, 0, 1),
    "==": lambda difference: _is_zero(difference, 1, 0),
    "!=": lambda difference: _is_zero(difference, 0, 1),
}


@dataclass
class Budget:
    """The symbols that all expressions of one file may still take."""

    left: int = MAX_FILE_TOKENS

    def spend(self, tokens: int) -> None:
        self.left -= tokens
        if self.left < 0:
            raise ExpressionError(f"the circuit, written out, passes the limit of {MAX_FILE_TOKENS} symbols.")


@dataclass(frozen=True)
class Scope:
    """What the names in an expression mean. A user's names hide the built-in ones."""

    values: Mapping[str, sp.Expr]
    helpers: Mapping[str, Helper] = field(default_factory=dict)
    builtins: Mapping[str, Builtin] = field(default_factory=lambda: BUILTINS)
    budget: Budget = field(default_factory=Budget)


def number(value: float) -> sp.Expr:
    if not math.isfinite(value):
        raise ExpressionError("a constant here is infinite or not a number.")
    return as_number(value)


def parse(text: str, scope: Scope) -> sp.Expr:
    """The expression in `text`. `^` and `**` both raise to a power, and bind tighter than a sign."""
    return simplified(Parser(text, scope).result())


class Parser:
    def __init__(
        self,
        text: str,
        scope: Scope,
        arguments: Mapping[str, sp.Expr] | None = None,
        caller: "Parser | None" = None,
    ) -> None:
        self.scope = scope
        self.tokens = self.split(text)
        self.position = 0
        self.arguments = arguments or {}
        self.root: Parser = caller.root if caller else self
        self.depth: int = caller.depth if caller else 0
        self.spent = 0
        self.spend(len(self.tokens))

    def split(self, text: str) -> list[str]:
        return TOKEN.findall(text)

    def spend(self, tokens: int) -> None:
        self.scope.budget.spend(tokens)
        self.root.spent += tokens
        if self.root.spent > MAX_TOKENS:
            raise ExpressionError(_TOO_LONG)

    def peek(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.position += 1
        return token

    def expect(self, wanted: str) -> None:
        if self.peek() != wanted:
            around = "".join(self.tokens[self.position - 1 : self.position + 2])
            if self.peek() == "," and re.fullmatch(r"[0-9]+,[0-9]\S*", around):
                raise ExpressionError(decimal_comma_advice(around))
            found = f'"{self.peek()}"' if self.peek() else "the end"
            raise ExpressionError(f"expected {repr(wanted) if wanted else 'an operator'}, found {found}.")
        self.take()

    def result(self) -> sp.Expr:
        """The whole expression, charged to the file at its written-out size if that is more than its text."""
        value = self.whole()
        self.scope.budget.spend(max(size(value) - self.spent, 0))
        return value

    def whole(self) -> sp.Expr:
        value = self.expression()
        self.expect("")
        return value

    def expression(self) -> sp.Expr:
        value = self.sum()
        if self.peek() in COMPARISONS:
            return folded(COMPARISONS[self.take()](value - self.sum()))
        return value

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while self.peek() in ("+", "-"):
            terms.append(self.product() if self.take() == "+" else -self.product())
        return added(*terms)

    def product(self) -> sp.Expr:
        value = self.signed()
        while self.peek() in ("*", "/"):
            value = (multiplied if self.take() == "*" else divided)(value, self.signed())
        return value

    def descend(self) -> None:
        if self.depth > MAX_NESTING:
            raise ExpressionError(
                f"the expression is nested deeper than the limit of {MAX_NESTING}, or a function uses itself."
            )
        self.depth += 1

    def signed(self) -> sp.Expr:
        self.descend()
        if self.peek() in ("+", "-"):
            value = self.signed() if self.take() == "+" else -self.signed()
        else:
            value = self.powers()
        self.depth -= 1
        return value

    def powers(self) -> sp.Expr:
        value = self.atom()
        if self.peek() in ("^", "**"):
            self.take()
            return raised(value, self.signed())
        return value

    def atom(self) -> sp.Expr:
        token = self.take()
        if token == "(":
            value = self.expression()
            self.expect(")")
            return value
        if re.fullmatch(NUMBER, token):
            return number(float(token))
        if not self.is_name(token):
            raise ExpressionError(
                f"expected a number or a name, found {repr(token) if token else 'the end'}."
            )
        return self.call(token) if self.peek() == "(" else self.value_of(token)

    def is_name(self, token: str) -> bool:
        return bool(re.fullmatch(NAME, token))

    def value_of(self, name: str) -> sp.Expr:
        if name in self.arguments:
            return self.arguments[name]
        if name in self.scope.values:
            return self.scope.values[name]
        if name in self.scope.helpers:
            return self.apply(name, [])
        if name == "pi":
            return number(math.pi)
        raise ExpressionError(unknown("name", name, list(self.scope.values)[:40]))

    def call(self, name: str) -> sp.Expr:
        if name not in self.scope.helpers and name not in self.scope.builtins:
            known = [*list(self.scope.helpers)[:40], *self.scope.builtins]
            raise ExpressionError(unknown("function", name, known))
        arguments = []
        while self.take():
            arguments.append(self.expression())
            if self.peek() != ",":
                break
        self.expect(")")
        return self.apply(name, arguments)

    def apply(self, name: str, arguments: list[sp.Expr]) -> sp.Expr:
        helper = self.scope.helpers.get(name)
        arity = len(helper.arguments) if helper else self.scope.builtins[name].arity
        if len(arguments) != arity:
            hint = " Is one of the commas a decimal comma?" if len(arguments) > arity else ""
            raise ExpressionError(f"{name} takes {arity} argument(s), and is given {len(arguments)}.{hint}")
        if helper:
            bound = dict(zip(helper.arguments, arguments, strict=True))
            return type(self)(helper.body, self.scope, bound, self).whole()
        return folded(self.scope.builtins[name].build(*arguments))


def added(*terms: sp.Expr) -> sp.Expr:
    return folded(applied("add", *terms)) if terms else sp.S.Zero


def multiplied(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    return folded(applied("multiply", left, right))


def divided(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    return folded(applied("divide", left, right))


def raised(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if not base.is_Number:
        _check_power(exponent)
    return folded(applied("pow", base, exponent))


def _check_power(exponent: sp.Expr) -> None:
    if exponent.is_Number and abs(exponent) > MAX_POWER:
        raise ExpressionError(f"a power here is above the limit of {MAX_POWER}.")


def folded(value: sp.Expr) -> sp.Expr:
    """The formula, once it is known to be within the limits.

    Algebra may shorten a formula that passes them only as it is written, such as a long chain of sums.
    """
    if value.is_Number and math.isfinite(value):
        return number(float(value))
    _check_limits(algebraic(value))
    if extent(value).height > MAX_HEIGHT or extent(value).size > MAX_TOKENS:
        value = simplified(value)
        _check_extent(value, leeway=2)
    return value


def size(value: sp.Expr) -> int:
    """What a formula counts toward the limits."""
    return extent(algebraic(value)).size


def substituted(value: sp.Expr, new: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """With new values for some symbols, and constants folded. A branch that is not taken is not computed."""
    done: dict[sp.Expr, sp.Expr] = dict(new)

    def rebuilt(node: sp.Expr) -> sp.Expr:
        if node not in done:
            if isinstance(node, Where) and (test := rebuilt(node.args[0])).is_Number:
                done[node] = rebuilt(node.args[1 if test >= 0 else 2])
            elif (parts := tuple(map(rebuilt, node.args))) == node.args:
                done[node] = node
            else:
                done[node] = raised(*parts) if node.is_Pow else folded(node.func(*parts))
        return done[node]

    return rebuilt(value)


@lru_cache(maxsize=MAX_FILE_TOKENS)
def _check_limits(value: sp.Expr) -> None:
    """An error if the tree is too large, or holds a number that is not finite and real."""
    if value.is_Atom and not (value.is_Symbol or value.is_extended_real and math.isfinite(value)):
        raise ExpressionError(_NOT_REAL)
    if value.is_Pow:
        _check_power(value.exp)
    for part in value.args:
        _check_limits(part)
    _check_extent(value)


def _check_extent(value: sp.Expr, leeway: int = 1) -> None:
    if extent(value).height > leeway * MAX_HEIGHT:
        raise ExpressionError(
            f"the expression, written out, is deeper than the limit of {MAX_HEIGHT} operations."
        )
    if extent(value).size > leeway * MAX_TOKENS:
        raise ExpressionError(_TOO_LONG)
