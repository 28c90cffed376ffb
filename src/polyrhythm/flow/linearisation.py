"""The derivative of the flow, by central differences of runs.

Differences ask nothing of the integrator, so they hold through stiffness, and include the saltation of every
jump and reset on the way. A neighbour takes nearly the steps of the trajectory itself, so most of their
errors cancel.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.space import difference
from polyrhythm.tables import Table, slabs

HELD = 2**20  # numbers in the states that run at a time


@dataclass
class Linearisation(Table):
    """Derivatives are in units of each variable's scale. All is NaN where a run did not get to its end."""

    end: np.ndarray
    derivative: np.ndarray  # (trajectory, variable of the end, variable of the start)
    # The forward difference less the central one. It holds curvature, noise, and any corner of the flow.
    asymmetry: np.ndarray
    steps: np.ndarray  # of all the runs


def linearised(
    system: System,
    ends: Callable[[Ensemble, np.ndarray], np.ndarray],
    ensemble: Ensemble,
    spans: np.ndarray,
    nudge: float,
    free: np.ndarray,
) -> Linearisation:
    """See `Flow.linearise`."""
    count, size = ensemble.state.shape
    square = (count, size, size)
    found = Linearisation(np.empty((count, size)), np.empty(square), np.empty(square), np.empty(count, int))
    free, runs = np.broadcast_to(free, square), 2 * size + 1
    for rows in slabs(np.full(count, runs * size), HELD):
        own, scale, projector = ensemble[rows.repeat(runs)], ensemble.scale[rows, None], free[rows]
        starts, shifts = own.state.reshape(-1, runs, size), nudge * scale * projector
        starts[:, 1 : size + 1] += shifts
        starts[:, size + 1 :] -= shifts
        own.elapsed[:] = 0
        end = ends(own, spans[rows].repeat(runs)).reshape(starts.shape)
        moved = (difference(system, end[:, 1:], end[:, :1]) / (2 * nudge * scale) @ projector).swapaxes(1, 2)
        ahead, behind = moved[..., :size], moved[..., size:]
        steps = own.elapsed.reshape(-1, runs).sum(axis=1)
        found[rows] = Linearisation(end[:, 0], ahead - behind, ahead + behind, steps)
    return found
