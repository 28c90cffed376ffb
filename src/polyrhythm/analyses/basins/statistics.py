"""How large the basins are, and how finely they are mixed.

Basin entropy is that of Daza et al. (2016): cover the starts with small boxes, take -sum p ln p of the
attractors' shares p in each box, and average over the boxes.
"""

import math

import numpy as np
import xarray as xr

from polyrhythm.datasets import POINT, variable
from polyrhythm.grid import evenly
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.starts import Starts

SIDE = 5  # starts along each lag of a box. Fewer tell the shares in it too roughly
NEAREST = SIDE**2  # starts in a box, where they lie on no grid
MOST_BOXES = 400  # of those; a search for neighbours among many variables is slow
MOST_UNSETTLED = 0.05  # of the starts. They lie on the borders, so more would hide what is measured


def fractions(
    basin: np.ndarray, ran: np.ndarray, mirrored: bool, slots: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each attractor's share of the starts that `ran`, and its standard error had they been drawn at random.

    That is sqrt(p (1 - p) / n). On a `mirrored` grid, a start and its image are one draw.
    """
    if not mirrored:
        share = np.bincount(basin, ran, slots) / ran.sum()
        return share, np.sqrt(share * (1 - share) / ran.sum())
    side = math.isqrt(len(basin))
    basin, ran = basin.reshape(side, side), ran.reshape(side, side)
    weight = ran * (1.0 + ~ran.T)  # a start stands for its image too, unless that was run
    share = np.bincount(basin.ravel(), weight.ravel(), slots) / weight.sum()
    excess = weight * ((basin == np.arange(slots)[:, None, None]) - share[:, None, None])
    # Each pair stands on both sides of the diagonal, and a start on it is its own image.
    pairs, alone = excess + excess.swapaxes(1, 2), excess.diagonal(axis1=1, axis2=2)
    squares = (pairs**2).sum(axis=(1, 2)) / 2 - (alone**2).sum(axis=1)
    return share, np.sqrt(np.maximum(squares, 0)) / weight.sum()


def entropy_variables(
    launcher: Launcher, starts: Starts, basin: np.ndarray, ran: np.ndarray
) -> dict[str, xr.Variable]:
    """From each start's attractor (point, start), which is -1 if it has none."""
    at, found = launcher.at, np.full((len(basin), 2), np.nan)
    for point, (own, tried) in enumerate(zip(basin, ran, strict=True)):
        known = np.flatnonzero(own >= 0)
        if len(known) <= (1 - MOST_UNSETTLED) * tried.sum():
            continue
        on_cycles = np.isfinite(at.orbit[point, 0, 0])
        if np.ptp(own[known]) == 0:
            found[point] = 0, np.nan
        elif on_cycles and tried.all() and starts.dims != ("start",):
            if starts.shape[0] > SIDE:
                found[point] = entropies(counts_on_grid(own.reshape(starts.shape)))
        elif len(known) > NEAREST and on_cycles:
            found[point] = entropies(counts_nearby(starts.lags[known] % 1, own[known], circle=1.0))
        elif len(known) > NEAREST:
            states = launcher.states(np.full(len(known), point), starts.lags[known], starts.spread[known])
            found[point] = entropies(counts_nearby(states / at.scale[point], own[known]))
    return {
        "basin_entropy": variable(POINT, found[:, 0], "mean entropy of the attractors in a box", "nats"),
        "boundary_entropy": variable(POINT, found[:, 1], "the same, of boxes that hold several", "nats"),
    }


def counts_on_grid(basin: np.ndarray) -> np.ndarray:
    """The starts (attractor, box) in a box at every place on the torus, so that no placing is favoured."""
    counts = np.equal.outer(np.arange(basin.max() + 1), basin).astype(np.int8)
    for axis in range(1, counts.ndim):
        counts = np.sum([np.roll(counts, shift, axis) for shift in range(SIDE)], axis=0, dtype=np.int8)
    return counts.reshape(len(counts), -1)


def counts_nearby(places: np.ndarray, basin: np.ndarray, circle: float | None = None) -> np.ndarray:
    """As `counts_on_grid` for scattered starts: a box holds those nearest to one of them."""
    from scipy.spatial import KDTree  # slow to import, and not needed for a grid

    _, near = KDTree(places, boxsize=circle).query(places[evenly(len(places), MOST_BOXES)], NEAREST)
    return np.equal.outer(np.arange(basin.max() + 1), basin[near]).sum(axis=2)


def entropies(counts: np.ndarray) -> tuple[float, float]:
    """The mean entropy of all boxes, and of those on a border."""
    total = counts.sum(axis=0)
    mixed = counts.max(axis=0) < total
    share = counts[:, mixed] / total[mixed]
    summed = -(share * np.log(share + (share == 0))).sum()
    return summed / np.count_nonzero(total), summed / mixed.sum() if mixed.any() else np.nan
