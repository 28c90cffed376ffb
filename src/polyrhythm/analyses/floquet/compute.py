"""Period and Floquet multipliers of each rhythm over a grid, whether it is stable or not."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from polyrhythm.analyses.floquet.settings import FloquetSettings
from polyrhythm.circuit.model import Circuit
from polyrhythm.continuation.auto.branch import settle
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.grid_orbits import STABLE, GridOrbits, Index, nearest, parallel, point_at
from polyrhythm.continuation.auto.solution import Solution
from polyrhythm.continuation.auto.start import start_auto
from polyrhythm.continuation.auto.symmetries import Symmetries
from polyrhythm.continuation.closing import NO_ORBIT, FiringOrbit, closed, trajectory_of
from polyrhythm.datasets import POINT, cell_coordinate, in_rhythm_order, variable
from polyrhythm.events.firing import spike_pattern
from polyrhythm.flow.flow import Flow
from polyrhythm.grid import Grid
from polyrhythm.lags import on_circle

log = logging.getLogger(__name__)

DEFECT = 2e-7  # the mesh error allowed in the results
LAG_ERROR = 1e-5  # of onsets between mesh points; a lag this far below 1 is 0
REFINING = 0.1  # the share of `work` that refining one orbit may take: five steps on the finest mesh

Result = Solution | FiringOrbit | str  # an orbit, or the status that says why there is none


class Entry(NamedTuple):
    """Of the `rhythm` dimension."""

    rhythm: str
    pattern: tuple[int, ...] = ()  # of spikes; none stands for all

    @property
    def label(self) -> str:
        counts = self.pattern[:1] if len(set(self.pattern)) == 1 else self.pattern
        return "_".join([self.rhythm, "spikes", *map(str, counts)]) if counts else self.rhythm

    def covers(self, spikes: np.ndarray) -> bool:
        return self.pattern in ((), spike_pattern(spikes))


def floquet(
    circuit: Circuit,
    grid: Grid,
    settings: FloquetSettings,
    first_orbits: Sequence[FirstOrbit],
    folder: str | Path,
    threads: int = 1,
) -> xr.Dataset:
    """The most stable orbit of each rhythm at each of `grid.points()`, continued from the first orbits.

    The control multipliers are the largest but the trivial one, one fewer than there are cells. `status`
    is `found`, `no_orbit`, `uncoupled` or `failed`; all but the first come with NaN. The attribute
    `failures` has a line for each computation that was given up, and its log is in `folder`.
    """
    entries = entries_of(first_orbits)
    axes = grid.axes or {name: np.array([value]) for name, value in list(grid.defaults.items())[:1]}
    ordered = Grid({name: np.unique(values) for name, values in axes.items()}, grid.defaults)
    symmetries = Symmetries(circuit, ordered)
    first_orbits = symmetries.distinct(first_orbits)
    network, folder = circuit.network, Path(folder)
    with start_auto(network, first_orbits, folder, settings.timeout, settings.work, grid) as auto:
        along = max(ordered.axes, key=lambda name: len(ordered.axes[name]))
        found = GridOrbits(auto, ordered, along, symmetries)
        found.run(first_orbits, threads)
        log.info("refining the orbits at %d points", ordered.size)
        results = _Results(found, first_orbits, entries)
        indices = [nearest(ordered, point)[0] for point in grid.points()]
        rows = parallel(results.at, indices, threads)
    table = dataset(rows, [entry.label for entry in entries], circuit.size)
    return table.assign_attrs(failures="\n".join(sorted(set(found.failures))))


def entries_of(first_orbits: Sequence[FirstOrbit]) -> list[Entry]:
    """Each rhythm, and for one that simulation has found with several spike counts, each of those too."""
    patterns = defaultdict(set)
    for first in first_orbits:
        patterns[first.rhythm].add(spike_pattern(first.spikes))
    entries = [Entry(rhythm) for rhythm in in_rhythm_order(patterns)]
    entries += [Entry(rhythm, each) for rhythm, own in patterns.items() if len(own) > 1 for each in own]
    by_label = {entry.label: entry for entry in entries}
    return [by_label[label] for label in in_rhythm_order(by_label)]


class _Results:
    """Picks and refines the orbit for each entry. Where simulation has found one, that must be stable."""

    def __init__(self, found: GridOrbits, first_orbits: Sequence[FirstOrbit], entries: list[Entry]) -> None:
        self.found, self.entries = found, entries
        self.simulated: dict[tuple[str, Index], list[FirstOrbit]] = defaultdict(list)
        for first in first_orbits:
            index, on_grid = nearest(found.grid, first.point)
            if on_grid:
                self.simulated[first.rhythm, index].append(first)

    def at(self, index: Index) -> list[Result]:
        found = self.found
        if found.uncoupled[index]:
            return ["uncoupled"] * len(self.entries)

        # A rhythm shares its orbits with the entries for its spike counts.
        refined = cache(lambda rhythm, orbit: self._refined(rhythm, orbit, index))
        shot = cache(lambda rhythm, number: self._shot(self.simulated[rhythm, index][number]))

        def result(entry: Entry) -> Result:
            key = entry.rhythm, index
            orbits = [orbit for orbit in found.orbits.get(key, ()) if entry.covers(orbit.firing.spikes)]
            best = refined(entry.rhythm, min(orbits, key=lambda orbit: orbit.radius)) if orbits else None
            stable = best is not None and best.radius < STABLE
            missed = [
                shot(entry.rhythm, number)
                for number, first in enumerate(self.simulated.get(key, ()))
                if entry.covers(first.spikes) and not (stable and found.explains(first, index))
            ]
            if any(orbit is None for orbit in missed):
                return "failed"
            if measured := [orbit for orbit in (best, *missed) if orbit is not None]:
                return min(measured, key=lambda orbit: orbit.radius)
            return "failed" if orbits or key in found.doubtful else "no_orbit"

        return list(map(result, self.entries))

    def _refined(self, rhythm: str, orbit: Solution, index: Index) -> Solution | None:
        auto = self.found.auto
        with self.found.reporting(rhythm):
            if orbit.monodromy.defect > DEFECT or orbit.jumps:
                orbit = settle(auto.afresh(REFINING), orbit, point_at(self.found.grid, index), DEFECT)
            return orbit.slim()
        return None

    def _shot(self, first: FirstOrbit) -> FiringOrbit | None:
        """Without AUTO: for stiff equations, for rates that jump, and after any failure."""
        flow = Flow(self.found.auto.model.system)
        orbit = closed(flow, trajectory_of(flow, first), first.period)
        cause = orbit.flaw if orbit.is_near(first) else NO_ORBIT
        if not cause and orbit.radius >= STABLE + orbit.radius_error:
            cause = (
                f"simulation took it for stable, but the orbit there has a multiplier of {orbit.radius:.6g}"
            )
        with self.found.reporting(first.rhythm):
            if cause:
                raise self.found.auto.failure(first.point, cause)
        return None if cause else orbit


def dataset(rows: list[list[Result]], labels: list[str], cells: int) -> xr.Dataset:
    shape = len(rows), len(labels)
    period, status = np.full(shape, np.nan), np.full(shape, "found", "U9")
    multipliers = np.full((*shape, cells - 1), complex(np.nan, np.nan))
    lag, spikes = np.full((2, *shape, cells), np.nan)
    for at in np.ndindex(shape):
        orbit = rows[at[0]][at[1]]
        if isinstance(orbit, str):
            status[at] = orbit
        else:
            period[at], multipliers[at] = orbit.period, orbit.multipliers[: cells - 1]
            lag[at], spikes[at] = on_circle(orbit.firing.lags, LAG_ERROR), orbit.firing.spikes
    with np.errstate(divide="ignore"):
        exponent = np.log(abs(multipliers).max(axis=-1, initial=0)) / period
    dims = (POINT, "rhythm")
    modes, of_cells = (*dims, "mode"), (*dims, "cell")
    data = {
        "period": variable(dims, period, "period", "time"),
        "exponent": variable(dims, exponent, "leading control Floquet exponent", "1/time"),
        "multiplier_re": variable(modes, multipliers.real, "control multiplier, real part"),
        "multiplier_im": variable(modes, multipliers.imag, "control multiplier, imaginary part"),
        "lag": variable(of_cells, lag, "lag of the onsets behind those of cell 1", "cycles"),
        "spikes": variable(of_cells, spikes, "spikes in one period"),
        "status": variable(dims, status, "found, no_orbit, uncoupled or failed"),
    }
    return xr.Dataset(data, {"rhythm": variable("rhythm", labels, "rhythm"), **cell_coordinate(cells)})
