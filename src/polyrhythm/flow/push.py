"""Copies with a fixed step under a given train of kicks, and how the end of such a path depends on each.

A kick comes at every node, STRIDE steps apart. native/push.c does in one call what is here done by hops.
"""

import numpy as np

from polyrhythm.events.spikes import wrapped
from polyrhythm.flow.c import hops as native
from polyrhythm.flow.hop import Hopper

STRIDE = 3
NUDGE = 3e-3  # of each variable's scale: far above the rounding of float32


def pushed(
    hopper: Hopper,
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
    states = np.empty((len(row), nodes * record, len(hopper.system.y)), "f4")
    duration = STRIDE * hopper.ensemble.step[owner]
    if hopper.is_native(owner[0]):
        arrays = hopper.members(owner, copies, nodes * duration, np.full(len(row), nodes * STRIDE), None)
        train = [row, sizes, np.asarray(kicks, "f4"), states if record else None]
        native.push_copies(hopper.system, not hopper.ensemble.double[owner[0]], arrays, nodes, STRIDE, train)
        return arrays[-1], states
    for node in range(nodes):
        copies["state"][:, list(hopper.noisy)] += sizes[:, None] * kicks[row, node]
        if record:
            states[:, node] = copies["state"]
        copies = hopper.hop(owner, copies, duration)
    return copies, states


def pulled_back(hopper: Hopper, point: int, states: np.ndarray, covector: np.ndarray) -> np.ndarray:
    """The gradient of `covector` times the last of `states` (node, variable), by the state at each node."""
    ensemble, (nodes, size) = hopper.ensemble, states.shape
    nudge, found = (
        NUDGE * np.where(ensemble.scale[point] > 0, ensemble.scale[point], 1),
        np.zeros(states.shape),
    )
    found[-1] = covector
    if hopper.is_native(point):
        arrays = [ensemble.step[point : point + 1], ensemble.point[point].astype(float), nudge, states, found]
        native.pull_back(hopper.system, not ensemble.double[point], nodes - 1, STRIDE, arrays)
        return found
    starts = (states[:, None] + np.vstack([np.diag(nudge), -np.diag(nudge)])).reshape(-1, size)
    owner, angles = np.full(len(starts), point), list(hopper.system.angles)
    ends = hopper.hop(owner, hopper.copies(owner, starts), STRIDE * ensemble.step[owner])["state"]
    moved = -np.diff(ends.reshape(nodes, 2, size, size), axis=1)[:, 0]
    moved[..., angles] = wrapped(moved[..., angles], np)
    for node in reversed(range(nodes - 1)):
        found[node] = moved[node] @ found[node + 1] / (2 * nudge)
    return found
