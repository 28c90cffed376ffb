"""The equations that AUTO gets for a circuit with conserved sums, constants or counters.

Each value of a conserved sum has an orbit of its own, so none is isolated and AUTO's matrix is singular. One
variable x of each sum x - c . y is therefore drawn to where the sum has its value,

    x' = c . y' - decay * (x - x0 - c . (y - y0)),

which changes nothing on the orbits that have it. A constant or a counter is the case c = 0.
"""

from dataclasses import replace

import numpy as np
import sympy as sp
from scipy.linalg import lu_factor, qr

from polyrhythm.circuit.model import System
from polyrhythm.flow.flow import Flow
from polyrhythm.solutions.conserved import free_directions

ROUNDING = 1e-9  # of weights, in units of the variables' ranges
DIGITS = 12  # so that rounding does not give each job other equations to compile
# In those units: an orbit whose sums lie further from the file's has had others, by a stimulus.
OWN_VALUE = 1e-3


def with_decaying_sums(
    system: System, points: np.ndarray, state: np.ndarray, units: np.ndarray, period: float
) -> System:
    """For the sums that are conserved at all the points. `state` lies on an orbit at the first of them."""
    size = len(state)
    held = np.eye(size) - free_directions(system, points, *np.tile([[state], [units]], (1, len(points), 1)))
    counts = np.trace(held, axis1=1, axis2=2).round().astype(int)
    if not (count := counts.min()):
        return system
    start = system.start if abs(held[0] @ ((state - system.start) / units)).max() < OWN_VALUE else state
    held, points = held[counts == count], points[counts == count]
    # The last variable of a sum is preferred, so that rounding does not choose between equals.
    drawn = np.sort(qr(held[0] * np.linspace(1, 1.1, size), mode="r", pivoting=True)[1][:count])
    weights = -np.linalg.pinv(held[:, drawn][..., drawn]) @ held[:, drawn]  # (point, sum, variable)
    weights[..., drawn] = 0
    rates, decay = list(system.rates), 2.0 ** -round(np.log2(period))
    for x, own in zip(drawn, weights.swapaxes(0, 1), strict=True):
        others = np.flatnonzero(abs(own).max(axis=0) > ROUNDING)
        if np.ptp(own, axis=0).max() < ROUNDING:
            c = [float(f"{own[0, k] * units[x] / units[k]:.{DIGITS}g}") for k in others]
        else:
            c = _in_parameters(system, x, others, points[0], state, units)
        rate = sum(weight * system.rates[k] for weight, k in zip(c, others, strict=True))
        share = sum(weight * (system.y[k] - start[k]) for weight, k in zip(c, others, strict=True))
        rates[x] = rate - decay * (system.y[x] - start[x] - share)
    return replace(system, rates=tuple(rates))


def _in_parameters(
    system: System, x: int, others: np.ndarray, point: np.ndarray, state: np.ndarray, units: np.ndarray
) -> list:
    """Weights that vary, as with a ratio of volumes, from x' = c . y' at one state for each weight."""
    states = state + units * np.random.default_rng(0).uniform(-0.5, 0.5, (32 + 4 * len(others), len(state)))
    with np.errstate(all="ignore"):
        sampled = Flow(system).rates(states, point)[:, others] / units[others]
    order = list(range(len(states)))
    for row, pivot in enumerate(lu_factor(np.nan_to_num(sampled, posinf=0, neginf=0))[1]):
        order[row], order[pivot] = order[pivot], order[row]
    values = [dict(zip(system.y, map(sp.Float, states[row]), strict=True)) for row in order[: len(others)]]
    table = sp.Matrix([[system.rates[k].xreplace(each) for k in (*others, x)] for each in values])
    return list(table[:, :-1].LUsolve(table[:, -1], iszerofunc=lambda entry: entry == 0))
