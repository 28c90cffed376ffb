"""Follow a periodic orbit along a line of parameters: round folds, through resets, however unstable it is.

The unknowns are those of multiple shooting, and then the place on the line. Each pseudo-arclength step goes
along the branch's tangent, and Newton's method corrects it at right angles to that.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.switches import switches
from polyrhythm.continuation.closing import free_at, moved_to
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.paths import Paths
from polyrhythm.flow.space import difference
from polyrhythm.solutions.newton import newton, solve
from polyrhythm.solutions.orbits import LEVELS, PeriodicOrbit, periodic_orbits
from polyrhythm.solutions.sampling import between_events, recorded, restarted
from polyrhythm.solutions.shooting import Shooting

# With 32 segments a multiplier of 1e12 is below 3 in the average one. But Newton's matrix is dense.
FEWEST_SEGMENTS, MOST_SEGMENTS, MOST_UNKNOWNS = 4, 32, 768
ITERATIONS = 8  # from a good prediction Newton's method needs three or four
# In arclength, where each variable's range counts 1. MOST_STEPS bounds the work.
FIRST, LONGEST, SHORTEST, MOST_STEPS = 0.1, 0.2, 1e-4, 300
STRAIGHT = 0.9  # the cosine between a step and its tangent; one that bends more may have met another branch
TOLERANCE, NUDGE = LEVELS[0]
SAME_SUMS = 1e-6  # in the entries of the projectors onto the free directions
ONE = np.zeros(1, int)  # the rows of one orbit


class Guess(NamedTuple):
    nodes: np.ndarray  # (segment, variable)
    spans: np.ndarray
    place: float  # on the line


@dataclass
class Line:
    """From the point `origin` to that of the `ensemble`, whose one trajectory sets integrator and scale."""

    flow: Flow
    ensemble: Ensemble
    origin: np.ndarray
    length: float = 1.0  # that it counts in a step

    def __post_init__(self) -> None:
        self.free = free_at(self.flow.system, self.ensemble)

    def follow(self, start: PeriodicOrbit, accuracy: float, back: bool = False) -> PeriodicOrbit | None:
        """From one orbit at the origin to the next at the end; None if its branch does not get there.

        With `back` it starts at the end and sets out toward the origin, so it returns only round a fold.
        """
        if abs(free_at(self.flow.system, self._at(0)) - self.free).max() > SAME_SUMS:
            return None  # other sums are conserved there, and no step would give them their values
        orbit, jumps = Guess(start.nodes, start.spans, back * self.length), switches(self.flow.system).tests
        count = int(np.clip(MOST_UNKNOWNS // len(start.state), FEWEST_SEGMENTS, MOST_SEGMENTS))
        orbit = self._recut(orbit, self._clear_of_events(orbit) if jumps else np.arange(count) / count)
        weights = np.append(np.full(orbit.nodes.size, 1 / len(orbit.nodes)), [1, 1])
        along = np.append(np.zeros(len(weights) - 1), 1.0)
        heading, step = self._tangent(orbit, -along if back else along, weights), FIRST
        for _ in range(MOST_STEPS):
            move = self._corrected(orbit, step * heading, weights * heading)
            length, left = np.sqrt(weights @ move**2), self.length - orbit.place
            if not length * STRAIGHT <= step:
                step /= 2
            elif move[-1] >= left:
                end = self._moved(orbit, self._corrected(orbit, move * left / move[-1], along))
                nodes, spans = end.nodes[None], end.spans[None]
                landed = periodic_orbits(self.flow, self.ensemble, self.free, nodes, spans, accuracy)
                if landed.converged[0]:
                    return landed
                step /= 2
            else:
                orbit, heading, step = self._moved(orbit, move), move / length, min(1.5 * step, LONGEST)
                if jumps:
                    orbit, heading = self._renewed(orbit, heading)
                heading = self._tangent(orbit, heading, weights)
            if step < SHORTEST or orbit.place < 0:
                break
        return None

    def _corrected(self, orbit: Guess, move: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """The move that closes the orbit, and differs from this one at right angles to `normal`; or NaN."""

        def linearised(_: np.ndarray, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self._linearised(self._moved(orbit, unknowns[0]), normal)

        return newton(linearised, move[None], NUDGE, LONGEST, ITERATIONS, setbacks=2).value[0]

    def _tangent(self, orbit: Guess, heading: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The branch's direction of length 1, on the side of this heading."""
        last_row = np.eye(1, len(weights), len(weights) - 1)
        with np.errstate(all="ignore"):
            tangent = solve(self._linearised(orbit, weights * heading)[1], last_row)[0]
            return tangent / np.sqrt(weights @ tangent**2)

    def _linearised(self, orbit: Guess, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual and its Jacobian, whose last row is `normal`."""
        here, beside = self._shooting(orbit.place), self._shooting(orbit.place + NUDGE)
        shot = here.shot(ONE, orbit.nodes[None], orbit.spans[None], TOLERANCE, NUDGE)
        residual = here.residual(ONE, shot.gaps)[0]
        nudged = here.residual(ONE, beside.gaps(ONE, shot.nodes, shot.spans, TOLERANCE))[0]
        matrix = np.vstack([np.column_stack([shot.jacobian()[0], (nudged - residual) / NUDGE]), normal])
        return np.append(residual, 0)[None], matrix[None]

    def _clear_of_events(self, orbit: Guess) -> np.ndarray:
        """Shares of the period at which nodes may lie. Newton's method cannot move a jump across a node."""
        ensemble = self._from_nodes(orbit, np.arange(len(orbit.nodes)))
        period = orbit.spans.sum(keepdims=True)
        paths = recorded(self.flow, ensemble, orbit.spans)
        times = paths.time + (np.cumsum(orbit.spans) - orbit.spans)[paths.owner]
        turn = Paths(times, paths.state, paths.edges[[0, -1]], paths.spikes[:1])
        return between_events(turn, 0 * period, period, FEWEST_SEGMENTS)[0] / period

    def _renewed(self, orbit: Guess, heading: np.ndarray) -> tuple[Guess, np.ndarray]:
        """With new nodes that are clear of events, and the heading in those."""
        phases = self._clear_of_events(orbit)
        here, ahead = (self._recut(each, phases) for each in (orbit, self._moved(orbit, NUDGE * heading)))
        moves = difference(self.flow.system, ahead.nodes, here.nodes) / self.ensemble.scale @ self.free[0]
        return here, np.append(moves / NUDGE, heading[-2:])

    def _recut(self, orbit: Guess, phases: np.ndarray) -> Guess:
        """With its nodes at these shares of the period, each reached from the old node before it."""
        period, begins = orbit.spans.sum(), np.cumsum(orbit.spans) - orbit.spans
        before = np.searchsorted(begins, period * phases, "right") - 1
        nodes = self.flow.ends(self._from_nodes(orbit, before), period * phases - begins[before])
        return Guess(nodes, period * np.diff(phases, append=phases[0] + 1), orbit.place)

    def _moved(self, orbit: Guess, move: np.ndarray) -> Guess:
        shooting = Shooting(self.flow, self.ensemble, self.free, ONE)
        nodes, spans = shooting.moved(ONE, orbit.nodes[None], orbit.spans[None], move[None, :-1])
        return Guess(nodes[0], spans[0], orbit.place + move[-1])

    def _from_nodes(self, orbit: Guess, nodes: np.ndarray) -> Ensemble:
        return restarted(self.flow, self._at(orbit.place), 0 * nodes, orbit.nodes[nodes])

    def _shooting(self, place: float) -> Shooting:
        return Shooting(self.flow, self._at(place), self.free, np.zeros(1, int))

    def _at(self, place: float) -> Ensemble:
        point = self.origin + place / self.length * (self.ensemble.point[0] - self.origin)
        return moved_to(self.flow.system, self.ensemble, point)


def line_length(origin: np.ndarray, target: np.ndarray, spans: np.ndarray) -> float:
    """With `spans` as the range of each parameter, and zero for those that are not swept."""
    change = target - origin
    scales = np.where(spans > 0, np.maximum(spans, abs(change)), np.maximum(abs(origin), abs(target)))
    # A shorter line would be lost within the tolerance of its end.
    return max(float(np.linalg.norm(change[change != 0] / scales[change != 0])), 1e-3)
