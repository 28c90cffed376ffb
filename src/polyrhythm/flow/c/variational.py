"""The variational kernel in C."""

import ctypes
from functools import cache

import numpy as np
import sympy as sp

from polyrhythm.circuit.c_code import Code
from polyrhythm.circuit.model import System
from polyrhythm.flow.c.compiler import compiled, proves_itself
from polyrhythm.flow.c.source import LARGE, SOURCES


def is_proven(system: System, states: np.ndarray, points: np.ndarray) -> bool:
    return proves_itself(_library(system), (*system.rates, *_jacobian(system)[1]), system, states, points)


def flows(
    system: System,
    states: np.ndarray,
    points: np.ndarray,
    durations: np.ndarray,
    segments: int,
    substeps: int,
) -> tuple[np.ndarray, np.ndarray]:
    count, size = states.shape
    ends, jacobians = np.empty((count, segments, size)), np.empty((count, segments, size, size))
    arrays = [*(np.ascontiguousarray(each, float) for each in (states, points, durations)), ends, jacobians]
    sizes = map(ctypes.c_int64, (count, segments, substeps))
    if _library(system).flows(*sizes, *(ctypes.c_void_p(array.ctypes.data) for array in arrays)):
        raise MemoryError
    return ends, jacobians


@cache
def _jacobian(system: System) -> tuple[list[list[int]], list[sp.Expr]]:
    """For each row the columns that are not zero, and all their entries."""
    columns = [[j for j, y in enumerate(system.y) if rate.has(y)] for rate in system.rates]
    rows = zip(system.rates, columns, strict=True)
    return columns, [rate.diff(system.y[j]) for rate, row in rows for j in row]


@cache
def _library(system: System) -> ctypes.CDLL:
    """The Jacobian is sparse: row i has the entries from FROM[i] on, each with its COLUMN."""
    code = Code()
    names = code.array(system.y, "y")
    names |= {symbol: code.line("{}", value) for symbol, value in code.array(system.p, "p", True).items()}
    columns, slopes = _jacobian(system)
    results = {f"rate[{i}]": rate for i, rate in enumerate(system.rates)}
    body = code.block(results | {f"jacobian[{k}]": slope for k, slope in enumerate(slopes)}, names)
    setup = "\n".join(f"{name} = {text};" for text, name in code.setup.items())
    numbers = {"N": len(system.y), "PARAMETERS": len(system.p), "CONSTANTS": len(code.setup), "SINGLE": 0}
    numbers |= {"LARGE": int(len(code.body) > LARGE), "ENTRIES": len(slopes)}
    tables = {
        "FROM": np.cumsum([0, *map(len, columns)]).tolist(),
        "COLUMN": [*(j for row in columns for j in row), 0],
    }
    parts = [
        *(f"#define {name} {value}" for name, value in numbers.items()),
        (SOURCES / "vectors.h").read_text(),
        *(f"static const int {name}[] = {{{', '.join(map(str, row))}}};" for name, row in tables.items()),
        code.definitions(),
        f"static void setup(const real *p, real *c) {{\n{setup}\n}}",
        f"SHARED void linearised(const real *c, const real *y, real *rate, real *jacobian) {{\n{body}\n}}",
        (SOURCES / "variational.c").read_text(),
    ]
    return compiled("\n".join(parts))
