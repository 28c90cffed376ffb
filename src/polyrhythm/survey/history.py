"""Phase lags from onset times."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.survey.onsets import OnsetFilter, steps_allowed
from polyrhythm.tables import Table


@dataclass
class History(Table):
    """Each cell's latest onset and its number of onsets, as (lane, cell)."""

    last: np.ndarray
    count: np.ndarray

    @classmethod
    def of(cls, ensemble: Ensemble) -> Self:
        return cls(np.full(ensemble.armed.shape, np.nan), np.zeros(ensemble.armed.shape, np.int64))

    def cycles(self, onsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take in new onsets. Returns the lags (lane, cycle, cell) and periods of the cycles that they end.

        In the cycle of cell 1 from t to t + T, cell j's lag is (t_j - t) / T for its latest onset t_j.
        The lags are unwrapped: one that grows through 1 goes on to 1.01. Unused entries are NaN.
        """
        times = np.concatenate([self.last[..., None], onsets], axis=2)
        begin, end = times[:, :1, :-1], times[:, :1, 1:]
        passed = np.zeros(onsets.shape, np.int64)
        new = np.zeros(self.count.shape, np.int64)
        for index in range(onsets.shape[2]):
            passed += onsets[..., index, None] <= end
            new += ~np.isnan(onsets[..., index])
        number = self.count[..., None] + passed
        lag = (np.take_along_axis(times, passed, axis=2) - begin) / (end - begin) + number[:, :1] - number
        self.last = np.take_along_axis(times, new[..., None], axis=2)[..., 0]
        self.count = self.count + new
        return np.moveaxis(lag - 1, 1, 2), (end - begin)[:, 0]


def lag_sequences(
    system: System,
    ensemble: Ensemble,
    cycles: int,
    patience: np.ndarray,
    leaves: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    gap: np.ndarray | None = None,
) -> np.ndarray:
    """Unwrapped lags (lane, cycle, cell) of the next `cycles` cycles; NaN past the time `patience`.

    `leaves` ends lanes early. It is given the indices of those that still run, and their latest lags.
    Without a `gap` (lane, cell), every spike is an onset.
    """
    history, filled = History.of(ensemble), np.zeros(len(ensemble), int)
    sequences = np.full((len(ensemble), cycles, len(system.onsets)), np.nan)
    live, most = np.arange(len(ensemble)), steps_allowed(ensemble, patience)
    bursts = OnsetFilter.of(np.zeros(ensemble.armed.shape) if gap is None else gap)
    while len(live):
        lag, _ = history.cycles(bursts.onsets(Flow(system).advance(ensemble)))
        valid = np.isfinite(lag).all(axis=2)
        slot = filled[live, None] + np.cumsum(valid, axis=1) - 1
        lane, cycle = np.nonzero(valid & (slot < cycles))
        sequences[live[lane], slot[lane, cycle]] = lag[lane, cycle]
        filled[live] += valid.sum(axis=1)
        going = (filled[live] < cycles) & (ensemble.time < patience[live]) & ensemble.alive
        going &= ensemble.elapsed < most[live]
        if leaves:
            going &= ~leaves(live, lag)
        live, ensemble, history, bursts = live[going], ensemble[going], history[going], bursts[going]
    return sequences
