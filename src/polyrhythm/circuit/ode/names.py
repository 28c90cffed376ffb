"""The names that an XPPAUT file declares, checked and gathered into a scope."""

import re

import sympy as sp

from polyrhythm.circuit.model import MAX_VARIABLES, TIME, parameter_symbols, state_symbols
from polyrhythm.circuit.ode.lines import Line, LineError, Reading
from polyrhythm.circuit.ode.operators import XPP_BUILTINS
from polyrhythm.circuit.ode.scope import RESERVED, OdeScope
from polyrhythm.circuit.ode.statements import Declaration, Kind, pairs
from polyrhythm.circuit.ode.values import leading_number, plain_number
from polyrhythm.circuit.parse import NAME, NUMBER, Helper, added, number
from polyrhythm.errors import InputError
from polyrhythm.schema import unknown

_CONSTANTS: tuple[Kind, ...] = ("parameter", "number", "derived", "wiener")
_NAMED: tuple[Kind, ...] = (*_CONSTANTS, "fixed", "function", "variable", "markov", "table", "special")


def with_set(entries: list[Declaration], chosen: str, reading: Reading) -> list[Declaration]:
    """The declarations with the values of one `set` in place of the file's own."""
    sets = {entry.key: entry for entry in entries if entry.kind == "set"}
    if chosen.lower() not in sets:
        raise InputError(unknown("set", chosen, list(sets)[:40]) if sets else f'it has no set "{chosen}".')
    line, given = sets[chosen.lower()].line, pairs(sets[chosen.lower()].text)
    values, kinds = dict(given), {entry.key: entry.kind for entry in entries if entry.kind in _NAMED}
    changed = [
        entry._replace(line=line, text=values[entry.key])
        if entry.kind == "parameter" and entry.key in values
        else entry
        for entry in entries
    ]
    options = [name for name in values if kinds.get(name) not in ("parameter", "variable")]
    if options:
        listed = ", ".join(options[:10])
        reading.warn(line, f"the set's {listed}: no parameter or variable, so taken for XPPAUT's options.")
    changed += [Declaration(line, "option", name, values[name]) for name in options]
    return changed + [Declaration(line, "set_start", *p) for p in given if kinds.get(p[0]) == "variable"]


def with_commented(entries: list[Declaration], reading: Reading) -> list[Declaration]:
    """XPPAUT reads a list on through a #. What it finds there counts here only if a formula needs it."""
    declared = {entry.key for entry in entries if entry.kind in _NAMED}
    formulas = (e for e in entries if e.kind in ("variable", "fixed", "derived", "function", "global"))
    needed = {name for e in formulas for name in re.findall(NAME, e.text) if name not in e.arguments}
    needed -= {*declared, *RESERVED, *XPP_BUILTINS}
    found = []
    for entry in entries:
        if entry.kind == "comment_word" and entry.text and entry.key in needed:
            reading.warn(entry.line, f'"{entry.name}" stands in a comment. XPPAUT declares it all the same.')
            needed.remove(entry.key)
            entry = entry._replace(kind="parameter")
        found.append(entry)
    return found


def scope_of(entries: list[Declaration], reading: Reading, t0: float) -> OdeScope:
    """The circuit's time counts from the start of the run, so `t` is TIME + t0."""
    declared = _declared(entries)

    def names(*kinds: Kind) -> list[str]:
        return [name for name, entry in declared.items() if entry.kind in kinds]

    variables, parameters = names("variable"), names("parameter")
    values: dict[str, sp.Expr] = dict(zip(variables, state_symbols(len(variables)), strict=True))
    values |= dict(zip(parameters, parameter_symbols(len(parameters)), strict=True))
    values |= {name: number(leading_number(declared[name])) for name in names("number")}
    scope = OdeScope(
        values=values | {"t": added(TIME, number(t0))},
        helpers={name: Helper(declared[name].arguments, declared[name].text) for name in names("function")},
        builtins=XPP_BUILTINS,
        reading=reading,
        declared=declared,
        rows=(variables + names("fixed"), names(*_CONSTANTS)),
        defaults={values[name]: number(leading_number(declared[name])) for name in parameters},
        words={e.name: e for e in entries if e.kind.endswith("word") and re.fullmatch(NUMBER, e.name)},
    )
    for name in names("parameter", "number"):
        entry = declared[name]
        try:
            plain_number(entry, reading)
        except LineError as error:
            scope.known[name] = error
            reading.warn(entry.line, f'{entry.name}="{entry.text[:40]}" is no number, but is not used.')
    for name in names("function"):
        _check_arguments(declared[name], scope)
    return scope


def _check_arguments(function: Declaration, scope: OdeScope) -> None:
    """XPPAUT keeps a space in an argument's name. It then stops, unless the name has another meaning."""
    used = scope.token.findall(function.text)
    for name in function.spaced:
        if name in used and (name in scope.declared or name in ("t", "pi")):
            scope.reading.warn(
                function.line,
                f'XPPAUT 6.11b does not know the argument "{name}", for the space beside it, and takes the'
                f" file's own {name}. Remove the space. It is read as it is meant.",
            )


def _declared(entries: list[Declaration]) -> dict[str, Declaration]:
    declared: dict[str, Declaration] = {}
    for entry in (entry for entry in entries if entry.kind in _NAMED):
        if entry.key in RESERVED:
            raise LineError(entry.line, f'the name "{entry.name}" already has a meaning. Choose another.')
        if entry.key in declared:
            raise LineError(
                entry.line,
                f'duplicate name "{entry.name}", first on {declared[entry.key].line}. Case is ignored.',
            )
        if len(set(entry.arguments)) < len(entry.arguments):
            raise LineError(entry.line, f"{entry.name} names an argument twice.")
        declared[entry.key] = entry
    variables = [entry for entry in declared.values() if entry.kind == "variable"]
    if not variables:
        raise LineError(Line(1), "the file has no differential equation, such as x'=-x or dx/dt=-x.")
    if len(variables) > MAX_VARIABLES:
        line = variables[MAX_VARIABLES].line
        raise LineError(line, f"the file has more than the limit of {MAX_VARIABLES} variables.")
    return declared


def labels(scope: OdeScope) -> dict[str, str]:
    """What studies and results call each variable and parameter: a dataset's names hold no / or the like."""
    found: dict[str, str] = {}
    taken = set(scope.declared)
    for name, entry in scope.declared.items():
        label = re.sub(r"[^A-Za-z0-9_]", "_", entry.name)
        if label != entry.name and entry.kind in ("variable", "parameter"):
            while label.lower() in taken:
                label += "_"
            taken.add(label.lower())
            scope.reading.warn(entry.line, f'"{entry.name}" is called {label} in studies and results.')
        found[name] = label
    return found
