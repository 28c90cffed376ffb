"""One analysis of one study: its circuit, grid and settings, checked against each other."""

import hashlib
from dataclasses import dataclass
from functools import cache
from typing import Any, NoReturn, Self

import numpy as np

from polyrhythm.circuit.load import load_circuit
from polyrhythm.circuit.model import Circuit
from polyrhythm.errors import InputError
from polyrhythm.grid import Grid
from polyrhythm.schema import unknown
from polyrhythm.study.config import NEEDS_AUTO, Study


@cache
def _circuit(name: str, onsets: tuple[str, ...], threshold: tuple[float, ...]) -> Circuit:
    return load_circuit(name, onsets, threshold[0] if len(threshold) == 1 else threshold)


@dataclass(frozen=True)
class Task:
    analysis: str
    study: Study
    circuit: Circuit
    place: str = "study"  # where it was written, for messages

    @classmethod
    def of(cls, analysis: str, study: Study, place: str = "study") -> Self:
        variables, threshold = (
            (study.onsets.variables, study.onsets.threshold) if study.onsets else ([], [0.0])
        )
        try:
            return cls(analysis, study, _circuit(study.circuit, tuple(variables), tuple(threshold)), place)
        except InputError as error:
            raise InputError(f"{place}.circuit: {error}") from None

    @classmethod
    def from_spec(cls, spec: dict[str, Any]) -> Self:
        return cls.of(spec["analysis"], Study.model_validate(spec["study"]))

    def spec(self) -> dict[str, Any]:
        """Plain data that hold all that the result depends on, and nothing of the study's other analyses."""
        blocks = {self.analysis, *(NEEDS_AUTO if self.analysis in NEEDS_AUTO else ())}
        study = self.study.model_dump(include={"circuit", "onsets", "parameters", "integration", *blocks})
        digest = hashlib.sha256(self.circuit.source.encode()).hexdigest()[:16]
        return {
            "analysis": self.analysis,
            "study": study,
            "axes": list(study["parameters"]),
            "circuit": digest,
        }

    @property
    def settings(self) -> Any:
        return getattr(self.study, self.analysis)

    @property
    def grid(self) -> Grid:
        axes = {
            self.parameter(name, "parameters"): np.array(values)
            for name, values in self.study.parameters.items()
        }
        return Grid(axes, self.circuit.defaults)

    def parameter(self, name: str, key: str) -> str:
        """The circuit's spelling of a parameter. Studies of XPPAUT files ignore letter case, as it does."""
        known = self.circuit.defaults
        if name in known:
            return name
        if not self.circuit.cells and (same := [own for own in known if own.lower() == name.lower()]):
            return same[0]
        self.fail(key, f'the circuit has no parameter "{name}". It has {", ".join(known) or "none"}.')

    def fail(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self.place}.{key}: {cause}")

    def continued(self) -> list[str]:
        """The parameters in which bifurcations are continued."""
        key = "bifurcations.parameters"
        names = [self.parameter(name, key) for name in self.study.bifurcations.parameters or []]
        grid = self.grid
        try:
            return grid.continued(names)
        except InputError as error:
            self.fail(key, str(error))

    def check(self) -> None:
        """Refuse what cannot run, with the reason."""
        if len(self.grid.axes) < len(self.study.parameters):
            self.fail("parameters", "a parameter is given twice, in different letter case.")
        self._check_circuit()
        self._check_settings()

    def _check_circuit(self) -> None:
        circuit, analysis = self.circuit, self.analysis
        if circuit.size < (1 if analysis in ("cell", "traces") else 2):
            self.fail(
                "onsets",
                f"{analysis} needs the cells named, as in `onsets: {{variables: [v1, v2], threshold: 0}}`.",
            )
        if analysis in ("reduction", "return_map") and not circuit.cells:
            self.fail(
                "analyses",
                f"{analysis} needs uncoupled cells, which an .ode file does not set apart. Write the circuit"
                " as a .yaml file.",
            )
        if analysis == "reduction" and not circuit.connections:
            self.fail("analyses", "reduction needs at least one synapse.")
        if analysis == "return_map" and circuit.size != 3:
            self.fail(
                "analyses", f"return_map charts the two lags of three cells; this circuit has {circuit.size}."
            )
        if analysis in NEEDS_AUTO and not circuit.defaults:
            self.fail("analyses", f"{analysis} continues orbits in a parameter, and the circuit has none.")

    def _check_settings(self) -> None:
        circuit, settings, analysis = self.circuit, self.settings, self.analysis
        rearm = self.study.integration.rearm
        if rearm is not None and any(rearm >= onset.threshold for onset in circuit.network.onsets):
            self.fail("integration.rearm", "the level must lie below the onset threshold.")
        for key in {"strength", "drive"} & set(type(settings).model_fields):
            if getattr(settings, key) != type(settings).model_fields[key].default:
                self.parameter(getattr(settings, key), f"{analysis}.{key}")
        for name in getattr(settings, "rhythms", []):
            if name not in (known := ("wave", "pacemaker", "synchrony")) and not name.startswith("locked_"):
                self.fail(f"{analysis}.rhythms", unknown("rhythm", name, [*known, "locked_PATTERN"]))
        for start in getattr(settings, "starts", []):
            for name in start:
                self.parameter(name, f"{analysis}.starts")
        if analysis == "bifurcations":
            self.continued()
        if analysis == "diffusion" and settings.variable is not None:
            if not circuit.cells:
                self.fail("diffusion.variable", "in an .ode file the noise goes on the onset variables.")
            if settings.variable not in circuit.cells[0].variables:
                self.fail(
                    "diffusion.variable", unknown("variable", settings.variable, circuit.cells[0].variables)
                )
        if analysis == "traces" and any(len(lags) != circuit.size - 1 for lags in settings.lags):
            self.fail("traces.lags", f"each run needs {circuit.size - 1} lags, one per cell after the first.")
