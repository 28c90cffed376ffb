"""Voltage traces of runs, at chosen times."""

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow.ensemble import Ensemble, Noise
from polyrhythm.flow.flow import Flow
from polyrhythm.survey.onsets import steps_allowed
from polyrhythm.tables import packed

PIECE = 2**14  # steps that are held at a time


def voltages(system: System, states: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """The onset variables (cell, sample). An angle is given as the sine of its distance from threshold."""
    variables = [onset.variable for onset in system.onsets]
    values, angles = states.T[variables], np.isin(variables, system.angles)
    values[angles] = np.sin(values[angles] - threshold[angles, None])
    return values


def record(
    system: System, ensemble: Ensemble, times: np.ndarray, noise: Noise | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Spike times (run, cell, spike), and each cell's `voltages` at `times` (run, sample).

    A run that blows up or stalls ends in NaN.
    """
    traces = np.full((*ensemble.armed.shape, times.shape[1]), np.nan)
    spikes = [np.full((*ensemble.armed.shape, 1), np.nan)]
    most = ensemble.elapsed + PIECE + steps_allowed(ensemble, times[:, -1])
    while ((ensemble.time < times[:, -1]) & ensemble.alive & (ensemble.elapsed < most)).any():
        paths = Flow(system).paths(ensemble, times[:, -1], noise, np.minimum(PIECE, most - ensemble.elapsed))
        spikes.append(paths.spikes)
        for run, path in enumerate(paths):
            if len(path.time) > 1:
                # By the run's clock, from which the path's last time may differ by rounding.
                inside = (times[run] > path.time[0]) & (times[run] <= ensemble.time[run])
                states = path.at(times[run, inside])
                traces[run][:, inside] = voltages(system, states, ensemble.threshold[run])
    every = np.concatenate(spikes, axis=2)
    return packed(every, ~np.isnan(every)), traces
