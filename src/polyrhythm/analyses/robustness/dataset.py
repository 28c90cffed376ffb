"""From the pulses of a point to the variables of robustness.nc."""

import re

import numpy as np
import xarray as xr

from polyrhythm import statuses
from polyrhythm.analyses.robustness.point import Point
from polyrhythm.datasets import variable

UNIT, PERIODS = "unit of the variable", "full periods"
MAP = ("attractor", "cell", "map_row", "map_column")
# Each variable's dimensions, value where there is none, long name and unit.
FIELDS = {
    "pulse": (MAP[:1], np.nan, "smallest kick to an onset variable that leads to another attractor", UNIT),
    "pulse_cell": (MAP[:1], 0, "cell that takes the pulse; 0 if there is none", "1"),
    "pulse_phase": (MAP[:1], np.nan, "time from phase 0 to the pulse", PERIODS),
    "pulse_window": (MAP[:1], np.nan, "width of the phases at which it was seen to switch so", PERIODS),
    "pulse_target": (MAP[:1], -1, "index of the attractor that follows; -1 if there is none", "1"),
    "pulse_bound": (MAP[:1], np.nan, "least size that switched, in however narrow a window", UNIT),
    "pulse_status": (MAP[:1], "", "status of the attractor's pulse", "1"),
    "phase_zero": (("attractor", "variable"), np.nan, "state at phase 0", "1"),
    "map_size": (MAP[1:3], np.nan, "size of the pulses in a row of the maps", UNIT),
    "map_phase": ((*MAP[:2], MAP[3]), np.nan, "phase of the pulses in a column of a map", PERIODS),
    "map_target": (MAP, np.int16(-1), "index of the attractor that follows a pulse; -1 if unknown", "1"),
}


def pulse_variables(point: Point, attractors: list[int]) -> xr.Dataset:
    """Of one point."""
    settings, slot_of = point.settings, {code: slot for slot, code in enumerate(attractors) if code >= 0}
    sizes = dict(zip(MAP, (len(attractors), point.cells, 2 * settings.sizes, settings.phases), strict=True))
    sizes["variable"] = len(point.at.scale)
    values = {
        key: np.full([sizes[dim] for dim in dims], missing, object if isinstance(missing, str) else None)
        for key, (dims, missing, *_) in FIELDS.items()
    }
    for code, slot in slot_of.items():
        own = point.pulses[code]
        values["pulse_status"][slot], values["pulse_bound"][slot] = own.status, own.bound
        if own.maps:
            values["phase_zero"][slot] = point.orbit(code).zero
        if pulse := own.smallest:
            values["pulse"][slot], values["pulse_cell"][slot] = pulse.size, pulse.cell + 1
            values["pulse_target"][slot], values["pulse_phase"][slot] = slot_of[pulse.target], pulse.phase
            values["pulse_window"][slot] = 1 if point.orbit(code).rests else pulse.width
        for cell, each in own.maps.items():
            order = np.argsort(each.phases)
            values["map_size"][cell], values["map_phase"][slot, cell] = each.sizes, each.phases[order]
            codes, index = np.unique(each.outcome[:, order], return_inverse=True)
            values["map_target"][slot, cell] = np.array([slot_of.get(code, -1) for code in codes])[index]
    return xr.Dataset({key: variable(dims, values[key], *about) for key, (dims, _, *about) in FIELDS.items()})


def with_remarks(found: xr.Dataset) -> xr.Dataset:
    """What is the matter with any attractor joins the status of its point."""
    each = np.hstack([found[key].values for key in ("pulse_status", "lifetime_status")])
    status = found["status"].values
    for point, own in enumerate(each):
        # That no pulse switches an attractor is a result.
        plain = ("", statuses.OK, statuses.NO_PULSE)
        remarks = [text.removeprefix("ok; ") for text in own if text not in plain]
        status[point] = "; ".join([status[point], *dict.fromkeys(remarks)])
        status[point] = re.sub(r"basins\.(work|cycles)", "robustness.work", status[point])
    return found
