"""A system compiled into AUTO, and the units in which AUTO sees it."""

import ctypes
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.fortran import LOGISTIC_CAP, fortran
from polyrhythm.circuit.model import System
from polyrhythm.continuation.auto import build
from polyrhythm.continuation.auto.install import MISSING, find_auto
from polyrhythm.errors import InputError, MachineError
from polyrhythm.flow.binaries import loaded
from polyrhythm.flow.proof import DOUBLE, disagreement


class Program:
    """AUTO's executable, which is put in `folder`, and its equations as a library to prove them by."""

    def __init__(self, system: System, folder: Path) -> None:
        installation = find_auto()
        if installation is None:
            raise InputError(MISSING)
        equations = fortran(system)
        self.system, self._compiler = system, installation.compiler
        self.executable = folder.absolute() / "auto"
        self.executable.write_bytes(build.executable(installation, equations))
        self.executable.chmod(0o700)
        self.library = loaded(build.library(installation, equations))

    def require_proof(self, states: np.ndarray, points: np.ndarray) -> None:
        """Hold the compiled rates against the equations, near these states and points."""

        def compiled(states: np.ndarray, points: np.ndarray) -> np.ndarray:
            return np.array(list(map(self.rates, states, points)))

        precision = DOUBLE._replace(smallest=math.exp(-LOGISTIC_CAP))
        if wrong := disagreement(compiled, self.system.rates, self.system, states, points, precision):
            raise MachineError(
                f"{self._compiler} has built wrong equations: {wrong}. Put another gfortran on the PATH."
            )

    def rates(self, state: np.ndarray, point: np.ndarray) -> np.ndarray:
        inputs, result = (np.asarray(each, float).tobytes() for each in (state, point)), np.empty(len(state))
        self.library.rates(*inputs, ctypes.c_void_p(result.ctypes.data))
        return result


class Model(NamedTuple):
    """A system with units that make states and periods of order one, as AUTO's tolerances assume."""

    system: System
    program: Program  # whose equations differ from the system's only away from its conserved sums
    units: np.ndarray  # 1 for an angle, since AUTO knows a rotation by its 2 pi
    time_unit: float
    thresholds: np.ndarray  # of the cells; an orbit has those of its branch's first orbit

    @property
    def size(self) -> int:
        return len(self.units)

    @property
    def padded(self) -> int:
        """The size that AUTO is told. It lets only the first half of its variables rotate."""
        return max(self.size, 2 * (max(self.system.angles, default=-1) + 1))
