"""How large the basins are, and how finely they are mixed.

Basin entropy is that of Daza et al. (2016): cover the starts with small boxes, take -sum p ln p of the
attractors' shares p in each box, and average over the boxes.
"""

import math
from functools import reduce

import numpy as np
import xarray as xr

from polyrhythm.datasets import POINT, variable
from polyrhythm.grid import evenly
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.starts import Starts
from polyrhythm.tables import slabs

SIDE = 5  # starts along each lag of a box. Fewer tell the shares in it too roughly
NEAREST = SIDE**2  # starts in a box, where they lie on no grid
MOST_BOXES = 400  # of those; a search for neighbours among many variables is slow
HELD = 2**19  # counts at a time
MOST_UNSETTLED = 0.05  # of the starts. They lie on the borders, so more would hide what is measured


def fractions(
    basin: np.ndarray, ran: np.ndarray, mirrored: np.ndarray, slots: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each attractor's share of the starts that `ran`, and its standard error had they been drawn at random.

    That is sqrt(p (1 - p) / n). At a `mirrored` point, a start and its image are one draw.
    """

    def summed(basin: np.ndarray, weight: np.ndarray) -> np.ndarray:
        index = basin.reshape(len(basin), -1) + slots * np.arange(len(basin))[:, None]
        return np.bincount(index.ravel(), weight.ravel(), slots * len(basin)).reshape(-1, slots)

    count = ran.sum(axis=1, keepdims=True)
    share = summed(basin, ran) / count
    error = np.sqrt(share * (1 - share) / count)
    if mirrored.any():
        side = math.isqrt(basin.shape[1])
        basin, ran = (each[mirrored].reshape(-1, side, side) for each in (basin, ran))
        weight = ran * (2 - ran.mT.astype(np.int8))  # a start stands for its image, unless that was run
        # The weight of each start's draw, and the part of it that has the start's attractor.
        image = weight.mT * (1 - np.eye(side, dtype=np.int8))
        whole, same = weight + image, weight + image * (basin == basin.mT)
        own, total = summed(basin, weight), weight.sum(axis=(1, 2))[:, None]
        share[mirrored] = p = own / total
        crossed = summed(basin, weight * whole)
        squares = summed(basin, weight * same) - 2 * p * crossed + p**2 * crossed.sum(axis=1, keepdims=True)
        error[mirrored] = np.sqrt(np.maximum(squares, 0)) / total
    return share, error


def entropy_variables(
    launcher: Launcher, starts: Starts, basin: np.ndarray, ran: np.ndarray
) -> dict[str, xr.Variable]:
    """From each start's attractor (point, start), which is -1 if it has none."""
    at, found, settled = launcher.at, np.full((len(basin), 2), np.nan), (basin >= 0).sum(axis=1)
    enough = settled > (1 - MOST_UNSETTLED) * ran.sum(axis=1)
    mixed = ((basin >= 0) & (basin != basin.max(axis=1, keepdims=True))).any(axis=1)
    on_cycles = np.isfinite(at.orbit[:, 0, 0])
    on_grid = on_cycles & ran.all(axis=1) & (starts.dims != ("start",))
    found[enough & ~mixed, 0] = 0
    points = np.flatnonzero(enough & mixed & on_grid & (starts.shape[0] > SIDE))
    for part in slabs(basin.shape[1] * (1 + basin[points].max(axis=1).astype(int)), HELD):
        found[points[part]] = np.transpose(
            entropies(counts_on_grid(basin[points[part]].reshape(-1, *starts.shape)))
        )
    for point in np.flatnonzero(enough & mixed & ~on_grid & (settled > NEAREST)):
        known = np.flatnonzero(basin[point] >= 0)
        if on_cycles[point]:
            found[point] = entropies(counts_nearby(starts.lags[known] % 1, basin[point, known], circle=1.0))
        else:
            states = launcher.states(np.full(len(known), point), starts.lags[known], starts.spread[known])
            found[point] = entropies(counts_nearby(states / at.scale[point], basin[point, known]))
    return {
        "basin_entropy": variable(POINT, found[:, 0], "mean entropy of the attractors in a box", "nats"),
        "boundary_entropy": variable(POINT, found[:, 1], "the same, of boxes that hold several", "nats"),
    }


def counts_on_grid(basin: np.ndarray) -> np.ndarray:
    """The starts (attractor, point, box) in a box at every place on the torus, so that none is favoured."""
    counts = np.equal.outer(np.arange(basin.max() + 1), basin).astype(np.int8)
    for axis in range(2, counts.ndim):
        counts = reduce(np.add, (np.roll(counts, shift, axis) for shift in range(SIDE)))
    return counts.reshape(*counts.shape[:2], -1)


def counts_nearby(places: np.ndarray, basin: np.ndarray, circle: float | None = None) -> np.ndarray:
    """As `counts_on_grid` for scattered starts: a box holds those nearest to one of them."""
    from scipy.spatial import KDTree  # slow to import, and not needed for a grid

    _, near = KDTree(places, boxsize=circle).query(places[evenly(len(places), MOST_BOXES)], NEAREST)
    return np.equal.outer(np.arange(basin.max() + 1), basin[near]).sum(axis=2)


def entropies(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From counts (attractor, ..., box), the mean entropy of all boxes, and of those on a border."""
    total, whole = counts.sum(axis=0), np.arange(NEAREST + 1)
    n_log_n, borders = whole * np.log(whole.clip(1)), np.count_nonzero(counts.max(axis=0) < total, axis=-1)
    summed = ((n_log_n[total] - sum(n_log_n[own] for own in counts)) / total.clip(1)).sum(axis=-1)
    return summed / np.count_nonzero(total, axis=-1), summed / np.where(borders, borders, np.nan)
