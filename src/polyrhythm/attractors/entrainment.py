"""How the cells of an attractor lie to a periodic drive.

The search counts the drive as one more cell, the last, which spikes at its phase 0. So it belongs to the
spikes and the state that must repeat. Here it is set apart again, and names are those of the cells alone.
"""

import math
from copy import copy
from dataclasses import dataclass, fields, replace
from fractions import Fraction

import numpy as np

from polyrhythm.attractors import description
from polyrhythm.attractors.attractors import Wandering
from polyrhythm.attractors.description import FEWEST_ONSETS, LARGEST_RATIO, Rhythm, Timing
from polyrhythm.attractors.search import PORTRAIT_TOLERANCE, Search
from polyrhythm.attractors.shooting import SLOWER, SPARE_STEPS
from polyrhythm.circuit.model import Onset
from polyrhythm.events.bursts import first_spikes
from polyrhythm.events.names import attractor_names
from polyrhythm.flow.flow import Flow
from polyrhythm.survey import stimulus
from polyrhythm.survey.launch import Launcher

CYCLES = 400  # of the slowest cell or the drive, over which a run that never repeats is held against it
TREND = 0.5  # standard deviations between the mean lags of a run's halves. An even drift gives 1.7
PER_CELL = ("lag", "spikes", "bursts", "duty_cycle", "low", "high")


@dataclass
class Forced(Rhythm):
    """The rhythm of the cells under a drive."""

    drive_cycles: float  # in one full period
    drive_ratio: np.ndarray  # onsets per cycle of the drive
    drive_lag: np.ndarray  # NaN unless the cell is locked to it

    @property
    def entrained(self) -> bool:
        spiking = self.drive_ratio > 0
        return bool(spiking.any() and np.isfinite(self.drive_lag[spiking]).all())

    @property
    def locking(self) -> str:
        """`3:2` is three onsets in two cycles of the drive. Cells that differ are listed: `2:1 1:1`."""
        ratios = (Fraction(ratio).limit_denominator(10**4) for ratio in self.drive_ratio if ratio > 0)
        texts = [f"{ratio.numerator}:{ratio.denominator}" for ratio in ratios]
        return " ".join(texts if len(set(texts)) > 1 else texts[:1]) if self.entrained else ""


def drive_as_cell(launcher: Launcher) -> Launcher:
    """The launcher for a search; the same if there is no drive."""
    if launcher.system.drive is None:
        return launcher
    wider, at, phase = copy(launcher), launcher.at, len(launcher.system.y) - 1
    wider.system = replace(launcher.system, onsets=(*launcher.system.onsets, Onset(phase, 0.0)))
    wider.circuit = replace(launcher.circuit, network=wider.system)
    own = {"threshold": 0, "rearm": -math.pi / 4, "spikes": 1, "gap": 0}
    columns = {key: np.pad(getattr(at, key), ((0, 0), (0, 1)), constant_values=own[key]) for key in own}
    wider.at = replace(at, **columns)
    return wider


def rhythm_of_cells(search: Search, index: int) -> Rhythm:
    """That of an attractor of the search, without the drive."""
    joint, attractor, point = search.rhythm(index), search.attractors[index], search.launcher.at.point
    if search.system.drive is None:
        return joint
    rhythm = replace(joint, **{key: getattr(joint, key)[:-1] for key in PER_CELL})
    period = stimulus.drive_periods(search.system, point[[search.point]]).item()
    driven = stimulus.is_driven(search.system, point[[search.point]]).item()
    if isinstance(attractor, Wandering):
        found = _aperiodic(search, rhythm, attractor.timing, period, driven)
    elif np.isfinite(joint.full_period):
        found = _periodic(search, rhythm, period, driven)
    else:
        return _forced(rhythm, np.nan, np.zeros(len(rhythm.lag)), rhythm.lag)
    if len(found.lag) == 1 and found.name != "silent":  # a lone cell is named by how it lies to the drive
        if not found.entrained:
            return replace(found, name="slipping", period=np.nan, lag=np.full(1, np.nan))
        return replace(found, name="modulated" if joint.name in ("modulated", "slipping") else "locked")
    return found


def _forced(rhythm: Rhythm, cycles: float, ratio: np.ndarray, lag: np.ndarray) -> Forced:
    own = {field.name: getattr(rhythm, field.name) for field in fields(Rhythm)}
    return Forced(**own, drive_cycles=cycles, drive_ratio=ratio, drive_lag=lag)


def _periodic(search: Search, rhythm: Rhythm, period: float, driven: bool) -> Forced:
    turn, full = search.shooter.turn(rhythm.state, rhythm.full_period), rhythm.full_period
    cells = replace(search.system, onsets=search.system.onsets[:-1])
    rhythm = description.periodic(cells, search.threshold[:-1], turn._replace(spikes=turn.spikes[:-1]), full)
    lag = np.full(len(rhythm.lag), np.nan)
    if not driven:  # its clock runs on all the same, so the whole does not repeat
        counts = np.where(rhythm.bursts > 0, np.nan, 0)
        free = replace(rhythm, full_period=np.nan, spikes=counts, bursts=counts)
        return _forced(free, np.nan, rhythm.bursts * period / full, lag)
    onsets = [times[first_spikes(np.diff(times, prepend=times[-1:] - full))] for times in turn.spikes[:-1]]
    cycles, phase = round(full / period), rhythm.state[-1] / (2 * math.pi)
    for cell in np.flatnonzero(rhythm.bursts):
        lag[cell] = _lag(_steady(phase + onsets[cell] / period, Fraction(len(onsets[cell]), cycles)))
    if rhythm.name != "silent":
        doubled = math.gcd(cycles, *map(len, onsets)) > 1
        rhythm.name = "modulated" if doubled else _name_at_every_onset(onsets, full)
    return _forced(rhythm, cycles, rhythm.bursts / cycles, lag)


def _name_at_every_onset(onsets: list[np.ndarray], period: float) -> str:
    """A wave that turns twice in a cycle of the drive is still a wave."""
    if len(set(map(len, onsets))) > 1:
        return "locked"
    around = [np.concatenate([own - period, own, own + period]) for own in onsets]
    phases = np.column_stack([np.interp(onsets[0], own, np.arange(len(own))) for own in around])
    names = set(attractor_names(-phases % 1))
    return names.pop() if len(names) == 1 else "locked"


def _aperiodic(search: Search, rhythm: Rhythm, seen: Timing, period: float, driven: bool) -> Forced:
    assert seen.cells is not None
    name, at = description.aperiodic_name(seen.cells), search.launcher.at
    rhythm = replace(
        rhythm, name=name, lag=seen.cells.lag, period=np.nan if name == "slipping" else seen.cells.period
    )
    duration = np.array([CYCLES * max(seen.slowest, at.period[search.point])])
    ensemble, most = (
        search.shooter.ensemble(rhythm.state[None], PORTRAIT_TOLERANCE),
        duration / at.step[search.point],
    )
    spikes = Flow(search.system).run(ensemble, duration, attempts=SPARE_STEPS + SLOWER * most)[0, :-1]
    ratio, lag = np.zeros(len(spikes)), np.full(len(spikes), np.nan)
    for cell in np.flatnonzero(seen.cells.rate):
        times = spikes[cell][~np.isnan(spikes[cell])]
        onsets = rhythm.state[-1] / (2 * math.pi) + times[1:][first_spikes(np.diff(times))] / period
        if len(onsets) < FEWEST_ONSETS:
            ratio[cell] = len(onsets) * period / ensemble.time[0]
        elif driven and (simple := _kept_ratio(onsets)) is not None:
            ratio[cell], lag[cell] = simple, _lag(_steady(onsets, simple))
        else:
            ratio[cell] = _mean_ratio(onsets)
    return _forced(rhythm, np.nan, ratio, lag)


def _mean_ratio(onsets: np.ndarray) -> float:
    """From onsets in cycles of the drive. With these weights the mean over a torus converges fast."""
    share = (np.arange(len(onsets) - 1) + 0.5) / (len(onsets) - 1)
    return float(1 / np.average(np.diff(onsets), weights=np.exp(-1 / (share * (1 - share)))))


def _kept_ratio(onsets: np.ndarray) -> Fraction | None:
    """The simple ratio to which onsets that never repeat keep, with no slip and no drift."""
    rate = (len(onsets) - 1) / np.ptp(onsets)
    simple = Fraction(max(rate, 1 / rate)).limit_denominator(LARGEST_RATIO)
    simple = simple if rate > 1 else 1 / simple
    if len(onsets) < FEWEST_ONSETS * simple.numerator:
        return None
    steady = _steady(onsets, simple)
    early, late = (half.mean(axis=0) for half in np.array_split(steady, 2))
    # One slip shifts the onsets by a cycle of the drive or of the cell, or by what these have in common.
    held = (np.ptp(steady, axis=0) < 1 / simple.numerator) & (abs(early - late) <= TREND * steady.std(axis=0))
    return simple if held.all() else None


def _steady(onsets: np.ndarray, ratio: Fraction) -> np.ndarray:
    """Onsets (round, place in it) less the cycles of the drive before their round: constant, if locked."""
    rounds = onsets[: len(onsets) - len(onsets) % ratio.numerator].reshape(-1, ratio.numerator)
    return rounds - ratio.denominator * np.arange(len(rounds))[:, None]


def _lag(steady: np.ndarray) -> float:
    """Of the onset that follows the drive's phase 0 soonest; the middle of its range."""
    return float(((steady.min(axis=0) + steady.max(axis=0)) / 2 % 1).min())
