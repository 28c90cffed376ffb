"""The law ln rate = a - S / sigma^2 + b ln sigma + c sigma^2 / S, fitted to measured rates.

Two or three rungs cannot fix four numbers. So a, b and c have priors, whose widths enter the error.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

# Standard deviations of the priors. Escapes are attempted about once per recovery time. Over a simple
# barrier b is 0; it is -1 or 1 where the well or the barrier is flat in one direction.
ATTEMPTS, POWER, CORRECTION = 2.5, 0.7, 1.0
FLOOR = 0.05  # of each rate's error: the time step, and the warm-up of the flux
RANGE = 30  # the factor in sigma over which a rate is looked for


class Arrhenius:
    """Logarithms are natural, and rates per cycle."""

    def __init__(
        self,
        measured: Sequence[tuple[float, float, float]],
        action: float,
        cycles: float,
        least: tuple[float, float] | None = None,
    ) -> None:
        """`measured` has rows of sigma, ln rate and its error; `action` is a rough S; `cycles` the recovery.

        `least` is S and its error, if they are known.
        """
        self.action, self.unit = action, min(row[0] for row in measured)
        rows = [self.terms(sigma) for sigma, _, _ in measured] + list(np.eye(4)[[0, 2, 3]])
        values = [rate for _, rate, _ in measured] + [-math.log(cycles), 0, 0]
        errors = [math.hypot(error, FLOOR) for _, _, error in measured] + [ATTEMPTS, POWER, CORRECTION]
        if least:
            rows, values = [*rows, np.eye(4)[1]], [*values, least[0] / action]
            errors.append(least[1] / action)
        design, scaled = np.array(rows) / np.array(errors)[:, None], np.divide(values, errors)
        self.inverse = np.linalg.pinv(design)
        self.fit = self.inverse @ scaled
        self.misfit = float(np.linalg.norm(design @ self.fit - scaled))  # in standard errors

    def terms(self, sigma: float) -> np.ndarray:
        depth = self.action / sigma**2
        return np.array([1, -depth, math.log(sigma / self.unit), 1 / max(depth, 0.5)])

    def at(self, sigma: float) -> tuple[float, float]:
        """ln rate and its error, which grows where the rungs do not fit the law."""
        terms = self.terms(sigma)
        error = float(np.linalg.norm(terms @ self.inverse))
        return float(terms @ self.fit), error * max(1, self.misfit / 1.5)

    def sigma_for(self, rate: float) -> float:
        """NaN if the law does not reach this ln rate."""
        tried = self.unit * np.geomspace(1 / RANGE, RANGE, 61)
        above = np.flatnonzero([self.at(sigma)[0] > rate for sigma in tried])
        if not len(above) or not above[0]:
            return math.nan
        return brentq(lambda sigma: self.at(sigma)[0] - rate, *tried[above[0] - 1 : above[0] + 1])
