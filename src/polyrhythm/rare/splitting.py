"""The flux out of attractors at one strength of noise each, by a weighted ensemble in its steady state.

Copies run under noise, and after each segment they are cloned and pruned by their progress away from the
attractor. A block of segments lasts one recovery time. At its end, the copies that would not come home
without noise are taken out. A sample of them runs on under noise, to see where they go: some do come home
after all.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyrhythm.lags import circular_difference
from polyrhythm.rare.resampling import drawn, resampled
from polyrhythm.rare.sources import Sources, seeds
from polyrhythm.tables import Table

FORESIGHT = 1.25  # cycles without noise, after which the lags show what the noise so far has done
LONG_SEGMENT = 2.5  # cycles, after which the latest onsets tell enough
COARSER = 1.5  # the steps of that forecast
LONG_PATIENCE = 20  # recovery times, after which a copy that has arrived nowhere is lost
RESOLUTION = 0.03  # of the flux in a block: no copy is made lighter
FOLLOWED = 4  # one in so many copies of an ensemble is followed to its end in each block
IN_FLIGHT = 2**14  # copies at a time


class Plan(NamedTuple):
    copies: int  # per ensemble
    segments: int  # per block; with 1, the copies are not split
    warm_up: int  # blocks in which the flux builds up
    blocks: int  # in which it is measured


@dataclass
class Runs(Table):
    """What sets one independent ensemble apart from another."""

    source: np.ndarray
    sigma: np.ndarray
    recovery: np.ndarray
    lightest: np.ndarray  # the weight below which no copy is split
    random: np.ndarray  # of generators


@dataclass
class Exits(Table):
    """The weight that left one ensemble, copy by copy."""

    block: np.ndarray
    target: np.ndarray  # -1: no known attractor
    slips: np.ndarray
    flux: np.ndarray  # per cycle
    state: np.ndarray  # at the end


class Ensembles:
    """Arrays have ensembles along their first axis; `copies` has them end to end."""

    def __init__(self, sources: Sources, plan: Plan, runs: Runs) -> None:
        self.sources, self.plan, self.runs, source = sources, plan, runs, runs.source
        self.owner = source.repeat(plan.copies)
        self.copies = sources.start.take(self.owner)
        self.weight = np.full((len(source), plan.copies), 1 / plan.copies)
        self.sector: np.ndarray = np.zeros(self.weight.shape, int)
        self.left = np.zeros((len(source), 1 + sources.sectors[source].max()))  # weight so far, by sector
        self.floor = np.broadcast_to(runs.lightest[:, None], self.left.shape)
        self.lags = sources.lags[source[:, None]]
        self.behind: np.ndarray = np.zeros(self.weight.shape)  # the others, in cycles

    def run(self) -> list[Exits]:
        found: list[list[Exits]] = [[] for _ in self.runs.source]
        for block in range(-self.plan.warm_up, self.plan.blocks):
            self.advance()
            gone = self.take_out()
            if block >= 0:
                for own, exits in zip(found, self.follow(gone, block), strict=True):
                    own.append(exits)
            self.renew(gone, 1 + block + self.plan.warm_up)
        return [Exits.joined(own) for own in found]

    def advance(self) -> None:
        sources, runs, (size, segments) = self.sources, self.runs, self.plan[:2]
        noise = np.hstack([seeds(own, segments * size).reshape(segments, size, 4) for own in runs.random])
        offsets = np.stack([own.random(segments) for own in runs.random], axis=1)
        segment, sigma = runs.recovery[:, None] / segments, runs.sigma.repeat(size)
        for streams, offset in zip(noise, offsets, strict=True):
            # Progress compares well only at one phase, so a copy that is behind takes a longer segment.
            more = np.clip(self.behind * sources.cycle[runs.source, None], -segment / 2, segment / 2)
            duration = (segment + more).ravel()
            self.copies = sources.under_noise(self.owner, self.copies, duration, sigma, streams)
            if segments == 1:
                return
            progress, sector, phase = self.forecast()
            parent, self.weight = resampled(self.weight, progress, sector, self.floor, offset)
            self.copies, self.sector = self.copies.take(parent), sector.take(parent).reshape(sector.shape)
            phase = phase.take(parent).reshape(sector.shape)
            self.behind = circular_difference((phase * self.weight).sum(axis=1, keepdims=True), phase)

    def forecast(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How far each copy is from home, in which sector, and at what phase.

        Where all cells are locked, that is how far the two that differ most will have drifted apart.
        Elsewhere it is the distance of the whole state.
        """
        sources, runs, shape = self.sources, self.runs, self.weight.shape
        cycle, by_lags = sources.cycle[runs.source], sources.by_lags[runs.source]
        early = by_lags & (runs.recovery / self.plan.segments < LONG_SEGMENT * cycle)
        ahead = (np.where(early, FORESIGHT, 1e-6) * cycle).repeat(shape[1])
        points = sources.point[self.owner]
        then = sources.propagator.propagate(points, self.copies, ahead, coarser=COARSER).reshape(shape)
        # Cells run along the first axis, over which NumPy reduces many times as fast.
        arrays = then["onsets"], then["since_onset"], self.lags.interval, self.lags.ratio, self.lags.lag
        onsets, since, interval, ratio, lag = (np.moveaxis(each, 2, 0).copy() for each in arrays)
        phases = (onsets + np.minimum(since / interval, 1) + lag) / np.where(ratio > 0, ratio, 1)
        last, first = phases.min(axis=0), phases.max(axis=0)
        ends = (
            functools.reduce(np.maximum, (cell * (own == end) for cell, own in enumerate(phases)))
            for end in (last, first)
        )
        progress, sector = first - last, sources.sectors[runs.source[:, None], *ends] * by_lags[:, None]
        for row, source in zip(np.flatnonzero(~by_lags), runs.source[~by_lags], strict=True):
            point = sources.point[source]
            place = sources.place(point, then["state"][row])
            progress[row] = sources.landscapes[point].distance(sources.attractor[source], place)
        return np.fmin(progress, 1e6), sector, np.nan_to_num(phases.mean(axis=0)) * by_lags[:, None]

    def take_out(self) -> np.ndarray:
        """The weight of each copy that is not on its way home, and 0 for the others."""
        recovery = self.runs.recovery.repeat(self.plan.copies)
        arrivals = self.sources.recovered(self.owner, self.copies, recovery)
        return self.weight * ~self.sources.at_home(self.owner, arrivals).reshape(self.weight.shape)

    def follow(self, gone: np.ndarray, block: int) -> list[Exits]:
        sources, runs, size = self.sources, self.runs, self.plan.copies // FOLLOWED
        rows = np.flatnonzero(gone.any(axis=1))
        picked, flux = np.zeros((len(gone), size), int), np.zeros((len(gone), size))
        noise = np.zeros((len(gone), size, 4), np.uint32)
        for row in rows:
            picked[row], flux[row] = drawn(gone[row], self.sector[row], size, runs.random[row].random())
            noise[row] = seeds(runs.random[row], size)
            share = min(gone[row].sum(), 1 - 0.5 / self.plan.copies)
            # Those that have left cannot leave again within the block.
            flux[row] *= -np.log1p(-share) / share * sources.cycle[runs.source[row]] / runs.recovery[row]
        ensemble = rows.repeat(size)
        source, recovery, sigma = runs.source[ensemble], runs.recovery[ensemble], runs.sigma[ensemble]
        copies = self.copies.take(picked[rows].ravel() + self.plan.copies * ensemble)
        copies = sources.under_noise(source, copies, recovery, sigma, noise[rows].reshape(-1, 4))
        arrivals = sources.recovered(source, copies, recovery, LONG_PATIENCE)
        left, ends = ~sources.at_home(source, arrivals), arrivals.copies["state"]
        exits = Exits(np.full(len(source), block), *arrivals[:2], flux[rows].ravel(), ends)
        return [exits[left & (ensemble == row)] for row in range(len(gone))]

    def renew(self, gone: np.ndarray, blocks: int) -> None:
        """Give the weight of those that have gone to the others, and resolve each sector's flux."""
        self.weight = self.weight - gone
        for row in np.flatnonzero(~self.weight.any(axis=1)):
            self.copies.reshape(gone.shape)[row] = self.sources.start[self.runs.source[row]]
            self.weight[row] = 1
        self.weight /= self.weight.sum(axis=1, keepdims=True)
        np.add.at(self.left, (np.arange(len(gone))[:, None], self.sector), gone)
        self.floor = np.maximum(RESOLUTION * self.left / blocks, self.runs.lightest[:, None])


def split(sources: Sources, plan: Plan, runs: Runs) -> list[Exits]:
    """The exits of each run."""
    found, size = [], max(1, IN_FLIGHT // plan.copies)
    for first in range(0, len(runs), size):
        found += Ensembles(sources, plan, runs[first : first + size]).run()
    return found
