"""The attractors that are known at a parameter point, and which lanes have reached them."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from polyrhythm.attractors import description
from polyrhythm.attractors.description import Rhythm, Timing
from polyrhythm.circuit.model import System
from polyrhythm.events.trains import Trains
from polyrhythm.flow.paths import Path
from polyrhythm.solutions.space import counters, difference

CAPTURE = 0.01  # cycles: spikes this close to those of an attractor belong to it ...
WITHIN_BURST = 0.15  # ... but no further than this share of the interval to the next spike
PERIOD = 0.02  # how far the lane's period may be off
TUBE = 0.05  # of each variable's range on the orbit: how far the lane's state may be off
FLOOR = 5e-3  # of each variable's scale, added for those that hardly move
AT_REST = 2e-3  # of the scale


class Rest:
    def __init__(self, system: System, state: np.ndarray, scale: np.ndarray) -> None:
        self.system, self.scale, self.rhythm = system, scale, description.resting(system, state)

    def captures(self, trains: Trains) -> np.ndarray:
        near = abs(difference(self.system, trains.state, self.rhythm.state)) < AT_REST * self.scale
        return near.all(axis=1) & ~trains.active.any(axis=1)

    def image(self, order: Sequence[int], columns: np.ndarray) -> "Rest":
        return Rest(self.system, self.rhythm.state[columns], self.scale)

    def own_train(self) -> Trains:
        return Trains(np.full((1, len(self.system.onsets), 1), np.nan), self.rhythm.state[None], np.ones(1))


class Cycle:
    """A stable periodic orbit. A lane is on it if its spikes are, and its state is in a tube around it."""

    def __init__(
        self, system: System, threshold: np.ndarray, turn: Path, period: float, scale: np.ndarray
    ) -> None:
        self.system, self.period, self.spikes = system, period, turn.spikes
        self.rhythm = rhythm = description.periodic(system, threshold, turn, period)
        cycles = max(1, int(rhythm.bursts[rhythm.bursts > 0].min(initial=rhythm.bursts.max())))
        self.turns = 2 if cycles == 1 else 1  # that a lane must show: at least two cycles
        self.slack = []
        for times in turn.spikes:
            before = np.diff(times, prepend=times[-1:] - period)
            self.slack.append(
                np.minimum(CAPTURE * period / cycles, WITHIN_BURST * np.minimum(before, np.roll(before, -1)))
            )
        # The tube has a box for each slice of the period, which takes in the slices on either side.
        edges = np.linspace(0, period, min(cycles, 20) * round(1 / CAPTURE) + 1)
        ends, steps = turn.at(edges), np.minimum(np.searchsorted(turn.time, edges[:-1]), len(turn.time) - 1)
        filled = (turn.time[steps] < edges[1:])[:, None]
        low, high = (
            end.reduce([ends[:-1], ends[1:], np.where(filled, end.reduceat(turn.state, steps), ends[1:])])
            for end in (np.minimum, np.maximum)
        )
        self.centre, half = (low + high) / 2, (high - low) / 2
        reach = [
            np.roll(half, k, 0) + abs(difference(system, np.roll(self.centre, k, 0), self.centre))
            for k in range(-2, 3)
        ]
        self.radius = (
            np.max(reach, axis=0) + TUBE * np.minimum(np.ptp(turn.state, axis=0), 2 * scale) + FLOOR * scale
        )

    def image(self, order: Sequence[int], columns: np.ndarray) -> "Cycle":
        """The orbit in which cell k acts as cell order[k] does here, and variable i as columns[i]."""
        other = copy(self)
        other.spikes, other.slack = ([each[cell] for cell in order] for each in (self.spikes, self.slack))
        other.centre, other.radius = self.centre[:, columns], self.radius[:, columns]
        other.rhythm = description.renumbered(self.rhythm, other.spikes, order, columns)
        return other

    @property
    def slowest(self) -> int:
        """The cell with the fewest spikes, of those that have any."""
        return int(np.where(self.rhythm.spikes, self.rhythm.spikes, np.inf).argmin())

    def trap(self, index: int) -> np.ndarray:
        """What `captures` needs of an orbit with spikes, as simulate/native/traps.h reads it."""
        circle, radius = np.zeros(len(self.system.y)), self.radius.copy()
        circle[list(self.system.angles)], radius[:, counters(self.system)] = 2 * np.pi, np.inf
        head = [0, index, self.period, PERIOD, self.turns, len(radius), self.slowest]
        spikes = [part for pair in zip(self.spikes, self.slack, strict=True) for part in pair]
        row = np.concatenate([head, circle, self.centre.ravel(), radius.ravel(), self.rhythm.spikes, *spikes])
        row[0] = len(row)
        return row

    def captures(self, trains: Trains) -> np.ndarray:
        caught, counts = np.zeros(len(trains), bool), self.rhythm.spikes.astype(int)
        if not counts.any():
            for lane in np.flatnonzero(~trains.active.any(axis=1) & (trains.span > self.period)):
                caught[lane] = self.in_tube(trains.state[lane], np.arange(len(self.centre))).any()
            return caught
        slowest = self.slowest
        own, count = self.spikes[slowest], counts[slowest]
        if trains.ago.shape[2] <= self.turns * counts.max():
            return caught
        ago = trains.ago[:, slowest, : count + 1]
        speed = self.period / (ago[:, -1] - ago[:, 0])
        live = np.flatnonzero(abs(speed - 1) < PERIOD)
        if not len(live):
            return caught
        # Which spike of the orbit the lane's latest may be, by the intervals before it.
        before = np.diff(own, prepend=own[-1] - self.period)
        expected = before[(np.arange(count)[:, None] - np.arange(count)) % count]
        seen = np.diff(ago[live], axis=1) * speed[live, None]
        misfit = (seen**2).sum(axis=1)[:, None] - 2 * seen @ expected.T + (before**2).sum()
        row, spike = np.nonzero(misfit < 4 * (self.slack[slowest] ** 2).sum())
        live = live[row]
        now = own[spike] + ago[live, 0] * speed[live]  # on the orbit's clock
        for cell in range(len(counts)):
            times = (
                now[:, None] - trains.ago[live, cell, : max(1, self.turns * counts[cell])] * speed[live, None]
            )
            fits = (
                self.fits(cell, times, now)
                if counts[cell]
                else ~(times[:, 0] > now - self.turns * self.period)
            )
            live, now = live[fits], now[fits]
            if not len(live):
                return caught
        slices = (now / self.period * len(self.centre)).astype(int) % len(self.centre)
        caught[live[self.in_tube(trains.state[live], slices)]] = True
        return caught

    def fits(self, cell: int, times: np.ndarray, now: np.ndarray) -> np.ndarray:
        """Whether these spikes, the latest first, are the orbit's, with none missing up to `now`."""
        own, slack = self.spikes[cell], self.slack[cell]
        turn, phase = np.divmod(np.nan_to_num(times[:, 0]), self.period)
        latest = (
            np.searchsorted(np.r_[own[-1] - self.period, own] + np.r_[own, own[0] + self.period], 2 * phase)
            - 1
        )
        turns, index = np.divmod(latest[:, None] + 1 - np.arange(times.shape[1] + 1), len(own))
        due = own[index] + (turns + turn[:, None]) * self.period
        return (abs(times - due[:, 1:]) < slack[index[:, 1:]]).all(axis=1) & (
            now < due[:, 0] + slack[index[:, 0]]
        )

    def in_tube(self, state: np.ndarray, slices: np.ndarray) -> np.ndarray:
        return (abs(difference(self.system, self.centre[slices], state)) <= self.radius[slices]).all(axis=1)

    def own_train(self) -> Trains:
        turns = 8  # enough for an orbit with a period several times as long
        ago = np.full((1, len(self.spikes), turns * max(1, *map(len, self.spikes))), np.nan)
        for cell, times in enumerate(self.spikes):
            ago[0, cell, : turns * len(times)] = (
                self.period * np.arange(1, turns + 1)[:, None] - times[::-1]
            ).ravel()
        return Trains(ago, self.rhythm.state[None], np.array([turns * self.period]))


@dataclass(eq=False)
class Wandering:
    """A set of lanes that never repeat and look alike: a torus, chaos, or only a long transient.

    A few of them, the witnesses, run on to tell which. The others wait for the verdict.
    """

    timing: Timing
    escaped: float = 0  # the greatest age, in cycles, at which a lane has left it
    rhythm: Rhythm | None = None  # once a witness has lasted
