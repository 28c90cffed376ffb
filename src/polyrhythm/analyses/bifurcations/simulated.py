"""What simulation adds to AUTO's table: the heteroclinic curves."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from polyrhythm.analyses.bifurcations.heteroclinic import heteroclinic
from polyrhythm.analyses.bifurcations.settings import continued_parameters
from polyrhythm.analyses.bifurcations.thinning import thinned
from polyrhythm.analyses.task import Task
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.grid import Grid, parameter_scale

CURVE_POINTS = 10  # each costs a search by simulation


def bifurcations(task: Task, table: xr.Dataset, first_orbits: Iterable[FirstOrbit]) -> xr.Dataset:
    """The table, with a curve for the end of the invariant circles that each wave's torus curve sheds."""
    waves = thinned(task, (first for first in first_orbits if first.rhythm == "wave"))[1]
    torus = (table["kind"] == "torus") & (table["rhythm"] == "wave") & table["borders_stable"]
    if not (task.settings.heteroclinic and waves and torus.any()):
        return table
    grid, first = task.grid, continued_parameters(task)[0]
    columns = dict(zip(grid.axes, table.attrs["parameters"].split(), strict=True))
    low, high = grid.axes[first].min(), grid.axes[first].max()
    rows = []
    for curve in np.unique(table["curve"][torus]):
        own = np.flatnonzero(torus & (table["curve"] == curve))
        rows += list(own[_spread(table[columns[continued_parameters(task)[-1]]].values[own])])
    added = table.isel(point=rows).copy(deep=True)
    points = Grid({}, grid.defaults).points().repeat(len(rows), axis=0)
    for name, column in columns.items():
        points[:, grid.column(name)] = added[column]
    # A narrow study still needs room to find the circle's end, so the search is scaled by the values too.
    span = float(parameter_scale(high - low, min(abs(low), abs(high))))
    value = np.mean(heteroclinic(task.circuit, points, waves, first, span, task.study.integration), axis=0)
    found = (value >= low) & (value <= high)
    begins = np.append(True, (np.diff(added["curve"]) != 0) | ~found[:-1])[found]
    added = added.isel(point=found)
    added[columns[first]].values[:] = value[found]
    added["curve"].values[:] = int(table["curve"].max()) + np.cumsum(begins)
    added["angle"].values[:] = np.nan
    added["kind"] = added["kind"].copy(data=np.full(found.sum(), "heteroclinic"))
    joined = xr.concat([table, added], "point")
    return joined.drop_encoding()


def _spread(values: np.ndarray) -> np.ndarray:
    """The indices of some points evenly along a curve, its ends among them."""
    length = np.append(0, np.cumsum(abs(np.diff(values))))
    return np.unique(abs(length[:, None] - np.linspace(0, length[-1], CURVE_POINTS)).argmin(axis=0))
