"""The formats of circuit files: one row each, with its reader."""

from collections.abc import Callable, Sequence
from pathlib import Path

from polyrhythm.circuit.model import Circuit, Format
from polyrhythm.circuit.resets import checked
from polyrhythm.circuit.yaml.file import read_circuit

# From a path, the onset variables and a parameter set. A format gets only those that it has a use for.
Reader = Callable[[Path, Sequence[str], str | None], Circuit]


def _read_yaml(path: Path, _onsets: Sequence[str], _parameter_set: str | None) -> Circuit:
    return checked(read_circuit(path), path)


def _read_ode(path: Path, onsets: Sequence[str], parameter_set: str | None) -> Circuit:
    from polyrhythm.circuit.ode.file import read_ode  # slow to import, and most jobs do without

    return read_ode(path, onsets, parameter_set)


YAML = Format((".yaml", ".yml"), names_cells=True)
ODE = Format((".ode",), ignores_case=True, has_parameter_sets=True, keeps_records=True, starts_as_whole=True)
READERS: dict[Format, Reader] = {YAML: _read_yaml, ODE: _read_ode}
SUFFIXES = tuple(suffix for each in READERS for suffix in each.suffixes)


def format_of(path: str | Path) -> Format | None:
    return next((each for each in READERS if Path(path).suffix.lower() in each.suffixes), None)


def spelt_suffixes(wanted: Callable[[Format], bool] = lambda _: True) -> str:
    """For messages, as in ".ode or .yaml"."""
    return " or ".join(sorted(each.suffixes[0] for each in READERS if wanted(each)))
