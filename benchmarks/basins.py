"""The basin sweep against scalar C and Diffrax."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks import accuracy
from benchmarks.common import CORES, HERE, STARTS, Run, plane, sample, scalar_c, whole_sweep, workflow
from polyrhythm.analyses.return_map.fixed_points import follow
from polyrhythm.grid import Grid
from polyrhythm.lags import torus_distance

CYCLES = 100
SAMPLED = 256  # starts per core that scalar C runs


class Sample:
    """Starts spread over a sweep, with the lags that we found and those of a far finer step."""

    def __init__(self, grid: Grid, ours: Run, count: int) -> None:
        launcher, owner, start, states = sample(-(-count // grid.size), grid=grid)
        kept = np.linspace(0, len(owner) - 1, count).astype(int)
        owner, start, self.states = owner[kept], start[kept], states[kept]
        slot = ours.dataset["basin"].values.reshape(grid.size, -1)[owner, start]
        self.lags = ours.dataset["lag"].values.reshape(grid.size, -1, 3)[owner, slot]
        periods = ours.dataset["period"].values.reshape(grid.size, -1)[owner, slot]
        self.periods = np.where(np.isnan(periods), launcher.at.period[owner], periods)
        self.points, self.share = launcher.at.point[owner], count / (grid.size * len(STARTS))
        self.exact = follow(launcher, owner, self.states, CYCLES, fine=6)[:, -1]

    def error(self, lags: np.ndarray) -> float:
        """Nine starts in ten are within this. The rest include those near the border of a basin."""
        return float(np.quantile(np.nan_to_num(torus_distance(lags, self.exact), nan=0.5), 0.9))


def _against_scalar_c(ours: Run, some: Sample, target: int) -> np.ndarray:
    """Returns the lags in C."""
    seconds, results = scalar_c(some.points, some.states, CYCLES)
    scaled = seconds / some.share
    print(f"  polyrhythm {ours.seconds:.1f} s, largest job {ours.megabytes:.0f} MB")
    print(f"  scalar C {scaled:.0f} s: {scaled / ours.seconds:.0f} times as long (target {target})")
    return np.pad(results[:, 1:], ((0, 0), (1, 0)))


def sweep() -> None:
    """The standard sweep as a whole Snakemake run. Scalar C runs a sample for 100 cycles, and is scaled."""
    some = Sample(plane(), whole_sweep(), SAMPLED * CORES)
    theirs = _against_scalar_c(whole_sweep(), some, target=100)
    print(f"  lag error: ours {some.error(some.lags):.1e}, scalar C {some.error(theirs):.1e}")


def large_plane() -> None:
    """The same for a plane of the paper, 41 x 34 points, and its accuracy."""
    grid = plane(41, 34, weakest=0.001)
    ours = workflow(grid, "basins", grid=40)
    _against_scalar_c(ours, Sample(grid, ours, SAMPLED * CORES), target=300)
    accuracy.check(grid, ours.dataset, whole_points=4)


def diffrax() -> None:
    """The standard sweep against vmapped Diffrax, which runs a sample and is scaled."""
    from benchmarks.diffrax_baseline import BATCH  # starts JAX

    ours = whole_sweep()
    some = Sample(plane(), ours, BATCH * CORES)
    print(f"  polyrhythm {ours.seconds:.1f} s, lag error {some.error(some.lags):.1e}")
    for tolerance in (1e-3, 1e-4, 1e-5):
        seconds, lags = _diffrax(some.states, some.points, some.periods, tolerance)
        scaled = seconds / some.share
        print(
            f"  Diffrax at tolerance {tolerance:g}: lag error {some.error(lags):.1e}, {scaled:.0f} s,"
            f" {scaled / ours.seconds:.1f} times as long"
        )
        print(f"    starts without a result: {np.isnan(lags[:, 1]).sum()} of {len(lags)}")
        if some.error(lags) <= 2 * some.error(some.lags):
            print("  That one matches our accuracy (target 10).")
            break


def _diffrax(
    states: np.ndarray, points: np.ndarray, periods: np.ndarray, tolerance: float
) -> tuple[float, np.ndarray]:
    """Seconds without compilation, and the last lags. A batch holds neighbouring points."""

    def share(core: int, rows: np.ndarray) -> dict:
        arrays = {
            "states": states[rows].tolist(),
            "points": points[rows].tolist(),
            "periods": periods[rows].tolist(),
        }
        job = json.dumps({"core": core, "tolerance": tolerance, "cycles": CYCLES, **arrays})
        command = [sys.executable, str(HERE / "diffrax_baseline.py")]
        return json.loads(
            subprocess.run(command, input=job, text=True, check=True, capture_output=True).stdout
        )

    with ThreadPoolExecutor(CORES) as pool:
        parts = list(
            pool.map(share, sorted(os.sched_getaffinity(0)), np.split(np.arange(len(states)), CORES))
        )
    return float(np.mean([part["seconds"] for part in parts])), np.concatenate(
        [part["lags"] for part in parts]
    )


def scaling() -> None:
    """A sweep that fills two chunks and one that fills twenty, each as a whole Snakemake run."""
    small, large = (workflow(plane(currents), "basins", grid=40) for currents in (40, 400))
    for run in (small, large):
        print(
            f"  {run.dataset['status'].size} points: {run.seconds:.0f} s, largest job {run.megabytes:.0f} MB"
        )
    print(f"  {large.seconds / small.seconds:.1f} times as long (limit 11)")
