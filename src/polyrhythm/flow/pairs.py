"""One step with an error estimate, by two methods of order 5. States are arrays (variable, trajectory).

Stages run in a loop, so that the equations are compiled once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from polyrhythm.circuit.model import System
from polyrhythm.circuit.switches import switches
from polyrhythm.flow.device import jax, jnp

Entry = tuple[int, int]
Rates = Callable[[Any], list[Any]]


def _square(*rows: tuple[float, ...]) -> np.ndarray:
    return np.array([[*row, *[0] * (len(rows) - len(row))] for row in rows], float)


# Dormand and Prince 1980. The last stage is taken at the result.
DP = _square(
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
DP_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)

# Rodas5, Di Marzo 1993: L-stable, and accurate for variables that are slaved to others.
GAMMA = 0.19
_LATE = (-14.09640773051259, 6.925207756232704, -41.47510893210728, 2.343771018586405, 24.13215229196062)
RODAS_A = _square(
    (),
    (2.0,),
    (3.040894194418781, 1.041747909077569),
    (2.576417536461461, 1.622083060776640, -0.9089668560264532),
    (2.760842080225597, 1.446624659844071, -0.3036980084553738, 0.2877498600325443),
    _LATE,
    (*_LATE, 1),
    (*_LATE, 1, 1),
)
RODAS_C = _square(
    (),
    (-10.31323885133993,),
    (-21.04823117650003, -7.234992135176716),
    (32.22751541853323, -4.943732386540191, 19.44922031041879),
    (-20.69865579590063, -8.816374604402768, 1.260436877740897, -0.7495647613787146),
    (-46.22004352711257, -17.49534862857472, -289.6389582892057, 93.60855400400906, 318.3822534212147),
    (34.20013733472935, -14.1553540271769, 57.823356409884, 25.83362985412365, 1.408950972071624)
    + (-6.551835421242162,),
    (42.57076742291101, -13.80770672017997, 93.98938432427124, 18.77919633714503, -31.5835918722337)
    + (-6.685968952921985, -5.810979938412932),
)


def _mixed(weights: Any, stages: Any) -> Any:
    return sum(weights[j] * stages[j] for j in range(len(weights)))


def _stored(stages: Any, stage: Any, rows: list[Any]) -> Any:
    """Row by row, which XLA vectorises; it does not vectorise a stack of them."""
    for index, row in enumerate(rows):
        stages = jax.lax.dynamic_update_slice(stages, row[None, None], (stage, index, 0))
    return stages


def dormand_prince(f: Rates, y: Any, h: Any) -> tuple[Any, Any]:
    """The state after a step of `h`, and its error."""

    def stage(index: Any, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        k, at = carry
        k = _stored(k, index, f(at))
        return k, y + h * _mixed(jnp.asarray(DP[[1, 2, 3, 4, 5, 6, 6], :-1], y.dtype)[index], k)

    k, z = jax.lax.fori_loop(0, len(DP), stage, (jnp.zeros((len(DP), *y.shape), y.dtype), y))
    return z, h * _mixed(DP_ERROR, k)


class Elimination(NamedTuple):
    """A sparse Jacobian, and the order in which Gaussian elimination fills in the least of it."""

    jacobian: dict[Entry, sp.Expr]
    pivots: list[tuple[int, list[int], list[int]]]  # each with the later rows and columns that hold it

    @property
    def operations(self) -> int:
        return sum(len(rows) * (1 + len(columns)) for _, rows, columns in self.pivots)


@cache
def elimination(system: System) -> Elimination:
    """Markowitz's order. Gates and synapses go first and cost nothing; the voltages are left."""
    place = {symbol: index for index, symbol in enumerate(system.y)}
    jacobian = {
        (row, column): slope
        for row, rate in enumerate(switches(system).rates)
        for column in sorted(place[symbol] for symbol in rate.free_symbols & set(place))
        if (slope := rate.diff(system.y[column])) != 0
    }
    filled, left, pivots = np.zeros((len(place),) * 2, bool), np.ones(len(place), bool), []
    for entry in jacobian:
        filled[entry] = True
    while left.any():
        np.fill_diagonal(filled, False)
        pivot = int(np.argmin(np.where(left, filled.sum(axis=0) * filled.sum(axis=1), np.inf)))
        rows, columns = np.flatnonzero(filled[:, pivot]), np.flatnonzero(filled[pivot])
        pivots.append((pivot, rows.tolist(), columns.tolist()))
        filled[np.ix_(rows, columns)] = True
        filled[pivot] = filled[:, pivot] = left[pivot] = False
    return Elimination(jacobian, pivots)


def rosenbrock(f: Rates, y: Any, h: Any, plan: Elimination, slopes: list[Any]) -> tuple[Any, Any]:
    """The state after a step of `h`, and its error. `slopes` are the values of `plan.jacobian` at `y`.

    Rows are never swapped: a poor pivot spoils the step, and a shorter step makes the diagonal dominate.
    """
    lu = {entry: -jnp.where(jnp.isfinite(s), s, 0) for entry, s in zip(plan.jacobian, slopes, strict=True)}
    diagonal = 1 / (GAMMA * h)
    for pivot, rows, columns in plan.pivots:
        lu[pivot, pivot] = 1 / (diagonal + lu.get((pivot, pivot), 0))
        for row in rows:
            lu[row, pivot] = lu[row, pivot] * lu[pivot, pivot]
            for column in columns:
                lu[row, column] = lu.get((row, column), 0) - lu[row, pivot] * lu[pivot, column]

    def solved(b: list[Any]) -> list[Any]:
        for pivot, rows, _ in plan.pivots:
            for row in rows:
                b[row] = b[row] - lu[row, pivot] * b[pivot]
        for pivot, _, columns in reversed(plan.pivots):
            known = sum(lu[pivot, column] * b[column] for column in columns)
            b[pivot] = (b[pivot] - known) * lu[pivot, pivot]
        return b

    def stage(index: Any, carry: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        k, at, pull = carry
        k = _stored(k, index, solved([rate + pull[row] for row, rate in enumerate(f(at))]))
        following = jnp.minimum(index + 1, len(RODAS_A) - 1)
        a, c = (jnp.asarray(table[:, :-1])[following] for table in (RODAS_A, RODAS_C))
        return k, y + _mixed(a, k), _mixed(c, k) * (GAMMA * diagonal)

    first = jnp.zeros((len(RODAS_A), *y.shape)), y, jnp.zeros_like(y)
    k, at, _ = jax.lax.fori_loop(0, len(RODAS_A), stage, first)
    return at + k[-1], k[-1]
