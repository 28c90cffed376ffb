"""From the declarations of an XPPAUT file to one system: its rates, start, resets and parameters."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import sympy as sp

from polyrhythm.circuit.model import TIME, Reset, System, parameter_symbols, state_symbols
from polyrhythm.circuit.ode.lines import Line, LineError, Reading
from polyrhythm.circuit.ode.names import labels, scope_of
from polyrhythm.circuit.ode.options import Options, on_the_circle
from polyrhythm.circuit.ode.parse import OdeParser
from polyrhythm.circuit.ode.resets import Global, check_crosses, gated, new_values, read_global
from polyrhythm.circuit.ode.scope import FIRST_RESET, RATE, START, Use
from polyrhythm.circuit.ode.statements import Declaration, Kind
from polyrhythm.circuit.ode.values import leading_number, plain_number
from polyrhythm.circuit.operations import simplified
from polyrhythm.circuit.parse import ExpressionError, number, substituted
from polyrhythm.circuit.resets import simplified_reset
from polyrhythm.schema import unknown

SAMPLE = 3  # members of an array from which the size of the rest is judged


@contextmanager
def _at(entry: Declaration) -> Iterator[None]:
    try:
        yield
    except ExpressionError as error:
        raise LineError(entry.line, str(error)) from None


class Builder:
    """Formulas are read in one symbol for each variable and `par`. `network` numbers them anew."""

    def __init__(self, entries: list[Declaration], reading: Reading) -> None:
        self.entries, self.reading = entries, reading
        self.options = Options(entries, reading)
        self.options.check_method()
        self.options.check_direction()
        self.scope = scope_of(entries, reading, self.options.first_time())
        self.labels = labels(self.scope)
        # From the top, as files are written, so that a long chain of quantities needs no deep recursion.
        for entry in self.affordable(self.of("derived", "fixed")):
            try:
                OdeParser.of(entry, self.scope).quantity(entry)
            except LineError:
                if self.scope.budget.left < 0:
                    raise

    def of(self, *kinds: Kind) -> list[Declaration]:
        return [entry for entry in self.entries if entry.kind in kinds]

    def affordable(self, entries: list[Declaration]) -> Iterator[Declaration]:
        """The entries, but an array is refused as soon as its first members show that it is too large."""
        budget, left = self.scope.budget, Counter(entry.line for entry in entries)
        costs: dict[Line, list[int]] = defaultdict(list)
        for entry in entries:
            if len(seen := costs[entry.line]) >= SAMPLE and min(seen) * left[entry.line] > budget.left:
                with _at(entry):
                    budget.spend(budget.left + 1)
            before = budget.left
            yield entry
            seen.append(before - budget.left)
            left[entry.line] -= 1

    @contextmanager
    def parser(
        self, entry: Declaration, use: Use = RATE, changed: Mapping[str, sp.Expr] | None = None
    ) -> Iterator[OdeParser]:
        parser = OdeParser.of(entry, self.scope, use, changed)
        with _at(entry):
            yield parser
        # A start is computed before any reset, so its tables are up to date.
        self.reading.remarks += [each for each in parser.remarks if not (each.tabled and use is START)]

    def parse(self, entry: Declaration, use: Use = RATE) -> sp.Expr:
        with self.parser(entry, use) as parser:
            return parser.formula(entry.text)

    def variable(self, entry: Declaration, name: str) -> str:
        found = self.scope.declared.get(name.lower())
        if not found or found.kind not in ("variable", "markov"):
            known = [variable.key for variable in self.of("variable")]
            raise LineError(entry.line, unknown("variable", name, known[:40]))
        return found.key

    def at_start(self, value: sp.Expr, start: Mapping[str, sp.Expr]) -> sp.Expr:
        """A formula at the start of the run, in the parameters alone."""
        state = {self.scope.values[entry.key]: start[entry.key] for entry in self.of("variable")}
        return substituted(value, state | {TIME: sp.S.Zero})

    def start(self) -> dict[str, sp.Expr]:
        """Zero unless set. As in XPPAUT the last value counts, and `x[1..3](0)=formula` comes later."""
        start = {entry.key: sp.S.Zero for entry in self.of("variable")}
        last = {self.variable(entry, entry.name): entry for entry in self.of("start")}
        for name, entry in last.items():
            start[name] = self.first_value(entry)
        for entry in self.of("array_start"):
            with self.parser(entry, START, {"t": sp.S.Zero}) as parser:  # XPPAUT has not yet read t0
                value = substituted(parser.formula(entry.text), self.scope.defaults)
            start[self.variable(entry, entry.name)] = value
        of_set = {entry.key: number(plain_number(entry, self.reading)) for entry in self.of("set_start")}
        return start | of_set

    def first_value(self, entry: Declaration) -> sp.Expr:
        """XPPAUT computes no formula here. That does no harm where the formula gives the same number."""
        try:
            return number(plain_number(entry, self.reading))
        except LineError as error:
            taken = number(leading_number(entry))
            with suppress(LineError, ExpressionError):
                if substituted(self.parse(entry, START), self.scope.defaults) == taken:
                    self.reading.warn(entry.line, f'{entry.name}="{entry.text[:40]}" is read as {taken}.')
                    return taken
            raise error

    def reset_at_start(self, line: Global, start: dict[str, sp.Expr]) -> dict[str, sp.Expr]:
        """With sign 0 XPPAUT fires only where the condition is exactly 0. Files set the start so.

        Changes `start`, and returns the reset's formulas.
        """
        with self.parser(line.entry, FIRST_RESET) as parser:
            test = simplified(parser.formula(line.condition))
            values = new_values(line, parser)
            if not values:
                return values
            is_clock = test.free_symbols - self.scope.defaults.keys() == {TIME}
            in_function = any(part.has(TIME) for part in test.atoms(sp.Function))
            passes_once = not (in_function or test.diff(TIME).has(TIME))
            if not (is_clock and passes_once) or not parser.is_zero(self.at_start(test, start)):
                raise ExpressionError(
                    "with sign 0 XPPAUT fires only if a step lands exactly on the condition's zero. That is "
                    "not supported, except at the start, as in `global 0 t`. Use sign 1 or -1; "
                    "`global 1 sin(2*pi*t/P)` fires once in each period P."
                )
            parser.pin(test, "puts a reset at the start")
            start |= {name: self.at_start(value, start) for name, value in values.items()}
            variables = [name for name in values if self.scope.declared[name].kind == "variable"]
            if any(start[name].free_symbols for name in variables):
                parser.remark("this sets the start once, from the parameters' defaults.", is_note=True)
        return values

    def resets_at_start(self, lines: list[Global], start: dict[str, sp.Expr]) -> None:
        """XPPAUT fires these twice, which matters if one reads what it or another sets."""
        last = {name: (line, new) for line in lines for name, new in self.reset_at_start(line, start).items()}
        defaults, after = self.scope.defaults, {}
        for name, value in start.items() if last else ():
            with _at(lines[0].entry):
                after[self.scope.values[name]] = substituted(value, defaults)
        for name, (line, new) in last.items():
            with _at(line.entry):
                again = substituted(new, {**defaults, **after, TIME: sp.S.Zero})
            if again != after[self.scope.values[name]]:
                self.reading.warn(
                    line.entry.line,
                    f'XPPAUT 6.11b fires this twice, and the second time gives "{name}" another value.'
                    " Here it fires once.",
                )

    def reset(self, line: Global) -> tuple[sp.Expr, dict[str, sp.Expr]]:
        with self.parser(line.entry) as parser:
            values = new_values(line, parser)
        with self.parser(line.entry) as parser:
            test = parser.formula(line.condition) if values else sp.S.Zero
            check_crosses(simplified(test))
        return test, values

    def network(self, file: str) -> tuple[System, dict[str, float]]:
        """The system, and its parameters' defaults."""
        scope, variables = self.scope, self.of("variable")
        rates, start = [self.parse(entry) for entry in self.affordable(variables)], self.start()
        lines = [read_global(entry) for entry in self.of("global")]
        self.resets_at_start([line for line in lines if line.sign == 0], start)
        jumps = [(line, *self.reset(line)) for line in lines if line.sign]
        assigned = {name for _, _, values in jumps for name in values}
        moving, free, symbols = self.parameter_roles(assigned, start)
        names = [entry.key for entry in (*variables, *moving)]
        folds = {self.variable(entry, entry.text) for entry in self.options.folds()}
        angles = tuple(sorted(names.index(name) for name in folds if name in names))

        def final(entry: Declaration, *values: sp.Expr) -> tuple[sp.Expr, ...]:
            with _at(entry):
                return tuple(substituted(value, symbols) if symbols else value for value in values)

        def first(entry: Declaration) -> float:
            with _at(entry):
                return float(substituted(start.get(entry.key, scope.values[entry.key]), scope.defaults))

        rates = [simplified(*final(entry, rate)) for entry, rate in zip(variables, rates, strict=True)]
        rates += [sp.S.Zero] * len(moving)
        resets = []
        for line, test, values in jumps:
            test, *new = final(line.entry, test, *values.values())
            if simplified(test).free_symbols - set(parameter_symbols(len(free))):
                assignments = tuple(zip(map(names.index, values), new, strict=True))
                reset = Reset(test, line.sign, assignments, f"{file}: {line.entry.line}")
                resets.append(simplified_reset(gated(reset, state_symbols(len(names))), rates))
        system = System(
            variables=tuple(self.labels[name] for name in names),
            parameters=tuple(self.labels[entry.key] for entry in free),
            rates=on_the_circle(tuple(rates), angles),
            start=tuple(map(first, (*variables, *moving))),
            onsets=(),
            angles=angles,
            resets=tuple(resets),
        )
        return system, {self.labels[entry.key]: leading_number(entry) for entry in free}

    def parameter_roles(
        self, assigned: set[str], start: Mapping[str, sp.Expr]
    ) -> tuple[list[Declaration], list[Declaration], dict[sp.Symbol, sp.Expr]]:
        """The parameters that become variables, those that stay, and the symbols that change."""
        scope, pinned = self.scope, {remark.pins for remark in self.reading.remarks}
        for remark in self.reading.remarks:
            if remark.tabled in assigned or remark.tabled in start:
                raise LineError(remark.line, remark.text)
        moving, free = [], []
        for entry in self.of("parameter"):
            name, symbol = entry.key, scope.values[entry.key]
            if name in pinned and (name in assigned or name in start):
                raise LineError(entry.line, f'a reset changes "{entry.name}", which must be a constant.')
            if name in assigned:
                self.reading.note(entry.line, f'a reset changes "{entry.name}", so it is a variable.')
                moving.append(entry)
            elif name in start and not any(symbol in value.free_symbols for value in start.values()):
                self.reading.note(entry.line, f'a reset sets "{entry.name}" at the start, so it is derived.')
            elif name not in pinned:
                free.append(entry)
        count = len(self.of("variable"))
        new = (*state_symbols(count + len(moving))[count:], *parameter_symbols(len(free)))
        own = {scope.values[entry.key]: symbol for entry, symbol in zip(moving + free, new, strict=True)}
        before = dict(scope.defaults) | {old: own[old] for old in (scope.values[e.key] for e in free)}
        symbols = dict(scope.defaults) | own
        for entry in self.of("parameter"):
            if entry.key in start and entry.key not in assigned:
                with _at(entry):
                    symbols[scope.values[entry.key]] = substituted(start[entry.key], before)
        return moving, free, {old: value for old, value in symbols.items() if old != value}
