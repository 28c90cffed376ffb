"""Build, write and read datasets. No half-written file is ever taken for a result."""

import errno
import math
import os
import re
import secrets
import socket
import time
from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import xarray as xr

from polyrhythm.errors import MachineError

FORMAT_VERSION = 1
ABANDONED_SECONDS = 24 * 3600  # no job asks a cluster for longer
NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is used up",
    errno.EFBIG: "the disk, or `ulimit -f`, allows no larger file",
}
TRIAL_BYTES = 2**20

Data = dict[str, xr.Dataset]  # what a figure or a claim reads, by name

# Analyses return their results along this flat dimension; gathering folds it into the grid.
POINT = "_point"
RENAMED = "_parameter"


def variable(dims: str | Sequence[Hashable], values: Any, long_name: str, units: str = "1") -> xr.Variable:
    """A described variable. `dims` may be one string of names parted by spaces."""
    dims = dims.split() if isinstance(dims, str) else dims
    return xr.Variable(dims, values, {"long_name": long_name, "units": units})


def axis_name(parameter: str, taken: Container[Hashable]) -> str:
    """A parameter's name in a dataset whose own variables and dimensions have the names `taken`."""
    return parameter + RENAMED if parameter in taken else parameter


def cell_coordinate(cells: int) -> dict[str, xr.Variable]:
    return {"cell": variable("cell", np.arange(1, cells + 1), "cell")}


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A file beside `path` to write to, which takes its place once the block has ended without error.

    Each writer has a file of its own: after a lost connection a cluster may run one job twice.
    """
    path = Path(path)
    aside = path.with_name(f".{path.name}.{secrets.token_hex(4)}@{os.getpid()}@{socket.gethostname()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_leftovers(path)
        yield aside
        with aside.open("rb") as file:
            os.fsync(file.fileno())
        aside.replace(path)
    except (OSError, RuntimeError) as error:
        if cause := lack_of_room(aside, error):
            raise MachineError(f"{path}: cannot be written: {cause}. Make room, and run again.") from None
        raise
    finally:
        with suppress(OSError):
            aside.unlink()


def lack_of_room(file: Path, error: Exception | None = None) -> str:
    """Why a scratch file cannot grow, if so. HDF5 does not say why a write failed, so this tries one."""
    if getattr(error, "errno", None) not in NO_ROOM:
        try:
            with file.open("ab") as end:
                end.write(os.urandom(TRIAL_BYTES))  # some disks compress
                end.flush()
                os.fsync(end.fileno())
        except OSError as refusal:
            error = refusal
    return NO_ROOM.get(getattr(error, "errno", 0), "")


def _remove_leftovers(path: Path) -> None:
    """What killed writers of this file left. Of another host's writer, only the file's age can tell."""
    pattern = re.compile(rf"\.{re.escape(path.name)}\.[0-9a-f]{{8}}@(?P<pid>\d+)@(?P<host>.*)\.part")
    for writer in filter(None, map(pattern.fullmatch, os.listdir(path.parent))):
        leftover = path.with_name(writer.string)
        dead = writer["host"] == socket.gethostname() and not psutil.pid_exists(int(writer["pid"]))
        with suppress(OSError):  # its writer may just have ended, or be another user
            if dead or time.time() - leftover.stat().st_mtime > ABANDONED_SECONDS:
                leftover.unlink()


def save(dataset: xr.Dataset, path: str | Path) -> None:
    with replacing(path) as aside:
        dataset.to_netcdf(aside, engine="netcdf4")


@contextmanager
def undecoded(path: str | Path) -> Iterator[xr.Dataset]:
    """A dataset of which nothing has been read. `xarray.open_dataset` reads all strings at once."""
    with closing(xr.backends.NetCDF4DataStore.open(path)) as store:
        variables, attrs = store.load()
        yield xr.Dataset(variables, attrs=attrs)


@contextmanager
def thinned(path: str | Path, most: int = 100_000) -> Iterator[xr.Dataset]:
    """At most `most` points of a dataset's grid. The attribute `thinned` says which, if not all."""
    with undecoded(path) as whole:
        strides = {name: 1 for name in whole.attrs["parameters"].split() if name in whole.dims}
        while math.prod((kept := {n: -(-whole.sizes[n] // k) for n, k in strides.items()}).values()) > most:
            strides[max(kept, key=kept.__getitem__)] += 1
        part = xr.decode_cf(whole.isel({name: slice(None, None, k) for name, k in strides.items()}))
        note = ", ".join(f"one value of {name} in {k}" for name, k in strides.items() if k > 1)
        yield part.assign_attrs(thinned=note) if note else part


def in_rhythm_order(names: Iterable[str]) -> list[str]:
    return ["wave", "pacemaker", *sorted(set(names) - {"wave", "pacemaker"})]


def fill_value(name: Hashable, dtype: np.dtype) -> Any:
    """What an unused slot holds."""
    if str(name).endswith("_target"):  # an index along `attractor`, for which 0 is a value like any other
        return -1
    return "" if dtype.kind in "OU" else 0 if name == "fraction" or dtype.kind != "f" else np.nan


def stacked(parts: list[xr.Dataset]) -> xr.Dataset:
    """One dataset per parameter point, joined along POINT. Shorter dimensions and absent parts are filled."""
    sizes = {dim: max(1, *(part.sizes.get(dim, 0) for part in parts)) for part in parts for dim in part.dims}
    data = {}
    for name, example in {name: array for part in parts for name, array in part.items()}.items():
        shape = (len(parts), *(sizes[dim] for dim in example.dims))
        values = np.full(shape, fill_value(name, example.dtype), example.dtype)
        for index, part in enumerate(parts):
            if name in part:
                values[index, ...][tuple(slice(size) for size in part[name].shape)] = part[name].values
        data[name] = xr.Variable((POINT, *example.dims), values, example.attrs)
    return xr.Dataset(data)


def save_text(text: str, path: str | Path) -> None:
    with replacing(path) as aside:
        aside.write_text(text, encoding="utf-8")
