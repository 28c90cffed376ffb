"""A short voltage trace of every attractor in a basins dataset."""

import numpy as np
import xarray as xr

from polyrhythm.circuit.model import Circuit, System
from polyrhythm.datasets import variable
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.flow import Flow
from polyrhythm.regions import completed, has_bursts
from polyrhythm.survey.recording import voltages
from polyrhythm.survey.stimulus import longest_steps
from polyrhythm.tables import entry, slabs

CYCLES = 2  # of the slowest cell
SAMPLES, DENSE_SAMPLES = 128, 512  # the second for spikes, which are brief beside their cycle
SLOW_CELL = 1024  # steps per cycle from which a cell is taken to have such spikes
MOST = 12  # attractors per point, those with the largest basins
TOLERANCE = 1e-6  # of a step, relative to each variable's size
FEWEST_STEPS = 2048  # that a kernel sets room aside for
PATIENCE = 16  # times the steps that the sweep took, after which a trace is given up
BATCH_VALUES = 4e6  # of the steps that are held at a time


def waveforms(circuit: Circuit, points: np.ndarray, basins: xr.Dataset) -> xr.Dataset:
    """The onset variables of the attractors that have a period, whose flat indices are `slot`.

    A trace runs from the attractor's `state` through `duration`. It is NaN if it could not be integrated.
    """
    basins = completed(basins)
    rank = np.argsort(np.argsort(-basins["fraction"].values, axis=-1, kind="stable"), axis=-1).ravel()
    slots = np.flatnonzero(np.isfinite(basins["period"].values.ravel()) & (rank < MOST))
    duration = durations(basins, slots)
    steps = duration / basins["step"].values.ravel()[slots // basins.sizes["attractor"]]
    spiky = has_bursts(basins) or (len(slots) and np.median(steps) > CYCLES * SLOW_CELL)
    traces = integrated(circuit, points, basins, slots, duration, DENSE_SAMPLES if spiky else SAMPLES)
    data = {
        "trace": variable("slot cell sample", traces, "onset variable"),
        "duration": variable("slot", duration, "length of the trace", "time"),
    }
    return xr.Dataset(data, {"slot": slots}, {"cycles": CYCLES, "slots": len(rank)})


def durations(basins: xr.Dataset, slots: np.ndarray) -> np.ndarray:
    """Of `CYCLES` cycles of the slowest cell."""
    bursts = basins["bursts"].values.reshape(-1, basins.sizes["cell"])[slots]
    return CYCLES * basins["period"].values.ravel()[slots] * _slowest_cycle(bursts)


def integrated(
    circuit: Circuit,
    points: np.ndarray,
    basins: xr.Dataset,
    slots: np.ndarray,
    duration: np.ndarray,
    samples: int,
) -> np.ndarray:
    """The onset variables (slot, cell, sample), from each attractor's state. NaN where `duration` is."""
    system, wanted = circuit.network, np.flatnonzero(np.isfinite(duration))
    traces, duration = np.full((len(slots), circuit.size, samples), np.nan, "f4"), duration[wanted]
    ensemble = _ensemble(system, points, basins, slots[wanted])
    room = np.maximum(duration / ensemble.step, FEWEST_STEPS)
    # The lines between steps show as corners unless there are about as many steps as a picture has pixels.
    finest = duration / max(SAMPLES, samples // 4)
    ensemble.longest = np.minimum(finest, longest_steps(system, ensemble.point))
    for rows in slabs(room * len(system.y), BATCH_VALUES):
        paths = Flow(system).paths(ensemble[rows], duration[rows], attempts=PATIENCE * room[rows])
        for row, path in zip(rows, paths, strict=True):
            if path.time[-1] >= (1 - 1e-9) * duration[row]:
                values = voltages(system, path.state, ensemble.threshold[row])
                traces[wanted[row]] = _sampled(path.time, values, np.linspace(0, duration[row], samples))
    return traces


def _slowest_cycle(bursts: np.ndarray) -> np.ndarray:
    """In cycles of the first cell that spikes, from counts (attractor, cell); 1 if there are none."""
    active = bursts > 0
    first = entry(bursts, active.argmax(axis=1))
    return np.where(active.any(axis=1), first / np.where(active, bursts, np.inf).min(axis=1), 1)


def _ensemble(system: System, points: np.ndarray, basins: xr.Dataset, slots: np.ndarray) -> Ensemble:
    """Adaptive runs. Version 0.1.0 saved no thresholds or integrators, and could run nothing stiff."""
    point, cells = slots // basins.sizes["attractor"], len(system.onsets)
    state = basins["state"].values.reshape(-1, len(system.y))[slots]
    threshold = basins["threshold"].values.reshape(-1, cells)[point] if "threshold" in basins else None
    step, rearm = basins["step"].values.ravel()[point], np.zeros((len(slots), cells))
    ensemble = Ensemble.at(system, state, points[point], step, rearm, threshold)
    ensemble.method[:], ensemble.tolerance[:] = Method.DORMAND_PRINCE, TOLERANCE
    if "integrator" in basins:
        stiff = np.isin(basins["integrator"].values.ravel()[point], ["rosenbrock", "lsoda"])
        ensemble.method[stiff] = Flow(system).stiff_method
    # One state alone will not do for a size: at a spike, a voltage may be exactly zero.
    ensemble.scale[:] = abs(np.vstack([state, system.start])).max(axis=0)
    onsets, swing = [onset.variable for onset in system.onsets], basins["high"] - basins["low"]
    ensemble.scale[:, onsets] = np.fmax(ensemble.scale[:, onsets], swing.values.reshape(-1, cells)[slots])
    return ensemble


def _sampled(time: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Each peak is moved to the nearest of the even `times`, so that no spike falls between two of them."""
    trace = np.array([np.interp(times, time, own) for own in values])
    cell, step = np.nonzero((values[:, 1:-1] > values[:, :-2]) & (values[:, 1:-1] >= values[:, 2:]))
    np.maximum.at(trace, (cell, np.rint(time[step + 1] / times[1]).astype(int)), values[cell, step + 1])
    return trace
