"""The stable orbits, found by simulation, from which AUTO starts."""

import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import xarray as xr

from polyrhythm.analyses.basins.first_orbits import first_orbits_in, simulated_first_orbits
from polyrhythm.analyses.stages import FIRST_ORBITS, Job
from polyrhythm.analyses.table import analyses_with
from polyrhythm.analyses.task import Task
from polyrhythm.continuation.auto.first_orbit import FirstOrbit, save_first_orbits
from polyrhythm.datasets import undecoded
from polyrhythm.grid import Grid, evenly, tiles

COARSE_VALUES = 12  # per parameter, in the search where a study has no basins
POINTS = 1000  # simulated or read at a time, which bounds memory


def work(job: Job) -> None:
    save_first_orbits(find_first_orbits(job.task, *job.inputs.get("basins", ())), job.output)


def find_first_orbits(task: Task, basins: str | Path | None = None) -> Iterator[FirstOrbit]:
    """The attractors of the study's basins.nc, or of a coarse search, and those at its `starts`."""
    grid, found = task.grid, set()
    points = _further_points(task)
    if basins is None:
        axes = {name: values[evenly(len(values), COARSE_VALUES)] for name, values in grid.axes.items()}
        points += list(Grid(axes, grid.defaults).points())
    for first in chain(_read(task, basins) if basins else (), _simulated(task, np.array(points))):
        found.add(first.rhythm)
        yield first
    # A wave or pacemaker that is unstable on the whole grid may be stable at the circuit's own values.
    wanted = {"wave", "pacemaker"} if task.circuit.size == 3 else set()
    if not found or wanted - found:
        own = _simulated(task, Grid({}, grid.defaults).points())
        yield from (first for first in own if first.rhythm not in found)


def _further_points(task: Task) -> list[np.ndarray]:
    changes = [
        {task.parameter(name, "starts"): value for name, value in change.items()}
        for analysis in analyses_with(FIRST_ORBITS)
        for change in getattr(task.study, analysis.name).starts
    ]
    single = {name: values[0] for name, values in task.grid.axes.items() if len(values) == 1}
    return [np.array(list((task.circuit.defaults | single | change).values())) for change in changes]


def _read(task: Task, basins: str | Path) -> Iterator[FirstOrbit]:
    grid = task.grid
    with undecoded(basins) as whole:
        names = whole.attrs["parameters"].split()
        for start, block in tiles(grid.shape, POINTS):
            part = xr.decode_cf(whole.isel(dict(zip(names, block, strict=True))))
            stop = start + math.prod(part.sizes[name] for name in names)
            yield from first_orbits_in(part, grid.points(start, stop))


def _simulated(task: Task, points: np.ndarray) -> Iterator[FirstOrbit]:
    for start in range(0, len(points), POINTS):
        batch = points[start : start + POINTS]
        yield from simulated_first_orbits(task.circuit, batch, task.study.integration)
