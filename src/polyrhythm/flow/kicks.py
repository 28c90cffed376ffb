"""Copies with a fixed step under a given train of kicks, and how the end of such a path depends on each.

A kick comes at every node, STRIDE steps apart. c/copies.c does in one call what takes JAX one per node.
"""

import numpy as np

from polyrhythm.events.spikes import wrapped
from polyrhythm.flow.c.copies import Kicks
from polyrhythm.flow.copies import Propagator

STRIDE = 3
NUDGE = 3e-3  # of each variable's scale: far above the rounding of float32


def kicked(
    propagator: Propagator,
    owner: np.ndarray,
    copies: np.ndarray,
    kicks: np.ndarray,
    sizes: np.ndarray,
    record: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Give each copy its `kicks` (copy, node, noisy variable), once for each of its `sizes` (copy, size).

    Returns the copies at the end, size by size within each, and if asked their states after each kick.
    """
    row, nodes = np.arange(len(owner)).repeat(sizes.shape[1]), kicks.shape[1]
    owner, copies, sizes = owner[row], copies.take(row), sizes.astype("f4").ravel()
    states = np.empty((len(row), nodes * record, len(propagator.system.y)), "f4")
    duration = STRIDE * propagator.ensemble.step[owner]
    if in_c := propagator.in_c(owner[0]):
        steps = np.full(len(row), nodes * STRIDE)
        given = Kicks(STRIDE, row, sizes, kicks, states if record else None)
        return in_c.propagate(owner, copies, nodes * duration, steps, kicks=given), states
    for node in range(nodes):
        copies["state"][:, list(propagator.noisy)] += sizes[:, None] * kicks[row, node]
        if record:
            states[:, node] = copies["state"]
        copies = propagator.propagate(owner, copies, duration)
    return copies, states


def pulled_back(propagator: Propagator, point: int, states: np.ndarray, covector: np.ndarray) -> np.ndarray:
    """The gradient of `covector` times the last of `states` (node, variable), by the state at each node."""
    ensemble, (nodes, size) = propagator.ensemble, states.shape
    nudge = NUDGE * np.where(ensemble.scale[point] > 0, ensemble.scale[point], 1)
    found = np.zeros(states.shape)
    found[-1] = covector
    if in_c := propagator.in_c(point):
        in_c.pull_back(point, STRIDE, nudge, states, found)
        return found
    starts = (states[:, None] + np.vstack([np.diag(nudge), -np.diag(nudge)])).reshape(-1, size)
    owner, angles = np.full(len(starts), point), list(propagator.system.angles)
    ends = propagator.propagate(owner, propagator.copies(owner, starts), STRIDE * ensemble.step[owner])
    moved = -np.diff(ends["state"].reshape(nodes, 2, size, size), axis=1)[:, 0]
    moved[..., angles] = wrapped(moved[..., angles], np)
    for node in reversed(range(nodes - 1)):
        found[node] = moved[node] @ found[node + 1] / (2 * nudge)
    return found
