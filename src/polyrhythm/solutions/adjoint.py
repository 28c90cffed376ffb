"""The gradient Q of the phase along stable orbits, whose voltage component is the phase resetting curve.

Q is the monodromy matrix's left eigenvector for the multiplier 1, scaled so that Q . f = 1 / T. It is carried
backward, which is the stable way, through nodes on one turn of the orbit, and from the next node to any time.
"""

import numpy as np

from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.linearisation import Linearisation
from polyrhythm.flow.paths import Paths
from polyrhythm.solutions.multipliers import product
from polyrhythm.solutions.sampling import jump_times, restarted, states_at, step_lengths
from polyrhythm.tables import best_of_each, by_owner, counted, entry, places, quantile, ranks, slabs

NUDGE = 2e-6  # of each variable's scale
STRIDE = 4  # steps from node to node
CLEAR = 0.1  # of the mean step. Shorter ones lead up to an event, which a nudge must not carry a node across
KINK = 0.01  # where opposite nudges differ by more, one of them has passed a reset
ASIDE = (1e-6, 1e-5, 1e-4, 1e-3)  # periods by which a gradient may then be taken further from the reset
CONSISTENT = 1e-3  # the error of Q . f = 1 / T at any node, relative to the size of its terms
HELD = 2**19  # entries of derivatives at a time


class Adjoint:
    """Of the orbits of which `turns` holds one period each, as the ensemble runs them."""

    def __init__(self, flow: Flow, ensemble: Ensemble, free: np.ndarray, turns: Paths) -> None:
        self.flow, self.ensemble, self.free, self.turns = flow, ensemble, free, turns
        self.period, count, size = turns.time[turns.edges[1:] - 1], len(turns), free.shape[1]
        times = self._nodes()
        known, last = np.isfinite(times), counted(times)
        self.times = np.column_stack([times, np.full(count, np.nan)])
        self.times[np.arange(count), last] = times[:, 0] + self.period
        orbit, states = np.nonzero(known)[0], states_at(flow, ensemble, turns, times)
        derivatives = np.tile(np.eye(size), (*times.shape, 1, 1))
        derivatives[known] = self._linearised(orbit, states[known], np.diff(self.times)[known]).derivative

        # In units of the scale, as (orbit, node, variable).
        self.gradient = np.full((*self.times.shape, size), np.nan)
        finite = np.flatnonzero(np.isfinite(derivatives).all(axis=(1, 2, 3)))
        values, vectors = np.linalg.eig(product(derivatives[finite]).swapaxes(1, 2))
        self.gradient[finite, -1] = entry(vectors, abs(values - 1).argmin(axis=1)[:, None]).real
        for node in reversed(range(times.shape[1])):
            self.gradient[:, node] = (self.gradient[:, node + 1, None] @ derivatives[:, node])[:, 0]
        with np.errstate(all="ignore"):
            rates = flow.rates(states, ensemble.point[:, None]) / ensemble.scale[:, None]
        terms = self.period[:, None, None] * self.gradient[:, :-1] * np.where(known[..., None], rates, np.nan)
        unit = quantile(terms.sum(axis=2), 0.5)[:, None]
        self.gradient /= unit[..., None]
        self.consistent = (
            ~known | (abs(terms.sum(axis=2) - unit) < CONSISTENT * abs(terms).sum(axis=2))
        ).all(1)

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states and the gradients, in cycles per unit of each variable, at times (orbit, time)."""
        states = states_at(self.flow, self.ensemble, self.turns, times)
        gradients, kinked = self._gradients(times, states)
        if self.flow.system.resets and kinked.any():
            jumps = jump_times(self.turns)[:, None]
            nearest = entry(jumps, np.nan_to_num(abs(times[..., None] - jumps), nan=np.inf).argmin(axis=2))
            away = np.where(times >= nearest, 1, -1) * self.period[:, None]
            for shift in ASIDE:
                moved = np.where(kinked, (times + shift * away) % self.period[:, None], np.nan)
                better, still = self._gradients(moved, states_at(self.flow, self.ensemble, self.turns, moved))
                gradients[kinked & ~still], kinked = better[kinked & ~still], still
        return states, gradients

    def _gradients(self, times: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Also where the flow has a kink."""
        gradients, kinked = np.full(states.shape, np.nan), np.zeros(times.shape, bool)
        following, wanted = places(self.times, times), np.argwhere(np.isfinite(times))
        for part in slabs(np.full(len(wanted), self.free[:1].size), HELD):
            own = orbit, _ = tuple(wanted[part].T)
            linear = self._linearised(orbit, states[own], self.times[orbit, following[own]] - times[own])
            later = self.gradient[orbit, following[own], None]
            gradients[own] = (later @ linear.derivative)[:, 0] / self.ensemble.scale[orbit]
            if self.flow.system.resets:
                sides = (
                    abs(later @ each).max(axis=(1, 2))
                    for each in (linear.asymmetry, KINK * linear.derivative)
                )
                kinked[own] = np.greater(*sides)
        return gradients, kinked

    def _nodes(self) -> np.ndarray:
        """Times (orbit, node): the middle of the longest of every few steps, since steps end on events."""
        owner, lengths = self.turns.owner, step_lengths(self.turns)
        steps = np.flatnonzero(lengths >= CLEAR * (self.period / np.diff(self.turns.edges))[owner])
        steps = steps[best_of_each(np.cumsum(ranks(owner[steps]) % STRIDE == 0), -lengths[steps])]
        return by_owner(owner[steps], self.turns.time[steps] + lengths[steps] / 2, len(self.turns))

    def _linearised(self, orbit: np.ndarray, states: np.ndarray, spans: np.ndarray) -> Linearisation:
        return self.flow.linearise(
            restarted(self.flow, self.ensemble, orbit, states), spans, NUDGE, self.free[orbit]
        )
