"""What basins.nc says of a periodic drive."""

import xarray as xr

from polyrhythm.attractors.entrainment import entrained, lockings
from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.datasets import POINT, variable
from polyrhythm.lags import on_circle
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.stimulus import drive_periods


def drive_variables(launcher: Launcher, rhythm: Rhythm) -> dict[str, xr.Variable]:
    """From the rhythms (point, attractor). Empty without a drive."""
    if launcher.system.drive is None:
        return {}
    each, cells = (POINT, "attractor"), (POINT, "attractor", "cell")
    periods, lag = drive_periods(launcher.system, launcher.at.point), on_circle(rhythm.drive_lag, snap=1e-6)
    unit = "cycles of the drive"
    return {
        "drive_period": variable(POINT, periods, "period of the drive", "time"),
        "entrained": variable(each, entrained(rhythm), "every cell that spikes is locked to the drive"),
        "locking": variable(each, lockings(rhythm), "onsets to cycles of the drive, if entrained"),
        "drive_cycles": variable(each, rhythm.drive_cycles, "cycles of the drive in one full period"),
        "drive_ratio": variable(cells, rhythm.drive_ratio, "onsets per cycle of the drive"),
        "drive_lag": variable(cells, lag, "lag of the onset behind the drive's phase 0", unit),
    }
