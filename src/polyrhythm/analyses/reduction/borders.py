"""Where a rhythm's stability changes at weak coupling, by root finding between grid points."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from contourpy import contour_generator
from scipy.optimize.elementwise import find_root

from polyrhythm.analyses.reduction.compute import reduction
from polyrhythm.analyses.reduction.settings import ReductionSettings
from polyrhythm.circuit.model import Circuit
from polyrhythm.datasets import variable
from polyrhythm.grid import Grid

RHYTHMS = ("wave", "pacemaker")


def borders(circuit: Circuit, grid: Grid, reduced: xr.Dataset, settings: ReductionSettings) -> xr.Dataset:
    """A table along `border` of curves in the first two swept parameters; NaN where no root converged."""
    grid = Grid({name: np.sort(values) for name, values in grid.axes.items()}, grid.defaults)
    points, rows = grid.points().reshape(*grid.shape, len(grid.defaults)), []
    leading = reduced["eigenvalue_re"].isel(mode=0)
    leading = leading.isel({dim: np.argsort(leading[dim].values) for dim in leading.dims[:-1]})
    planes = [leading.sel(rhythm=name).values for name in RHYTHMS]
    curves = ((k, ends) for k, plane in enumerate(planes) for ends in _crossings(plane))
    for curve, (rhythm, ends) in enumerate(curves):
        rows += [(curve, rhythm, points[first], points[second]) for first, second in ends]
    index, rhythms = (np.array([row[k] for row in rows], int) for k in (0, 1))
    first, second = (np.reshape([row[k] for row in rows], (len(rows), points.shape[-1])) for k in (2, 3))
    turning = np.zeros(len(rows), bool)

    def growth(share: np.ndarray, row: np.ndarray) -> np.ndarray:
        row = row.astype(int)
        found = reduction(circuit, first[row] + share[:, None] * (second - first)[row], settings).isel(mode=0)
        turning[row] = abs(found["eigenvalue_im"].values[np.arange(len(row)), rhythms[row]]) > 1e-6
        return found["eigenvalue_re"].values[np.arange(len(row)), rhythms[row]]

    at = first
    if rows:
        every = np.arange(len(rows))
        root = find_root(growth, (0.0, 1.0), args=(every,), tolerances={"xatol": 1e-3}, maxiter=20)
        (low, high), (below, above) = root.bracket, root.f_bracket
        share = np.where(root.success, low + (high - low) * below / (below - above), np.nan)
        at = first + share[:, None] * (second - first)
    data = {
        "border_curve": variable("border", index, "curve; its points are in order"),
        "border_rhythm": variable("border", np.array(RHYTHMS)[rhythms], "rhythm"),
        "border_kind": variable("border", np.where(turning, "torus", "pitchfork"), "bifurcation"),
    }
    for name in grid.axes:
        data[f"border_at_{name}"] = variable("border", at[:, grid.column(name)], f"{name} on the border")
    return xr.Dataset(data)


def _crossings(growth: np.ndarray) -> Iterator[list[tuple[tuple, tuple]]]:
    """Each zero contour of the growth rate, as the grid edges that it crosses, in order."""
    swept = [axis for axis, size in enumerate(growth.shape) if size > 1][:2]
    for rest in np.ndindex(*(1 if axis in swept else size for axis, size in enumerate(growth.shape))):
        plane = growth[tuple(slice(None) if axis in swept else k for axis, k in enumerate(rest))]
        lines: list = []
        if len(swept) == 2:
            lines = list(contour_generator(z=np.ma.masked_invalid(plane.T), corner_mask=False).lines(0.0))
        elif swept:
            lines = [np.array([[k + 0.5]]) for k in np.flatnonzero(plane[:-1] * plane[1:] < 0)]
        for line in lines:
            index = np.tile(np.array(rest, float), (len(line), 1))
            index[:, swept] = line.round(9)
            ends = (map(tuple, side(index).astype(int)) for side in (np.floor, np.ceil))
            yield list(zip(*ends, strict=True))
