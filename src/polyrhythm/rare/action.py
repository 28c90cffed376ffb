"""The least action S of any force that drives the circuit out of a basin. Rates fall as exp(-S / sigma^2).

The action has many local minima, one for each way out and each number of cycles that it takes. So the search
begins at escapes that strong noise has really caused, and gives most of its work to the best of them.
Every force that is kept has been seen to lead out, so the result bounds S from above.
"""

import math
from collections import defaultdict

import numpy as np

from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.kicks import STRIDE
from polyrhythm.rare.descent import SIZES, Descent, Forces
from polyrhythm.rare.sources import Sources
from polyrhythm.tables import ranks

HORIZON = 3.5  # recovery times. The least action needs one to set out, and one to come to rest on the border
SHAKEN = (0.3, 0.7)  # the part of it in which the noise of a start acts
DEPTHS = np.array([4.5, 3, 2, 1])  # at which each sample of noise is tried
SAMPLES = 8  # for each start
ROUNDS = (6, 6, 8, 4)  # moves; the worse half of the forces is dropped after the first two
FEWEST_STARTS, MOST_STARTS = 6, 32
HOST_SECONDS = 2e-4  # per move
OVERDRAFT = 3.0  # seconds beyond the work allowed that the fewest starts may take
LEAST_ERROR = 0.02  # of S: the kicks are discrete, and the horizon is finite
IN_FLIGHT = 2**18  # nodes of all forces


def least_actions(
    sources: Sources, recovery: np.ndarray, rough: np.ndarray, wanted: np.ndarray, seconds: float, turn: int
) -> dict[int, tuple[float, float]]:
    """S and its error for the `wanted` sources, given `rough` values. Some get none.

    Those are the ones with adaptive steps, those that recover too slowly for the `seconds` allowed to
    each, and those that no start leaves. Each `turn` has other starts.
    """
    ensemble, system, batches = sources.propagator.ensemble, sources.propagator.system, defaultdict(list)
    for source, point in zip(wanted.tolist(), sources.point[wanted], strict=True):
        # Only a few lengths are used, so that forces can run side by side.
        needed = HORIZON * recovery[source] / STRIDE / ensemble.step[point]
        nodes = round(2 ** (round(4 * math.log2(needed)) / 4))
        paths = 2 * SIZES + 2 * len(system.y)
        move = HOST_SECONDS + paths * nodes * STRIDE * Flow(system).step_seconds(Method.RK4)
        starts = seconds / move / (ROUNDS[0] + ROUNDS[1] / 2 + sum(ROUNDS[2:]) / 4)
        if ensemble.method[point] == Method.RK4 and starts * (1 + OVERDRAFT / seconds) >= FEWEST_STARTS:
            starts = int(np.clip(starts, FEWEST_STARTS, MOST_STARTS))
            batches[nodes, starts, ensemble.double[point]].append(source)
    found: dict[int, tuple[float, float]] = {}
    for (nodes, starts, _), own in batches.items():
        descent, size = Descent(sources, recovery, nodes), max(1, IN_FLIGHT // (nodes * starts))
        for first in range(0, len(own), size):
            found |= _descended(descent, np.array(own[first : first + size]), rough, starts, turn)
    return found


def _descended(
    descent: Descent, sources: np.ndarray, rough: np.ndarray, starts: int, turn: int
) -> dict[int, tuple[float, float]]:
    escapes = [_escapes(descent, source, rough[source], starts, turn) for source in sources]
    owner, u, low, high = map(np.concatenate, zip(*escapes, strict=True))
    if not len(forces := Forces.new(owner, u)):
        return {}
    descent.scale(forces, low, high)
    for stage, moves in enumerate(ROUNDS):
        if stage in (1, 2):
            forces = forces[_best(forces, max(2, math.ceil(starts / 2**stage)))]
        before = forces.action
        for _ in range(moves):
            descent.improve(forces)
    found = {}
    for source in np.unique(forces.source).tolist():
        own = np.flatnonzero(forces.source == source)
        best, *others = own[np.argsort(forces.action[own])]
        least = float(forces.action[best])
        # A lower minimum is likely if the second best disagrees, or the best still falls.
        gap = min(forces.action[others[0]] / least - 1, 0.3) if others else 0.3
        spread = math.hypot(LEAST_ERROR, 0.25 / starts, gap / 2, 2 * (before[best] / least - 1))
        found[source] = least, least * spread
    return found


def _escapes(descent: Descent, source: int, rough: float, starts: int, turn: int) -> tuple[np.ndarray, ...]:
    """The samples of white noise that lead out at the least strength: the source, each, and its bracket."""
    u = np.zeros((SAMPLES * starts, descent.nodes, len(descent.propagator.noisy)), "f4")
    under_noise = u[:, slice(*(int(share * descent.nodes) for share in SHAKEN))]
    under_noise[:] = descent.sources.random(source, 2, turn).standard_normal(under_noise.shape, "f4")
    forces, owner = u.reshape(len(u), -1), np.full(len(u), source)
    low, high = descent.bracket(owner, forces, np.tile(np.sqrt(rough / DEPTHS), (len(u), 1)))
    best = np.argsort(high, kind="stable")[: min(starts, np.isfinite(high).sum())]
    return owner[best], forces[best], low[best], high[best]


def _best(forces: Forces, count: int) -> np.ndarray:
    """The rows of so many forces of each source."""
    order = np.lexsort((forces.action, forces.source))
    return order[ranks(forces.source[order]) < count]
