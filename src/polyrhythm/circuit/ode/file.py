"""XPPAUT .ode files: a whole network as one system, with no division into cells."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from polyrhythm.circuit.model import Circuit, Onset
from polyrhythm.circuit.ode.lines import LineError, Reading
from polyrhythm.circuit.ode.names import with_commented, with_set
from polyrhythm.circuit.ode.network import Builder
from polyrhythm.circuit.ode.statements import declarations
from polyrhythm.errors import InputError
from polyrhythm.schema import unknown
from polyrhythm.textfiles import read_text


def read_ode(path: Path, onsets: Sequence[str] = (), parameter_set: str | None = None) -> Circuit:
    """The network in an XPPAUT file. Names keep the spelling of their declaration, and match in any case."""
    source, reading = read_text(path), Reading(path.parent)
    try:
        entries = with_commented(declarations(source, reading), reading)
        if parameter_set is not None:
            entries = with_set(entries, parameter_set, reading)
        file = Builder(entries, reading)
        network, defaults = file.network(path.name)
    except (LineError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    named = [file.labels.get(name.lower(), name) for name in onsets]
    return Circuit(
        name=path.stem,
        source=source + _provenance(reading, parameter_set),
        defaults=defaults,
        network=replace(network, onsets=_onsets(path, network.variables, named)),
        warnings=_said(reading, path.name, notes=False),
        notes=_said(reading, path.name, notes=True),
        total=file.options.total(),
    )


def _said(reading: Reading, file: str, notes: bool) -> tuple[str, ...]:
    """The remarks of one sort in the order of their lines. An array's line gets each of them once."""
    said: dict[object, str] = {}
    for remark in sorted(reading.remarks, key=lambda remark: remark.line[::-1]):
        if remark.is_note == notes and not remark.tabled:
            gist = remark.line, re.sub("[0-9]+", "", remark.text)
            said.setdefault(gist, f"{file}: {remark.line}: {remark.text}")
    return tuple(said.values())


def _provenance(reading: Reading, parameter_set: str | None) -> str:
    """Comments on all else that made the circuit, for the text that a dataset records of it.

    They decide no rerun: `study/provenance.py` hashes the parsed circuit, and leaves this text out.
    """
    rows = [] if parameter_set is None else [f"with the set {parameter_set}"]
    for path, text in reading.files:
        rows.append(f"with {path.name}, SHA-256 {hashlib.sha256(text.encode()).hexdigest()}")
    return "".join(f"\n# {row}" for row in rows)


def _onsets(path: Path, variables: tuple[str, ...], names: Sequence[str]) -> tuple[Onset, ...]:
    index = {name.lower(): place for place, name in enumerate(variables)}
    for name in names:
        if name.lower() not in index:
            raise InputError(f"{path}: onsets: {unknown('variable', name, variables[:40])}")
    if len({name.lower() for name in names}) < len(names):
        raise InputError(f"{path}: onsets: a variable is named twice. Give one per cell.")
    return tuple(Onset(index[name.lower()], threshold=0.0) for name in names)
