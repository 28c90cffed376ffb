"""Tell whether two rhythms are the same, up to a renumbering of the cells that the circuit allows."""

from collections.abc import Iterable
from itertools import islice, product

import numpy as np

from polyrhythm.circuit.model import Circuit
from polyrhythm.circuit.symmetry import is_symmetric
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.events.firing import spike_pattern
from polyrhythm.grid import Grid
from polyrhythm.lags import circular_difference

# How far simulation, with its coarse step, may be from the true orbit: in relative period, and in lag.
SIMULATED_PERIOD, SIMULATED_LAG = 3e-3, 0.03

# Missing a symmetry costs only time, so the search for one is cut short.
MAX_ORDERS = 5000


def corners(grid: Grid) -> np.ndarray:
    ends = {name: np.unique([min(values), max(values)]) for name, values in grid.axes.items()}
    return Grid(ends, grid.defaults).points()


class Symmetries:
    """Only those of the whole grid count: copies at zero detuning lead to different branches."""

    def __init__(self, circuit: Circuit, grid: Grid) -> None:
        points = corners(grid)
        self._points = np.vstack([points, points.mean(axis=0)])
        self._circuit = circuit
        self._symmetric = {tuple(range(circuit.size)): True}

    def same_lags(self, a: np.ndarray, b: np.ndarray, tolerance: float) -> bool:
        for reference in b:
            close = abs(circular_difference(a[:, None], b - reference)) < tolerance
            orders = islice(product(*(np.flatnonzero(row).tolist() for row in close)), MAX_ORDERS)
            if any(len(set(order)) == len(a) and self._allows(order) for order in orders):
                return True
        return False

    def matches(self, first: FirstOrbit, period: float, lags: np.ndarray, spikes: np.ndarray) -> bool:
        return (
            abs(period / first.period - 1) < SIMULATED_PERIOD
            and spike_pattern(spikes) == spike_pattern(first.spikes)
            and self.same_lags(first.lag, lags, SIMULATED_LAG)
        )

    def distinct(self, first_orbits: Iterable[FirstOrbit]) -> list[FirstOrbit]:
        """One of each set of symmetric copies."""
        kept: dict[tuple[str, bytes], list[FirstOrbit]] = {}
        for first in first_orbits:
            others = kept.setdefault((first.rhythm, first.point.tobytes()), [])
            if not any(self.matches(first, other.period, other.lag, other.spikes) for other in others):
                others.append(first)
        return [first for group in kept.values() for first in group]

    def _allows(self, order: tuple[int, ...]) -> bool:
        if order not in self._symmetric:
            self._symmetric[order] = bool(is_symmetric(self._circuit, order, self._points).all())
        return self._symmetric[order]
