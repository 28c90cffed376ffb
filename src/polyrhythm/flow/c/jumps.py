"""The C text of a system's resets, for adaptive.c."""

from collections.abc import Iterator, Mapping

import sympy as sp

from polyrhythm.circuit.c_code import Code, Value
from polyrhythm.circuit.model import System
from polyrhythm.circuit.resets import jumps
from polyrhythm.circuit.switches import switches
from polyrhythm.flow import adaptive


def jump_source(system: System, code: Code, names: Mapping[sp.Symbol, Value]) -> Iterator[str]:
    """Nothing, if there are no resets. `jump` applies those that are due, one after another."""
    if not (found := jumps(system)):
        return
    yield f"#define RESETS {len(found)}"
    yield from (f"#define {name} {getattr(adaptive, name)!r}" for name in ("CROWDED", "MOST_REPEATS"))
    for name, values in (("TEST_OF", switches(system).of_jumps), ("BARRIER", [j.barrier for j in found])):
        yield f"static const int {name}[] = {{{', '.join(str(int(value)) for value in values)}}};"
    yield "static void jump(const real *c, const mask *due, real *y) {"
    for number, each in enumerate(found):
        yield f"if (any(due[{number}])) {{"
        yield code.block({f"real new{index}": value for index, value in each.values.items()}, names)
        yield from (f"y[{index}] = pick(due[{number}], new{index}, y[{index}]);" for index in each.values)
        yield "}"
    yield "}"
