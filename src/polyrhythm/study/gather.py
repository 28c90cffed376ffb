"""Fold chunks along the flat point dimension into one file on the grid, one chunk in memory at a time."""

import json
import math
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from polyrhythm import __version__
from polyrhythm.analyses.table import analysis_named
from polyrhythm.analyses.task import Task
from polyrhythm.datasets import FORMAT_VERSION, POINT, axis_name, fill_value, in_rhythm_order
from polyrhythm.errors import InputError
from polyrhythm.grid import blocks
from polyrhythm.study.provenance import stamp_in, stamp_of

STORED: dict[str, Any] = {"b": "i1", "U": object}
KEPT_BYTES = 20e6  # chunks that are this small in all are read only once, since opening one is slow


def attributes(task: Task, device: str = "cpu") -> dict[str, Any]:
    """All that is needed to compute the dataset again."""
    versions = {name: version(name) for name in ("jax", "jaxlib", "numpy", "scipy", "sympy", "xarray")}
    swept = task.design.coordinates
    fixed = {name: value for name, value in task.circuit.defaults.items() if name not in swept}
    study = task.study.model_dump(include={"onsets", "integration", task.analysis})
    study |= {"forcing": task.study.forcing.model_dump()} if task.study.forcing else {}
    return {
        "format_version": FORMAT_VERSION,
        "analysis": task.analysis,
        "circuit": task.circuit.name,
        "equations": task.circuit.source,
        "notes": "\n".join(task.circuit.notes),
        "warnings": "\n".join(task.circuit.warnings),
        "fixed_parameters": json.dumps(fixed),
        "settings": json.dumps(study),
        "seed": getattr(task.settings, "seed", "none"),
        "versions": json.dumps({"polyrhythm": __version__, **versions}),
        "device": device,
        "precision": "float64",
        **stamp_of(task),
    }


def gather(task: Task, chunks: Sequence[str | Path], path: Path) -> None:
    """Slot dimensions grow to the longest in any chunk, and `rhythm` to all the names that occur."""
    design, sizes, rhythms = task.design, {POINT: 0}, set[str]()
    layout, attrs = dict[Any, tuple](), dict[Any, Any]()
    failures: list[str] = []
    small, kept = sum(Path(chunk).stat().st_size for chunk in chunks) < KEPT_BYTES, {}
    stamp, covered = stamp_of(task), 0
    for chunk in chunks:
        with xr.open_dataset(chunk) as part:
            if stamp_in(part.attrs) != stamp or part.attrs["points"][0] != covered:
                raise InputError(f"{chunk} was made from other inputs than this run's. Start the run again.")
            covered = part.attrs.pop("points")[1]
            if small:
                kept[chunk] = part.load()
            sizes |= {str(dim): max(size, sizes.get(str(dim), 0)) for dim, size in part.sizes.items()}
            layout |= {name: (v.dims, v.dtype, v.attrs) for name, v in part.variables.items()}
            rhythms |= set(part["rhythm"].values.tolist() if "rhythm" in part.coords else ())
            mixed = len({each["precision"] for each in (attrs, part.attrs) if "precision" in each}) > 1
            failures += part.attrs.get("failures", "").splitlines()
            attrs |= part.attrs | ({"precision": "mixed"} if mixed else {})
    if "cell" in sizes:
        layout["cell_name"] = (("cell",), np.dtype(object), {"long_name": "name of the cell", "units": "1"})
    if failures:
        attrs["failures"] = "\n".join(dict.fromkeys(failures))
    labels = in_rhythm_order(rhythms)
    if rhythms:
        sizes["rhythm"] = len(labels)
    taken = {*sizes, *layout, *analysis_named(task.analysis).whole_grid_names}
    axes = [axis_name(dim, taken) for dim in design.dims]

    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(attributes(task) | attrs | {"parameters": " ".join(axes)})
        for dim, size in (sizes | dict(zip(axes, design.shape, strict=True))).items():
            if dim != POINT:
                file.createDimension(dim, size)
        for name, (dim, values) in design.coordinates.items():
            own = {"long_name": name, "units": "as in the circuit"}
            _create(file, axis_name(name, taken), (axis_name(dim, taken),), values.dtype, own)[:] = values
        for key, (dims, dtype, own) in layout.items():
            _create(file, key, (*axes, *dims[1:]) if POINT in dims else dims, dtype, own)
        if "cell_name" in layout:
            file["cell_name"][:] = np.array(task.circuit.cell_names, object)
        start = 0
        for chunk in chunks:
            part = kept[chunk] if small else xr.load_dataset(chunk)
            count = part.sizes[POINT]
            for key, (dims, dtype, _) in layout.items():
                if POINT not in dims:
                    if key in part:
                        file[key][:] = _plain(np.array(labels) if key == "rhythm" else part[key].values)
                    continue
                shape = [sizes[str(dim)] for dim in dims[1:]]
                values = np.full((count, *shape), fill_value(key, dtype), STORED.get(dtype.kind, dtype))
                if key in part:
                    values[_slots(part[key], labels)] = part[key].values
                for first, block, extent in blocks(design.shape, start, start + count):
                    piece = values[first - start :][: math.prod(extent)].reshape((*extent, *shape))
                    file[key][block or ...] = piece.item() if piece.ndim == 0 else piece
            start += count


def _slots(array: xr.DataArray, labels: list[str]) -> tuple[slice | list[int], ...]:
    """Where a chunk's values go among those of all chunks."""
    rhythms = [labels.index(name) for name in array["rhythm"].values] if "rhythm" in array.dims else []
    return tuple(rhythms if dim == "rhythm" else slice(size) for dim, size in array.sizes.items())


def _plain(values: np.ndarray) -> np.ndarray:
    return values.astype(STORED[values.dtype.kind]) if values.dtype.kind in "bU" else values


def _create(file: netCDF4.Dataset, name: Any, dims: tuple, dtype: np.dtype, attrs: dict) -> netCDF4.Variable:
    created = file.createVariable(name, str if dtype.kind in "UO" else STORED.get(dtype.kind, dtype), dims)
    created.setncatts(attrs | ({"dtype": "bool"} if dtype.kind == "b" else {}))  # as xarray stores booleans
    return created
