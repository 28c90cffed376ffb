"""How the onsets of runs that may never repeat lie to each other, and whether two runs are alike in that.

Arrays are (run, view) and (run, view, cell). Under a drive, which counts as the last cell, a second view
leaves the drive out: cells that slip against it may yet hold several rhythms among themselves.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from polyrhythm.events.bursts import clear_gap, first_spikes
from polyrhythm.events.phases import lag, phase_at, simple_ratio
from polyrhythm.lags import circular_difference, torus_distance
from polyrhythm.tables import Table, counted, entry, greatest, least, mean, middle, packed, quantile

FEWEST_ONSETS = 8  # from which a cell is judged
# The standard deviation, in cycles, up to which lags count as locked though the spikes never repeat.
LOCKED_SPIKES, LOCKED_BURSTS = 1e-3, 0.03
SELDOM = 0.1  # spikes per cycle. The count of a cell that fires less often is a matter of chance
WIDEST = 1.5  # cycles: a lag that covers more has slipped
IN_STEP = 0.8  # the length of the resultant from which blurred bursts keep pace
ALL_BUT_ALWAYS = 0.97  # and any that differ in their spikes
STOPPED = 4  # times its longest interval: a cell so long quiet at the ends of a run has not fired steadily
# Two runs on one attractor differ by chance, and by what is left of their approach to it.
STANDARD_ERRORS = 5  # that chance may give a resultant
RATE_SHARE, RESULTANT_SHARE, LAG_SHARE = 0.25, 0.5, 4  # of the change allowed to the spread of the lags


class Kind(IntEnum):
    UNKNOWN = 0  # the run is too short to tell
    SILENT = 1
    LOCKED = 2
    MODULATED = 3
    SLIPPING = 4


@dataclass
class Timing(Table):
    kind: np.ndarray
    period: np.ndarray  # the mean cycle of the reference: the first cell that spikes
    slowest: np.ndarray  # the longest mean time between one cell's onsets
    pace: np.ndarray  # that of the median cell
    cycles: np.ndarray  # of the reference
    ragged: np.ndarray  # bursts differ in their number of spikes
    rate: np.ndarray  # spikes per unit time
    ratio: np.ndarray  # onsets per onset of the reference; 0 for a quiet cell, NaN for one that slips
    lag: np.ndarray  # the middle of its range
    spread: np.ndarray  # its standard deviation
    resultant: np.ndarray  # the mean of exp(2 pi i lag), which no slip disturbs

    @classmethod
    def unknown(cls, runs: int, cells: int, forced: bool) -> Self:
        return cls.of(np.full((1, cells, 1), np.nan), np.zeros(1), forced)[np.zeros(runs, int)]

    @classmethod
    def of(cls, spikes: np.ndarray, span: np.ndarray, forced: bool = False) -> Self:
        """From the spike times (run, cell, spike) of runs of these lengths."""
        room = np.pad(
            spikes, ((0, 0), (0, 0), (0, 3)), constant_values=np.nan
        )  # so that no difference is empty
        spikes = room[:, None].repeat(1 + forced, axis=1)
        spikes[:, 1:, -1] = np.nan
        with np.errstate(all="ignore"):
            found = cls(**_measured(spikes, span[:, None]))
        found.kind[~found.kind.all(axis=1) | ~(span > 0)] = Kind.UNKNOWN
        return found

    @property
    def known(self) -> np.ndarray:
        return self.kind[:, 0] != Kind.UNKNOWN

    @property
    def chaotic(self) -> np.ndarray:
        """Neither its bursts nor its lags are regular."""
        return self.known & self.ragged[:, 0] & (self.kind[:, 0] != Kind.LOCKED)

    @property
    def regular(self) -> np.ndarray:
        return ~self.ragged[:, 0] & (self.kind[:, 0] == Kind.LOCKED)

    def like(self, other: Self, change: float) -> np.ndarray:
        """Which runs could be of one attractor, if the spread of its lags may change by this share."""
        chance = 1 / np.sqrt(np.minimum(self.cycles, other.cycles).clip(1))[..., None]
        seldom = self.rate * self.period[..., None] < SELDOM
        rates = seldom | (abs(self.rate - other.rate) <= (RATE_SHARE * change + chance / 2) * self.rate)
        # Chaos slips now and then, and its extremes come by chance; only its averages are steady.
        scatter = np.sqrt(1 - np.minimum(abs(self.resultant), abs(other.resultant)).clip(max=1) ** 2)
        allowed = RESULTANT_SHARE * change + STANDARD_ERRORS * chance * scatter
        averages = (abs(self.resultant - other.resultant) < allowed).all(axis=2)
        spread, even = np.maximum(self.spread, other.spread).max(axis=2), self.ratio == 1
        moved = torus_distance(np.where(even, self.lag, 0), np.where(even, other.lag, 0))
        locked = (self.kind == Kind.LOCKED) & (other.kind == Kind.LOCKED) & (spread < LOCKED_SPIKES)
        widened = abs(self.spread - other.spread).max(axis=2)
        bounded = (moved < LAG_SHARE * change * spread) & (widened < change * spread)
        ranges = np.where(locked, moved < 3 * LOCKED_SPIKES, bounded) & (self.ratio == other.ratio).all(
            axis=2
        )
        no_lags = (self.kind == other.kind) & np.isin(self.kind, [Kind.SILENT, Kind.SLIPPING])
        lags = no_lags | np.where(self.ragged | other.ragged, averages, ranges)
        same_cells = (self.rate == 0) == (other.rate == 0)
        return self.known & other.known & (lags & (rates & same_cells).all(axis=2)).all(axis=1)


def _measured(spikes: np.ndarray, span: np.ndarray) -> dict[str, np.ndarray]:
    intervals, active = np.diff(spikes), counted(spikes) > 0
    begins = first_spikes(intervals)
    counts = begins.sum(axis=-1)
    judged = counts >= FEWEST_ONSETS
    begins &= judged[..., None]
    onsets = packed(spikes[..., 1:], begins)
    sizes = np.diff(packed(np.broadcast_to(np.arange(begins.shape[-1]), begins.shape), begins))
    bursting, ragged = greatest(sizes) > 1, greatest(greatest(sizes) - least(sizes)) > 0
    blurred = np.asarray((bursting & (clear_gap(intervals) == 0)).any(axis=-1))

    first = judged.argmax(axis=-1)
    reference = np.take_along_axis(onsets, first[..., None, None], axis=-2)
    phases = phase_at(onsets, reference)
    cycle = np.arange(phases.shape[-1]) + 0 * phases
    ratio, lags = _at_a_ratio(cycle, phases)
    spread = np.sqrt(mean((lags - mean(lags)[..., None]) ** 2))
    # For unequal counts: of the onsets that come soonest after one of the reference.
    centre = np.where(ratio == 1, middle(lags), quantile(phase_at(reference, onsets) % 1, 0.05)) % 1

    # A stray spike that passes for a burst is no slip.
    resultant = mean(np.exp(2j * np.pi * (lag(cycle, phases) % 1)))
    in_step = ragged[..., None] & (abs(resultant) > np.where(blurred, IN_STEP, ALL_BUT_ALWAYS)[..., None])
    usual = np.angle(resultant) / (2 * np.pi) % 1
    off = abs(circular_difference(lag(cycle, phases), usual[..., None]))
    ratio[in_step], centre[in_step], spread[in_step] = 1, usual[in_step], quantile(off[in_step], 0.95) / 2
    spread = np.nan_to_num(spread)
    centre[judged & (np.arange(judged.shape[-1]) == first[..., None])] = 0  # exactly

    slips, rare = (np.isnan(ratio) & judged).any(axis=-1), (active & ~judged).any(axis=-1)
    stopped = greatest(spikes) - least(spikes) < span[..., None] - STOPPED * greatest(intervals)
    unsteady = (judged & (stopped | (counted(phases) < 3))).any(axis=-1)
    unclear = ~judged.any(axis=-1) | unsteady | (rare & ~slips)
    locked = spread.max(axis=-1) < np.where(bursting.any(axis=-1), LOCKED_BURSTS, LOCKED_SPIKES)
    cases = {
        Kind.SILENT: ~active.any(axis=-1),
        Kind.UNKNOWN: unclear,
        Kind.SLIPPING: slips,
        Kind.LOCKED: locked,
    }
    cycles = entry(counts, first)
    return {
        "kind": np.select(list(cases.values()), list(cases), Kind.MODULATED),
        "period": (greatest(reference) - least(reference))[..., 0] / (cycles - 1),
        "slowest": span / (1 + np.where(active, counts, np.inf).min(axis=-1)),
        "pace": span / quantile(np.where(judged, counts, np.nan), 0.5),
        "cycles": cycles,
        "ragged": ragged,
        "rate": counted(spikes) / span[..., None],
        "ratio": np.where(active, ratio, 0),
        "lag": np.where(slips[..., None], np.nan, centre),
        "spread": spread,
        "resultant": np.nan_to_num(resultant),
    }


def _at_a_ratio(cycle: np.ndarray, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The simple ratio around which each cell's phase stays, and its lags at that ratio; else NaN."""

    def width(rows: np.ndarray) -> np.ndarray:
        return greatest(rows) - least(rows)

    onsets, cycles = simple_ratio(width(phases) / width(cycle))
    holds = width(lag(cycle, phases, (onsets / cycles)[..., None])) < 1 / cycles
    ratio = np.select([width(lag(cycle, phases)) < WIDEST, holds], [1, onsets / cycles], np.nan)
    return ratio, lag(cycle, phases, ratio[..., None])
