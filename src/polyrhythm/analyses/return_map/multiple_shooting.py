"""Follow a periodic orbit along a line in parameter space, however unstable it becomes.

Single shooting must start within 1 / multiplier of an orbit. Here the period is cut into segments with a
start each, and a segment stretches errors only by a root of the multiplier.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.model import System
from polyrhythm.flow import variational
from polyrhythm.solutions.single import SEGMENTS, product
from polyrhythm.solutions.space import difference

NODES = 64  # so that a multiplier of 1e12 is below 2 in the average segment
NUDGE = 1e-6  # of the line, for the derivative along it
ROUGH, EXACT = 1e-5, 1e-9  # Newton's last correction on the way, and at the end
ITERATIONS = 8  # from a good prediction Newton's method needs three or four
# In arclength, where the whole line and each variable's range count 1. MOST_ADVANCES bounds the work.
FIRST, LONGEST, SHORTEST, MOST_ADVANCES = 0.01, 0.2, 1e-4, 300


class Segments(NamedTuple):
    """One period, cut into NODES * SEGMENTS equal parts."""

    path: np.ndarray  # (part, variable): the state at each part's end
    jacobians: np.ndarray  # of that state in the one before


@dataclass
class Branch:
    """An orbit on it is one vector: the nodes in units of `scale`, log(period), and the share of the line."""

    system: System
    origin: np.ndarray
    target: np.ndarray
    scale: np.ndarray
    steps: int  # of RK4 per period

    def start(self, state: np.ndarray, period: float, share: float) -> np.ndarray:
        """From an orbit at either end of the line that is tame enough to be simulated for a period."""
        nodes, substeps = [state], -(-self.steps // NODES)
        point, duration = self._point(share)[None], np.array([period * SEGMENTS / NODES])
        for _ in range(NODES // SEGMENTS):
            nodes += list(
                variational.flows(self.system, nodes[-1][None], point, duration, SEGMENTS, substeps)[0][0]
            )
        return np.append(np.array(nodes[:-1]) / self.scale, [np.log(period), share])

    def nodes(self, orbit: np.ndarray) -> np.ndarray:
        return orbit[:-2].reshape(NODES, -1) * self.scale

    def segments(self, orbit: np.ndarray, nudge: float = 0.0) -> Segments:
        points = np.tile(self._point(orbit[-1] + nudge), (NODES, 1))
        substeps, spans = -(-self.steps // (NODES * SEGMENTS)), np.full(NODES, np.exp(orbit[-2]) / NODES)
        parts = variational.flows(self.system, self.nodes(orbit), points, spans, SEGMENTS, substeps)
        return Segments(*(part.reshape(NODES * SEGMENTS, *part.shape[2:]) for part in parts))

    def follow(self, orbit: np.ndarray) -> np.ndarray | None:
        """The next orbit at the target, by pseudo-arclength steps; None if the branch does not get there.

        From the target itself it sets out toward the origin, and comes back only round a fold.
        """
        weights = np.append(np.full(len(orbit) - 2, 1 / NODES), [1, 1])
        heading, step = np.append(np.zeros(len(orbit) - 1), np.sign(0.5 - orbit[-1])), FIRST
        for _ in range(MOST_ADVANCES):
            reached = self._newton(orbit + step * heading, weights * heading, ROUGH)
            # A correction as long as the step has landed on another branch.
            if reached is None or (length := np.sqrt(weights @ (reached - orbit) ** 2)) > 2 * max(
                step, FIRST
            ):
                step /= 2
            elif reached[-1] >= 1:
                guess = orbit + (reached - orbit) * (1 - orbit[-1]) / (reached[-1] - orbit[-1])
                if (landed := self.corrected(guess)) is not None:
                    return landed
                step /= 2
            else:
                orbit, heading, step = reached, (reached - orbit) / length, min(1.5 * step, LONGEST)
            if step < SHORTEST or orbit[-1] < 0:
                break
        return None

    def corrected(self, guess: np.ndarray) -> np.ndarray | None:
        """The orbit near the guess, at its parameters."""
        return self._newton(guess, np.append(np.zeros(len(guess) - 1), 1.0), EXACT)

    def _newton(self, orbit: np.ndarray, normal: np.ndarray, tolerance: float) -> np.ndarray | None:
        """Close the gaps between segments, moving at right angles to `normal`."""
        size = 1.0
        for _ in range(ITERATIONS):
            with np.errstate(all="ignore"):
                gaps, matrix = self._linearised(orbit, normal)
            if not (np.isfinite(gaps).all() and np.isfinite(matrix.data).all()):
                return None
            try:
                correction = splu(matrix).solve(-np.append(gaps, [0, 0]))
            except RuntimeError:  # singular
                return None
            if not abs(correction).max() < 2 * size:
                return None
            orbit, size = orbit + correction, abs(correction).max()
            if size < tolerance:
                return orbit
        return None

    def _linearised(self, orbit: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, sparse.csc_array]:
        """The gaps, and their derivative with two more rows: the first node stays at cell 1's onset."""
        scale, count = self.scale, len(orbit) - 2
        here, nudged = self.segments(orbit), self.segments(orbit, NUDGE)
        ends, moved = (each.path[SEGMENTS - 1 :: SEGMENTS] for each in (here, nudged))
        gaps = difference(self.system, ends, np.roll(self.nodes(orbit), -1, axis=0)) / scale
        blocks = product(here.jacobians.reshape(NODES, SEGMENTS, len(scale), -1)) * scale / scale[:, None]
        flows = sparse.bsr_array((blocks, np.arange(NODES), np.arange(NODES + 1)))
        following = sparse.eye_array(count, k=len(scale)) + sparse.eye_array(count, k=len(scale) - count)
        by_period = velocity(self.system, ends, self._point(orbit[-1])) * np.exp(orbit[-2]) / NODES
        columns = (np.stack([by_period, (moved - ends) / NUDGE]) / scale).reshape(2, count).T
        rows = np.stack([np.arange(len(orbit)) == self.system.onsets[0].variable, normal])
        upper = sparse.hstack([flows - following, sparse.coo_array(columns)])
        return gaps, sparse.vstack([upper, sparse.coo_array(rows)], format="csc")

    def _point(self, share: float) -> np.ndarray:
        return self.origin + share * (self.target - self.origin)
