"""The attractors whose escapes are to be measured, at all the points of a batch, and runs from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.circuit.symmetry import generators
from polyrhythm.flow.copies import Propagator, WhiteNoise
from polyrhythm.flow.flow import Flow
from polyrhythm.rare.lags import measure_lags
from polyrhythm.rare.landscape import Landscape, embedded
from polyrhythm.rare.symmetry import Group, Renumbering
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.noise import FEWEST_STEPS, longest_step, noisy_variables, seeds_of

SETTLE = 20  # cycles in which an attractor gets used to the longer steps of noisy runs
PORTRAIT = 150  # cycles that stand for an attractor that never repeats
BOLDER = 4  # times the largest kick of a direct run, since the rungs' noise is stronger than was asked for
PAUSE = 0.55  # of the shortest pause on any attractor: a spike after a longer interval is an onset
MOST_SECTORS = 8
FIRST_LOOK, PATIENCE = 0.7, 3.0  # recovery times, of a copy that settles
LATER = 1.3  # each look at a copy that settles comes so many times as late as the one before


class Arrivals(NamedTuple):
    attractor: np.ndarray  # -1 where none was reached
    slips: np.ndarray  # (copy, cell)
    time: np.ndarray  # that it took
    copies: np.ndarray


class Sources:
    """One attractor of each set that symmetry makes alike. Arrays have these along their first axis."""

    def __init__(
        self, launcher: Launcher, rhythms: Sequence[Sequence[Rhythm]], variable: str | None, seed: int
    ) -> None:
        at, system, every = launcher.at, launcher.system, [each for own in rhythms for each in own]
        point = np.repeat(np.arange(len(at)), [len(own) for own in rhythms])
        ensemble = launcher.ensemble(np.arange(len(at)), at.start)
        gaps, noisy = _gaps(at.gap, point, every), noisy_variables(launcher.circuit, variable)
        self.propagator = propagator = Propagator(system, ensemble, gaps, noisy)
        period = np.array([each.period for each in every])
        full = np.array([each.full_period for each in every])
        cycle = np.where(period > 0, period, at.period[point])
        copies = propagator.copies(point, np.array([each.state for each in every]))
        copies = propagator.propagate(point, copies, SETTLE * cycle)
        lags, copies = measure_lags(propagator, point, copies, cycle)

        repeats = (full > 0) | ~np.isfinite(lags.interval).any(1)
        ensemble = launcher.ensemble(point, copies["state"])
        ensemble.longest = np.minimum(ensemble.longest, cycle / FEWEST_STEPS)
        span = np.where(repeats, 1.05 * np.fmax(full, cycle), PORTRAIT * cycle)
        runs = zip(Flow(system).paths(ensemble, span), span, strict=True)
        paths = [run.state[: 1 + np.searchsorted(run.time, end)] for run, end in runs]
        self.every_lag, self.first = lags, np.searchsorted(point, np.arange(len(at)))
        self.landscapes, self.groups, chosen = dict[int, Landscape](), dict[int, Group](), []
        for index, symmetries in enumerate(generators(launcher.circuit, at.point)):
            rows = np.flatnonzero(point == index)
            if len(rows) and np.isfinite(states := copies["state"][rows]).all():
                own = Landscape([self.place(index, paths[row]) for row in rows], repeats[rows].tolist())
                moves = [
                    Renumbering(np.array(cells), own.attractor_at(self.place(index, states[:, columns])))
                    for cells, columns in symmetries
                ]
                self.landscapes[index], self.groups[index] = own, (group := Group(lags[rows], moves))
                chosen += [row for k, row in enumerate(rows) if k == min(group.alike(k))]

        rows = np.array(chosen, int)
        self.point, self.cycle, self.lags, self.start = point[rows], cycle[rows], lags[rows], copies[rows]
        self.attractor = rows - self.first[self.point]
        self.by_lags = np.asarray((self.lags.grain > 0).all(axis=1) & (launcher.circuit.size > 1))
        pairs = list(zip(self.point.tolist(), self.attractor.tolist(), strict=True))
        self.sectors = np.array([self.groups[p].sectors(k, MOST_SECTORS) for p, k in pairs])
        self.entropy = [[*seeds_of(at.point[p], seed), k] for p, k in pairs]

    def __len__(self) -> int:
        return len(self.point)

    def random(self, source: int, *purpose: int) -> np.random.Generator:
        """It follows from the seed and the point's values, so a point's neighbours do not change it."""
        return np.random.default_rng([*self.entropy[source], *purpose])

    def under_noise(
        self,
        source: np.ndarray,
        copies: np.ndarray,
        duration: np.ndarray,
        sigma: np.ndarray,
        seeds: np.ndarray,
    ) -> np.ndarray:
        """Each copy after a run under noise. `source` is the attractor that it belongs to."""
        point, propagator = self.point[source], self.propagator
        scale = propagator.ensemble.scale[:, list(propagator.noisy)].min(axis=1)[point]
        noise = WhiteNoise(sigma, seeds, longest_step(BOLDER * scale, sigma, self.cycle[source]))
        return propagator.propagate(point, copies, duration, noise)

    def place(self, point: int | np.ndarray, state: np.ndarray) -> np.ndarray:
        return embedded(self.propagator.system, state, self.propagator.ensemble.scale[point])

    def located(self, point: np.ndarray, copies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The attractor that each copy has reached, or -1, and its slips. A point's copies lie together."""
        edges = 1 + np.flatnonzero(np.diff(point))
        points, places = point[np.append(0, edges)], np.split(self.place(point, copies["state"]), edges)
        found = [self.landscapes[p].attractor_at(own) for p, own in zip(points, places, strict=True)]
        reached = np.concatenate(found)
        # Cells that linger near one state may do so at any lag, so the lags must fit too.
        slips, fits = self.every_lag[self.first[point] + np.maximum(reached, 0)].slips(copies)
        return np.where(fits, reached, -1), slips

    def settled(
        self, source: np.ndarray, copies: np.ndarray, first: np.ndarray, last: np.ndarray
    ) -> Arrivals:
        """Run copies without noise until they arrive, with looks between the times `first` and `last`."""
        count, slips = len(source), np.zeros(copies["onsets"].shape, int)
        found = Arrivals(np.full(count, -1), slips, np.zeros(count), copies.copy())
        live, duration = np.arange(count), first
        while len(live):
            point = self.point[source[live]]
            found.copies[live] = own = self.propagator.propagate(point, found.copies.take(live), duration)
            found.time[live] += duration
            found.attractor[live], found.slips[live] = self.located(point, own)
            going = (found.attractor[live] < 0) & (found.time[live] < last[live])
            live = live[going & np.isfinite(own["state"].sum(axis=1))]
            duration = np.maximum(first[live], (LATER - 1) * found.time[live])
        return found

    def recovered(
        self, source: np.ndarray, copies: np.ndarray, recovery: np.ndarray, patience: float = PATIENCE
    ) -> Arrivals:
        """As `settled`, for so many recovery times at most."""
        return self.settled(source, copies, FIRST_LOOK * recovery, patience * recovery)

    def at_home(self, source: np.ndarray, arrivals: Arrivals) -> np.ndarray:
        return (arrivals.attractor == self.attractor[source]) & ~arrivals.slips.any(axis=1)


def _gaps(gap: np.ndarray, point: np.ndarray, rhythms: Sequence[Rhythm]) -> np.ndarray:
    """Longer gaps between bursts, as far as the attractors allow: noise delays the last spike of a burst."""
    pause = np.full(gap.shape, np.nan)
    for index, each in zip(point, rhythms, strict=True):
        if each.bursts.max() == 1:
            pause[index] = np.fmin(pause[index], each.full_period * (1 - each.duty_cycle))
        else:  # its pauses may differ
            pause[index] = 0
    return np.fmax(gap, PAUSE * pause * (gap > 0))


def seeds(random: np.random.Generator, count: int) -> np.ndarray:
    """A stream of noise for each of so many copies."""
    return random.bit_generator.random_raw(2 * count).view(np.uint32).reshape(count, 4)
