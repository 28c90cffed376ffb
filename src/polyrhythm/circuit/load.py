"""Find a circuit by its built-in name or its path, and read it."""

from collections.abc import Sequence
from pathlib import Path

from polyrhythm.circuit.model import Circuit
from polyrhythm.circuit.yaml_file import read_circuit
from polyrhythm.errors import InputError
from polyrhythm.schema import unknown

BUILTIN = Path(__file__).parent / "builtin"


def circuit_path(circuit: str | Path) -> Path:
    if Path(circuit).suffix.lower() in (".yaml", ".yml", ".ode"):
        return Path(circuit).expanduser()
    names = sorted(path.stem for path in BUILTIN.glob("*.yaml"))
    if circuit not in names:
        raise InputError(f"{unknown('circuit', circuit, names)} Or give a .yaml or .ode file.")
    return BUILTIN / f"{circuit}.yaml"


def load_circuit(
    circuit: str | Path = "fitzhugh_nagumo",
    onsets: Sequence[str] = (),
    threshold: float | Sequence[float] = 0.0,
) -> Circuit:
    """A built-in circuit by name, or the one in a .yaml or .ode file.

    An .ode file does not say what its cells are: `onsets` names one variable per cell, whose rise through
    `threshold` (one value, or one per cell) begins that cell's cycle.
    """
    path = circuit_path(circuit)
    if path.suffix.lower() == ".ode":
        from polyrhythm.circuit.ode_file import read_ode

        return read_ode(path, onsets, threshold)
    if onsets:
        raise InputError(f"{path}: `onsets` is for .ode files. This circuit sets its own under cell.onset.")
    return read_circuit(path)
