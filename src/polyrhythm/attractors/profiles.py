"""Rests and periodic orbits for the search: what was measured on them, and their trapping regions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from polyrhythm.attractors.entrainment import add_drive_to_periodic
from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.circuit.influence import counters
from polyrhythm.events.bursts import onsets_of_orbit, pauses_of_orbit
from polyrhythm.events.spikes import cell_heights
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.paths import Paths
from polyrhythm.flow.space import difference
from polyrhythm.flow.trapping import TrappingRegions
from polyrhythm.solutions.sampling import duty_cycles, ranges, step_before
from polyrhythm.survey.launch import Launcher
from polyrhythm.tables import Table, by_owner, counted, least, ranks

# The size of a trapping region. Attractors that lie within each other's count as one.
CAPTURE = 0.01  # cycles by which a spike may be off ...
WITHIN_BURST = 0.15  # ... but no more than this share of the interval to the next spike
TUBE = 0.05  # of each variable's range on the orbit, by which the state may be off
FLOOR = 5e-3  # of each variable's scale, added for those that hardly move
AT_REST = 2e-3  # of the scale, around a rest
FEWEST_CYCLES = 2  # for which a trajectory must have kept to a region, and for a full period at least
BOXES, MOST_BOXES = 32, 640  # of a tube, per cycle and in all. One spans more than the error of the clock


@dataclass
class Profiles(Table):
    """Sorted by `owner`. Under a drive, that is the last cell."""

    owner: np.ndarray
    state: np.ndarray
    period: np.ndarray  # NaN for a rest
    multiplier: np.ndarray
    spikes: np.ndarray  # (attractor, cell, spike), counted from `state`
    duty_cycle: np.ndarray  # (attractor, cell), as the next two
    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray  # (attractor, box, variable), padded with NaN
    radius: np.ndarray

    @classmethod
    def of_rests(cls, launcher: Launcher, owner: np.ndarray, state: np.ndarray) -> Self:
        voltage, unknown = state[:, launcher.voltages], np.full(len(owner), np.nan)
        none, box = np.full((*voltage.shape, 1), np.nan), AT_REST * launcher.at.scale[owner, None]
        return cls(owner, state, unknown, unknown, none, 0 * voltage, voltage, voltage, state[:, None], box)

    @classmethod
    def of_orbits(
        cls, launcher: Launcher, owner: np.ndarray, ensemble: Ensemble, turns: Paths, multiplier: np.ndarray
    ) -> Self:
        """From one turn of each, as the ensemble ran it."""
        state, period = turns.state[turns.edges[:-1]], turns.time[turns.edges[1:] - 1]
        low, high = ranges(turns)
        centre, radius = _tubes(launcher, turns, period)
        radius += (TUBE * np.minimum(high - low, 2 * ensemble.scale) + FLOOR * ensemble.scale)[:, None]
        duty = duty_cycles(launcher.flow, ensemble, turns, period)
        low, high = low[:, launcher.voltages], high[:, launcher.voltages]
        return cls(owner, state, period, multiplier, turns.spikes, duty, low, high, centre, radius)

    def images(self, cells: np.ndarray, variables: np.ndarray) -> Self:
        """The attractors in which cell k acts as cell cells[k] does here, and likewise for the variables."""
        rows = np.arange(len(self))[:, None]
        return replace(
            self,
            state=self.state[rows, variables],
            **{name: getattr(self, name)[rows, cells] for name in ("spikes", "duty_cycle", "low", "high")},
            centre=np.take_along_axis(self.centre, variables[:, None], axis=2),
            radius=np.take_along_axis(self.radius, variables[:, None], axis=2),
        )

    def rhythms(self, launcher: Launcher) -> Rhythm:
        cells = slice(launcher.circuit.size)
        rhythm = Rhythm.periodic(self.state, self.spikes[:, cells], self.period)
        rhythm.multiplier[:], rhythm.duty_cycle[:] = self.multiplier, self.duty_cycle[:, cells]
        rhythm.low[:], rhythm.high[:] = self.low[:, cells], self.high[:, cells]
        if launcher.system.drive:
            add_drive_to_periodic(launcher, self.owner, rhythm, self.spikes[:, cells])
        return rhythm

    def regions(self, launcher: Launcher) -> TrappingRegions:
        at, rests, counts = launcher.at, np.isnan(self.period), counted(self.spikes)
        cycles, before = _cycles(self.spikes, self.period), pauses_of_orbit(self.spikes, self.period)
        after = np.roll(before, -1, axis=2)
        np.put_along_axis(after, counts[..., None] - 1, before[..., :1], axis=2)
        slack = np.minimum(
            CAPTURE * (self.period / cycles)[:, None, None], WITHIN_BURST * np.minimum(before, after)
        )
        # A spiral into a rest that lies on a threshold crosses that for ever.
        heights = cell_heights(launcher.system, self.state, at.threshold[self.owner])
        on_threshold = rests & (abs(heights) < self.radius[:, 0, launcher.voltages]).any(axis=1)
        spiking, filled = np.isfinite(self.spikes), np.isfinite(self.centre[..., 0])
        radius, boxes = self.radius[filled], filled.sum(axis=1)
        radius[:, counters(launcher.system)] = np.inf
        return TrappingRegions(
            period=np.where(rests, at.period[self.owner], self.period),
            turns=np.where(on_threshold, 0, -(-FEWEST_CYCLES // cycles)),
            reference=np.where(counts.any(axis=1), np.where(counts, counts, np.inf).argmin(axis=1), -1),
            first_spike=np.cumsum(counts).reshape(counts.shape) - counts,
            spikes=counts,
            spike=self.spikes[spiking],
            slack=slack[spiking],
            first_box=np.cumsum(boxes) - boxes,
            boxes=boxes,
            centre=self.centre[filled],
            radius=radius,
        )


def _cycles(spikes: np.ndarray, period: np.ndarray) -> np.ndarray:
    """Of the slowest cell that spikes, in a full period; 1 if none does."""
    bursts = counted(onsets_of_orbit(spikes, period))
    return np.nan_to_num(least(np.where(bursts, bursts, np.nan)), nan=1).astype(int)


def _tubes(launcher: Launcher, turns: Paths, period: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres and half widths of boxes that each hold the steps of a slice of the period."""
    count = np.minimum(BOXES * _cycles(turns.spikes, period), MOST_BOXES)
    orbit = np.arange(len(turns)).repeat(count)
    place = ranks(orbit)
    first = step_before(turns, orbit, period[orbit] * place / count[orbit])
    first[place == 0] = turns.edges[:-1]
    # With the step that leads out of the slice.
    last = np.where(place + 1 < count[orbit], np.roll(first, -1), turns.edges[orbit + 1] - 2)
    low, high = (
        end(end.reduceat(turns.state, first), end(turns.state[last], turns.state[last + 1]))
        for end in (np.minimum, np.maximum)
    )
    centre, half = (low + high) / 2, (high - low) / 2
    # Where spikes set the clock, it may be off by part of a slice, so a box takes in its neighbours.
    radius, clocked = half, np.isfinite(turns.spikes).any(axis=(1, 2))[orbit]
    for side in (-1, 1):
        other = np.arange(len(orbit)) - place + (place + side * clocked) % count[orbit]
        radius = np.maximum(radius, half[other] + abs(difference(launcher.system, centre[other], centre)))
    return by_owner(orbit, centre, len(turns)), by_owner(orbit, radius, len(turns))
