"""What a dataset or a chunk on the disk says of itself."""

import json
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from polyrhythm.analyses.task import Task
from polyrhythm.circuit.load import circuit_path
from polyrhythm.errors import InputError
from polyrhythm.study.config import Study
from polyrhythm.study.provenance import circuit_hash
from polyrhythm.study.tasks import task_of


class Damaged(Exception):
    """The file is there, but is no whole dataset."""


def attributes_in(path: str | Path) -> dict[str, Any]:
    """No values are read. HDF5 records a file's length, so one that was cut short does not open."""
    import netCDF4  # which a run in an empty folder need not wait for

    try:
        with netCDF4.Dataset(path) as file:
            return {name: file.getncattr(name) for name in file.ncattrs()}
    except (OSError, RuntimeError, AttributeError, UnicodeError) as error:
        if isinstance(error, PermissionError | BlockingIOError):  # it may be whole, so must not be replaced
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        raise Damaged from error


def fits_without_hash(path: str | Path, task: Task) -> bool:
    """Whether an early dataset has the task's circuit and grid, and each setting that the study names."""
    attributes = attributes_in(path)
    try:
        settings = json.loads(attributes["settings"])
        if attributes["analysis"] != task.analysis or not _has_grid(path, attributes, task):
            return False
        for block, key, _ in other_settings(attributes, task):
            if key in getattr(task.study, block).model_fields_set:
                return False
        cells = {key: settings.get(key) for key in ("onsets", "forcing")}
        fixed = json.loads(attributes["fixed_parameters"]).items() <= task.circuit.defaults.items()
        return fixed and _has_circuit(attributes["equations"], cells, task)
    except (KeyError, ValueError):  # some other file, or equations that are no longer read
        return False


def other_settings(attributes: dict[str, Any], task: Task) -> list[tuple[str, str, Any]]:
    """The block, key and value of each setting with which the dataset differs from the task."""
    settings = json.loads(attributes["settings"])
    now = json.loads(task.study.model_dump_json(include={"integration", task.analysis}))
    return [
        (block, key, settings[block][key])
        for block, values in now.items()
        for key, value in values.items()
        if settings[block].get(key, value) != value
    ]


def _has_grid(path: str | Path, attributes: dict[str, Any], task: Task) -> bool:
    import netCDF4

    names = attributes["parameters"].split()
    axes = {name: values for name, (_, values) in task.design.coordinates.items()}
    if [name.removesuffix("_parameter") for name in names] != list(axes):
        return False
    with netCDF4.Dataset(path) as file:
        columns = [np.array(file[name][:]) for name in names]
    pairs = list(zip(columns, axes.values(), strict=True))
    if "ranges" not in attributes:
        return all(np.array_equal(column, axis) for column, axis in pairs)
    # A table of curves has only the ends of its grid.
    ends = [end for axis in axes.values() for end in (axis.min(), axis.max())]
    fixed = all((column == axis).all() for column, axis in pairs if len(axis) == 1)
    return fixed and set(np.ravel(attributes["ranges"])) <= set(ends)


def _has_circuit(equations: str, cells: dict[str, Any], task: Task) -> bool:
    if equations == task.circuit.source and cells == task.study.model_dump(include=set(cells)):
        return True
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / f"circuit{circuit_path(task.study.circuit).suffix}"
        file.write_text(equations, encoding="utf-8")
        chosen = re.search(r"\n# with the set (.*)\Z", equations)
        keys = cells | {"circuit": str(file), "parameter_set": chosen and chosen[1]}
        study = Study.model_validate(task.study.model_dump() | keys)
        then = task_of(task.analysis, study).circuit
    return circuit_hash(then) == circuit_hash(task.circuit)
