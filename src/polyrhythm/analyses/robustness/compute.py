"""How firmly each attractor holds: its lifetime under noise, and the smallest pulse that switches it."""

import numpy as np
import xarray as xr

from polyrhythm.analyses.basins.compute import follow_starts
from polyrhythm.analyses.basins.dataset import EMPTY, attractor_variables, rhythms_at, slots
from polyrhythm.analyses.basins.settings import BasinSettings
from polyrhythm.analyses.robustness.dataset import pulse_variables, with_remarks
from polyrhythm.analyses.robustness.lifetimes import lifetimes
from polyrhythm.analyses.robustness.point import Point
from polyrhythm.analyses.robustness.settings import WORK_SECONDS, RobustnessSettings
from polyrhythm.circuit.model import Circuit
from polyrhythm.datasets import stacked
from polyrhythm.settings import Integration
from polyrhythm.tables import padded


def robustness(
    circuit: Circuit,
    points: np.ndarray,
    settings: RobustnessSettings | None = None,
    integration: Integration | None = None,
) -> xr.Dataset:
    """The attractors are those of `basins`, in its order, and then any that only a pulse has reached."""
    settings, integration = settings or RobustnessSettings(), integration or Integration()
    cycles = round(BasinSettings().cycles * min(max(settings.work, 1), 1000))
    starts = BasinSettings(grid=settings.grid, seed=settings.seed, work=settings.work, cycles=cycles)
    fates = follow_starts(circuit, points, starts, integration)
    listed, basin = slots(fates)
    fates.search.work.left[:] = settings.work * WORK_SECONDS
    parts, extended = [], []
    for index, own in enumerate(listed):
        point, attractors = Point(fates.search, index, settings), own[own != EMPTY].tolist()
        _try_pulses(point, attractors, np.bincount(basin[index], minlength=len(attractors)))
        parts.append(pulse_variables(point, attractors))
        extended.append(np.array(attractors))
    listed = padded(extended, EMPTY)
    data, coords = attractor_variables(fates, listed, basin)
    under_noise = lifetimes(circuit, points, extended, rhythms_at(fates, listed), settings, integration)
    found = xr.Dataset({**data, **stacked(parts), **stacked(under_noise)}, coords, fates.launcher.precision)
    return with_remarks(found)


def _try_pulses(point: Point, attractors: list[int], starts: np.ndarray) -> None:
    """On the attractors with the most `starts` first, should the work run out. New ones join `attractors`."""
    waiting = [code for _, code in sorted(zip(-starts, attractors, strict=True)) if code >= 0]
    if not waiting:
        return
    largest = point.largest(waiting)
    for code in waiting:
        point.try_pulses(code, largest)
        for new in point.found():
            if new not in attractors:
                attractors.append(new)
                waiting.append(new)
