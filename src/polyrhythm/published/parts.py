"""What the modules of several published circuits read alike."""

import numpy as np
import xarray as xr

from polyrhythm.events.spikes import rises, zero_between


def rows(basins: xr.Dataset) -> xr.Dataset:
    """The attractors of all points along one dimension `row`, with the parameters as coordinates."""
    wanted = basins[["name", "label", "fraction", "period", "lag", "spikes", "bursts", "low"]]
    table = wanted.stack(row=basins["name"].dims).reset_index("row").transpose("row", ...)
    return where(table, table["name"] != "")


def where(table: xr.Dataset, chosen: xr.DataArray) -> xr.Dataset:
    return table.isel(row=chosen.values)


def spike_times(run: xr.Dataset, cell: int) -> np.ndarray:
    """The rises through the threshold in one run of a traces dataset; `cell` counts from 0."""
    time, height = run["time"].values, run["trace"].values[cell] - run["threshold"].values[cell]
    k = np.flatnonzero(rises(height))
    return zero_between(time[k], time[k + 1], height[k], height[k + 1])
