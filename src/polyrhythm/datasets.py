"""Write results so that no half-written file is ever taken for one."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

FORMAT_VERSION = 1

# Analyses return their results along this flat dimension; gathering folds it into the grid.
POINT = "_point"


def variable(dims: str | Sequence[str], values: Any, long_name: str, units: str = "1") -> xr.Variable:
    """A described variable. `dims` may be one string of names parted by spaces."""
    dims = dims.split() if isinstance(dims, str) else dims
    return xr.Variable(dims, values, {"long_name": long_name, "units": units})


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A file beside `path` to write to, which takes its place once the block has ended without error."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{path.name}.part")
    try:
        yield aside
        with aside.open("rb") as file:
            os.fsync(file.fileno())
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def save(dataset: xr.Dataset, path: str | Path) -> None:
    with replacing(path) as aside:
        dataset.to_netcdf(aside, engine="netcdf4")
