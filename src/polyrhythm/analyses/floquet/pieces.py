"""A system with `heav` or `if` as smooth pieces, each of which holds until a switch is thrown."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import sympy as sp

from polyrhythm.circuit.model import System, parameter_symbols
from polyrhythm.circuit.operations import simplified
from polyrhythm.circuit.switches import switches
from polyrhythm.continuation.auto.program import Program


class Pieces:
    """Each switch has a level, a function of the state, and a side: the sign at which the level is held.

    The compiled system takes the sides as further parameters, and gives the levels as further rates.
    """

    def __init__(self, system: System, folder: Path) -> None:
        found, levels, sides = switches(system), list[sp.Expr](), dict[sp.Symbol, sp.Expr]()
        for side, test in zip(found.sides, found.tests, strict=True):
            if not (test := test.xreplace(sides)).has(*system.y):  # it only combines other switches
                sides[side] = test
                continue
            test = simplified(test)
            sign = -1 if test.could_extract_minus_sign() else 1  # heav(v) and heav(-v) are one switch
            if (level := sign * test) not in levels:
                levels.append(level)
            sides[side] = sign * parameter_symbols(len(system.parameters) + levels.index(level) + 1)[-1]
        names, self._switches = ("switch",) * len(levels), len(levels)
        extended = replace(
            system,
            variables=system.variables + names,
            parameters=system.parameters + names,
            rates=(*(rate.xreplace(sides) for rate in found.rates), *levels),
        )
        self._program = Program(extended, folder)

    def at(self, point: np.ndarray, units: np.ndarray, state: np.ndarray) -> "Piece":
        """The piece that holds the state, which is in `units`."""
        piece = Piece(self._program, point, units, np.ones(self._switches))
        for _ in range(self._switches):  # a level may depend on other switches
            piece.sides[:] = np.where(piece.levels(state) >= 0, 1, -1)
        return piece


class Piece:
    """The equations at one parameter point, in `units`, with the switches held on their `sides`."""

    def __init__(self, program: Program, point: np.ndarray, units: np.ndarray, sides: np.ndarray) -> None:
        self._program, self._units, self._padding = program, units, np.zeros(len(sides))
        self._point = np.concatenate([point, sides])
        self.sides = self._point[len(point) :]

    def rates(self, state: np.ndarray) -> np.ndarray:
        return self._program.rates(self._padded(state), self._point)[: len(state)] / self._units

    def levels(self, state: np.ndarray) -> np.ndarray:
        return self._program.rates(self._padded(state), self._point)[len(state) :]

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        return self._derivatives(state)[: len(state)] / self._units[:, None]

    def gradients(self, state: np.ndarray) -> np.ndarray:
        """Of the levels."""
        return self._derivatives(state)[len(state) :]

    def _derivatives(self, state: np.ndarray) -> np.ndarray:
        return self._program.state_jacobian(self._padded(state), self._point)[:, : len(state)] * self._units

    def _padded(self, state: np.ndarray) -> np.ndarray:
        return np.concatenate([state * self._units, self._padding])
