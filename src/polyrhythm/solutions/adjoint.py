"""The gradient of the phase along a stable orbit, from differences of short adaptive runs."""

import numpy as np

from polyrhythm.circuit import resets
from polyrhythm.circuit.evaluate import evaluate, velocity
from polyrhythm.circuit.model import System
from polyrhythm.circuit.switches import switches
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.paths import Path
from polyrhythm.solutions.calm import jump_times
from polyrhythm.solutions.orbits import product
from polyrhythm.solutions.section import copies, flow
from polyrhythm.solutions.space import difference

NUDGE = 2e-6  # of each variable's scale
STRIDE = 4  # steps from node to node
CLEAR = 1e-3  # of its range: a node keeps a switch's test this far from zero, where the flow has a corner
CALM = 0.1  # of the time between two resets: a node keeps so far from both
ASIDE = (1e-6, 1e-5, 1e-4, 1e-3)  # periods by which a gradient may be taken further from a reset
CONSISTENT = 1e-3  # the error of Q . f = 1 / T at any node, relative to the size of its terms
BATCH = 2**19  # numbers in the states that run at a time


class Adjoint:
    """Q is carried backward, which is the stable way, through nodes on one turn of the orbit."""

    def __init__(self, system: System, lane: Ensemble, turn: Path, free: np.ndarray) -> None:
        self.system, self.lane, self.turn, self.free = system, lane, turn, free
        self.period, self.scale = turn.time[-1], lane.scale[0]
        nodes = np.flatnonzero(self._clear_of_jumps()[:-1])[::STRIDE]
        self.time = np.append(turn.time[nodes], self.period + turn.time[nodes[0]])
        jacobians = self._jacobians(turn.state[nodes], np.diff(self.time))
        rates = velocity(system, turn.state[nodes], lane.point) / self.scale @ free
        self.gradient = np.full((len(self.time), free.shape[1]), np.nan)
        if np.isfinite(jacobians).all():
            values, vectors = np.linalg.eig(product(jacobians[None])[0].T)
            self.gradient[-1] = vectors[:, abs(values - 1).argmin()].real
        for node in reversed(range(len(nodes))):
            self.gradient[node] = self.gradient[node + 1] @ jacobians[node]
        self.gradient /= self.period * np.median((self.gradient[:-1] * rates).sum(axis=1))
        terms = self.period * self.gradient[:-1] * rates
        self.consistent = (abs(terms.sum(axis=1) - 1) < CONSISTENT * abs(terms).sum(axis=1)).all()

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states and the gradients, in cycles per unit of each variable, at times within the turn."""
        states, gradients = [], []
        for own in np.array_split(times, 1 + 2 * len(times) * self.free.size // BATCH):
            states.append(self._states(own))
            own, starts = self._off_resets(own, states[-1])
            node = np.searchsorted(self.time, own)
            jacobians = self._jacobians(starts, self.time[node] - own)
            gradients.append(np.einsum("ti,tij->tj", self.gradient[node], jacobians))
        return np.concatenate(states), np.concatenate(gradients) @ self.free.T / self.scale

    def _states(self, times: np.ndarray) -> np.ndarray:
        step = np.searchsorted(self.turn.time, times, "right") - 1
        return self._flow(self.turn.state[step], times - self.turn.time[step])

    def _off_resets(self, times: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Move those that a nudge would carry over a reset's condition, each on its own side of the jump."""
        if not len(jumps := jump_times(self.turn)):
            return times, states
        tests = resets.tests(self.system, self.turn.state, self.lane.point[0])
        times, states, reach = times.copy(), states.copy(), 4 * NUDGE * np.ptp(tests, axis=0)
        away = np.where(times >= jumps[abs(times[:, None] - jumps).argmin(axis=1)], 1, -1) * self.period

        def close(at: np.ndarray) -> np.ndarray:
            return abs(resets.tests(self.system, at, self.lane.point[0])) < reach

        # A timer that has run out may stay at its condition, and moving does not help.
        matters = close(self.turn.state).mean(axis=0) < 0.5
        rows = np.flatnonzero((close(states) & matters).any(axis=1))
        for shift in ASIDE if len(rows) else ():
            moved = (times[rows] + shift * away[rows]) % self.period
            clear = ~(close(there := self._states(moved)) & matters).any(axis=1)
            times[rows[clear]], states[rows[clear]] = moved[clear], there[clear]
            if not len(rows := rows[~clear]):
                break
        return times, states

    def _flow(self, states: np.ndarray, durations: np.ndarray) -> np.ndarray:
        return flow(self.system, copies(self.lane, np.zeros(len(states), int), states), durations)

    def _jacobians(self, states: np.ndarray, durations: np.ndarray) -> np.ndarray:
        """Along the free directions, in units of the scale."""
        n, size = self.free.shape
        starts = states[:, None] + NUDGE * self.scale * np.vstack([self.free.T, -self.free.T])
        ends = self._flow(starts.reshape(-1, n), durations.repeat(2 * size)).reshape(starts.shape)
        slopes = difference(self.system, ends[:, :size], ends[:, size:]) / self.scale @ self.free
        return slopes.swapaxes(1, 2) / (2 * NUDGE)

    def _clear_of_jumps(self) -> np.ndarray:
        held, clear = switches(self.system), np.ones(len(self.turn.time), bool)
        given = dict(
            zip((*self.system.y, *self.system.p), (*self.turn.state.T, *self.lane.point[0]), strict=True)
        )
        for side, test in zip(held.sides, held.tests, strict=True):
            given[side] = value = evaluate([test], given)[0]
            clear &= abs(value) >= CLEAR * np.ptp(value)
        calm = np.ones(len(clear), bool)
        if len(jumps := jump_times(self.turn)):
            around = np.concatenate([jumps[-1:] - self.period, jumps, jumps[:1] + self.period])
            after = np.searchsorted(around, self.turn.time)
            share = (self.turn.time - around[after - 1]) / (around[after] - around[after - 1])
            calm = (share > CALM) & (share < 1 - CALM)
        return clear & calm if (clear & calm)[:-1].any() else calm
