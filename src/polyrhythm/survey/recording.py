"""Voltage traces of lanes, at chosen times."""

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow.ensemble import Ensemble, Noise
from polyrhythm.flow.flow import Flow
from polyrhythm.survey.onsets import steps_allowed
from polyrhythm.tables import packed

PIECE = 2**14  # steps that are held at a time


def record(
    system: System, ensemble: Ensemble, times: np.ndarray, noise: Noise | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Spike times (lane, cell, spike), and each cell's onset variable at `times` (lane, sample).

    An angle is given as the sine of its distance from the threshold. A lane that blows up or
    stalls ends in NaN.
    """
    voltages = [onset.variable for onset in system.onsets]
    angles = np.isin(voltages, system.angles)
    traces = np.full((*ensemble.armed.shape, times.shape[1]), np.nan)
    spikes = [np.full((*ensemble.armed.shape, 1), np.nan)]
    most = ensemble.elapsed + PIECE + steps_allowed(ensemble, times[:, -1])
    while ((ensemble.time < times[:, -1]) & ensemble.alive & (ensemble.elapsed < most)).any():
        paths = Flow(system).paths(ensemble, times[:, -1], noise, np.minimum(PIECE, most - ensemble.elapsed))
        spikes.append(
            np.full((*ensemble.armed.shape, max(len(own) for path in paths for own in path.spikes)), np.nan)
        )
        for lane, path in enumerate(paths):
            if len(path.time) > 1:
                # By the lane's clock, from which the path's last time may differ by rounding.
                inside = (times[lane] > path.time[0]) & (times[lane] <= ensemble.time[lane])
                values = path.at(times[lane, inside])[:, voltages]
                traces[lane][:, inside] = np.where(
                    angles, np.sin(values - ensemble.threshold[lane]), values
                ).T
            for cell, own in enumerate(path.spikes):
                spikes[-1][lane, cell, : len(own)] = own
    every = np.concatenate(spikes, axis=2)
    return packed(every, ~np.isnan(every)), traces
