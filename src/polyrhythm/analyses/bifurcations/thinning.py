"""A fine grid has more first orbits than a search for curves needs, or than a job could hold."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from polyrhythm.analyses.bifurcations.settings import continued_parameters
from polyrhythm.analyses.task import Task
from polyrhythm.continuation.auto.first_orbit import FirstOrbit, batches
from polyrhythm.grid import Grid, evenly

MOST_VALUES = 200  # of each continued parameter: as many as there can be `lines`


def thinned(task: Task, first_orbits: Iterable[FirstOrbit]) -> tuple[Grid, list[FirstOrbit]]:
    """The grid with at most MOST_VALUES, and the first orbits but for those at the points left out."""
    whole = task.grid
    ordered = {name: np.unique(whole.axes[name]) for name in continued_parameters(task)}
    few = {name: values[evenly(len(values), MOST_VALUES)] for name, values in ordered.items()}
    grid, kept = Grid({**whole.axes, **few}, whole.defaults), list[FirstOrbit]()
    for batch in batches(first_orbits):
        points = np.array([first.point for first in batch])
        kept += compress(batch, grid.holds(points) | ~whole.holds(points))
    return grid, kept
