"""AUTO's table of bifurcations for a task, with the parameters and ranges that it covers."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from polyrhythm.analyses.bifurcations import compute
from polyrhythm.analyses.bifurcations.settings import continued_parameters
from polyrhythm.analyses.bifurcations.thinning import thinned
from polyrhythm.analyses.task import Task
from polyrhythm.continuation.auto.first_orbit import FirstOrbit


def bifurcations(
    task: Task, first_orbits: Iterable[FirstOrbit], points: tuple[int, int], folder: Path, threads: int
) -> xr.Dataset:
    """Curves cross the whole grid, so `points` are all of them."""
    grid, first_orbits = thinned(task, first_orbits)
    continued = continued_parameters(task)
    settings = task.settings.model_copy(update={"parameters": continued})
    table = compute.bifurcations(task.circuit, grid, settings, first_orbits, folder, threads)
    return table.assign_attrs(
        parameters=" ".join(map(compute.column_name, grid.axes)),
        continued=" ".join(map(compute.column_name, continued)),
        ranges=[bound(grid.axes[name]) for name in continued for bound in (np.min, np.max)],
    )
