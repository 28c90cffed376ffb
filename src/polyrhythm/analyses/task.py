"""One analysis of one study: its circuit, grid and settings."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.model import Circuit
from polyrhythm.errors import InputError
from polyrhythm.grid import Design, Grid, evenly
from polyrhythm.schema import unknown
from polyrhythm.settings import MOST_STEPS_PER_CYCLE, CommonKeys

CYCLE_SECONDS = 1.3e-6  # per variable, for one run of the built-in circuit on one core
SAMPLES = 16  # states, and values of each parameter, at which a circuit's speed is looked at


@dataclass(frozen=True)
class Task:
    analysis: str
    study: CommonKeys  # with a block of settings for each analysis
    circuit: Circuit
    place: str = "study"  # where it was written, for messages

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

    @property
    def design(self) -> Design:
        """For all that treats points one by one. Only what needs lines or planes asks for `grid`."""
        return self.grid

    @property
    def variables(self) -> int:
        return len(self.circuit.network.variables)

    @property
    def cell_variables(self) -> int:
        """A network without parts stands in whole for its cell."""
        return max((len(cell.variables) for cell in self.circuit.cells), default=self.variables)

    @property
    def cycle_seconds(self) -> float:
        """Steps per cycle are not known before a run, so a spiking cell costs several times this."""
        return CYCLE_SECONDS * self.variables

    def parameter(self, name: str, key: str) -> str:
        """The circuit's spelling of a parameter. Studies of XPPAUT files ignore letter case, as it does."""
        known = self.circuit.defaults
        if name in known:
            return name
        same = [own for own in known if own.lower() == name.lower()]
        if same and self.circuit.format.ignores_case:
            return same[0]
        self.fail(key, f'the circuit has no parameter "{name}". It has {", ".join(known) or "none"}.')

    def fail(self, key: str, cause: str) -> NoReturn:
        raise InputError(f"{self.place}.{key}: {cause}")

    def require_parameter(self, setting: str) -> None:
        """This setting names a parameter. The circuit may lack the default one, but not one that is given."""
        name = getattr(self.settings, setting)
        if name != type(self.settings).model_fields[setting].default:
            self.parameter(name, f"{self.analysis}.{setting}")

    def require_cell_variable(self, setting: str) -> None:
        """This setting names the variable of every cell that takes the noise, if it is given."""
        key, variable = f"{self.analysis}.{setting}", getattr(self.settings, setting)
        if variable is None:
            return
        if not self.circuit.has_parts:
            self.fail(key, "in an .ode file the noise goes on the onset variables.")
        for name, cell in zip(self.circuit.cell_names, self.circuit.cells, strict=True):
            if variable not in cell.variables:
                cause = unknown("variable", variable, cell.variables)
                self.fail(key, f"{cause} The noise goes on every cell, {name} among them.")

    def require_usable_step(self) -> None:
        """Cycles are not known before a run, but they take longer than the fastest change of a variable.

        A step that passes here, and is too small for the cycle of some point, is left to that point's status.
        """
        if (step := self.study.integration.step) is None:
            return
        network, grid = self.circuit.network, self.grid
        points = np.vstack([grid.points(index, index + 1) for index in evenly(grid.size, SAMPLES)])
        size = 1 + np.abs(network.start)
        shifts = np.random.default_rng(0).uniform(-1, 1, (SAMPLES, len(points), len(size)))
        states = network.start + size * shifts
        with np.errstate(all="ignore"):
            fastest = np.fmax.reduce(abs(velocity(network, states, points)) / size, axis=None)
        if 0 < fastest < 1 / (MOST_STEPS_PER_CYCLE * step):
            self.fail(
                "integration.step",
                f"{step:g} is too small. The circuit needs a time of about {1 / fastest:.2g} to change,"
                f" so one cycle would pass the limit of {MOST_STEPS_PER_CYCLE:,} steps. Raise it, or leave it"
                " out.",
            )

    def require_parts(self) -> None:
        if not self.circuit.has_parts:
            self.fail(
                "analyses",
                f"{self.analysis} needs uncoupled cells, which an .ode file does not set apart. Write the"
                " circuit as a .yaml file.",
            )
