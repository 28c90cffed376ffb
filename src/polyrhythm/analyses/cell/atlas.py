"""A cell dataset in the shape of a basins dataset and its waveforms, so that one cell has an atlas too."""

import numpy as np
import xarray as xr

from polyrhythm import statuses
from polyrhythm.datasets import Data

CYCLES, SAMPLES = 2, 512


def atlas_data(cell: xr.Dataset) -> Data:
    """Each point has one attractor: the one that the cell's initial state leads to."""
    dims, status, cycles = cell["status"].dims, cell["status"].values, np.isfinite(cell["period"].values)
    rests = status == statuses.AT_REST
    cases = {"silent": rests, "unresolved": ~cycles, "bursting": cell["spikes"].values > 1}
    name = np.select(list(cases.values()), list(cases), "spiking").astype(object)
    voltage = cell["orbit"].sel(variable=cell.attrs["onset_variable"]).values
    per_point = {"name": name, "label": name, "pattern": np.full_like(name, "")}
    per_point["fraction"] = np.ones(name.shape)
    per_point |= {key: cell[key].values for key in ("period", "full_period")}
    per_cell = {
        "lag": np.where(cycles, 0, np.nan),
        "spikes": np.where(rests, 0, np.rint(cell["spikes"].values * cell["bursts"].values)),
        "bursts": np.where(rests, 0, cell["bursts"].values),
        "duty_cycle": cell["duty_cycle"].values,
        "low": voltage.min(axis=-1),
        "high": voltage.max(axis=-1),
    }
    data = {key: ((*dims, "attractor"), np.asarray(own)[..., None]) for key, own in per_point.items()}
    for key, own in per_cell.items():
        data[key] = (*dims, "attractor", "cell"), np.asarray(own)[..., None, None]
    basins = xr.Dataset(data, {dim: cell[dim] for dim in dims} | {"cell": [1]}, cell.attrs)
    basins = basins.assign(status=cell["status"], cell_name=("cell", [cell.attrs["onset_variable"]]))
    return {"basins": basins, "waveforms": _waveforms(cell, voltage)}


def _waveforms(cell: xr.Dataset, voltage: np.ndarray) -> xr.Dataset:
    period, voltage = cell["full_period"].values.ravel(), voltage.reshape(-1, voltage.shape[-1])
    slots, bins = np.flatnonzero(np.isfinite(period)), SAMPLES // CYCLES
    keys = ["detail_phase", "detail_voltage"] * ("detail_phase" in cell)
    details = [cell[key].values.reshape(len(period), -1) for key in keys]
    traces = np.zeros((len(slots), 1, bins))
    for (trace,), point in zip(traces, slots, strict=True):
        trace[:] = np.interp(np.arange(bins) / bins, cell["phase"].values, voltage[point], period=1)
        if details and np.isfinite(details[0][point]).all():  # so that no spike falls between two samples
            np.maximum.at(trace, np.rint(bins * details[0][point]).astype(int) % bins, details[1][point])
    data = {
        "trace": (("slot", "cell", "sample"), np.tile(traces, CYCLES)),
        "duration": ("slot", CYCLES * period[slots]),
    }
    return xr.Dataset(data, {"slot": slots}, {"cycles": CYCLES, "slots": len(period)})
