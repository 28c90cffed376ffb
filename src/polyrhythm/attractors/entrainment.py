"""How the cells of an attractor lie to a periodic drive.

The search counts the drive as one more cell, the last, which spikes at its phase 0. So it belongs to the
spikes and the state that must repeat. Here it is set apart again, and names are those of the cells alone.
"""

import math
from copy import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np

from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.circuit.model import Onset
from polyrhythm.events.bursts import onsets_of_orbit, onsets_of_run
from polyrhythm.events.names import attractor_names
from polyrhythm.events.phases import lags_at, lags_behind_drive, simple_ratio, soonest_lag, three_periods
from polyrhythm.events.timing import FEWEST_ONSETS, Kind, Timing
from polyrhythm.survey import stimulus
from polyrhythm.survey.launch import Launcher
from polyrhythm.tables import counted, mean

CYCLES = 400  # of the slowest cell or the drive, over which a run that never repeats is held against it
TOLERANCE = 1e-9  # of that run
TREND = 0.5  # standard deviations between the mean lags of a run's halves. An even drift gives 1.7


def drive_as_cell(launcher: Launcher) -> Launcher:
    """The launcher for a search; the same if there is no drive. Its circuit keeps the true cells."""
    if launcher.system.drive is None:
        return launcher
    wider, at, phase = copy(launcher), launcher.at, len(launcher.system.y) - 1
    wider.system = replace(launcher.system, onsets=(*launcher.system.onsets, Onset(phase, 0.0)))
    own = {"threshold": 0, "rearm": -math.pi / 4, "spikes": 1, "gap": 0}
    columns = {key: np.pad(getattr(at, key), ((0, 0), (0, 1)), constant_values=own[key]) for key in own}
    wider.at = replace(at, **columns)
    return wider


def entrained(rhythm: Rhythm) -> np.ndarray:
    """Where some cell spikes, and every one that does is locked to the drive."""
    spiking = rhythm.drive_ratio > 0
    return spiking.any(axis=-1) & (np.isfinite(rhythm.drive_lag) | ~spiking).all(axis=-1)


def lockings(rhythm: Rhythm) -> np.ndarray:
    """`3:2` is three onsets in two cycles of the drive. Cells that differ are listed: `2:1 1:1`."""
    held = np.where(entrained(rhythm)[..., None], rhythm.drive_ratio, 0)
    distinct, index = np.unique(held.reshape(-1, held.shape[-1]), axis=0, return_inverse=True)
    found = []
    for own in distinct:
        ratios = (Fraction(ratio).limit_denominator(10**4) for ratio in own if ratio > 0)
        texts = [f"{ratio.numerator}:{ratio.denominator}" for ratio in ratios]
        found.append(" ".join(texts if len(set(texts)) > 1 else texts[:1]))
    return np.array(found, object)[index].reshape(held.shape[:-1])


def add_drive_to_periodic(launcher: Launcher, owner: np.ndarray, rhythm: Rhythm, spikes: np.ndarray) -> None:
    """For orbits and rests with these spikes (attractor, cell, spike) of their true cells."""
    system, points, full = launcher.system, launcher.at.point[owner], rhythm.full_period.copy()
    period = stimulus.drive_periods(system, points)
    driven = stimulus.is_driven(system, points) & np.isfinite(full)
    onsets, cycles = onsets_of_orbit(spikes, full), np.where(driven, np.rint(full / period), np.nan)
    bursts = counted(onsets)
    rhythm.drive_cycles[:] = cycles
    rhythm.drive_ratio[:] = np.nan_to_num(bursts / np.where(driven, cycles, full / period)[:, None])
    # The clock of a drive that is switched off runs on all the same, so the whole does not repeat.
    rhythm.full_period[~driven] = np.nan
    rhythm.spikes[~driven] = rhythm.bursts[~driven] = np.where(bursts[~driven] > 0, np.nan, 0)

    whole = np.where(driven, cycles, 1).astype(int)[:, None]
    rounds = np.gcd(bursts, whole)
    phases = np.where(driven[:, None, None], _drive_phases(rhythm, onsets, period), np.nan)
    rhythm.drive_lag[:] = soonest_lag(lags_behind_drive(phases, (bursts // rounds).clip(1), whole // rounds))
    doubled, named = np.gcd.reduce(rounds, axis=1) > 1, driven & (rhythm.name != "silent")
    rhythm.name[named] = np.where(doubled, "modulated", _name_at_every_onset(onsets, full))[named]
    _name_lone_cells(rhythm, doubled)


def add_drive_to_irregular(launcher: Launcher, owner: np.ndarray, rhythm: Rhythm, timing: Timing) -> None:
    """From a long run of each attractor that never repeats."""
    system, at = launcher.system, launcher.at
    ensemble = launcher.precise(owner, rhythm.state, TOLERANCE)
    period, driven = (ask(system, at.point[owner]) for ask in (stimulus.drive_periods, stimulus.is_driven))
    duration = CYCLES * np.maximum(timing.slowest[:, 0], at.period[owner])
    spikes = launcher.flow.run(ensemble, duration, attempts=ensemble.steps_allowed(duration))
    phases = _drive_phases(rhythm, onsets_of_run(spikes[:, :-1]), period)
    count = counted(phases)
    with np.errstate(all="ignore"):
        # With these weights the mean over a torus converges fast.
        intervals = np.diff(phases, append=np.nan)
        share = (np.arange(phases.shape[2]) + 0.5) / (count[..., None] - 1) + 0 * intervals
        weights = np.exp(-1 / (share * (1 - share)))
        weighted, simple = mean(weights) / mean(weights * intervals), simple_ratio(1 / mean(intervals))
    ratio = np.where(count < FEWEST_ONSETS, count * (period / ensemble.time)[:, None], weighted)
    onsets, cycles = np.nan_to_num(simple, nan=1, posinf=1).astype(int)
    lags = lags_behind_drive(phases, onsets, cycles)
    locked = _steady(lags, onsets) & (count >= FEWEST_ONSETS * onsets) & driven[:, None]
    rhythm.drive_ratio[:] = np.where(locked, onsets / cycles, ratio) * (timing.rate[:, 1, :-1] > 0)
    rhythm.drive_lag[:] = np.where(locked, soonest_lag(lags), np.nan)
    _name_lone_cells(rhythm, timing.kind[:, 0] != Kind.LOCKED)


def _drive_phases(rhythm: Rhythm, onsets: np.ndarray, period: np.ndarray) -> np.ndarray:
    """At onsets that count from the rhythm's state."""
    return rhythm.state[:, -1, None, None] / (2 * math.pi) + onsets / period[:, None, None]


def _steady(lags: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """Whether lags (attractor, cell, onset in the round, round) have neither a slip nor a drift."""
    late = np.arange(lags.shape[3]) >= counted(lags)[..., None] / 2
    trend = mean(np.where(late, lags, np.nan)) - mean(np.where(late, np.nan, lags))
    deviation = np.sqrt(mean((lags - mean(lags)[..., None]) ** 2))
    # One slip shifts the onsets by a cycle of the drive or of the cell, or by what these have in common.
    slipped = np.fmax.reduce(lags, axis=3) - np.fmin.reduce(lags, axis=3) >= 1 / onsets[..., None]
    return ~(slipped | (abs(trend) > TREND * deviation)).any(axis=2)


def _name_at_every_onset(onsets: np.ndarray, period: np.ndarray) -> np.ndarray:
    """A wave that turns twice in a cycle of the drive is still a wave."""
    lags = lags_at(three_periods(onsets, period), onsets[:, 0]).swapaxes(1, 2) % 1
    names = attractor_names(lags.reshape(-1, onsets.shape[1])).reshape(lags.shape[:2])
    same = ((names == names[:, :1]) | (names == "")).all(axis=1) & (np.ptp(counted(onsets), axis=1) == 0)
    return np.where(same, names[:, 0], "locked")


def _name_lone_cells(rhythm: Rhythm, modulated: np.ndarray) -> None:
    """A lone cell is named by how it lies to the drive."""
    if rhythm.lag.shape[1] == 1:
        spiking, held = rhythm.name != "silent", entrained(rhythm)
        rhythm.name[spiking] = np.select([~held, modulated], ["slipping", "modulated"], "locked")[spiking]
        rhythm.period[spiking & ~held] = rhythm.lag[spiking & ~held] = np.nan
