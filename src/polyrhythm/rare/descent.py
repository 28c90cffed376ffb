"""Make a force that drives the circuit out of a basin smaller, and keep it doing so.

The action of a force u(t) on the noisy variables is half the integral of |u|^2. A force of a given shape is
scaled until it just leads out. Its path then runs along the basin's border, and the adjoint of that path is
the border's normal, from which L-BFGS improves the shape. SciPy's would take one force at a time.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from polyrhythm.flow.flow import Flow
from polyrhythm.flow.kicks import STRIDE, kicked, pulled_back
from polyrhythm.flow.space import difference
from polyrhythm.rare.sources import Sources
from polyrhythm.tables import Table

SIZES = 8  # of a force, that are tried at a time
SHRUNK = 1 - np.append(np.geomspace(0.5, 2e-3, SIZES - 1), 0)  # those of a new shape, in units of the old one
# Two paths have left the border when they are this far apart: of their greatest distance, and of the scale.
PARTED, LEAST_PARTED = 0.3, 0.05
MEMORY = 4  # of L-BFGS
FIRST_MOVE, LONGEST_MOVE = 0.3, 0.7  # of the gradient, and of the force's length
FORGET, STUCK = 0.2, 0.004  # with less trust than this, L-BFGS starts afresh; and gives up


@dataclass
class Forces(Table):
    """Each gives kicks of u sqrt(time between nodes), and so has the action |u|^2 / 2."""

    source: np.ndarray
    u: np.ndarray  # (force, node * noisy variable)
    gradient: np.ndarray  # of the action that the shape has once it is scaled
    moves: np.ndarray  # (force, MEMORY, ...), the latest first
    changes: np.ndarray  # of the gradient in each
    trust: np.ndarray  # the share of the next move that is made

    @classmethod
    def new(cls, source: np.ndarray, u: np.ndarray) -> Self:
        moves, changes = np.zeros((2, len(u), MEMORY, u.shape[1]), u.dtype)
        return cls(source, u, np.zeros_like(u), moves, changes, np.ones(len(u), u.dtype))

    @property
    def action(self) -> np.ndarray:
        return _dot(self.u, self.u) / 2

    def proposal(self) -> np.ndarray:
        """The next shape, with the same action, by the two loops of L-BFGS."""
        move, curvature = -self.gradient, _dot(self.moves, self.changes)
        inverse, shares = np.divide(1, curvature, out=np.zeros_like(curvature), where=curvature > 0), []
        for k in range(MEMORY):
            shares.append(inverse[:, k] * _dot(self.moves[:, k], move))
            move -= shares[k][:, None] * self.changes[:, k]
        latest = _dot(self.changes[:, 0], self.changes[:, 0]) + 1e-30
        move *= np.where(curvature[:, 0] > 0, curvature[:, 0] / latest, FIRST_MOVE)[:, None]
        for k in reversed(range(MEMORY)):
            move += (shares[k] - inverse[:, k] * _dot(self.changes[:, k], move))[:, None] * self.moves[:, k]
        longest = LONGEST_MOVE * np.sqrt(2 * self.action / (_dot(move, move) + 1e-30))
        u = self.u + (self.trust * np.minimum(longest, 1))[:, None] * move
        return u * np.sqrt(2 * self.action / _dot(u, u))[:, None]


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


class Descent:
    """For forces with this many nodes, on sources whose steps have one precision."""

    def __init__(self, sources: Sources, recovery: np.ndarray, nodes: int) -> None:
        self.sources, self.propagator = sources, sources.propagator
        self.recovery, self.nodes = recovery, nodes
        self.interval = STRIDE * self.propagator.ensemble.step[sources.point]

    def run(
        self, source: np.ndarray, u: np.ndarray, sizes: np.ndarray, record: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        kicks, sizes = u.reshape(len(u), self.nodes, -1), sizes * np.sqrt(self.interval[source])[:, None]
        start = self.sources.start.take(source)
        return kicked(self.propagator, self.sources.point[source], start, kicks, sizes, record)

    def bracket(self, source: np.ndarray, u: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of rising `sizes` (force, size): the one before the first that leads out, and that one or NaN."""
        owner, rows = source.repeat(sizes.shape[1]), np.arange(len(u))
        arrivals = self.sources.recovered(owner, self.run(source, u, sizes)[0], self.recovery[owner])
        left = (~self.sources.at_home(owner, arrivals) & (arrivals.attractor >= 0)).reshape(sizes.shape)
        first = left.argmax(axis=1)
        high = np.where(left.any(axis=1), sizes[rows, first], np.nan)
        return np.where(first > 0, sizes[rows, first - 1], 0), high

    def scale(self, forces: Forces, low: np.ndarray, high: np.ndarray) -> None:
        """Bring each force to the border, which lies between these sizes, and find its gradient there."""
        sizes = high[:, None] - np.outer(high - low, np.arange(SIZES, 0, -1) / (SIZES + 1))
        below, above = self.bracket(forces.source, forces.u, sizes)
        low = np.where(np.isnan(above), sizes[:, -1], np.maximum(below, low))
        high = np.fmin(above, high)
        paths = self.run(forces.source, forces.u, np.column_stack([low, high]), record=True)[1]
        pairs = zip(forces.source, paths[::2], paths[1::2], strict=True)
        normal = np.array([self.normal(*each) for each in pairs], "f4")
        forces.u = forces.u * high[:, None].astype("f4")
        with np.errstate(divide="ignore"):
            gradient = forces.u - normal * (2 * forces.action / _dot(normal, forces.u))[:, None]
        forces.gradient = np.where(np.isfinite(gradient.sum(axis=1, keepdims=True)), gradient, 0)

    def normal(self, source: int, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
        """From the states (node, variable) of two paths. Going back, any covector turns into the normal."""
        propagator, point = self.propagator, self.sources.point[source]
        scale = np.where(propagator.ensemble.scale[point] > 0, propagator.ensemble.scale[point], 1)
        gap = difference(propagator.system, outside, inside) / scale
        cycle = max(1, round(self.sources.cycle[source] / self.interval[source]))
        apart = uniform_filter1d(np.sqrt(_dot(gap, gap)), cycle, mode="nearest")
        parted = apart >= max(PARTED * apart.max(), LEAST_PARTED)
        last = int(parted.argmax()) if parted.any() else self.nodes - 1
        # All but its part along the flow, which would ask for a shift of phase.
        parameters = propagator.ensemble.point[point]
        flow = Flow(propagator.system).rates(outside[last].astype(float), parameters) / scale
        covector = gap[last] - flow * (gap[last] @ flow) / (flow @ flow + 1e-300)
        normal = np.zeros((self.nodes, len(propagator.noisy)))
        adjoint = pulled_back(propagator, point, outside[: last + 1], covector / scale)
        normal[: last + 1] = adjoint[:, list(propagator.noisy)]
        return normal.ravel() / (abs(normal).max() + 1e-300)

    def improve(self, forces: Forces) -> None:
        if not len(live := np.flatnonzero(forces.trust > STUCK)):
            return
        u = forces.proposal()[live]
        low, high = self.bracket(forces.source[live], u, np.tile(SHRUNK, (len(live), 1)))
        better, trust = np.isfinite(high), forces.trust[live]
        forces.trust[live] = np.where(better, np.minimum(2 * trust, 1), trust / 3)
        forces.moves[live[~better & (forces.trust[live] < FORGET)]] = 0
        if len(rows := live[better]):
            new = Forces.new(forces.source[rows], u[better])
            self.scale(new, low[better], high[better])
            for past in (forces.moves, forces.changes):
                past[rows, 1:] = past[rows, :-1]
            forces.moves[rows, 0] = new.u - forces.u[rows]
            forces.changes[rows, 0] = new.gradient - forces.gradient[rows]
            forces.u[rows], forces.gradient[rows] = new.u, new.gradient
