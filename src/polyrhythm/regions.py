"""Which rhythms are stable at each parameter point, read from a basins dataset."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from polyrhythm.datasets import in_rhythm_order
from polyrhythm.lags import circular_difference

# Mirror images agree this well, which is some times the error of each measure.
SAME_PERIOD, SAME_MEAN_PERIOD = 3e-4, 1e-2  # relative; the mean is that of a rhythm that never repeats
SAME_TIMING = 5e-3  # cycles, in lags and duty cycles
IRREGULAR_SLACK = 5  # times as much, where those are means over a run
SAME_REST = 1e-4  # of the largest value of an onset variable


def completed(basins: xr.Dataset) -> xr.Dataset:
    """With the variables that version 0.1.0 did not save. It took each cell to spike once per cycle."""
    if "spikes" in basins:
        return basins
    repeats = basins["period"].notnull() & (basins["name"] != "modulated")
    unknown = xr.full_like(basins["lag"], np.nan)
    once = xr.ones_like(unknown).where(repeats)
    per_cell = {"spikes": once, "bursts": once} | dict.fromkeys(("duty_cycle", "low", "high"), unknown)
    return basins.assign(per_cell | {"label": basins["name"], "full_period": basins["period"].where(repeats)})


def lockings(basins: xr.Dataset) -> xr.DataArray:
    """Each attractor's ratio to the drive; empty if it is not entrained, or there is no drive."""
    return basins["locking"] if "locking" in basins else xr.full_like(basins["name"], "", object)


def has_bursts(basins: xr.Dataset) -> bool:
    """Whether any cell of any attractor has a burst of several spikes."""
    return "spikes" in basins and bool((basins["spikes"] > basins["bursts"]).any())


def names_suffice(basins: xr.Dataset) -> bool:
    """Three cells that do not burst have names for their rhythms: the waves and the pacemakers.

    The user's own names go before those, and so do ratios to a drive.
    """
    labelled = "label" in basins and bool((basins["label"] != basins["name"]).any())
    return basins.sizes["cell"] == 3 and not has_bursts(basins) and "locking" not in basins and not labelled


def first_mirror_image(basins: xr.Dataset) -> np.ndarray:
    """For each attractor, the first slot at its point that holds the same rhythm with the cells renumbered.

    That is judged by what renumbering leaves alone: the period, and the sorted values of the cells.
    """
    basins = completed(basins)
    lag, bursts, low = (basins[key].values for key in ("lag", "bursts", "low"))
    repeats = basins["full_period"].notnull().values[..., None]
    period = basins["full_period"].fillna(basins["period"]).values[..., None]
    apart = sum(
        np.nan_to_num(abs(circular_difference(lag, lag[..., [cell]]))) for cell in range(lag.shape[-1])
    )
    # At a ratio such as 2:1, lags count in the cycles of whichever cell comes first.
    even = ~((bursts > 0) & (bursts < bursts.max(axis=-1, keepdims=True))).any(axis=-1, keepdims=True)
    rest = (basins["name"] == "silent").values[..., None] & np.isnan(period)
    slack = np.where(repeats, 1, IRREGULAR_SLACK)
    marks = [
        np.log(period) / np.where(repeats, SAME_PERIOD, SAME_MEAN_PERIOD),
        even * apart / (lag.shape[-1] * SAME_TIMING * slack),
        basins["duty_cycle"].values / (SAME_TIMING * slack),
        basins["spikes"].values,
        bursts,
        rest * low / (SAME_REST * np.fmax.reduce(abs(low), axis=None, initial=1e-300)),
    ]
    if "drive_lag" in basins:
        angle = 2 * np.pi * basins["drive_lag"].values
        marks += [wave(angle) / (2 * np.pi * SAME_TIMING * slack) for wave in (np.sin, np.cos)]
    # In these units, values less than 1 apart are the same. A missing one equals only another that is.
    marked = np.nan_to_num(np.concatenate([np.sort(mark, axis=-1) for mark in marks], axis=-1), nan=1e12)
    kind, first = kinds(basins).values, np.zeros(period.shape[:-1], int)
    for slot in range(1, kind.shape[-1]):
        same = (abs(marked[..., : slot + 1, :] - marked[..., [slot], :]) < 1).all(axis=-1)
        match = (same & (kind[..., : slot + 1] == kind[..., [slot]])).argmax(axis=-1)
        first[..., slot] = slot
        first[..., slot] = np.take_along_axis(first, match[..., None], axis=-1)[..., 0]
    return first


def kinds(basins: xr.Dataset) -> xr.DataArray:
    """Attractor names without their cell numbers: wave, pacemaker, locked, ..."""
    name = basins["name"]
    return name.copy(data=np.char.partition(name.values.astype(str), "_")[..., 0])


def regions(basins: xr.Dataset, only: Sequence[str] = ()) -> xr.DataArray:
    """Labels such as `wave + pacemaker`. `unresolved` stands only where nothing else was found."""
    found = kinds(basins)
    seen = set(found.values.ravel().tolist()) - {"", "unresolved"}
    text = np.full(found.shape[:-1], "", object)
    for kind in only or [name for name in in_rhythm_order(seen) if name in seen]:
        longer = text + np.where(text == "", kind, f" + {kind}").astype(object)
        text = np.where((found.values == kind).any(axis=-1), longer, text)
    return found.isel(attractor=0).copy(data=np.where(text == "", "none" if only else "unresolved", text))
