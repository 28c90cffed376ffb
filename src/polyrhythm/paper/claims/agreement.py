"""Do the regions from simulation and the curves from continuation agree to one grid cell?"""

import numpy as np
import xarray as xr

from polyrhythm.paper.claims.claim import holds


def disagreements(
    basins: xr.Dataset, table: xr.Dataset, floquet: xr.Dataset | None, rhythm: str
) -> xr.DataArray:
    """The points of a plane at which they do not.

    That is a point on a simulated border, or one where AUTO's stability differs from the simulated one,
    with no curve of the rhythm within one cell of it or of its border, and no modulated rhythm there.
    """
    simulated = holds(basins, rhythm).squeeze()
    found, modulated = simulated.values, holds(basins, "modulated").squeeze().values
    near = _near_curve(simulated, table.isel(point=(table["rhythm"] == rhythm) & table["borders_stable"]))
    continued = found if floquet is None else (floquet["exponent"].sel(rhythm=rhythm).squeeze() < 0).values
    wrong = (found != continued) & ~near & ~modulated
    for low, high in ((np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:])):
        wrong[low] |= (found[low] != found[high]) & ~(near | modulated)[low] & ~(near | modulated)[high]
    return simulated.copy(data=wrong)


def _near_curve(plane: xr.DataArray, table: xr.Dataset) -> np.ndarray:
    near = np.zeros(plane.shape, bool)
    for index in np.unique(table["curve"]):
        curve = table.isel(point=table["curve"] == index)
        along = np.linspace(0, curve.sizes["point"] - 1, 20 * curve.sizes["point"])
        close = []
        for dim in plane.dims:
            cells = np.interp(curve[dim], plane[dim], np.arange(plane.sizes[dim]))
            path = np.interp(along, np.arange(curve.sizes["point"]), cells)
            close.append(abs(path - np.arange(plane.sizes[dim])[:, None]) <= 1)
        near |= close[0].astype(float) @ close[1].T > 0
    return near
