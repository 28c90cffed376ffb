"""The equations of multiple shooting, which a periodic orbit solves.

The period is cut into segments, each with a start of its own, its node. The flow must carry each node to the
next. A segment stretches errors only by a root of the largest multiplier, so even very unstable orbits can be
closed.

The unknowns of an orbit are one vector: the moves of its nodes from a guess, in units of the scale, and then
the logarithm of the factor on all its spans. The last equation keeps the first node on the Poincaré section
normal to the flow. Conserved quantities keep their values, since gaps and derivatives are projected onto the
free directions.
"""

from dataclasses import dataclass

import numpy as np

from polyrhythm.circuit.influence import counters
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.space import difference
from polyrhythm.solutions.sampling import ranges, recorded, restarted
from polyrhythm.tables import Table


@dataclass
class Shot(Table):
    """One run from each node. All but the first two are in units of the scale, as (orbit, segment, ...)."""

    nodes: np.ndarray
    spans: np.ndarray
    gaps: np.ndarray  # from the next node to the segment's end
    derivatives: np.ndarray  # of the end in the node
    asymmetry: np.ndarray  # of the differences; see Linearisation
    first_rates: np.ndarray
    last_rates: np.ndarray
    rounding: np.ndarray  # of the end: that of the state and of the time, added up at random over the steps

    def jacobian(self) -> np.ndarray:
        """Of `residual` in the unknowns."""
        count, segments, size = self.nodes.shape
        matrix, own = np.zeros((count, segments * size + 1, segments * size + 1)), np.arange(segments * size)
        for k, first in enumerate(own[::size]):
            matrix[:, first : first + size, first : first + size] = self.derivatives[:, k]
        matrix[:, own, np.roll(own, -size)] -= 1
        matrix[:, :-1, -1] = (self.spans[..., None] * self.last_rates).reshape(count, len(own))
        matrix[:, -1, :size] = self.first_rates[:, 0] / np.linalg.norm(self.first_rates[:, :1], axis=2)
        return matrix


@dataclass
class Shooting:
    """The equations for the parameter points of an ensemble, with its integrators. It counts their steps."""

    flow: Flow
    ensemble: Ensemble  # a trajectory for each orbit; its state does not matter
    free: np.ndarray  # (orbit, variable, variable): the projector onto the directions that nothing conserves
    steps: np.ndarray
    most_steps: np.ndarray | float = np.inf

    @property
    def exhausted(self) -> np.ndarray:
        return self.steps > self.most_steps

    def moved(
        self, rows: np.ndarray, nodes: np.ndarray, spans: np.ndarray, unknowns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and spans that these unknowns stand for."""
        moves = unknowns[:, :-1].reshape(nodes.shape) @ self.free[rows]
        return nodes + moves * self.ensemble.scale[rows, None], spans * np.exp(unknowns[:, -1:])

    def shot(
        self, rows: np.ndarray, nodes: np.ndarray, spans: np.ndarray, tolerance: float, nudge: float
    ) -> Shot:
        """For the orbits with the indices `rows`."""
        own, free = self._from(rows, nodes, tolerance), self.free[rows]
        linear = self.flow.linearise(own, spans.ravel(), nudge, free.repeat(nodes.shape[1], axis=0))
        self.steps[rows] += linear.steps.reshape(spans.shape).sum(axis=1)
        ends, blocks = linear.end.reshape(nodes.shape), (*nodes.shape, nodes.shape[2])
        with np.errstate(all="ignore"):
            rates = self.flow.rates(np.stack([nodes, ends]), self.ensemble.point[rows, None])
            first, last = rates / self.ensemble.scale[rows, None] @ free
        derivatives, asymmetry = linear.derivative.reshape(blocks), linear.asymmetry.reshape(blocks)
        size = 1 + (abs(nodes) / self.ensemble.scale[rows, None] + spans[..., None] * abs(last)).max(axis=2)
        rounding = np.spacing(size) * np.sqrt(linear.steps.reshape(spans.shape) / (2 * nodes.shape[2] + 1))
        return Shot(
            nodes, spans, self._gaps(rows, nodes, ends), derivatives, asymmetry, first, last, rounding
        )

    def gaps(self, rows: np.ndarray, nodes: np.ndarray, spans: np.ndarray, tolerance: float) -> np.ndarray:
        """Those of a shot, without its derivatives."""
        own = self._from(rows, nodes, tolerance)
        ends = self.flow.ends(own, spans.ravel()).reshape(nodes.shape)
        self.steps[rows] += own.elapsed.reshape(spans.shape).sum(axis=1)
        return self._gaps(rows, nodes, ends)

    def swing(self, rows: np.ndarray, nodes: np.ndarray, spans: np.ndarray, tolerance: float) -> np.ndarray:
        """The widest range of a variable that must repeat, in units of its scale, and at most 1."""
        low, high = ranges(recorded(self.flow, self._from(rows, nodes, tolerance), spans.ravel()))
        widths = high.reshape(nodes.shape).max(axis=1) - low.reshape(nodes.shape).min(axis=1)
        return (
            np.delete(widths / self.ensemble.scale[rows], counters(self.flow.system), axis=1)
            .max(axis=1)
            .clip(max=1)
        )

    def residual(self, rows: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """Each of Newton's steps stays on the section, so the last equation always holds."""
        return np.column_stack([(gaps @ self.free[rows]).reshape(len(rows), -1), np.zeros(len(rows))])

    def _from(self, rows: np.ndarray, nodes: np.ndarray, tolerance: float) -> Ensemble:
        own = restarted(
            self.flow, self.ensemble, rows.repeat(nodes.shape[1]), nodes.reshape(-1, nodes.shape[2])
        )
        own.tolerance[:] = tolerance
        return own

    def _gaps(self, rows: np.ndarray, nodes: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return (
            difference(self.flow.system, ends, np.roll(nodes, -1, axis=1)) / self.ensemble.scale[rows, None]
        )
