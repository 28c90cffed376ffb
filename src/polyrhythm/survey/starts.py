"""Where the runs of a basin sweep begin."""

from typing import NamedTuple, Protocol

import numpy as np

from polyrhythm.circuit.model import Circuit

MIRROR = (0, 2, 1)  # the order of cells that turns the grid of lags about its diagonal


class Sampling(Protocol):
    """What the starts depend on, of the settings of `basins`."""

    @property
    def grid(self) -> int: ...
    @property
    def seed(self) -> int: ...


class Starts(NamedTuple):
    lags: np.ndarray  # (start, cell)
    spread: np.ndarray  # (start, 1 + variables) in the unit cube, for starts that are not on a cycle
    dims: tuple[str, ...]
    shape: tuple[int, ...]


def lag_grid(points: int, cells: int) -> np.ndarray:
    """Centres of a grid of lags, as (start, cell).

    Two cells that start equal stay equal, so the starts on the diagonal are moved off it, to either
    side in turn.
    """
    index = np.indices((points,) * (cells - 1)).reshape(cells - 1, -1).T
    lags = index + 0.5
    if cells == 3:
        diagonal = index[:, 0] == index[:, 1]
        lags[diagonal] += np.outer((-1.0) ** index[diagonal, 0], [0.25, -0.25])
    return np.pad(lags / points, ((0, 0), (1, 0)))


def low_discrepancy(count: int, dimensions: int, seed: int) -> np.ndarray:
    from scipy.stats import qmc  # slow to import, and not needed for a grid

    sampler = qmc.Sobol(dimensions, seed=seed)
    return sampler.random_base2(int(np.ceil(np.log2(count))))[:count]


def basin_starts(circuit: Circuit, settings: Sampling) -> Starts:
    cells, width = circuit.size, len(circuit.network.variables)
    if circuit.has_parts and cells <= 3:
        lags = lag_grid(settings.grid, cells)
        spread = np.random.default_rng(settings.seed).random((len(lags), width + 1))
        return Starts(lags, spread, ("lag_2", "lag_3")[: cells - 1], (settings.grid,) * (cells - 1))
    count = settings.grid**2
    lags = np.pad(low_discrepancy(count, cells - 1, settings.seed), ((0, 0), (1, 0)))
    spread = low_discrepancy(count, width + 1, settings.seed)
    spread[0] = 0  # the file's own initial state
    return Starts(lags, spread, ("start",), (count,))
