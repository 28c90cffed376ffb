"""Voltage traces, with or without noise, and the lags that go with them."""

import numpy as np
import xarray as xr

from polyrhythm.analyses.traces.settings import TraceSettings
from polyrhythm.circuit.model import Circuit
from polyrhythm.datasets import POINT, cell_coordinate, stacked, variable
from polyrhythm.events.names import FIVE, which_of_five
from polyrhythm.events.phases import History, lags_at
from polyrhythm.flow.ensemble import Method
from polyrhythm.settings import Integration
from polyrhythm.statuses import NO_NOISE, TRACE_ENDS, UNCLEAR_BURSTS
from polyrhythm.survey.launch import Launcher, uneven_lags
from polyrhythm.survey.noise import noise_for, shorten_steps
from polyrhythm.survey.onsets import OnsetFilter, measure_bursts
from polyrhythm.survey.recording import record
from polyrhythm.tables import counted

SAMPLES = 100  # per uncoupled period, at least
BURST_SAMPLES = 100_000  # the same of bursts under rk4: every step, unless so many would fill the memory
PER_STEP = 3  # samples per mean adaptive step, since the steps in a spike are shorter
MOST_SAMPLES = 500_000  # per run, that spikes may ask for


def traces(
    circuit: Circuit,
    points: np.ndarray,
    settings: TraceSettings | None = None,
    integration: Integration | None = None,
) -> xr.Dataset:
    """One run per entry of `settings.lags` at each parameter point."""
    settings = settings or TraceSettings()
    launcher = Launcher(circuit, points, integration or Integration())
    at = launcher.at
    at.status[at.ok & (at.method == Method.LSODA) & (settings.sigma > 0)] = NO_NOISE
    clear, status, parts = measure_bursts(launcher), at.status.copy(), [xr.Dataset()] * len(points)
    for point in np.flatnonzero(at.ok):
        parts[point], unclear = _runs(launcher, int(point), settings)
        if parts[point]["trace"].isnull().any():
            status[point] = TRACE_ENDS
        elif unclear or not clear[point]:
            status[point] = UNCLEAR_BURSTS
    found = stacked(parts).assign_coords(cell_coordinate(circuit.size))
    index, threshold = circuit.network.onsets[0]
    name = circuit.cells[0].variables[index] if circuit.has_parts else circuit.network.variables[index]
    angle = index in circuit.network.angles
    found.attrs = {
        "onset_variable": f"sin({name} - threshold)" if angle else name,
        "threshold": 0.0 if angle else threshold,
        **launcher.precision,
    }
    thresholds = np.where(np.isin(launcher.voltages, launcher.system.angles), 0, at.threshold)
    return found.assign(
        status=variable(POINT, status, "status of the point"),
        gap=variable((POINT, "cell"), at.gap, "a longer interval between spikes ends a burst", "time"),
        threshold=variable((POINT, "cell"), thresholds, "threshold of the trace", "unit of the variable"),
    )


def _runs(launcher: Launcher, point: int, settings: TraceSettings) -> tuple[xr.Dataset, bool]:
    """Also whether some onset was in doubt."""
    circuit, at = launcher.circuit, launcher.at[point]
    starts = np.pad(settings.lags, ((0, 0), (1, 0))) if settings.lags else uneven_lags(1, circuit.size)
    owner = np.full(len(starts), point)
    # A stimulus may decide the rhythm, and a disturbed start would undo that.
    stimulated = launcher.system.lead_in and circuit.format.starts_as_whole and not settings.lags
    ensemble = launcher.ensemble(owner, at.start[None] if stimulated else launcher.states(owner, starts))
    noise = None
    if settings.sigma:
        noise = noise_for(circuit, at.point[None], len(owner), settings.sigma, settings.seed)
        shorten_steps(ensemble, noise, launcher.at.period[owner])
    if at.method == Method.RK4:
        samples = BURST_SAMPLES if at.gap.any() else SAMPLES
        step, stride = at.step, max(1, int(at.period / at.step / samples))
    else:
        step = min(at.period / SAMPLES, max(at.step / PER_STEP, settings.cycles * at.period / MOST_SAMPLES))
        stride, ensemble.longest = 1, np.minimum(ensemble.longest, PER_STEP * step)
    steps = int(settings.cycles * at.period / step)
    time, bursts = np.arange(stride, steps + 1, stride) * step, OnsetFilter.of(launcher.at.gap[owner])
    spikes, trace = record(launcher.system, ensemble, np.tile(time, (len(ensemble), 1)), noise)
    onsets = bursts.onsets(np.where(spikes > steps * step, np.nan, spikes))
    onsets = np.pad(onsets, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan)
    onsets = onsets[..., : max(2, counted(onsets).max())]
    lag = History.empty(*ensemble.armed.shape).lags(onsets)
    walk = lags_at(onsets, onsets[:, 0]).swapaxes(1, 2)
    walk[np.isnan(walk).any(axis=2)] = np.nan
    data = {
        "time": variable("sample", time, "time", "time"),
        "trace": variable("run cell sample", trace, "onset variable", "unit of the variable"),
        "onset": variable("run cell cycle", onsets, "onset time", "time"),
        "lag": variable("run cycle cell", lag % 1, "lag in the cycle that ends at cell 1's onset", "cycles"),
        "unwrapped_lag": variable(
            "run cycle cell", walk, "phase of cell 1 minus phase of the cell", "cycles"
        ),
    }
    if circuit.size == 3:
        shown = np.array([*FIVE, ""], object)[which_of_five(lag)]
        data["shows"] = variable("run cycle", shown, "the rhythm that the cycle's lags show")
    return xr.Dataset(data), bool(bursts.unclear.any())
