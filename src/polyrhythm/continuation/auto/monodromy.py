"""Floquet multipliers of an orbit that AUTO has found, from the derivatives of the flow along it.

AUTO's own multipliers come from a mesh that is adapted to the orbit, not to its perturbations. On a
wave with a canard segment they are wrong even in sign, on meshes that give the period to eight digits.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from polyrhythm.circuit.functions import Floor, Where
from polyrhythm.circuit.model import System
from polyrhythm.circuit.operations import Operation
from polyrhythm.circuit.switches import switches
from polyrhythm.continuation.auto.program import Model
from polyrhythm.continuation.closing import free_at, precise
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.linearisation import Linearisation
from polyrhythm.flow.space import difference
from polyrhythm.solutions.multipliers import multipliers
from polyrhythm.solutions.orbits import CORNER

TOLERANCE, NUDGE = 1e-10, 3e-6  # of the steps and of the differences, in the model's units
FIRST_STEP = 0.25  # of a mesh interval
JUMP = 1e-5  # of a variable's largest rate
PARTS, DIVISIONS = 8, 12  # of a stretch that may hold a jump: down to 1e-11 of it


class Monodromy(NamedTuple):
    multipliers: np.ndarray  # all but the trivial one; largest first, and 0 for each conserved sum
    defect: float  # how far the true flow from a mesh point misses the next: the error of the mesh
    corner: bool  # switches coincide, and their order changes the multipliers


def monodromy(model: Model, point: np.ndarray, times: np.ndarray, nodes: np.ndarray) -> Monodromy:
    """Starting afresh at each of the mesh points `nodes` follows an orbit however unstable it is."""
    linear, rates = segments(model, point, times, nodes)
    values = multipliers(linear.derivative, rates)
    missed = difference(model.system, linear.end, nodes[1:] * model.units) / model.units
    kink = abs(linear.asymmetry).max(axis=(1, 2)) / abs(linear.derivative).max(axis=(1, 2), initial=1)
    corner = bool(switches(model.system).tests and (kink > CORNER).any())
    return Monodromy(values, float(abs(missed).max()) if np.isfinite(values).all() else np.inf, corner)


def segments(
    model: Model, point: np.ndarray, times: np.ndarray, nodes: np.ndarray
) -> tuple[Linearisation, np.ndarray]:
    """The flow from each node to the next time, and the rates at the nodes, in units."""
    flow, spans, states = Flow(model.system), np.diff(times), nodes[:-1] * model.units
    ensemble = precise(model.system, states, point, model.thresholds, model.units, times[-1])
    ensemble.tolerance[:], ensemble.step = TOLERANCE, FIRST_STEP * spans
    conserves = model.program.system is not model.system
    free = free_at(model.system, ensemble[:1])[0] if conserves else np.eye(model.size)
    linear = flow.linearise(ensemble, spans, NUDGE, free)
    return linear, flow.rates(ensemble.state, point) / model.units @ free


def rates_jump(system: System, point: np.ndarray, states: np.ndarray) -> bool:
    """Whether they do on the way through these states.

    Each stretch is divided, and the part kept whose change of the rates stands out most from the others'.
    Only a jump still stands out as the parts shrink.
    """
    if not _is_piecewise(system):
        return False
    flow, low, high = Flow(system), states[:-1], states[1:]
    largest = abs(flow.rates(states, point)).max(axis=0) + 1e-300
    for _ in range(DIVISIONS):
        cuts, rows = np.linspace(low, high, PARTS + 1, axis=1), np.arange(len(low))
        changes = np.diff(flow.rates(cuts, point), axis=1) / largest
        excess = abs(changes - np.median(changes, axis=1, keepdims=True)).max(axis=2)
        part, kept = excess.argmax(axis=1), excess.max(axis=1) > JUMP
        if not kept.any():
            return False
        low, high = cuts[rows, part][kept], cuts[rows, part + 1][kept]
    return True


@cache
def _is_piecewise(system: System) -> bool:
    return any(sp.sympify(rate).has(Where, Floor, Operation, sp.sign, sp.atan2) for rate in system.rates)
