"""The bifurcations at which a circuit's rhythms gain and lose stability."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from polyrhythm.analyses.bifurcations.borders import Borders
from polyrhythm.analyses.bifurcations.crossings import Crossing, crossings
from polyrhythm.analyses.bifurcations.curves import ON_CIRCLE, Curve
from polyrhythm.analyses.bifurcations.settings import BifurcationSettings
from polyrhythm.circuit.model import Circuit
from polyrhythm.continuation.auto.branch import NEAR
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.grid_orbits import GridOrbits, Index, nearest, point_at
from polyrhythm.continuation.auto.runner import Auto
from polyrhythm.continuation.auto.solution import Solution
from polyrhythm.continuation.auto.start import is_uncoupled, start_auto
from polyrhythm.continuation.auto.symmetries import Symmetries
from polyrhythm.datasets import axis_name, variable
from polyrhythm.grid import Grid, evenly

# The table's own variables, with their type, long name and units.
COLUMNS = {
    "curve": (np.int32, "index of the curve", "1"),
    "kind": (str, "kind of bifurcation", "1"),
    "rhythm": (str, "rhythm", "1"),
    "angle": (float, "argument of the critical multiplier", "rad"),
    "borders_stable": (bool, "the other multipliers are inside the unit circle", "1"),
    "complete": (bool, "the curve was followed to both of its ends", "1"),
}
MARKS = 5  # points per line at which first orbits are looked for
SHORT_OF_ZERO = 0.01  # of a range; nearer to zero coupling the multipliers are too close to 1 to tell apart
APART = 1e-3  # of a range; a line that is closer to another would find the same


class _Row(NamedTuple):
    values: dict[str, Any]  # of COLUMNS
    point: np.ndarray


class _Search(GridOrbits):
    """Notes where its branches change stability."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.crossings: dict[Index, list[Crossing]] = defaultdict(list)  # by the first point of their line

    def visit(self, auto: Auto, rhythm: str, a: Solution, b: Solution) -> None:
        with self.reporting(rhythm):
            for crossing in crossings(auto, rhythm, a, b):
                self.crossings[nearest(self.grid, a.frame.origin)[0]].append(crossing)


def bifurcations(
    circuit: Circuit,
    grid: Grid,
    settings: BifurcationSettings,
    first_orbits: Sequence[FirstOrbit],
    folder: str | Path,
    threads: int = 1,
) -> xr.Dataset:
    """A table of the borders of stability within the grid's ranges, for each value of its other axes.

    With two parameters the borders are curves, and with one they are points. A curve that AUTO could not
    finish is not `complete`. The attribute `failures` has a line for each computation that was given up,
    and its log is in `folder`.
    """
    grid = Grid({name: np.unique(values) for name, values in grid.axes.items()}, grid.defaults)
    names = grid.continued(settings.parameters)
    axes, columns = [list(grid.axes).index(name) for name in names], [grid.column(name) for name in names]
    symmetries = Symmetries(circuit, grid)
    first_orbits = symmetries.distinct(first_orbits)
    places = [(first, *nearest(grid, first.point)) for first in first_orbits]
    gridded = [(first, index) for first, index, on_grid in places if on_grid]
    strays = [first for first, _, on_grid in places if not on_grid]

    def layer(index: Index) -> Index:
        return tuple(0 if axis in axes else k for axis, k in enumerate(index))

    rows: list[_Row] = []
    network, folder = circuit.network, Path(folder)
    with start_auto(network, first_orbits, folder, settings.timeout, settings.work, grid) as auto:
        uncoupled = partial(is_uncoupled, auto.model.system)
        counts = dict(zip(names, (MARKS, settings.lines), strict=False))
        coarse = _coarse(grid, counts, strays, uncoupled)
        search = _Search(auto, coarse, names[0], symmetries)
        marked = [first for first, _ in gridded if nearest(coarse, first.point)[1]]
        search.run(marked + strays, threads, fill=False)

        for lowest in sorted({layer(index) for index in np.ndindex(coarse.shape)}):
            highest = tuple(-1 if axis in axes else k for axis, k in enumerate(lowest))
            borders = Borders(search, columns, point_at(coarse, lowest), point_at(coarse, highest), uncoupled)
            lines = sorted((line for line in search.crossings if layer(line) == lowest), reverse=True)
            borders.add([each for line in lines for each in search.crossings.pop(line)], threads)
            own = [(tuple(at[axis] for axis in axes), first) for first, at in gridded if layer(at) == lowest]
            borders.check([grid.axes[name] for name in names], own)
            for curve in borders.curves + borders.resonances():
                rows += _rows(curve, rows[-1].values["curve"] + 1 if rows else 0)
    return _table(rows, grid).assign_attrs(failures="\n".join(sorted(set(search.failures))))


def column_name(parameter: str) -> str:
    """The name of a parameter's variable in the table."""
    return axis_name(parameter, (*COLUMNS, "point"))


def _coarse(
    grid: Grid, counts: dict[str, int], strays: list[FirstOrbit], uncoupled: Callable[[np.ndarray], bool]
) -> Grid:
    """The grid with a few values of the continued parameters, and those of first orbits off the grid."""
    axes = dict(grid.axes)
    columns = [grid.column(name) for name in counts]
    points = [first.point for first in strays]
    inside = [at for at in points if not np.delete(at - point_at(grid, nearest(grid, at)[0]), columns).any()]
    for (name, count), column in zip(counts.items(), columns, strict=True):
        values = axes[name].astype(float)
        span = np.ptp(values)
        # No orbit is isolated without coupling, so the range stops just short of it.
        for end, neighbour in ((0, 1), (-1, -2)):
            face = Grid({**grid.axes, name: values[[end]]}, grid.defaults).points()
            if all(map(uncoupled, face)):
                gap = values[neighbour] - values[end]
                values[end] += np.sign(gap) * min(SHORT_OF_ZERO * span, abs(gap) / 2)
        kept = list(values[evenly(len(values), count)])
        for point in inside:
            if values[0] < point[column] < values[-1] and abs(kept - point[column]).min() > APART * span:
                kept.append(point[column])
        axes[name] = np.sort(kept)
    return Grid(axes, grid.defaults)


def _rows(curve: Curve, number: int) -> list[_Row]:
    shared = {"curve": number, "kind": curve.kind, "rhythm": curve.rhythm, "complete": curve.complete}
    return [
        # At a junction a second multiplier is on the unit circle, to within the tolerance of its location.
        _Row(
            shared | {"angle": curve.angle(orbit), "borders_stable": curve.excess(orbit) < ON_CIRCLE},
            orbit.point,
        )
        for orbit in curve.orbits
    ]


def _table(rows: list[_Row], grid: Grid) -> xr.Dataset:
    table = {
        name: variable("point", np.array([row.values[name] for row in rows], kind), long_name, units)
        for name, (kind, long_name, units) in COLUMNS.items()
    }
    for name, values in grid.axes.items():
        found = np.array([row.point[grid.column(name)] for row in rows], float)
        # AUTO stops within its tolerance of a bound, on either side. Put those points on it.
        for bound in values[[0, -1]]:
            found[abs(found - bound) < NEAR * np.ptp(values)] = bound
        table[column_name(name)] = variable("point", found, name)
    return xr.Dataset(table)
