"""What a result is made from, as two hashes that every chunk and dataset carries.

`inputs_hash` covers the parsed circuit, the grid and the settings. Comments, file names, the way a number is
written, and the split into chunks leave it as it is. `code_hash` covers the library code that computes.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import sympy as sp

from polyrhythm.analyses.table import Step, analysis_named, every_analysis
from polyrhythm.analyses.task import Task
from polyrhythm.circuit.model import Circuit
from polyrhythm.study.fingerprint import fingerprint

Stamp = dict[str, str]
KEYS = ("inputs_hash", "code_hash")
# The fields of a circuit that only messages read. Any other field counts, so a new one cannot be forgotten.
WORDING = ("name", "source", "warnings", "notes", "place")
COMPUTING: tuple[Step, ...] = ("compute", "whole_grid", "continued", "simulated")


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def stamp_of(task: Task) -> Stamp:
    """The attributes that the task's results get."""
    # Validation gives a default the type that it has when it is written, as 1000.0 for 1000.
    study, names = task.study.model_validate(task.study.model_dump()), [task.analysis]
    modules = ["polyrhythm.study.compute", "polyrhythm.study.finish"]
    axes = [(name, values.tolist()) for name, values in task.grid.axes.items()]
    inputs = [circuit_hash(task.circuit), axes, study.integration.model_dump()]
    if analysis_named(task.analysis).needs_auto:  # its first orbits come from basins, and from all `starts`
        names += ["basins"] * ("basins" in study.analyses)
        modules += ["polyrhythm.study.continued", "polyrhythm.analyses.first_orbits"]
        inputs += [getattr(study, each.name).starts for each in every_analysis() if each.needs_auto]
    if split := analysis_named(task.analysis).chunks:  # its own, since its results depend on it
        inputs.append(split(task))
    for analysis in map(analysis_named, names):
        inputs += [analysis.name, getattr(study, analysis.name).model_dump()]
        modules += [analysis.module(step) for step in COMPUTING if analysis.has(step)]
    return dict(zip(KEYS, (digest(inputs), fingerprint(*modules)), strict=True))


def stamp_in(attributes: Mapping[Any, Any]) -> Stamp:
    """Empty for a dataset of a release that recorded none."""
    return {key: str(attributes[key]) for key in KEYS if key in attributes}


def circuit_hash(circuit: Circuit) -> str:
    known: dict[int, tuple[sp.Basic, str]] = {}  # formulas share their parts, which printing would repeat

    def plain(part: Any) -> object:
        if isinstance(part, sp.Basic):
            if id(part) not in known:
                inner = (type(part).__name__, list(map(plain, part.args))) if part.args else sp.srepr(part)
                known[id(part)] = part, digest(inner)
            return known[id(part)][1]
        if is_dataclass(part) or hasattr(part, "_fields"):
            names = [field.name for field in fields(part)] if is_dataclass(part) else part._fields
            return [(name, plain(getattr(part, name))) for name in names if name not in WORDING]
        return list(map(plain, part)) if isinstance(part, tuple | list) else part

    return digest(plain(circuit))
