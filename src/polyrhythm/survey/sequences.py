"""The lags of one cycle after another, as trajectories run."""

from collections.abc import Callable

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.phases import History
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.survey.onsets import OnsetFilter, steps_allowed


def lag_sequences(
    system: System,
    ensemble: Ensemble,
    cycles: int,
    patience: np.ndarray,
    leaves: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    gap: np.ndarray | None = None,
) -> np.ndarray:
    """Unwrapped lags (run, cycle, cell) of the next `cycles` cycles; NaN past the time `patience`.

    `leaves` ends runs early. It is given the indices of those that still run, and their latest lags.
    Without a `gap` (run, cell), every spike is an onset.
    """
    history, filled = History.empty(*ensemble.armed.shape), np.zeros(len(ensemble), int)
    sequences = np.full((len(ensemble), cycles, len(system.onsets)), np.nan)
    live, most = np.arange(len(ensemble)), steps_allowed(ensemble, patience)
    bursts = OnsetFilter.of(np.zeros(ensemble.armed.shape) if gap is None else gap)
    while len(live):
        lag = history.lags(bursts.onsets(Flow(system).advance(ensemble)))
        valid = np.isfinite(lag).all(axis=2)
        slot = filled[live, None] + np.cumsum(valid, axis=1) - 1
        run, cycle = np.nonzero(valid & (slot < cycles))
        sequences[live[run], slot[run, cycle]] = lag[run, cycle]
        filled[live] += valid.sum(axis=1)
        going = (filled[live] < cycles) & (ensemble.time < patience[live]) & ensemble.alive
        going &= ensemble.elapsed < most[live]
        if leaves:
            going &= ~leaves(live, lag)
        live, ensemble, history, bursts = live[going], ensemble[going], history[going], bursts[going]
    return sequences
