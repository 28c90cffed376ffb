"""What the names in XPPAUT's formulas stand for. Each quantity is computed once, where it is first needed."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from polyrhythm.circuit.ode.lines import Line, LineError, Remark
from polyrhythm.circuit.ode.operators import XppOperators
from polyrhythm.circuit.ode.scope import DERIVED, RATE, TABLE, Known, OdeScope, Use
from polyrhythm.circuit.ode.statements import Declaration, Kind
from polyrhythm.circuit.ode.sums import read_sum
from polyrhythm.circuit.ode.tables import KNOT, Table, read_table
from polyrhythm.circuit.parse import (
    BUILTINS,
    NAME,
    ExpressionError,
    added,
    folded,
    multiplied,
    number,
    substituted,
)

TINY = 2.23e-15  # what XPPAUT divides by in place of zero

_UNSUPPORTED = {
    **dict.fromkeys(("delay", "del_shft"), "delays"),
    **dict.fromkeys(("besselj", "bessely", "besseli", "lgamma"), "Bessel and gamma functions"),
}
# The count of arguments, and what share of the first is the mean.
_RANDOM = {"ran": (1, 0.5), "normal": (2, 1), "poisson": (1, 1)}


class OdeParser(XppOperators):
    scope: OdeScope
    root: "OdeParser"
    # The root keeps these for the functions that it calls.
    entry: Declaration
    use: Use
    changed: Mapping[str, sp.Expr]  # names that have another value here than in the equations
    remarks: dict[Remark, None]
    index: int | None = None  # the value of i' inside a sum

    @classmethod
    def of(
        cls,
        entry: Declaration,
        scope: OdeScope,
        use: Use = RATE,
        changed: Mapping[str, sp.Expr] | None = None,
        depth: int = 0,
    ) -> "OdeParser":
        """A parser for the formulas of one declaration."""
        parser = cls("", scope)
        parser.entry, parser.use, parser.changed, parser.remarks = entry, use, changed or {}, {}
        parser.depth = depth
        return parser

    def formula(self, text: str) -> sp.Expr:
        self.tokens, self.position = self.split(text), 0
        self.spend(len(self.tokens))
        return self.result()

    def remark(self, text: str, line: Line | None = None, is_note: bool = False, pins: str = "") -> None:
        self.root.remarks[Remark(line or self.root.entry.line, text, is_note, pins)] = None

    def doubt(self, text: str) -> None:
        self.remark(text)

    def split(self, text: str) -> list[str]:
        # XPPAUT drops all spaces. Those between two words stay here, since an operator may be missing.
        text = re.sub(r"(?<![\w.])\s+|\s+(?![\w.])", "", " ".join(text.split()))
        return self.scope.token.findall(re.sub(r"\b(?<=[0-9]) (?=e[-+]?[0-9])", "", text))

    def is_name(self, token: str) -> bool:
        return token in self.scope.declared or super().is_name(token)

    def atom(self) -> sp.Expr:
        if word := self.scope.words.get(self.peek()):
            cause = (
                f'XPPAUT takes the "{word.name}" here for a name, and so misreads that number in formulas.'
            )
            if word.kind == "word":
                raise LineError(word.line, f"{cause} Move it to a comment on a line of its own.")
            self.remark(f"{cause} It is read as a comment.", word.line)
        return super().atom()

    def divisor(self, value: sp.Expr) -> sp.Expr:
        """Files switch a term off by setting all its parameters to 0, the period too, and XPPAUT copes."""
        symbols = value.free_symbols
        if KNOT not in symbols:
            if not symbols or not symbols <= self.scope.defaults.keys() or not self.is_zero(value):
                return value
            self.remark(f"with the defaults this divides by zero, which XPPAUT replaces by {TINY}.")
        return folded(BUILTINS["where"].build(value, value, TINY))

    def is_zero(self, value: sp.Expr) -> bool:
        try:
            return substituted(value, self.scope.defaults) == 0
        except ExpressionError:
            return False

    def allow(self, kind: str, name: str) -> None:
        use = self.root.use
        if kind not in use.barred:
            return
        if kind == "random":
            raise ExpressionError(
                f"random numbers in {use.what} are not supported, since each run would be another circuit. "
                "Write the values out."
            )
        what = {"t": "time", "variable": f'a variable, such as "{name}"'}.get(kind, f'"{name}"')
        raise ExpressionError(f"{use.what} cannot depend on {what}: XPPAUT computes it before the run.")

    def value_of(self, name: str) -> sp.Expr:
        if name == "i" and self.peek() == "'" and self.root.index is not None:
            self.take()
            return number(self.root.index)
        return self.arguments[name] if name in self.arguments else self.named(name)

    def named(self, name: str) -> sp.Expr:
        entry = self.scope.declared.get(name)
        kind = entry.kind if entry else name
        self.allow(kind if entry or name == "t" else "", name)
        if name in self.root.changed:
            return self.root.changed[name]
        if entry and not re.fullmatch(NAME, name) and re.search(r"[-+*/^]", name):
            self.remark(f'"{entry.name}" is one name, as it is to XPPAUT.', entry.line)
        if entry and kind == "markov":
            raise LineError(entry.line, "Markov variables are not supported.")
        if entry and kind == "wiener":
            self.remark(f'the noise "{entry.name}" is off.', entry.line, is_note=True)
            return sp.S.Zero
        if entry and kind in ("table", "special"):
            raise ExpressionError(f"{name} takes 1 argument, and is given none.")
        if entry and (kind in ("fixed", "derived") or name in self.scope.known):
            return self.quantity(entry)
        return super().value_of(name)

    def once(self, key: str, entry: Declaration, use: Use, compute: Callable[["OdeParser"], Any]) -> Any:
        scope = self.scope
        if key in scope.unfinished:
            loop = " -> ".join([*scope.unfinished[scope.unfinished.index(key) :][:10], key])
            raise ExpressionError(
                f'"{entry.name}" uses itself ({loop}), so XPPAUT would take its value from the last step. '
                "Make it a variable."
            )
        if key not in scope.known:
            parser = OdeParser.of(entry, scope, use, {"t": KNOT} if use is TABLE else None, self.depth)
            scope.unfinished.append(key)
            try:
                parser.descend()
                scope.known[key] = Known(compute(parser), tuple(parser.remarks))
            except ExpressionError as error:
                scope.known[key] = LineError(entry.line, str(error))
            except LineError as error:
                scope.known[key] = error
            scope.unfinished.pop()
        known = scope.known[key]
        if isinstance(known, LineError):
            raise known.with_traceback(None)
        self.root.remarks.update(dict.fromkeys(known.remarks))
        return known.value

    def quantity(self, entry: Declaration) -> sp.Expr:
        use = DERIVED if entry.kind == "derived" else RATE
        value = self.once(entry.key, entry, use, lambda parser: parser.formula(entry.text))
        self.check_order(entry)
        return value

    def check_order(self, entry: Declaration) -> None:
        """XPPAUT computes fixed quantities from the top, and then the special sums. So too derived ones."""
        user, order = self.root.entry, self.scope.order
        if user.kind == entry.kind == "derived" and order[entry.key] > order[user.key]:
            self.remark(
                f'"{entry.name}" is used before {entry.line} computes it, so XPPAUT may take an outdated'
                " value. Here it is the present one. Move that line above."
            )
        elif user.kind == "fixed" and (
            entry.kind == "special" or entry.kind == "fixed" and order[entry.key] > order[user.key]
        ):
            self.remark(
                f'"{entry.name}" is used before {entry.line} computes it. XPPAUT takes the value from the '
                "evaluation before; here it is the present one, which XPPAUT nears as its step shrinks."
            )

    def table(self, name: str) -> Table:
        entry, user = self.scope.declared.get(name), self.root.entry
        if not entry or entry.kind != "table":
            raise ExpressionError(f'"{name}" is no table.')
        if user.kind == "table" and self.scope.order[name] > self.scope.order[user.key]:
            raise ExpressionError(f'XPPAUT has not yet filled the table "{name}". Move {entry.line} above.')
        return self.once(name, entry, TABLE, lambda own: read_table(entry, self.scope.reading, own.tabled))

    def tabled(self, text: str) -> sp.Expr:
        """The formula of a table, which XPPAUT fills once, before the run."""
        formula = self.formula(text)
        for entry in self.parameters_in(formula):
            cause = (
                f'a reset changes "{entry.name}", but XPPAUT does not fill the table anew. Write the table'
                " as a function, or give it a parameter of its own."
            )
            self.remarks[Remark(self.entry.line, cause, tabled=entry.key)] = None
        return formula

    def call(self, name: str) -> sp.Expr:
        entry = self.scope.declared.get(name)
        kind: Kind | None = entry.kind if entry else None
        if kind == "table":
            table, x = self.table(name), self.bracketed()
            return table(x, constant=x.free_symbols <= self.scope.defaults.keys())
        if entry and kind == "special":
            self.allow(kind, name)
            self.check_order(entry)
            place = self.whole_number(self.bracketed())
            return self.once(f"{name}({place})", entry, RATE, lambda parser: parser.special(place))
        if name in _UNSUPPORTED and kind != "function":
            raise ExpressionError(f"{_UNSUPPORTED[name]} are not supported.")
        if name in _RANDOM and kind != "function":
            return self.random(name)
        form = {"if": self.conditional, "sum": self.series, "shift": self.shifted}.get(name)
        return form() if form else super().call(name)

    def apply(self, name: str, arguments: list[sp.Expr]) -> sp.Expr:
        """An error inside a function is reported at the line that defines it."""
        helper = self.scope.helpers.get(name)
        try:
            return super().apply(name, arguments)
        except ExpressionError as error:
            if helper and len(arguments) == len(helper.arguments):
                raise LineError(self.scope.declared[name].line, str(error)) from None
            raise

    def listed(self, count: int) -> list[sp.Expr]:
        values = []
        for before in "(" + "," * (count - 1):
            self.expect(before)
            values.append(self.expression())
        self.expect(")")
        return values

    def random(self, name: str) -> sp.Expr:
        self.allow("random", name)
        count, share = _RANDOM[name]
        self.remark(f"the noise {name}() is off: it gives its mean.", is_note=True)
        return multiplied(number(share), self.listed(count)[0])

    def whole_number(self, value: sp.Expr) -> int:
        """Sums are written out, so a parameter that sets their extent keeps its default."""
        if not value.free_symbols <= self.scope.defaults.keys():
            raise ExpressionError("the limits of a sum and the places in an array must be constants.")
        self.pin(value, "sets the extent of a sum or a place in an array")
        return int(substituted(value, self.scope.defaults))

    def pin(self, value: sp.Expr, reason: str) -> None:
        for entry in self.parameters_in(value):
            self.remark(f'"{entry.name}" {reason}, so it is a constant.', entry.line, True, pins=entry.key)

    def parameters_in(self, value: sp.Expr) -> list[Declaration]:
        symbols = value.free_symbols & self.scope.defaults.keys()
        names = self.scope.values.items() if symbols else ()
        return [self.scope.declared[name] for name, symbol in names if symbol in symbols]

    def series(self) -> sp.Expr:
        if self.root.index is not None:
            raise ExpressionError("XPPAUT has one index, i', so a sum cannot hold another.")
        low, high = map(self.whole_number, self.listed(2))
        self.expect("of")
        if low > high:
            return self.skipped()
        body, terms = self.position, []
        for index in range(low, high + 1):
            self.root.index, self.position = index, body
            terms.append(self.bracketed())
            self.spend(self.position - body)
        self.root.index = None
        return added(*terms)

    def shifted(self) -> sp.Expr:
        self.expect("(")
        name = self.take()
        self.expect(",")
        offset = self.whole_number(self.expression())
        self.expect(")")
        return self.element("" if name in self.arguments else name, offset)

    def element(self, first: str, offset: int) -> sp.Expr:
        row = next((row for row in self.scope.rows if first in row), None)
        if row is None:
            raise ExpressionError("an array must begin at a variable, a fixed quantity or a parameter.")
        if not 0 <= row.index(first) + offset < len(row):
            raise ExpressionError(f"shift({first}, {offset:.6g}) falls outside the names of that kind.")
        return self.named(row[row.index(first) + offset])

    def special(self, receiver: int) -> sp.Expr:
        form = read_sum(self.entry.text)
        if form.function and form.function not in (*self.scope.helpers, *self.scope.builtins):
            raise ExpressionError(f'"{form.function}" is no function.')
        weights, terms = self.table(form.weights), []
        for place, sender in form.terms(receiver) if 0 <= receiver < form.size else ():
            self.spend(1)
            if form.senders:
                sender = self.whole_number(self.table(form.senders).at(place))
            if sender >= 0 and (weight := weights.at(place)) != 0:
                term = self.element(form.source, sender)
                if form.function:
                    term = self.apply(form.function, [term, self.element(form.target, receiver)])
                terms.append(multiplied(weight, term))
        return added(*terms)
