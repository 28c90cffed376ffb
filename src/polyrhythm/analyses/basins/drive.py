"""What basins.nc says of a periodic drive."""

import numpy as np
import xarray as xr

from polyrhythm.attractors.description import Rhythm
from polyrhythm.attractors.entrainment import Forced
from polyrhythm.datasets import POINT, variable
from polyrhythm.lags import on_circle
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.stimulus import drive_periods

# Each property of a forced rhythm: its last dimension, its value where there is none, long name and unit.
FIELDS = {
    "entrained": ((), False, "every cell that spikes is locked to the drive", "1"),
    "locking": ((), "", "onsets to cycles of the drive, if entrained", "1"),
    "drive_cycles": ((), np.nan, "cycles of the drive in one full period", "1"),
    "drive_ratio": (("cell",), np.nan, "onsets per cycle of the drive", "1"),
    "drive_lag": (("cell",), np.nan, "lag of the onset behind the drive's phase 0", "cycles of the drive"),
}


def drive_variables(launcher: Launcher, listed: list[list[Rhythm]]) -> dict[str, xr.Variable]:
    """From each point's rhythms. Empty without a drive."""
    if launcher.system.drive is None:
        return {}
    periods = drive_periods(launcher.system, launcher.at.point)
    data = {"drive_period": variable(POINT, periods, "period of the drive", "time")}
    for key, (dims, missing, *about) in FIELDS.items():
        shape = (len(listed), max(map(len, listed)), *[launcher.circuit.size] * len(dims))
        table = np.full(shape, missing, object if missing == "" else None)
        for point, rhythms in enumerate(listed):
            for slot, rhythm in enumerate(rhythms):
                table[point, slot] = getattr(rhythm, key) if isinstance(rhythm, Forced) else missing
        values = on_circle(table, snap=1e-6) if key == "drive_lag" else table
        data[key] = variable((POINT, "attractor", *dims), values, *about)
    return data
