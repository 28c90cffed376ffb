"""A study's numbers as one tidy table: a row per parameter point and attractor."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from polyrhythm.datasets import Data, replacing
from polyrhythm.grid import tiles
from polyrhythm.report.matching import beside

SPREAD = ("cell", "rhythm")  # dimensions whose entries get a column each
FORMULA = tuple("=+-@\t\r\n")  # a spreadsheet runs a text that begins with one of these
POINTS_AT_A_TIME = 5000
FIRST = ("name", "label", "fraction", "period", "full_period", "lag", "spikes", "bursts", "duty_cycle")


def write_table(data: Data, path: str | Path) -> None:
    """The datasets may be undecoded and unread. The columns of all but the first carry its name as a prefix.

    Without `basins` there is a row per point, and with nothing on the grid, per row of the first dataset.
    """
    dims = next(iter(data.values())).attrs["parameters"].split()
    on_grid = {name: own for name, own in data.items() if set(dims) <= set(own.dims)}
    on_grid = dict(sorted(on_grid.items(), key=lambda item: "attractor" not in item[1].dims))
    if not on_grid:
        on_grid, dims = dict([next(iter(data.items()))]), ["point"]
    shape = tuple(next(iter(on_grid.values())).sizes[dim] for dim in dims)
    wanted = {name: own[_tabular(own, dims)] for name, own in on_grid.items()}
    with replacing(path) as aside, aside.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for first, block in tiles(shape or (), POINTS_AT_A_TIME) if all(shape) else ():
            cut = dict(zip(dims, block, strict=True))
            parts = {name: xr.decode_cf(own.isel(cut)).load() for name, own in wanted.items()}
            columns = _columns(parts, dims)
            if first == 0:
                writer.writerow(map(_as_text, columns))
            writer.writerows(zip(*map(_cells, columns.values()), strict=True))


def _tabular(dataset: xr.Dataset, dims: list[str]) -> list[str]:
    def fits(own: tuple) -> bool:
        others = [dim for dim in own if dim not in (*dims, "attractor")]
        return set(dims) <= set(own) and len(others) <= 1 and set(others) <= set(SPREAD)

    names = [str(name) for name, own in dataset.data_vars.items() if fits(own.dims) or name == "cell_name"]
    return [*(name for name in FIRST if name in names), *(name for name in names if name not in FIRST)]


def _columns(parts: Data, dims: list[str]) -> dict[str, np.ndarray]:
    lead = next(iter(parts.values()))
    grid = [lead.sizes[dim] for dim in dims]
    slotted = "attractor" in lead.dims
    used = lead["name"].values != "" if slotted else np.ones((*grid, 1), bool)
    *index, slot = np.nonzero(used)
    columns = {dim: lead[dim].values[own] for dim, own in zip(dims, index, strict=True)}
    columns |= {"attractor": slot} if slotted else {}
    for analysis, part in parts.items():
        if part is not lead and "attractor" in part.dims:
            part = beside(part, lead).assign(status=part["status"])
        for name, values in _spread(part):
            rows = (*index, slot) if "attractor" in values.dims else tuple(index)
            column = np.broadcast_to(values.values[rows], slot.shape)
            columns[name if part is lead else f"{analysis}_{name}"] = column
    return columns


def _spread(part: xr.Dataset) -> Iterator[tuple[str, xr.Variable]]:
    for name, own in part.drop_vars("cell_name", errors="ignore").data_vars.items():
        dim = next((dim for dim in SPREAD if dim in own.dims), None)
        if dim is None:
            yield str(name), own.variable
            continue
        entries = part["cell_name" if dim == "cell" and "cell_name" in part else dim].values
        for k, entry in enumerate(entries):
            yield f"{name}_{entry}", own.variable.isel({dim: k})


def _cells(values: np.ndarray) -> list:
    if values.dtype.kind == "f":
        return [f"{value:.10g}" if value == value else "" for value in values.tolist()]
    return [*map(_as_text, values.tolist())] if values.dtype.kind in "OUT" else values.tolist()


def _as_text(text: str) -> str:
    """A leading apostrophe is what spreadsheets take to mean text."""
    return f"'{text}" if text.startswith(FORMULA) or text.lstrip().startswith(FORMULA) else text
