"""Compile a system twice: into an AUTO executable, and into a library that Python calls."""

import ctypes
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy as sp

from polyrhythm.circuit.fortran import LOGISTIC_CAP, fortran
from polyrhythm.circuit.functions import Floor, Where
from polyrhythm.circuit.model import System
from polyrhythm.circuit.operations import Operation
from polyrhythm.continuation.auto import build
from polyrhythm.continuation.auto.install import MISSING, find_auto
from polyrhythm.errors import InputError, MachineError
from polyrhythm.flow.binaries import loaded
from polyrhythm.flow.proof import DOUBLE, disagreement

# Of the explicit integrator in one period. A hundred spikes take about 6,000; what needs more is stiff.
MOST_STEPS = 100_000


class Trajectory(NamedTuple):
    """The integrator's own steps."""

    times: np.ndarray
    states: np.ndarray  # (time, variable)
    velocities: np.ndarray


class Flows(NamedTuple):
    """One row per start."""

    ends: np.ndarray
    derivatives: np.ndarray  # of the end in the start
    first_velocities: np.ndarray
    last_velocities: np.ndarray


class Program:
    """The compiled equations. AUTO's executable is put in `folder`."""

    def __init__(self, system: System, folder: Path) -> None:
        installation = find_auto()
        if installation is None:
            raise InputError(MISSING)
        equations = fortran(system)
        self.system = system
        self.piecewise = any(
            sp.sympify(rate).has(Where, Floor, Operation, sp.sign, sp.atan2) for rate in system.rates
        )
        self.executable = folder.absolute() / "auto"
        self.executable.write_bytes(build.executable(installation, equations))
        self.executable.chmod(0o700)
        self._library = loaded(build.library(installation, equations))
        self._compiler = installation.compiler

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
        result = np.empty(len(state))
        self._library.rates(_input(state), _input(point), _output(result))
        return result

    def state_jacobian(self, state: np.ndarray, point: np.ndarray) -> np.ndarray:
        result = np.empty((len(state), len(state)), order="F")
        self._library.state_jacobian(_input(state), _input(point), _output(result))
        return result

    def parameter_jacobian(self, state: np.ndarray, point: np.ndarray) -> np.ndarray:
        result = np.empty((len(state), len(point)), order="F")
        self._library.parameter_jacobian(_input(state), _input(point), _output(result))
        return result

    def variations(
        self, spans: np.ndarray, starts: np.ndarray, point: np.ndarray, units: np.ndarray
    ) -> Flows:
        """From each start for its span, in `units`."""
        count, size = starts.shape
        flows, velocities = np.empty((count, size + 1, size)), np.empty((count, 2, size))
        inputs = map(_input, (spans, starts, point, units))
        self._library.variations(count, MOST_STEPS + count, *inputs, _output(flows), _output(velocities))
        return Flows(flows[:, 0], flows[:, 1:].swapaxes(1, 2), velocities[:, 0], velocities[:, 1])

    def trajectory(
        self, duration: float, start: np.ndarray, point: np.ndarray, units: np.ndarray
    ) -> Trajectory:
        """From `start`, in `units`. It ends early if MOST_STEPS do not suffice."""
        rows = np.empty((MOST_STEPS + 1, 1 + 2 * len(start)))
        inputs = map(_input, (np.array(duration), start, point, units))
        rows = rows[: self._library.trajectory(MOST_STEPS, *inputs, _output(rows))].copy()
        return Trajectory(rows[:, 0], *np.hsplit(rows[:, 1:], 2))


class Model(NamedTuple):
    """A program with units that make states and periods of order one, as AUTO's tolerances assume."""

    program: Program
    units: np.ndarray  # 1 for an angle, since AUTO knows a rotation by its 2 pi
    time_unit: float
    thresholds: np.ndarray = np.empty(0)  # of the cells; an orbit has those of its branch's first orbit

    @property
    def system(self) -> System:
        return self.program.system

    @property
    def size(self) -> int:
        return len(self.units)

    @property
    def padded(self) -> int:
        """The size that AUTO is told. It lets only the first half of its variables rotate."""
        return max(self.size, 2 * (max(self.system.angles, default=-1) + 1))


def _input(values: np.ndarray) -> bytes:
    return np.asarray(values, float).tobytes()


def _output(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)
