"""Match attractors from one parameter point to the next."""

import numpy as np
import xarray as xr

from polyrhythm.datasets import variable
from polyrhythm.lags import torus_distance

REACH = 0.1  # lags may move this far between neighbouring points


def families(basins: xr.Dataset) -> xr.Variable:
    """An index that an attractor keeps across the grid; -1 in unused slots.

    A name other than `locked` and `modulated` is a family. Those two take the family of the nearest
    attractor of the same name at a neighbouring point, and begin a new one if there is none within reach.
    """
    order = {dim: np.argsort(basins[dim].values) for dim in basins["name"].dims[:-1]}
    name, lag = (basins[key].load().isel(order).values for key in ("name", "lag"))
    family, count = np.full(name.shape, -1, np.int32), 0
    for label in sorted(set(name.ravel().tolist()) - {"", "locked", "modulated"}):
        family[name == label], count = count, count + 1
    for *point, slot in np.argwhere((name == "locked") | (name == "modulated")):
        here, options = tuple(point), list[tuple[float, int]]()
        for axis in np.flatnonzero(point):
            before = (*point[:axis], point[axis] - 1, *point[axis + 1 :])
            distance = torus_distance(lag[before], lag[here][slot])
            free = (
                (name[before] == name[here][slot])
                & (distance < REACH)
                & ~np.isin(family[before], family[here])
            )
            options += zip(distance[free], family[before][free], strict=True)
        family[here][slot] = min(options)[1] if options else count
        count += not options
    found = variable(basins["name"].dims, family, "index shared by matching attractors across the grid")
    return found.isel({dim: np.argsort(index) for dim, index in order.items()})
