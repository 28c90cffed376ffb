"""The C text of a kernel: sizes, coefficients and equations, between the hand-written parts."""

from collections.abc import Iterable
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from polyrhythm.circuit.c_code import Code
from polyrhythm.circuit.model import System
from polyrhythm.circuit.switches import Switches, switches
from polyrhythm.flow import adaptive, fixed, pairs
from polyrhythm.flow.c.jumps import jump_source
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.steps import TAIL
from polyrhythm.flow.trapping import PERIOD_SLACK

SOURCES = Path(__file__).parent
LARGE = 150  # operations, from which the rates are called and not written out at each use
GROUPS = 4  # vectors of lanes that take turns; a large system has work enough in one
COEFFICIENTS = ("DP", "DP_ERROR", "RODAS_A", "RODAS_C")


def _table(kind: str, name: str, values: Any) -> str:
    """With one more row, since C has no empty arrays."""
    values = np.array(values)
    columns = f"[{values.shape[1]}]" if values.ndim == 2 else ""
    text = str([*values.tolist(), [0] if columns else 0]).replace("[", "{").replace("]", "}")
    return f"static const {kind} {name}[]{columns} = {text};"


def _elimination(plan: pairs.Elimination, place: dict[pairs.Entry, int]) -> Iterable[str]:
    """The steps of the factorisation and of the two substitutions, as tables of indices. Extends `place`."""

    def at(row: int, column: int) -> int:
        return place.setdefault((row, column), len(place))

    tables = {
        "ELIMINATE": [
            [(at(r, c), at(r, p), at(p, c)) for r in rows for c in cols] for p, rows, cols in plan.pivots
        ],
        "FORWARD": [[(r, at(r, p), p) for r in rows] for p, rows, _ in plan.pivots],
        "BACK": [[(p, at(p, c), c) for c in cols] for p, _, cols in plan.pivots],
    }
    yield _table("int", "PIVOT", [pivot for pivot, _, _ in plan.pivots])
    for name, groups in tables.items():
        yield _table("int", name, np.array([row for group in groups for row in group], int).reshape(-1, 3))
        yield _table("int", f"{name}_FROM", [0, *accumulate(map(len, groups))])


def trapping_source() -> str:
    return f"#define PERIOD_SLACK {PERIOD_SLACK}\n" + (SOURCES / "trapping.h").read_text()


def source(system: System, method: Method, single: bool = False, copies: bool = False) -> str:
    """`single` is float32. The kernel of RK4 serves either runs or `copies`."""
    code, size, adapts = Code(), len(system.y), method != Method.RK4
    held = switches(system) if adapts else Switches((), (), system.rates)
    names = code.array(system.y, "y") | code.array(held.sides, "side")
    names |= {symbol: code.line("{}", value) for symbol, value in code.array(system.p, "p", True).items()}

    def function(head: str, results: Iterable[tuple[int, Any]]) -> str:
        body = code.block({f"out[{index}]": result for index, result in results}, names)
        return f"{head}(const real *c, const real *side, const real *y, real *restrict out) {{\n{body}\n}}"

    parts = [function(f"{'CALLED' if adapts else 'SHARED'} void rates", enumerate(held.rates))]
    large = len(code.body) > LARGE
    sides = "\n".join(f"{{{code.block({f'side[{k}]': test}, names)}}}" for k, test in enumerate(held.tests))
    parts.append(f"static void sides(const real *c, const real *y, real *side) {{\n{sides}\n}}")
    parts.append(function("static void tests", enumerate(held.tests)))
    parts += jump_source(system, code, names)
    place = {(index, index): index for index in range(size)}
    if method == Method.ROSENBROCK:
        plan = pairs.elimination(system)
        parts += _elimination(plan, place)
        slopes = ((place[at], slope) for at, slope in plan.jacobian.items())
        parts.append(function("CALLED void jacobian", slopes))
    setup = "\n".join(f"{name} = {text};" for text, name in code.setup.items())
    numbers = {
        **{"N": size, "PARAMETERS": len(system.p), "CONSTANTS": len(code.setup), "CELLS": len(system.onsets)},
        **{"SWITCHES": len(held.tests), "ANGLES": len(system.angles), "ENTRIES": len(place), "TAIL": TAIL},
        **{"ADAPTIVE": int(adapts), "STIFF": int(method == Method.ROSENBROCK), "SINGLE": int(single)},
        **{"COPIES": int(copies), "LARGE": int(large), "GROUPS": 1 if large else GROUPS},
        **{"GAMMA": pairs.GAMMA, "BLOCK": fixed.BLOCK},
        **{name: getattr(adaptive, name) for name in ("LONGEST_TURN", "PATIENT", "COARSEST")},
        **{name: getattr(adaptive, name) for name in ("STALLED", "STALLED_TIME", "STALLED_STATE")},
    }
    return "\n".join(
        [
            *(f"#define {name} {value!r}" for name, value in numbers.items()),
            (SOURCES / "vectors.h").read_text(),
            (SOURCES / "gaussian.h").read_text(),
            *(_table("number", name, getattr(pairs, name)) for name in COEFFICIENTS),
            _table("int", "ONSET", [onset.variable for onset in system.onsets]),
            _table("int", "ANGLE", [int(index in system.angles) for index in range(size)]),
            _table("int", "ANGLE_AT", system.angles),
            code.definitions(),
            f"static void setup(const real *p, real *c) {{\n{setup}\n}}",
            *parts,
            trapping_source(),
            (SOURCES / "run.h").read_text(),
            (SOURCES / ("adaptive.c" if adapts else "fixed.c")).read_text(),
            (SOURCES / "copies.c").read_text() if copies else "",
        ]
    )
