"""The variational kernel in C."""

import ctypes
from functools import cache

import numpy as np

from polyrhythm.circuit.c_code import Code
from polyrhythm.circuit.model import System
from polyrhythm.simulate.native.kernels import compiled
from polyrhythm.simulate.native.source import LARGE, SOURCES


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
def _library(system: System) -> ctypes.CDLL:
    """The Jacobian is sparse: row i has the entries from FROM[i] on, each with its COLUMN."""
    code = Code()
    names = code.array(system.y, "y")
    names |= {symbol: code.line("{}", value) for symbol, value in code.array(system.p, "p", True).items()}
    columns = [[j for j, y in enumerate(system.y) if rate.has(y)] for rate in system.rates]
    slopes = [rate.diff(system.y[j]) for rate, row in zip(system.rates, columns, strict=True) for j in row]
    results = {f"rate[{i}]": rate for i, rate in enumerate(system.rates)}
    body = code.block(results | {f"jacobian[{k}]": slope for k, slope in enumerate(slopes)}, names)
    setup = "\n".join(f"{name} = {text};" for text, name in code.setup.items())
    numbers = {"N": len(system.y), "PARAMETERS": len(system.p), "CONSTANTS": len(code.setup), "SINGLE": 0}
    numbers["LARGE"] = int(len(code.body) > LARGE)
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
        f"INLINE void linearised(const real *c, const real *y, real *rate, real *jacobian) {{\n{body}\n}}",
        (SOURCES / "variational.c").read_text(),
    ]
    return compiled("\n".join(parts))
