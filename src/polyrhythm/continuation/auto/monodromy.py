"""Floquet multipliers of an orbit that AUTO has found, from the variational equations along it.

AUTO's own multipliers come from a mesh that is adapted to the orbit, not to its perturbations. On a
wave with a canard segment they are wrong even in sign, on meshes that give the period to eight digits.
"""

from typing import NamedTuple

import numpy as np

from polyrhythm.continuation.auto.program import Flows, Model
from polyrhythm.solutions.multipliers import multipliers

# The derivative of a continuous flow carries the rates along. A miss is a jump if it exceeds this share of
# the variable's own largest rate, and the integrator's error, which goes with the largest of any variable.
JUMP, NOISE = 1e-5, 1e-7


class Linearisation(NamedTuple):
    multipliers: np.ndarray  # all but the trivial one; largest first, and of a pair first the upper
    defect: float  # how far the true flow from a mesh point misses the next: the error of the mesh
    jumps: bool  # the rates jump on the way, which the multipliers then leave out


def linearise(model: Model, point: np.ndarray, times: np.ndarray, nodes: np.ndarray) -> Linearisation:
    """Starting afresh at each of the mesh points `nodes` follows an orbit however unstable it is."""
    flows = model.program.variations(model.time_unit * np.diff(times), nodes[:-1], point, model.units)
    values = multipliers(flows.derivatives, flows.first_velocities)
    defect = float(abs(flows.ends - nodes[1:]).max()) if np.isfinite(values).all() else np.inf
    return Linearisation(values, defect, model.program.piecewise and _jumps(flows))


def _jumps(flows: Flows) -> bool:
    first, last = flows.first_velocities, flows.last_velocities
    with np.errstate(all="ignore"):
        missed = abs(np.einsum("nij,nj->ni", flows.derivatives, first) - last)
        stretch, largest = abs(flows.derivatives).max(axis=(1, 2), initial=1), abs(first).max(axis=0)
        return bool((missed > np.outer(stretch, JUMP * largest + NOISE * largest.max())).any())
