"""Expressions as straight-line C, written by evaluating them on values that note down each operation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from polyrhythm.circuit.evaluate import evaluate

# An index that is NaN fails the first comparison, and so reads the first entry.
_LOOKUP = """static real {name}(real k) {{
  static const number numbers[] = {{{numbers}}};
  EACH(i, WIDTH) k[i] = numbers[k[i] > 0 ? k[i] < {last} ? (int)k[i] : {last} : 0];
  return k;
}}
"""
# A compiler may fuse a product with the next sum, and round once for both, but not through a volatile.
_ROUNDED = "static inline real rounded(real x) { volatile real kept = x; return kept; }\n"
_SIGNS = {"add": "+", "multiply": "*", "divide": "/"}
# C's library is exact where the answer is, as for pow(2, 3). The fast functions of vectors.h are not.
_FROM_LIBRARY = """static real written_{kind}({parameters}) {{
  EACH(i, WIDTH) a[i] = {kind}({operands});
  return a;
}}
"""
_MOD = """static inline double mod(double a, double b) {
  double rest = fmod(a, b);
  return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}
"""


@dataclass(frozen=True)
class Value:
    code: "Code"
    text: str
    constant: bool = False  # it depends on the parameters alone

    def __add__(self, other: Any) -> "Value":
        return self.code.line("{} + {}", self, other)

    def __mul__(self, other: Any) -> "Value":
        return self.code.line("{} * {}", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __rtruediv__(self, other: Any) -> "Value":
        return self.code.line("{} / {}", other, self)

    def __ge__(self, other: Any) -> "Value":
        return self.code.line("(real)({} >= {})", self, other)

    def __rpow__(self, base: Any) -> "Value":
        return self.code.pow(base, self)

    def __pow__(self, exponent: Any) -> "Value":
        if not isinstance(exponent, int):
            return self.code.sqrt(self) if exponent == 0.5 else self.code.pow(self, exponent)
        if exponent < 0:
            return 1 / self**-exponent
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half


class Code:
    """Stands in for an array module. What depends on parameters alone goes into `setup`."""

    def __init__(self) -> None:
        self.setup: dict[str, str] = {}
        self.body: dict[str, str] = {}
        self.tables: dict[tuple[float, ...], str] = {}
        self.helpers: dict[str, None] = {}  # the C functions that operations have needed

    def line(self, form: str, *operands: Any) -> Value:
        values = [x if isinstance(x, Value) else Value(self, _number(x), True) for x in operands]
        text = form.format(*(value.text for value in values))
        if all(value.constant for value in values):
            return Value(self, self.setup.setdefault(text, f"c[{len(self.setup)}]"), True)
        return Value(self, self.body.setdefault(text, f"t{len(self.body)}"))

    def __getattr__(self, function: str) -> Callable[..., Value]:
        return lambda *operands: self.line(f"v_{function}({', '.join(['{}'] * len(operands))})", *operands)

    def entry(self, numbers: tuple[float, ...], index: Any) -> Value:
        return self.line(self.tables.setdefault(numbers, f"table{len(self.tables)}") + "({})", index)

    def operation(self, kind: str, operands: Sequence[Any]) -> Value:
        if kind in _SIGNS:
            self.helpers[_ROUNDED] = None
            return self.line(f"rounded({{}} {_SIGNS[kind]} {{}})", *operands)
        if kind == "mod":
            self.helpers[_MOD] = None
        names = "ab"[: len(operands)]
        parameters, ensemble = (", ".join(map(form.format, names)) for form in ("real {}", "{}[i]"))
        self.helpers[_FROM_LIBRARY.format(kind=kind, parameters=parameters, operands=ensemble)] = None
        return self.line(f"written_{kind}({', '.join(['{}'] * len(operands))})", *operands)

    def definitions(self) -> str:
        """The functions that the blocks so far have called, for their tables and operations."""
        return "".join(self.helpers) + "".join(
            _LOOKUP.format(name=name, numbers=", ".join(map(repr, numbers)), last=len(numbers) - 1)
            for numbers, name in self.tables.items()
        )

    def block(self, results: Mapping[str, sp.Expr], names: Mapping[sp.Symbol, Value]) -> str:
        """Statements that compute each result."""
        self.body = {}
        values = evaluate(list(results.values()), names, self, fast=True)
        ends = [
            f"{place} = {self.line('{}', value).text};" for place, value in zip(results, values, strict=True)
        ]
        return "\n".join([*(f"real {name} = {text};" for text, name in self.body.items()), *ends])

    def array(
        self, symbols: Sequence[sp.Symbol], name: str, constant: bool = False
    ) -> dict[sp.Symbol, Value]:
        return {symbol: Value(self, f"{name}[{k}]", constant) for k, symbol in enumerate(symbols)}


def _number(value: float) -> str:
    return f"all({float(value)!r})".replace("inf", "INFINITY").replace("nan", "NAN")
