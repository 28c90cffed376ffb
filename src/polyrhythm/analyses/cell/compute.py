"""The uncoupled cell: orbit, period, duty cycle, phase resetting curve, and where it comes to rest."""

import numpy as np
import xarray as xr

from polyrhythm.analyses.cell.folds import hard_lock, like_links, saddle_nodes
from polyrhythm.analyses.cell.settings import CellSettings
from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.model import Circuit, System
from polyrhythm.datasets import POINT, variable
from polyrhythm.events.spikes import wrapped
from polyrhythm.survey.cycles import Cycles, limit_cycles

FIELD_POINTS = 161
FINEST = 1024  # samples per cycle, at least, from which the duty cycle is taken
DETAIL = 2048  # further samples of a cycle with several spikes


def cell(circuit: Circuit, points: np.ndarray, settings: CellSettings | None = None) -> xr.Dataset:
    """Cell 1 without input at each parameter point. Points without a cycle are NaN and say why in `status`.

    A network without parts (an .ode file) stands in whole for its cell.
    """
    settings = settings or CellSettings()
    system = circuit.cells[0] if circuit.has_parts else circuit.network
    stride = -(-FINEST // settings.phases)
    cycles = limit_cycles(system, points, settings.phases * stride, DETAIL)
    cycles.orbit, cycles.adjoint = cycles.orbit[:, ::stride], cycles.adjoint[:, ::stride]
    onset, curve = system.onsets[0], (POINT, "variable", "phase")
    voltage = system.variables[onset.variable]
    rate = velocity(system, cycles.orbit, points[:, None]).swapaxes(1, 2)
    prc, phase = cycles.adjoint[..., onset.variable], np.arange(settings.phases) / settings.phases
    orbit = cycles.orbit.copy()
    orbit[..., list(system.angles)] = wrapped(orbit[..., list(system.angles)] - np.pi, np) + np.pi
    data = {
        "status": variable(POINT, cycles.status, "status of the point"),
        "period": variable(POINT, cycles.period / cycles.bursts, "period", "time"),
        "full_period": variable(POINT, cycles.period, "time after which the state repeats", "time"),
        "spikes": variable(POINT, cycles.spikes / cycles.bursts, "spikes per burst"),
        "bursts": variable(POINT, cycles.bursts, "bursts in one full period"),
        "duty_cycle": variable(POINT, cycles.duty_cycle, "share of the cycle from onset to the burst's end"),
        "threshold": variable(POINT, cycles.threshold[:, 0], "onset threshold", "unit of the variable"),
        "orbit": variable(curve, orbit.swapaxes(1, 2), "uncoupled orbit", "unit of the variable"),
        "rate": variable(curve, rate, "time derivative on the orbit", "unit of the variable per time"),
        "prc": variable((POINT, "phase"), prc, "phase resetting curve", f"cycles per unit of {voltage}"),
    }
    coords = {
        "variable": variable("variable", list(system.variables), "state variable"),
        "phase": variable("phase", phase, "phase from onset", "cycles"),
    }
    if (cycles.spikes > 1).any():
        data |= _detail(cycles, data["prc"].attrs["units"])
    if circuit.has_parts and settings.drive in circuit.defaults:
        values = saddle_nodes(circuit, points, cycles, settings.drive)
        about = f"{settings.drive} at the nearest saddle-node"
        data["saddle_node"] = variable((POINT, "side"), values, about)
        coords["side"] = variable("side", ["below", "above"], "side of the point")
    if settings.strength in circuit.defaults and like_links(circuit):
        values = hard_lock(circuit, points, cycles, settings.strength)
        data["g_crit"] = variable(POINT, values, f"{settings.strength} at the hard-lock transition")
    if settings.field and len(system.variables) == 2:
        data |= _field(system, points, cycles)
    return xr.Dataset(data, coords, {"onset_variable": voltage, "threshold": onset.threshold})


def _detail(cycles: Cycles, unit: str) -> dict[str, xr.Variable]:
    """Even phases miss the spikes of a long burst."""
    dims, (phase, voltage, prc) = (POINT, "detail"), np.moveaxis(cycles.detail, -1, 0)
    return {
        "detail_phase": variable(dims, phase, "phases that crowd in the spikes", "cycles"),
        "detail_voltage": variable(dims, voltage, "onset variable at those phases", "unit of the variable"),
        "detail_prc": variable(dims, prc, "phase resetting curve at those phases", unit),
    }


def _field(system: System, points: np.ndarray, cycles: Cycles) -> dict[str, xr.Variable]:
    low, extent = cycles.orbit.min(axis=1), np.ptp(cycles.orbit, axis=1)
    axes = low[..., None] + extent[..., None] * np.linspace(-0.4, 1.4, FIELD_POINTS)
    state = np.stack(np.broadcast_arrays(axes[:, 0, :, None], axes[:, 1, None, :]), axis=-1)
    rate = np.moveaxis(velocity(system, state, points[:, None, None]), -1, 1)
    return {
        "field_axis": variable((POINT, "variable", "node"), axes, "values at which the field is sampled"),
        "field": variable((POINT, "variable", "node_1", "node_2"), rate, "time derivative"),
    }
