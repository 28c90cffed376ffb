"""Robustness under noise: the diffusion of the lags, and the switching between rhythms."""

import math

import numpy as np
import xarray as xr

from polyrhythm.analyses.diffusion.estimate import diffusion_constant, drift_unlike, levels_off
from polyrhythm.analyses.diffusion.rare import DIRECT, NONE, Estimate, estimates
from polyrhythm.analyses.diffusion.settings import DiffusionSettings
from polyrhythm.analyses.diffusion.walk import ENOUGH_LEAPS, Walks
from polyrhythm.circuit.model import Circuit
from polyrhythm.datasets import POINT, cell_coordinate, variable
from polyrhythm.events.names import FIVE
from polyrhythm.flow.ensemble import Method, Noise
from polyrhythm.settings import Integration
from polyrhythm.statuses import CUT_SHORT, OK, UNCLEAR_BURSTS, UNLIKE_DRIFTS, is_ok
from polyrhythm.survey.launch import Launcher, uneven_lags
from polyrhythm.survey.noise import noise_for, noisy_launcher, shorten_steps
from polyrhythm.survey.onsets import OnsetFilter, longest_cycle, measure_bursts, steps_allowed

RUNS = 4  # runs per point. Few and long, because a run needs many dwell times to forget its start
LONGER = 10**6  # cycles of a second run, at an effort of 1
SEGMENTS, LONGEST_SEGMENT = 100, 2000  # of that run: long ones forget slow jitter
BATCH = 600  # cycles between updates of the statistics ...
FIXED_BATCH, ADAPTIVE_BATCH = 2**19, 2**15  # ... or fewer, if they take this many steps: spikes take memory
PATIENCE = 5  # a run may take this many times the time that was foreseen ...
CHEAP = 2**17  # ... or this many steps
SPARE_CYCLES = 2  # the last segment ends only once every cell has fired after it
FALSE_SHARE = 0.1  # of D, that wrong onsets may account for; each adds about one to the summed variances


def diffusion(
    circuit: Circuit,
    points: np.ndarray,
    settings: DiffusionSettings | None = None,
    integration: Integration | None = None,
) -> xr.Dataset:
    """D, the growth per cycle of the summed variances of the unwrapped lags, at each parameter point."""
    settings, integration = settings or DiffusionSettings(), integration or Integration()
    found, direct = _simulated(circuit, points, settings, integration)
    return _with_rare(found, direct, circuit, points, settings, integration) if settings.rare else found


def _with_rare(
    found: xr.Dataset,
    direct: dict[int, Estimate],
    circuit: Circuit,
    points: np.ndarray,
    settings: DiffusionSettings,
    integration: Integration,
) -> xr.Dataset:
    """Where neither the run nor the rates give D, as where no rhythm lasts, a longer run may."""
    best, status = dict(direct), found["status"].values
    usable = np.array([is_ok(each) or each == UNCLEAR_BURSTS for each in status]) & (settings.sigma > 0)
    rows = [row for row in np.flatnonzero(usable).tolist() if row not in direct]
    if rows:
        best |= dict(zip(rows, estimates(circuit, points[rows], settings, integration), strict=True))
    periods = max(round(LONGER * settings.effort), settings.periods)
    segment = max(min(periods // SEGMENTS, LONGEST_SEGMENT), settings.segment)
    rows = [row for row in rows if best[row].method == NONE]
    if rows and (periods > 2 * settings.periods or segment > 2 * settings.segment):
        second = settings.model_copy(update={"periods": periods, "segment": segment})
        longer, direct = _simulated(circuit, points[rows], second, integration)
        best |= {rows[k]: each for k, each in direct.items() if is_ok(longer["status"].values[k])}
    value, error, method, why = zip(*(best.get(row, Estimate()) for row in range(len(points))), strict=True)
    merged = [new if is_ok(old) and new != OK else old for old, new in zip(status, why, strict=True)]
    methods = np.array(method, object)
    return found.assign(
        log10_D=variable(POINT, list(value), "log10 of D, simulated or estimated; NaN if neither converged"),
        log10_D_error=variable(POINT, np.array(error), "standard error of log10_D"),
        method=variable(POINT, methods, "of log10_D: direct, splitting, extrapolated or none"),
        status=found["status"].copy(data=np.array(merged, object)),
    )


def _lasting(found: xr.Dataset, walks: Walks) -> dict[int, Estimate]:
    """D at the points where it is resolved, and holds beyond one segment."""
    value, error = found["D"].values, found["D_error"].values
    moments, turning = _by_point(walks.moments), _by_point(walks.turning).sum(axis=1)
    return {
        row: Estimate(math.log10(value[row]), error[row] / value[row] / math.log(10), DIRECT)
        for row in np.flatnonzero(found["resolved"].values).tolist()
        if not levels_off(moments[row], turning[row], walks.segment)
    }


def _simulated(
    circuit: Circuit, points: np.ndarray, settings: DiffusionSettings, integration: Integration
) -> tuple[xr.Dataset, dict[int, Estimate]]:
    launcher = noisy_launcher(circuit, points, integration)
    at, clear = launcher.at, measure_bursts(launcher)
    cycles = settings.segment * math.ceil(settings.periods / (RUNS * settings.segment))
    transient = max(50, cycles // 10)
    walks = Walks(RUNS * len(points), circuit.size, transient, cycles, settings.segment)
    noise = noise_for(circuit, points, RUNS, settings.sigma, settings.seed, settings.variable)
    unclear = _walk(launcher, walks, noise)
    found = _dataset(launcher, walks, settings)
    doubtful = ~clear | (_by_point(unclear).mean(axis=1) > FALSE_SHARE * found["D"].values)
    found["status"].values[at.ok & doubtful] = UNCLEAR_BURSTS
    found["threshold"] = variable((POINT, "cell"), at.threshold, "onset threshold", "unit of the variable")
    found["gap"] = variable((POINT, "cell"), at.gap, "a longer interval between spikes ends a burst", "time")
    found = found.assign_coords(cell_coordinate(circuit.size)).assign_attrs(launcher.precision)
    return found, _lasting(found, walks)


def _walk(launcher: Launcher, walks: Walks, noise: Noise) -> np.ndarray:
    """Run each run until its walk is done. Returns its unclear intervals per cycle.

    Where a batch ends depends on the run alone, so its neighbours do not change its sums.
    """
    at, owner = launcher.at, np.arange(len(launcher.at)).repeat(RUNS)
    live, unclear = np.flatnonzero(at.ok[owner]), np.zeros(len(owner))
    # Half of the runs start in the reverse firing order, since without switching a run keeps its wave.
    half = uneven_lags(RUNS, launcher.circuit.size)[1::2]
    lags = np.concatenate([half, -half % 1])[live % RUNS]
    ensemble = launcher.ensemble(owner[live], launcher.states(owner[live], lags))
    shorten_steps(ensemble, noise, at.period[owner[live]])
    bursts, foreseen = OnsetFilter.of(at.gap[owner[live]]), walks.last * longest_cycle(launcher)[owner]
    most = steps_allowed(ensemble, foreseen[live])
    while len(live):
        seen = walks.cycles_seen[live]
        cycle = np.where(seen > 0, ensemble.time / np.maximum(seen, 1), foreseen[live] / walks.last)
        # A run that is past its last cycle waits for a silent cell, twice as long each time.
        until = ensemble.time + np.minimum(abs(walks.last - seen) + SPARE_CYCLES, BATCH) * cycle
        steps = np.where(ensemble.method == Method.RK4, FIXED_BATCH, ADAPTIVE_BATCH)
        spikes = launcher.flow.run(ensemble, until, noise.of(live), steps)
        walks.feed(live, bursts.onsets(spikes))
        unclear[live] = bursts.unclear.sum(axis=1) / walks.next[live]
        in_time = (ensemble.time < PATIENCE * foreseen[live]) | (ensemble.elapsed < CHEAP)
        if not (going := in_time & (ensemble.elapsed < most) & ensemble.alive & ~walks.done[live]).all():
            live, ensemble, bursts, most = live[going], ensemble[going], bursts[going], most[going]
    return unclear


def _by_point(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, RUNS, *values.shape[1:])


def _dataset(launcher: Launcher, walks: Walks, settings: DiffusionSettings) -> xr.Dataset:
    of_runs = _by_point(walks.moments)
    moments = of_runs.sum(axis=1)
    fit, error = np.array([diffusion_constant(each, settings.segment) for each in moments]).T
    leaps = _by_point(walks.leaps).sum(axis=1)
    resolved = (leaps >= ENOUGH_LEAPS) & (fit > 2 * error)
    periods = (moments[:, 0, 0] * settings.segment).astype(int)
    status = np.where(launcher.at.ok & (periods < settings.periods), CUT_SHORT, launcher.at.status)
    status[[drift_unlike(each) for each in of_runs]] = UNLIKE_DRIFTS
    value = np.where(resolved, fit, np.maximum(fit, 0) + 2 * error)
    per_cycle = "cycles^2 per cycle"
    data = {
        "D": variable(POINT, value, "phase diffusion constant", per_cycle),
        "D_error": variable(POINT, error, "standard error of D", per_cycle),
        "resolved": variable(POINT, resolved, "false: too little switching, and D is only an upper bound"),
        "periods": variable(POINT, periods, "cycles in the estimate"),
        "step": variable(POINT, launcher.at.step, "time step", "time"),
        "status": variable(POINT, status, "status of the point"),
    }
    if launcher.circuit.size != 3:
        note = "not counted: waves and pacemakers are rhythms of three cells"
        return xr.Dataset(data, attrs={"switching": note})
    steps, time = _by_point(walks.steps).sum(axis=1), _by_point(walks.time).sum(axis=1)
    cycles, switches = steps.sum(axis=2) / 3, steps * (1 - np.eye(len(FIVE)))
    with np.errstate(invalid="ignore"):
        share, rate = time / time.sum(axis=1, keepdims=True), switches / cycles[..., None]
        dwell = cycles / np.where(switches.any(axis=2), switches.sum(axis=2), np.nan)
    each, pair = (POINT, "source"), (POINT, "source", "target")
    data |= {
        "share": variable(each, share, "share of the time spent in the rhythm"),
        "cycles": variable(each, cycles, "cycles spent in the rhythm", "cycles"),
        "dwell": variable(each, dwell, "mean stay in the rhythm; NaN if it was never left", "cycles"),
        "switches": variable(pair, switches.astype(int), "number of switches"),
        "switching_rate": variable(pair, rate, "switches per cycle spent in the source", "per cycle"),
    }
    return xr.Dataset(data, {dim: variable(dim, list(FIVE), f"{dim} rhythm") for dim in ("source", "target")})
