"""Orbit and PRC over a grid, against SciPy."""

import time

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.common import CIRCUIT
from polyrhythm.grid import Grid
from polyrhythm.survey.cycles import limit_cycles

PHASES = np.arange(256) / 256


def with_scipy(I: float, eps: float, tolerance: float) -> tuple[float, np.ndarray]:
    """Three onsets forward for the orbit, then two cycles of the adjoint equation backward."""

    def rates(_: float, y: np.ndarray) -> list[float]:
        return [y[0] - y[0] ** 3 + I - y[1], eps * (1 / (1 + np.exp(-10 * y[0])) - y[1])]

    def onset(_: float, y: np.ndarray) -> float:
        return y[0]

    def adjoint(t: float, q: np.ndarray) -> list[float]:
        V = orbit.sol(first + t % period)[0]
        s = 1 / (1 + np.exp(-10 * V))
        return [-(1 - 3 * V**2) * q[0] - 10 * eps * s * (1 - s) * q[1], q[0] + eps * q[1]]

    onset.direction, onset.terminal = 1, 3  # type: ignore[attr-defined]
    options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance}
    orbit = solve_ivp(rates, (0, 1e4), [-0.1, 0], events=onset, dense_output=True, **options)
    first, period = orbit.t_events[0][1], orbit.t_events[0][2] - orbit.t_events[0][1]
    q = solve_ivp(adjoint, (2 * period, 0), [1, 0], t_eval=period * PHASES[::-1], **options).y[:, ::-1]
    return period, q[0] / (period * q[:, 0] @ rates(0, orbit.sol(first)))


def orbits() -> None:
    """Period and PRC over 101 x 101 points with compilation, against solve_ivp on a sample."""
    grid = Grid({"I": np.linspace(0.4, 0.6, 101), "eps": np.linspace(0.1, 0.3, 101)}, CIRCUIT.defaults)
    chosen, cells, began = np.random.default_rng(1).integers(grid.size, size=8), [], time.perf_counter()
    for first in range(0, grid.size, 1024):
        cycles = limit_cycles(CIRCUIT.cells[0], grid.points(first, first + 1024), len(PHASES))
        cells += [(k, cycles[k - first]) for k in chosen if first <= k < first + 1024]
    cost = (time.perf_counter() - began) / grid.size
    points = [grid.points(k, k + 1)[0, :2] for k, _ in cells]
    exact = [with_scipy(*point, 1e-12) for point in points]

    def errors(results: list[tuple[float, np.ndarray]]) -> np.ndarray:
        pairs = zip(results, exact, strict=True)
        return np.max(
            [(abs(T / T0 - 1), abs(Q - Q0).max() / abs(Q0).max()) for (T, Q), (T0, Q0) in pairs], axis=0
        )

    mine = errors([(cycle.period, cycle.adjoint[:, 0]) for _, cycle in cells])
    print(f"  polyrhythm {cost * 1e3:.2f} ms per point; errors: period {mine[0]:.0e}, PRC {mine[1]:.0e}")
    for tolerance in 10.0 ** -np.arange(6, 12):
        began = time.perf_counter()
        theirs = errors([with_scipy(*point, tolerance) for point in points])
        each = (time.perf_counter() - began) / len(points)
        print(
            f"  SciPy at {tolerance:.0e}: {each * 1e3:.0f} ms, {each / cost:.0f} times as long; errors:"
            f" period {theirs[0]:.0e}, PRC {theirs[1]:.0e}"
        )
        if (theirs <= 2 * mine).all():
            print("  That one matches our accuracy (target 50).")
            break
