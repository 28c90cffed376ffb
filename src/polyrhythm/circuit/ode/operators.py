"""XPPAUT's expressions, whose operators bind differently from those of circuit files.

From loose to tight: `+ - |`, then `* / &`, then a sign or `not`, then `^` and the comparisons. Each level
runs from left to right. So 2^3^2 is 64, and `a + b > c` is a + (b > c).
"""

import re

import sympy as sp

from polyrhythm.circuit.functions import Floor, Where
from polyrhythm.circuit.parse import (
    BUILTINS,
    COMPARISONS,
    Builtin,
    ExpressionError,
    Parser,
    added,
    builtin,
    divided,
    folded,
    multiplied,
    raised,
)


def _mod(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """C's fmod, plus b where that is negative. For b > 0 this is the usual remainder."""
    mod = BUILTINS["mod"].build
    below = mod(a, b)
    return Where(b, below, Where(a, mod(a, -b), Where(below, below, added(below, b))))


XPP_BUILTINS = {
    **{name: builtin for name, builtin in BUILTINS.items() if name not in ("sigmoid", "where", "floor")},
    "flr": BUILTINS["floor"],
    "ceil": Builtin(1, lambda u: -Floor(-u)),
    "erfc": builtin("erfc"),
    "mod": Builtin(2, _mod),
}
_choose = BUILTINS["where"].build


class XppOperators(Parser):
    def divisor(self, value: sp.Expr) -> sp.Expr:
        return value

    def doubt(self, text: str) -> None:
        """Told of a formula that XPPAUT reads otherwise than most people do."""

    def expression(self) -> sp.Expr:
        terms = [self.product()]
        while self.peek() in ("+", "-", "|"):
            operator, right = self.take(), self.product()
            if operator == "|":
                terms = [folded(_choose(added(*terms), 1, _choose(right, 1, 0)))]
            else:
                terms.append(right if operator == "+" else -right)
        return added(*terms)

    def product(self) -> sp.Expr:
        value = self.signed()
        while self.peek() in ("*", "/", "&"):
            operator, right = self.take(), self.signed()
            if operator == "&":
                value = folded(_choose(value, _choose(right, 1, 0), 0))
            else:
                value = multiplied(value, right) if operator == "*" else divided(value, self.divisor(right))
        return value

    def signed(self) -> sp.Expr:
        if self.peek() != "not":
            return super().signed()
        earlier, last = ["(", "(", *self.tokens[: self.position]][-2:]
        is_sign = last == "-" and not re.fullmatch(r"[\w.].*|[)']", earlier)
        if is_sign or last in ("*", "/", "&", "not"):
            raise ExpressionError("XPPAUT misreads `not` straight after an operator. Write (not(...)).")
        self.take()
        self.descend()
        value = folded(_choose(self.signed(), 0, 1))
        self.depth -= 1
        return value

    def powers(self) -> sp.Expr:
        before, compares = self.tokens[self.position - 1] if self.position else "", False
        value = self.atom()
        while self.peek() in ("^", "**", *COMPARISONS):
            operator = self.take()
            negative = self.peek() in ("+", "-") and self.take() == "-"
            right = -self.atom() if negative else self.atom()
            if operator in COMPARISONS:
                value, compares = folded(COMPARISONS[operator](value - right)), True
            else:
                value = raised(value, right)
        if compares and {before, self.peek()} & set("+-*/"):
            self.doubt("XPPAUT compares before it adds or multiplies: a>b+c is (a>b)+c. So it is read here.")
        return value

    def bracketed(self) -> sp.Expr:
        self.expect("(")
        value = self.expression()
        self.expect(")")
        return value

    def skipped(self) -> sp.Expr:
        """Pass over a bracket that is never computed, and so may divide by zero or reach past an array."""
        self.expect("(")
        depth = 1
        while depth > 1 or self.peek() != ")":
            if not self.peek():
                break
            depth += {"(": 1, ")": -1}.get(self.take(), 0)
        self.expect(")")
        return sp.S.Zero

    def conditional(self) -> sp.Expr:
        test = self.bracketed()
        self.expect("then")
        yes = self.skipped() if test.is_Number and not test else self.bracketed()
        self.expect("else")
        no = self.skipped() if test.is_Number and test else self.bracketed()
        return folded(_choose(test, yes, no))
