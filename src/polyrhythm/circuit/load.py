"""Find a circuit by its built-in name or its path, and read it."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from polyrhythm.circuit.formats import READERS, format_of, spelt_suffixes
from polyrhythm.circuit.influence import without_idle_resets
from polyrhythm.circuit.model import AUTO, Circuit, Onset
from polyrhythm.errors import InputError
from polyrhythm.schema import finite_number, unknown

logger = logging.getLogger(__name__)

BUILTIN = Path(__file__).parent / "builtin"

Thresholds = float | str | Sequence[float | str]


def circuit_path(circuit: str | Path) -> Path:
    if format_of(circuit):
        return Path(circuit).expanduser()
    names = sorted(path.stem for path in BUILTIN.glob("*.yaml"))
    if circuit not in names and os.path.isfile(circuit):
        raise InputError(
            f"{circuit}: the name of a circuit's file must end in {spelt_suffixes()}. Rename it."
        )
    if circuit not in names:
        raise InputError(f"{unknown('circuit', circuit, names)} Or give a {spelt_suffixes()} file.")
    return BUILTIN / f"{circuit}.yaml"


def load_circuit(
    circuit: str | Path = "fitzhugh_nagumo",
    onsets: Sequence[str] = (),
    threshold: Thresholds | None = 0.0,
    *,
    parameter_set: str | None = None,
) -> Circuit:
    """A built-in circuit by name, or the one in a .yaml or .ode file.

    An .ode file does not say what its cells are: `onsets` names one variable per cell. A spike is its rise
    through `threshold`: a number or "auto", for all cells or per cell. A YAML circuit keeps its own
    threshold under None or the default, a lone 0; `[0]` sets it to 0. `parameter_set` chooses a `set`
    of an .ode file.

    The circuit's `warnings` are logged. It keeps any `t`, whose fate depends on the parameters of a run.
    """
    found = read_any(circuit, onsets, threshold, parameter_set=parameter_set)
    for warning in found.warnings:
        logger.warning("%s", warning)
    return found


def read_any(
    circuit: str | Path,
    onsets: Sequence[str] = (),
    threshold: Thresholds | None = 0.0,
    *,
    parameter_set: str | None = None,
) -> Circuit:
    """As `load_circuit`, in silence: every job of a workflow parses the circuit again."""
    path = circuit_path(circuit)
    own = format_of(path)
    assert own is not None
    if parameter_set is not None and not own.has_parameter_sets:
        others = spelt_suffixes(lambda each: each.has_parameter_sets)
        raise InputError(
            f"{path}: `parameter_set` is for {others} files. Give the values under `parameters`."
        )
    if onsets and own.names_cells:
        others = spelt_suffixes(lambda each: not each.names_cells)
        raise InputError(
            f"{path}: `onsets` is for {others} files when it names variables. This circuit sets its own under"
            " cell.onset, and takes a `threshold` alone."
        )
    if own.names_cells and isinstance(threshold, int | float) and threshold == 0:
        threshold = None
    found = without_idle_resets(replace(READERS[own](path, onsets, parameter_set), format=own))
    return found if threshold is None else with_thresholds(found, threshold, path)


def with_thresholds(circuit: Circuit, threshold: Thresholds, source: object) -> Circuit:
    """The circuit with these thresholds in place of its own. Messages begin with `source`."""
    if not circuit.size:
        return circuit
    given = np.array(threshold, object).ravel()
    if len(given) not in (1, circuit.size):
        raise InputError(f"{source}: onsets: expected one threshold or {circuit.size}, found {len(given)}.")
    given = np.resize(given, circuit.size)
    try:
        levels = [AUTO if level == "auto" else finite_number(level) for level in given]
    except ValueError:
        raise InputError(f'{source}: onsets: a threshold is not a finite number, nor "auto".') from None
    onsets = [Onset(index, level) for (index, _), level in zip(circuit.network.onsets, levels, strict=True)]
    cells = [
        replace(cell, onsets=(Onset(cell.onsets[0].variable, level),))
        for cell, level in zip(circuit.cells, levels, strict=False)  # there may be no parts
    ]
    return replace(circuit, network=replace(circuit.network, onsets=tuple(onsets)), cells=tuple(cells))
