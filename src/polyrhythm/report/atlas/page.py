"""Pack a study's datasets into the page. Grids are flat, in the datasets' own order."""

import base64
import json
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex

from polyrhythm.datasets import Data
from polyrhythm.regions import completed, has_bursts, names_suffice
from polyrhythm.report.atlas.layers import largest_basin, layers
from polyrhythm.report.branches import cell_names, quantities
from polyrhythm.report.findings import Places
from polyrhythm.report.matching import beside
from polyrhythm.report.numbers import firmness, timing
from polyrhythm.report.plane import stable_borders
from polyrhythm.report.rhythms import Attractor, attractors
from polyrhythm.report.style import CELLS, CURVES, RHYTHMS, distinct_colours
from polyrhythm.statuses import starts_are_lags

HERE = Path(__file__).parent


def page(study: str, data: Data) -> str:
    """`data` holds basins and waveforms, and any of floquet, diffusion, bifurcations and robustness."""
    basins = completed(data["basins"])
    data = data | {"basins": basins}
    if "robustness" in data:
        data["robustness"] = beside(data["robustness"], basins)
    places, status = Places(basins), basins["status"].values.ravel().tolist()
    columns, rows = _table(basins, data.get("robustness"))
    line = len(places.swept) == 1
    listed, shown = _attractors(basins, rows, line), layers(data)
    if line and not names_suffice(basins):  # the strip below the branches then has their colours
        shown.insert(0, largest_basin(listed))
    payload = {
        "title": f"{study}: rhythms of {basins.attrs['circuit']}",
        "axes": [{"name": name, "values": values.tolist()} for name, values in places.axes.items()],
        "layers": shown,
        "curves": _curves(data["bifurcations"]) if "bifurcations" in data else [],
        "branches": _branches(basins) if line else [],
        "status": status,
        "onTorus": [int(starts_are_lags(each)) for each in status],
        "columns": columns,
        "attractors": listed,
        "side": basins.sizes.get("lag_3", 0),
        "basin": _bytes(basins["basin"].values.clip(max=255)) if "lag_3" in basins.dims else "",
        "traces": _traces(data["waveforms"]),
        "cells": cell_names(basins),
        "colours": {"cells": CELLS},
    }
    # With no "<" in it, nothing from a user's file can end the script element.
    text = json.dumps(payload, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    before, after = (HERE / "atlas.html").read_text(encoding="utf-8").split("{{data}}")
    return before + text + after.replace("{{script}}", (HERE / "atlas.js").read_text(encoding="utf-8"))


def _bytes(values: np.ndarray) -> str:
    return base64.b64encode(values.astype(np.uint8).tobytes()).decode()


def _numbers(values: np.ndarray, digits: int = 5) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in np.ravel(values)]


def _table(basins: xr.Dataset, robustness: xr.Dataset | None) -> tuple[list[str], list[dict[str, Any]]]:
    """The columns that some attractor fills, and for each attractor its words and its row."""
    used, counted, names = np.flatnonzero(basins["name"].values != ""), has_bursts(basins), cell_names(basins)
    period, full = (basins[key].values.ravel().tolist() for key in ("period", "full_period"))
    firm = {str(key): own.values.ravel() for key, own in robustness.items()} if robustness else {}
    rows, found = [], list[dict[str, Any]]()
    for slot, each in zip(used, attractors(basins, used), strict=True):
        row = timing(each, period[slot], full[slot]) | {"spikes": "", "bursts": ""}  # which are in its words
        rows.append(row | (firmness({key: own[slot] for key, own in firm.items()}, names) if firm else {}))
        note = {"note": each.without_lags()} if period[slot] != period[slot] else {}
        found.append({"text": _text(each, counted)} | note)
    columns = [key for key in rows[0] if any(row[key] for row in rows)]
    for own, row in zip(found, rows, strict=True):
        own["row"] = [row[key] for key in columns]
    return columns, found


def _attractors(basins: xr.Dataset, rows: list[dict[str, Any]], line: bool) -> list[list[dict[str, Any]]]:
    """At each point. Along a line a family keeps its colour, so that its branch can be followed."""
    name, fraction = (Places(basins).flat(basins[key]) for key in ("name", "fraction"))
    used = name != ""
    if names_suffice(basins):
        colours = [RHYTHMS[each] for each in name[used]]
    elif line:
        families = basins.get("family", basins["name"]).values.reshape(name.shape)
        _, first, family = np.unique(families[used], return_index=True, return_inverse=True)
        colours = np.array(distinct_colours(name[used][first]))[family].tolist()
    else:
        colours = [colour for own in name for colour in distinct_colours(filter(None, own))]
    extras = [
        {"colour": colour, "share": round(share, 5)}
        for colour, share in zip(colours, fraction[used], strict=True)
    ]
    if "lag_3" in basins.dims:
        for own, lags in zip(extras, basins["lag"].values.reshape(*name.shape, -1)[used], strict=True):
            own["lags"] = _numbers(lags[1:], 3)
    every = (row | own for row, own in zip(rows, extras, strict=True))
    return [list(islice(every, count)) for count in used.sum(axis=1)]


def _branches(basins: xr.Dataset) -> list[dict[str, Any]]:
    """The values lie flat, by point, slot and curve."""
    return [
        {"name": name, "circular": circular, "curves": own.sizes["curve"], "values": _numbers(own.values)}
        for name, own, circular in quantities(basins)
    ]


def _text(attractor: Attractor, counted: bool) -> str:
    """A wave or a pacemaker is called exactly as in the dataset."""
    return attractor.words(counted).replace(attractor.label.replace("_", " "), attractor.label, 1)


def _traces(waveforms: xr.Dataset) -> dict[str, Any]:
    """One byte per sample, for the attractors that have a period, in order."""
    trace = waveforms["trace"].values
    finite, rows = np.isfinite(trace).all(axis=(1, 2)), np.zeros(waveforms.attrs["slots"], bool)
    rows[waveforms["slot"].values[finite]], trace = True, trace[finite]
    low, high = (trace.min(), trace.max()) if trace.size else (0, 1)
    return {
        "bytes": _bytes(np.rint(255 * (trace - low) / (high - low or 1))),
        "row": np.where(rows, np.cumsum(rows) - 1, -1).tolist(),
        "duration": _numbers(waveforms["duration"].values[finite], 4),
        "range": _numbers(np.array([low, high]), 3),
        "cells": trace.shape[1],
        "samples": trace.shape[2],
        "cycles": int(waveforms.attrs["cycles"]),
    }


def _curves(table: xr.Dataset) -> list[dict[str, Any]]:
    """Each curve's points, with one coordinate per parameter; null where it borders no stable rhythm."""
    curves = []
    for kind, curve in stable_borders(table):
        points = np.column_stack([curve[name] for name in table.attrs["parameters"].split()])
        shown = curve["borders_stable"].values
        path = [_numbers(point, 8) if stable else None for point, stable in zip(points, shown, strict=True)]
        curves.append({"kind": kind, "colour": to_hex(CURVES[kind]["color"]), "points": path})
    return curves
