"""The fast path against a slow one that takes none of its shortcuts."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr

from benchmarks.common import CIRCUIT, CORES, STARTS, plane, sample, whole_sweep, workflow
from polyrhythm.analyses.return_map.fixed_points import follow
from polyrhythm.grid import Grid
from polyrhythm.lags import group, torus_distance
from polyrhythm.survey.launch import Launcher

CYCLES = (60, 400, 3000)  # a start that has come to none of the sweep's attractors is run again, for longer
SAME = 5e-3  # in lag
NEAR, MOVING = 0.2, 1e-3  # a modulated rhythm keeps moving near its centre


def _reached(
    launcher: Launcher, owner: np.ndarray, states: np.ndarray, found: xr.Dataset
) -> tuple[np.ndarray, np.ndarray]:
    """The slot in `found` that each start comes to in float64 at a quarter of the step, or -1; its lags."""
    lag = found["lag"].values.reshape(len(launcher.at), -1, CIRCUIT.size)
    modulated = found["name"].values.reshape(lag.shape[:2]) == "modulated"
    slot, last = np.full(len(owner), -1), np.empty((len(owner), CIRCUIT.size))

    def settle(rows: np.ndarray) -> None:
        for cycles in CYCLES:
            late = follow(launcher, owner[rows], states[rows], cycles, fine=4)[:, -cycles // 4 :]
            distance = torus_distance(late[:, None], lag[owner[rows], :, None])  # (start, slot, cycle)
            fits = np.where(
                modulated[owner[rows]],
                (np.ptp(distance, axis=2) > MOVING) & (distance.max(axis=2) < NEAR) & (cycles > CYCLES[0]),
                distance.max(axis=2) < SAME,
            )
            nearest = np.where(fits, distance.mean(axis=2), np.inf).argmin(axis=1)
            slot[rows], last[rows] = np.where(fits.any(axis=1), nearest, -1), late[:, -1]
            if not len(rows := rows[slot[rows] < 0]):
                break

    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(settle, np.array_split(np.arange(len(owner)), max(CORES, len(owner) // 800))))
    return slot, last


def check(grid: Grid, found: xr.Dataset, sampled: int = 1400, whole_points: int = 6) -> None:
    """Hold a basin sweep of the paper's circuit against starts from all over it, and all at some points."""
    launcher, owner, start, states = sample(-(-sampled // grid.size), grid=grid)
    basin = found["basin"].values.reshape(grid.size, -1)
    same = (basin[owner, start] == _reached(launcher, owner, states, found)[0]) & (basin[owner, start] >= 0)
    print(f"  the same attractor for {same.sum()} of {len(same)} starts: {same.mean():.2%} (target 99 %)")

    fraction, moved, lost = np.nan_to_num(found["fraction"].values.reshape(grid.size, -1)), 0.0, 0.0
    for point in np.random.default_rng(1).choice(grid.size, whole_points, replace=False):
        owner = np.full(len(STARTS), point)
        slot, lags = _reached(launcher, owner, launcher.states(owner, STARTS), found)
        counts = np.bincount(slot[slot >= 0], minlength=fraction.shape[1])
        moved = max(moved, abs(counts / len(STARTS) - fraction[point]).max())
        lost = max(lost, np.bincount(group(lags[slot < 0], NEAR)[1], minlength=1).max() / len(STARTS))
    print(f"  with all starts at {whole_points} points, fractions move by up to {moved:.4f} (limit 0.01)")
    print(f"  the largest group of them that reaches none of our attractors: {lost:.2%} (limit 1 %)")


def attractors() -> None:
    """The standard sweep against float64 at a quarter of the step, with no shortcut."""
    check(plane(), whole_sweep().dataset)


def cores() -> None:
    """Basins and noise at 48 points, as whole runs on one core and on all."""
    for analysis, settings in (("basins", {"grid": 40}), ("diffusion", {"periods": 20_000})):
        one, every = (workflow(plane(8, 6), analysis, cores=n, **settings) for n in (1, max(2, CORES)))
        verdict = "the same to the last bit" if one.dataset.equals(every.dataset) else "DIFFERENT"
        print(f"  {analysis}: {verdict}; {one.seconds / every.seconds:.1f} times as fast on {CORES} cores")
