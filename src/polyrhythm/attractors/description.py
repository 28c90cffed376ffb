"""One description for every rhythm: spikes and bursts per cell, duty cycles, and lags between onsets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.bursts import clear_gap, first_spikes
from polyrhythm.events.names import attractor_name
from polyrhythm.events.spikes import cell_heights
from polyrhythm.events.thresholds import rises
from polyrhythm.flow.paths import Path
from polyrhythm.lags import circular_difference, torus_distance

LARGEST_RATIO = 6  # the denominator up to which lags that never repeat are tried against a ratio
FEWEST_ONSETS = 8  # from which a run that does not repeat is judged
# The standard deviation, in cycles, up to which lags count as locked though the spikes never repeat.
LOCKED_SPIKES, LOCKED_BURSTS = 1e-3, 0.03
SELDOM = 0.1  # spikes per cycle
WIDEST = 1.5  # cycles: a lag that covers more has slipped
IN_STEP = 0.8  # the length of the resultant from which blurred bursts keep pace
ALL_BUT_ALWAYS = 0.97  # and any that differ in their spikes


@dataclass
class Rhythm:
    """Arrays are per cell. Counts are those of one full period, and NaN if the state never repeats."""

    name: str
    state: np.ndarray
    full_period: float
    period: float  # between the onsets of the first cell that spikes
    lag: np.ndarray
    spikes: np.ndarray
    bursts: np.ndarray
    duty_cycle: np.ndarray
    low: np.ndarray  # of the onset variable
    high: np.ndarray


class Timing(NamedTuple):
    """How the onsets of a run lie to each other. Arrays are per cell."""

    kind: str  # locked, modulated, slipping, or silent if no cell spikes
    period: float
    slowest: float  # the longest mean time between one cell's onsets
    rate: np.ndarray  # spikes per unit time
    ratio: np.ndarray  # onsets per onset of the first cell that spikes; 0 if it is quiet, NaN if it slips
    lag: np.ndarray  # the middle of its range
    spread: np.ndarray  # its standard deviation
    resultant: np.ndarray  # the mean of exp(2 pi i lag), which no slip disturbs
    cycles: int = 0
    ragged: bool = False  # its bursts differ in their number of spikes
    pace: float = 0.0  # the time between the onsets of the median cell
    cells: "Timing | None" = None  # under a drive, which counts as the last cell: the timing without it

    @property
    def roams(self) -> bool:
        """Neither its bursts nor its lags are regular."""
        return self.ragged and self.kind != "locked"

    @property
    def is_regular(self) -> bool:
        return not self.ragged and self.kind == "locked"

    def like(self, other: "Timing", change: float) -> bool:
        """Whether the two could be of one attractor, if the spread of its lags may change by this share."""
        if ((self.rate == 0) != (other.rate == 0)).any():
            return False
        # Cells that slip against a drive may yet hold several rhythms among themselves.
        if self.cells and other.cells and not self.cells.like(other.cells, change):
            return False
        if self.kind == "silent":
            return True
        chance = 1 / math.sqrt(min(self.cycles, other.cycles))
        # The count of a cell that seldom fires is a matter of chance.
        seldom = self.rate * self.period < SELDOM
        if (~seldom & (abs(self.rate - other.rate) > (change / 4 + chance / 2) * self.rate)).any():
            return False
        if self.kind == other.kind == "slipping":
            return True
        # Chaos slips now and then, and its extremes come by chance; only its averages are steady.
        if self.ragged or other.ragged:
            scatter = np.sqrt(1 - np.minimum(abs(self.resultant), abs(other.resultant)).clip(max=1) ** 2)
            return all(abs(self.resultant - other.resultant) < change / 2 + 5 * chance * scatter)
        if (self.ratio != other.ratio).any():
            return False
        spread, even = max(self.spread.max(), other.spread.max()), self.ratio == 1
        moved = torus_distance(np.where(even, self.lag, 0), np.where(even, other.lag, 0))
        if self.kind == other.kind == "locked" and spread < LOCKED_SPIKES:
            return bool(moved < 3 * LOCKED_SPIKES)
        return moved < 4 * change * spread and abs(self.spread - other.spread).max() < change * spread


def timing(spikes: list[np.ndarray], span: float, forced: bool = False) -> Timing | None:
    """For a run of this length that may not repeat. None if it is too short to tell."""
    if forced:
        joint, cells = timing(spikes, span), timing(spikes[:-1], span)
        return joint._replace(cells=cells, pace=cells.pace) if joint and cells else None
    rate = np.array([len(times) for times in spikes]) / span
    ratio, lag, spread, resultant = 0 * rate, np.nan * rate, 0 * rate, 0j * rate
    if not rate.any():
        return Timing("silent", np.nan, 0.0, rate, ratio, lag, spread, resultant)
    begins = {c: 1 + np.flatnonzero(first_spikes(np.diff(spikes[c]))) for c in np.flatnonzero(rate)}
    slowest = span / (1 + min(map(len, begins.values())))
    rare = [cell for cell, index in begins.items() if len(index) < FEWEST_ONSETS]
    onsets = {cell: spikes[cell][index] for cell, index in begins.items() if cell not in rare}
    if not onsets or any(np.ptp(spikes[c]) < span - 4 * np.diff(spikes[c]).max() for c in onsets):
        return None  # or a cell has stopped
    first, sizes = next(iter(onsets.values())), [np.diff(begins[cell]) for cell in onsets]
    bursting, ragged = any(size.max() > 1 for size in sizes), any(map(np.ptp, sizes))
    blurred = any(
        size.max() > 1 and not clear_gap(np.diff(spikes[c])) for c, size in zip(onsets, sizes, strict=True)
    )
    for cell, own in onsets.items():
        inside = np.flatnonzero((first >= own[0]) & (first <= own[-1]))
        if len(inside) < 3:
            return None
        phase = np.interp(first[inside], own, np.arange(len(own)))
        resultant[cell] = mean = np.exp(-2j * np.pi * (phase % 1)).mean()
        # A stray spike that passes for a burst is no slip.
        if ragged and abs(mean) > (IN_STEP if blurred else ALL_BUT_ALWAYS):
            behind = circular_difference(-phase, np.angle(mean) / (2 * np.pi))
            ratio[cell], lag[cell] = 1, np.angle(mean) / (2 * np.pi) % 1
            spread[cell] = np.quantile(abs(behind), 0.95) / 2
            continue
        ratio[cell], behind = _ratio(inside, phase)
        spread[cell], middle = behind.std(), (behind.min() + behind.max()) / 2 % 1
        lag[cell] = middle if ratio[cell] == 1 else _least_lag(first, own)
    if np.isnan(ratio).any():
        kind, ratio[rare], lag[:] = "slipping", np.nan, np.nan
    elif rare:
        return None
    else:
        kind = "locked" if spread.max() < (LOCKED_BURSTS if bursting else LOCKED_SPIKES) else "modulated"
    period = np.ptp(first) / (len(first) - 1)
    lag[next(iter(onsets))] *= 0  # exactly
    pace = float(span / np.median([len(own) for own in onsets.values()]))
    return Timing(kind, period, slowest, rate, ratio, lag, spread, resultant, len(first), ragged, pace)


def _ratio(cycle: np.ndarray, phase: np.ndarray) -> tuple[float, np.ndarray]:
    """The simple ratio around which a cell's phase stays, or NaN, and how far it is behind that."""
    rate = np.ptp(phase) / np.ptp(cycle)
    simple = Fraction(max(rate, 1 / rate)).limit_denominator(LARGEST_RATIO)
    for guess in (Fraction(1), simple if rate > 1 else 1 / simple):
        behind = cycle * float(guess) - phase
        if np.ptp(behind) < (WIDEST if guess == 1 else 1 / guess.denominator):
            return float(guess), behind
    return np.nan, 0 * phase


def _least_lag(first: np.ndarray, onsets: np.ndarray) -> float:
    """For unequal counts: of the onsets that come soonest after one of the first cell."""
    inside = onsets[(onsets >= first[0]) & (onsets < first[-1])]
    return float(np.quantile(np.interp(inside, first, np.arange(len(first))) % 1, 0.05))


def _onsets(spikes: list[np.ndarray], period: float) -> list[np.ndarray]:
    return [
        times[first_spikes(np.diff(times, prepend=times[-1:] - period))] if len(times) > 1 else times
        for times in spikes
    ]


def _named(onsets: list[np.ndarray], period: float) -> tuple[str, float, np.ndarray]:
    """The name of an orbit with this full period, the time between its onsets, and its lags."""
    bursts, lag = np.array([len(times) for times in onsets]), np.full(len(onsets), np.nan)
    active = np.flatnonzero(bursts)
    if len(active):
        lag[active] = _periodic_lags([onsets[cell] for cell in active], period)
    if len(active) < len(onsets):
        name = "silent"
    elif math.gcd(*bursts) > 1:
        name = "modulated"
    else:
        name = attractor_name(lag) if bursts.max() == 1 else "locked"
    return name, period / (bursts[active[0]] if len(active) else 1), lag


def renumbered(rhythm: Rhythm, spikes: list[np.ndarray], order: Sequence[int], columns: np.ndarray) -> Rhythm:
    """A periodic rhythm with its cells and variables in another order, which `spikes` already have."""
    name, period, lag = _named(_onsets(spikes, rhythm.full_period), rhythm.full_period)
    per_cell = {
        key: getattr(rhythm, key)[list(order)] for key in ("spikes", "bursts", "duty_cycle", "low", "high")
    }
    return replace(rhythm, name=name, state=rhythm.state[columns], period=period, lag=lag, **per_cell)


def periodic(system: System, threshold: np.ndarray, turn: Path, period: float) -> Rhythm:
    """The rhythm of a periodic orbit, from one turn of it."""
    onsets = _onsets(turn.spikes, period)
    name, cycle, lag = _named(onsets, period)
    twice = Path(
        np.append(turn.time, period + turn.time[1:]),
        np.concatenate([turn.state, turn.state[1:]]),
        [np.append(times, period + times) for times in turn.spikes],
    )
    duty = _time_in_bursts(
        system, threshold, twice, [np.append(times, period + times[:1]) for times in onsets]
    )
    return Rhythm(
        name,
        turn.state[0],
        period,
        cycle,
        lag,
        np.array([len(times) for times in turn.spikes], float),
        np.array([len(times) for times in onsets], float),
        duty,
        *_ranges(system, turn.state),
    )


def _periodic_lags(onsets: list[np.ndarray], period: float) -> np.ndarray:
    """Each cell's first onset after one of the first cell: the one that the slowest other follows soonest.

    Under period doubling, a cell that keeps pace with the first has the middle of its lag's range.
    """
    first, counts = onsets[0], [len(own) for own in onsets]
    # An onset that comes with the first cell's must not count as a whole cycle behind it.
    waits = [((own[:, None] - first + 1e-6 * period) % period).min(axis=0) - 1e-6 * period for own in onsets]
    slowest = 1 + np.argmin(counts[1:]) if counts[1:] else 0
    lags = np.array(waits)[:, waits[slowest].argmin()] / period * len(first)
    for cell, own in enumerate(onsets):
        if len(own) == len(first) and math.gcd(*counts) > 1:
            around = np.concatenate([first - period, first, first + period])
            behind = np.interp(own, around, np.arange(len(around))) - np.arange(len(own))
            lags[cell] = (behind.min() + behind.max()) / 2
    return (lags - lags[0]) % 1


def aperiodic_name(seen: Timing) -> str:
    if (seen.ratio == 0).any():
        return "silent"
    return attractor_name(seen.lag) if seen.kind == "locked" and (seen.ratio == 1).all() else seen.kind


def aperiodic(system: System, threshold: np.ndarray, path: Path, seen: Timing) -> Rhythm:
    """The rhythm of a run that never repeats."""
    name = aperiodic_name(seen)
    onsets = [times[1:][first_spikes(np.diff(times))] for times in path.spikes]
    counts = np.where(seen.ratio == 0, 0, np.nan)
    duty = _time_in_bursts(system, threshold, path, onsets)
    period = np.nan if name == "slipping" else seen.period
    return Rhythm(
        name, path.state[-1], np.nan, period, seen.lag, counts, counts, duty, *_ranges(system, path.state)
    )


def resting(system: System, state: np.ndarray) -> Rhythm:
    none = np.zeros(len(system.onsets))
    return Rhythm(
        "silent", state, np.nan, np.nan, none + np.nan, none, none, none, *_ranges(system, state[None])
    )


def unresolved(system: System, state: np.ndarray) -> Rhythm:
    return Rhythm("unresolved", state, np.nan, np.nan, *np.full((6, len(system.onsets)), np.nan))


def _ranges(system: System, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    voltages = states[:, [onset.variable for onset in system.onsets]]
    return voltages.min(axis=0), voltages.max(axis=0)


def _time_in_bursts(
    system: System, threshold: np.ndarray, path: Path, onsets: list[np.ndarray]
) -> np.ndarray:
    """The share of the time from each onset to the last fall before the next."""
    shares = np.zeros(len(onsets))
    for cell, height in enumerate(cell_heights(system, path.state, threshold).T):
        before, own = rises(-height, 0.0), onsets[cell]
        if len(own) > 1 and (len(before) or system.resets):
            share = height[before] / (height[before] - height[before + 1])
            falls = path.time[before] + share * (path.time[before + 1] - path.time[before])
            if system.resets:  # a cell that a pulse has fired is never seen above its threshold
                falls = np.union1d(falls, path.spikes[cell])
            shares[cell] = (falls[np.searchsorted(falls, own[1:]) - 1] - own[:-1]).sum() / np.ptp(own)
    return shares
