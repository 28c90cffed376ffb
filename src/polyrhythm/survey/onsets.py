"""Onsets from spikes as a run goes on, by gaps that a short run of the network has shown."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from polyrhythm.events import bursts
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.survey.launch import Launcher, uneven_lags
from polyrhythm.survey.survey import GRAZE
from polyrhythm.tables import Table, counted, greatest, least, packed

RUNS = 4  # per point
# In uncoupled periods. Coupling can make a cycle ten times as long, so a run goes on until it shows enough.
TRANSIENT, WINDOWS = 12, (16, 64, 192)
FEWEST_ONSETS = 4
LOST = 1.1  # times as many spikes, with no need to fall between them, show that `rearm` is too deep
HALVINGS = 6  # of that depth
SLOWER = 50  # times the steps that were foreseen: a run that needs more is given up
NEAR = 1.1  # an interval within this factor of the gap could as well have been on its other side


@dataclass
class OnsetFilter(Table):
    """Arrays are (run, cell). A run may begin within a burst, so its start counts as a spike."""

    gap: np.ndarray
    latest: np.ndarray  # spike
    unclear: np.ndarray  # intervals so far that were near the gap

    @classmethod
    def of(cls, gap: np.ndarray) -> Self:
        return cls(gap, np.zeros(gap.shape), np.zeros(gap.shape, int))

    def onsets(self, spikes: np.ndarray) -> np.ndarray:
        """Those of the next spikes (run, cell, spike) that begin a burst. Both are padded with NaN."""
        if not len(rows := np.flatnonzero(self.gap.any(axis=1))):
            return spikes
        own, gap = spikes[rows], self.gap[rows, :, None]
        latest = np.fmax.accumulate(np.concatenate([self.latest[rows, :, None], own], axis=2), axis=2)
        intervals = own - latest[..., :-1]
        near = (intervals > gap / NEAR) & (intervals < gap * NEAR) & (latest[..., :-1] > 0)
        self.latest[rows] = latest[..., -1]
        self.unclear[rows] += near.sum(axis=2)
        firsts = packed(own, intervals >= gap)
        if len(rows) == len(spikes):
            return firsts
        onsets = spikes.copy()
        onsets[rows] = np.nan
        onsets[rows, :, : firsts.shape[2]] = firsts
        return onsets


def longest_cycle(launcher: Launcher) -> np.ndarray:
    """A generous guess at the network's cycle at each point: a pause is a few times the gap."""
    return np.maximum(launcher.at.period, 4 * launcher.at.gap.max(axis=1))


def steps_allowed(ensemble: Ensemble, duration: np.ndarray) -> np.ndarray:
    """For trajectories that have not run yet."""
    return SLOWER * duration / np.minimum(ensemble.step, ensemble.longest)


def measure_bursts(launcher: Launcher) -> np.ndarray:
    """Set `rearm` and `gap` from noiseless runs of the network, since coupling makes and changes bursts.

    Returns whether, at each point, one gap per cell suits all these runs.
    """
    at, clear = launcher.at, np.ones(len(launcher.at), bool)
    if not len(points := np.flatnonzero(at.ok)):
        return clear
    owner = points.repeat(RUNS)
    lags = np.tile(uneven_lags(RUNS, launcher.circuit.size), (len(points), 1))
    state = _after_transient(launcher, owner, launcher.states(owner, lags))
    for window in WINDOWS:
        ensemble, span = launcher.ensemble(owner, state), window * at.period[owner]
        spikes = launcher.flow.run(ensemble, span, attempts=steps_allowed(ensemble, span))
        points = owner[::RUNS]
        at.gap[points], clear[points] = _gaps(spikes.reshape(-1, RUNS, *spikes.shape[1:]), at.gap[points])
        enough = _shows_enough(spikes, ensemble.time, at.gap[owner], window == WINDOWS[0])
        going = ~(enough.reshape(len(points), -1).all(axis=1) & clear[points]).repeat(RUNS)
        owner, state = owner[going], ensemble.state[going]
        if not len(owner):
            break
    if launcher.integration.rearm is None:
        # Within a burst a false spike is harmless, but a lost one may open a false gap.
        at.rearm[at.gap > 0] /= 4
    return clear


def _after_transient(launcher: Launcher, owner: np.ndarray, state: np.ndarray) -> np.ndarray:
    """On the way, make `rearm` shallower where coupled cells do not fall as far as uncoupled ones."""
    at, cells = launcher.at, launcher.circuit.size

    def spike_counts(rows: np.ndarray, rearm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ensemble, span = launcher.ensemble(owner[rows], state[rows]), TRANSIENT * at.period[owner[rows]]
        ensemble.rearm = rearm[owner[rows]]
        spikes = launcher.flow.run(ensemble, span, attempts=steps_allowed(ensemble, span))
        return counted(spikes).reshape(-1, RUNS, cells).sum(axis=1), ensemble.state

    rows = np.arange(len(owner))
    every, end = spike_counts(rows, np.maximum(at.rearm, -GRAZE * at.scale[:, launcher.voltages]))
    before = at.rearm.copy()
    for _ in range(HALVINGS if launcher.integration.rearm is None else 0):
        lost = every > LOST * spike_counts(rows, at.rearm)[0] + RUNS
        at.rearm[owner[rows[::RUNS]]] /= 1 + lost
        rows, every = rows[lost.any(axis=1).repeat(RUNS)], every[lost.any(axis=1)]
        if not len(rows):
            break
    at.rearm[at.rearm != before] /= 2  # a margin for noise
    return end


def _gaps(spikes: np.ndarray, otherwise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From spikes (point, run, cell, spike), each cell's gap, and whether those of a point suit all runs."""
    intervals = np.diff(spikes)
    gaps = np.where((counted(intervals) > 1).any(axis=1), 0.0, otherwise)
    suit = np.ones(gaps.shape, bool)
    # Most trains are too even to have a gap, and need no closer look.
    uneven = greatest(intervals) >= bursts.CLEAR * least(intervals)
    for point, cell in np.argwhere(uneven.any(axis=1)):
        trains = [times[~np.isnan(times)] for times in spikes[point, :, cell]]
        gaps[point, cell], suit[point, cell] = _common_gap(trains)
    return gaps, np.asarray(suit.all(axis=1))


def _common_gap(trains: list[np.ndarray]) -> tuple[float, bool]:
    """One cell's gap, and whether it finds in every run the bursts that the run shows by itself."""
    runs = [np.diff(times) for times in trains if len(times) > 2]
    gaps = [float(bursts.gap(intervals)) for intervals in runs]
    if not any(gaps):
        return 0.0, True
    intervals = np.concatenate(runs)
    between = np.concatenate([own > gap for own, gap in zip(runs, gaps, strict=True)])
    within, pause = intervals[~between].max(), intervals[between].min()
    if pause > NEAR**2 * within:
        return float(np.sqrt(within * pause)), True
    return max(gaps, key=lambda gap: np.count_nonzero((intervals > gap) == between)), False


def _shows_enough(spikes: np.ndarray, end: np.ndarray, gap: np.ndarray, first: bool) -> np.ndarray:
    """As (run, cell). A cell that is quiet at first, or at either end of the run, may be in a long pause."""
    intervals = np.diff(spikes)
    silence = np.maximum(spikes[..., 0], end[:, None] - greatest(spikes))
    steady = silence < bursts.CLEAR * np.fmax.reduce(intervals, axis=2, initial=0)
    enough = steady & ((intervals > gap[..., None]).sum(axis=2) >= FEWEST_ONSETS)
    return np.where(np.isnan(spikes[..., 0]), not first, enough)
