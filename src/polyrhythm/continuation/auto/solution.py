"""A solution in AUTO's sense: a periodic orbit on a collocation mesh, with the direction of its branch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from polyrhythm.continuation.auto.monodromy import Monodromy, monodromy, rates_jump
from polyrhythm.continuation.auto.program import Model
from polyrhythm.events.firing import Firing, firing

COLLOCATION = 4  # points per mesh interval
PERIOD, ANGLE, SLOTS = 11, 12, 14  # places in AUTO's PAR, from 1, and its length

# AUTO's point types. On a curve of bifurcations, the type of the curve is the tens digit.
REGULAR, END_POINT, STUCK = 4, 9, -9
TYPES = {"fold": 5, "pitchfork": 6, "flip": 7, "torus": 8}


class Frame(NamedTuple):
    """A plane in parameter space: the coordinates `at` stand for origin + at @ directions."""

    origin: np.ndarray
    directions: np.ndarray  # (2, parameter); on a line the second is zero


@dataclass(frozen=True, eq=False)
class Solution:
    """`states` and the period in `par` are in the units of the model, in which both are of order one."""

    model: Model
    frame: Frame
    par: np.ndarray  # AUTO's PAR
    times: np.ndarray  # from 0 to 1
    states: np.ndarray  # (time, variable); on a curve of bifurcations the eigenfunction follows the state
    tangent: np.ndarray | None = None  # the direction of the branch in `states` ...
    free: tuple[int, ...] = (1, PERIOD)
    free_tangent: tuple[float, ...] = (1.0, 0.0)  # ... and in these slots of PAR
    type: int = REGULAR
    switch: int = 1  # AUTO's ISW
    internal: int = 0  # slots at the end of PAR that AUTO has added

    @property
    def at(self) -> np.ndarray:
        return self.par[:2]

    @property
    def point(self) -> np.ndarray:
        return self.frame.origin + self.at @ self.frame.directions

    @property
    def period(self) -> float:
        return float(self.par[PERIOD - 1]) * self.model.time_unit

    @property
    def angle(self) -> float:
        """Of the critical multipliers, on a torus curve."""
        return float(self.par[ANGLE - 1])

    @property
    def intervals(self) -> int:
        return len(self.times) // COLLOCATION

    @cached_property
    def monodromy(self) -> Monodromy:
        nodes = self.states[::COLLOCATION, : self.model.size]
        return monodromy(self.model, self.point, self.period * self.times[::COLLOCATION], nodes)

    @cached_property
    def jumps(self) -> bool:
        """Whether the rates jump on the way, or right beside it."""
        states = self.states[:, : self.model.size] * self.model.units
        return rates_jump(self.model.system, self.point, states) or self.monodromy.corner

    @property
    def multipliers(self) -> np.ndarray:
        return self.monodromy.multipliers

    @property
    def radius(self) -> float:
        """The largest modulus of a multiplier: below 1 if the orbit is stable."""
        return float(abs(self.multipliers).max(initial=0))

    @property
    def unstable(self) -> int:
        """The number of multipliers outside the unit circle."""
        return int((abs(self.multipliers) > 1).sum())

    @cached_property
    def firing(self) -> Firing:
        model = self.model
        return firing(model.system, model.thresholds, self.times, self.states[:, : model.size] * model.units)

    @property
    def lags(self) -> np.ndarray:
        return self.firing.lags

    def with_par(self, slot: int, *values: float) -> "Solution":
        par = self.par.copy()
        par[slot - 1 : slot - 1 + len(values)] = values
        return replace(self, par=par)

    def placed(self, frame: Frame, *at: float) -> "Solution":
        """The same orbit in another frame, without a direction."""
        plain = Solution(self.model, frame, self.par[:SLOTS], self.times, self.states[:, : self.model.size])
        return plain.with_par(1, *(*at, 0, 0)[:2])

    def slim(self) -> "Solution":
        """Without the direction, which is half of its memory, but with what has been computed for it."""
        plain = self.placed(self.frame, *self.at)
        vars(plain).update({name: vars(self)[name] for name in vars(self).keys() - vars(plain).keys()})
        return plain

    def states_at(self, times: np.ndarray) -> np.ndarray:
        return CubicSpline(self.times, self.states)(times)
