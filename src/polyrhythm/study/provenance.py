"""What a result is made from, as two hashes that every chunk and dataset carries.

`inputs_hash` covers the parsed circuit, the grid and the settings. Comments, file names, the way a number is
written, and the split into chunks leave it as it is. `code_hash` covers the library code that computes.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import sympy as sp

from polyrhythm.analyses.stages import Stage
from polyrhythm.analyses.table import analyses_with, analysis_named, with_sources
from polyrhythm.analyses.task import Task
from polyrhythm.circuit.model import Circuit
from polyrhythm.settings import CommonKeys
from polyrhythm.study.fingerprint import fingerprint

Stamp = dict[str, str]
KEYS = ("inputs_hash", "code_hash")
# The fields of a circuit that only messages read. Any other field counts, so a new one cannot be forgotten.
WORDING = ("name", "source", "warnings", "notes", "place")


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]


def stamp_of(task: Task) -> Stamp:
    """The attributes that the task's results get."""
    # Validation gives a default the type that it has when it is written, as 1000.0 for 1000.
    study, modules = task.study.model_validate(task.study.model_dump()), list[str]()
    coordinates = [(name, dim, values.tolist()) for name, (dim, values) in task.design.coordinates.items()]
    inputs = [circuit_hash(task.circuit), coordinates, study.integration.model_dump()]
    for analysis in map(analysis_named, with_sources(task.analysis, study.analyses)):
        inputs += [analysis.name, getattr(study, analysis.name).model_dump()]
        if analysis.chunks:  # its own, since its results depend on them
            inputs.append(analysis.chunks(task))
        for stage in analysis.stages:
            inputs += shared_settings(stage, study).values()
            modules += [stage.work, *analysis.modules(stage.step)]
    return dict(zip(KEYS, (digest(inputs), fingerprint(*modules)), strict=True))


def shared_settings(stage: Stage, study: CommonKeys) -> dict[str, dict[str, Any]]:
    """By analysis, what a stage that serves several of them depends on."""
    blocks = {each.name: getattr(study, each.name) for each in analyses_with(stage)} if stage.shared else {}
    return {name: block.model_dump(include=set(stage.shared)) for name, block in blocks.items()}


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
