"""Multipliers of a circuit with resets, which AUTO cannot take.

Orbits are continued by shooting from each grid point to its neighbours, stable or not. An orbit may end
where a reset grazes, so a simulated rhythm that is not reached is `failed`, and never `no_orbit`.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from polyrhythm.analyses.floquet.compute import Entry, Result, dataset, entries_of
from polyrhythm.circuit.influence import falls_apart
from polyrhythm.circuit.model import Circuit
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.grid_orbits import Index, nearest, point_at, spans_of
from polyrhythm.continuation.closing import (
    NO_ORBIT,
    SETTLED,
    FiringOrbit,
    as_asked,
    closed,
    moved_to,
    trajectory_of,
)
from polyrhythm.continuation.shooting import Line, line_length
from polyrhythm.events.firing import spike_pattern
from polyrhythm.events.names import attractor_name, rhythm_of
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.space import with_hidden_angles
from polyrhythm.grid import Grid, describe
from polyrhythm.settings import Integration

LOST = "the orbit ends, or was lost, on the way here"


def floquet(
    circuit: Circuit, grid: Grid, first_orbits: Sequence[FirstOrbit], integration: Integration
) -> xr.Dataset:
    """As `compute.floquet`."""
    ordered = Grid({name: np.unique(values) for name, values in grid.axes.items()}, grid.defaults)
    spread = _Spread(Flow(with_hidden_angles(circuit.network)), ordered, integration)
    spread.run(first_orbits)
    entries, simulated = entries_of(first_orbits), {first.rhythm for first in first_orbits}

    def result(entry: Entry, index: Index) -> Result:
        own = [each for rhythm, each in spread.found[index] if rhythm == entry.rhythm]
        own = [each for each in own if entry.covers(each.firing.spikes)]
        if own and not any(each.flaw for each in own) and (entry.rhythm, index) not in spread.missed:
            return min(own, key=lambda orbit: float(orbit.radius))
        if spread.uncoupled[index]:
            return "uncoupled"
        return "failed" if entry.rhythm in simulated else "no_orbit"

    rows = [[result(entry, nearest(ordered, point)[0]) for entry in entries] for point in grid.points()]
    found = dataset(rows, [entry.label for entry in entries], circuit.size)
    return found.assign_attrs(failures="\n".join(sorted(spread.failures)))


class _Spread:
    """Closes the simulated orbits, and then carries each kind to the points that lack it."""

    def __init__(self, flow: Flow, grid: Grid, integration: Integration) -> None:
        self.flow, self.grid, self.integration = flow, grid, integration
        self.uncoupled = np.reshape([falls_apart(flow.system, point) for point in grid.points()], grid.shape)
        self.found: dict[Index, list[tuple[str, FiringOrbit]]] = defaultdict(list)
        self.missed: set[tuple[str, Index]] = set()  # where a simulated orbit could not be closed
        self.failures: set[str] = set()
        self.todo = deque[tuple[str, FiringOrbit, Index]]()  # each orbit with a point to carry it to

    def run(self, first_orbits: Sequence[FirstOrbit]) -> None:
        for first in first_orbits:
            index, on_grid = nearest(self.grid, first.point)
            if falls_apart(self.flow.system, first.point):
                continue
            ensemble = as_asked(trajectory_of(self.flow, first), self.integration)
            orbit = closed(self.flow, ensemble, first.period)
            if not orbit.is_near(first):
                self._fail(first.rhythm, first.point, NO_ORBIT)
                self.missed |= {(first.rhythm, index)} if on_grid else set()
            elif on_grid:
                self._keep(first.rhythm, orbit, index)
            else:
                self.todo += [(first.rhythm, orbit, each) for each in (index, *self._neighbours(index))]
        lost = []
        while self.todo:
            rhythm, orbit, index = self.todo.popleft()
            if not (self.uncoupled[index] or self._has(rhythm, orbit, index)):
                if (reached := self._carried(orbit, point_at(self.grid, index))) is None:
                    lost.append((rhythm, orbit, index))
                else:
                    self._keep(rhythm, reached, index)
        for rhythm, orbit, index in lost:
            if not self._has(rhythm, orbit, index):
                self._fail(rhythm, point_at(self.grid, index), LOST)

    def _carried(self, orbit: FiringOrbit, target: np.ndarray) -> FiringOrbit | None:
        origin = orbit.ensemble.point
        ensemble = as_asked(moved_to(self.flow.system, orbit.ensemble[None], target), self.integration)
        line = Line(self.flow, ensemble, origin, line_length(origin, target, spans_of(self.grid)))
        if (reached := line.follow(orbit, SETTLED)) is None:
            return None
        new = FiringOrbit.of(self.flow, ensemble, reached)[0]
        # Through a pitchfork the branch may have become that of another rhythm.
        return new if _fire_alike(new, orbit) and _name(new) == _name(orbit) else None

    def _has(self, rhythm: str, orbit: FiringOrbit, index: Index) -> bool:
        return any(name == rhythm and _fire_alike(orbit, other) for name, other in self.found[index])

    def _keep(self, rhythm: str, orbit: FiringOrbit, index: Index) -> None:
        self.found[index].append((rhythm, orbit))
        if orbit.flaw:
            self._fail(rhythm, orbit.ensemble.point, orbit.flaw)
        self.todo += [(rhythm, orbit, other) for other in self._neighbours(index)]

    def _fail(self, rhythm: str, point: np.ndarray, cause: str) -> None:
        self.failures.add(f"{rhythm} at {describe(self.flow.system.parameters, point)}: {cause}")

    def _neighbours(self, index: Index) -> Iterator[Index]:
        """The next coupled point each way along each axis."""
        for axis, length in enumerate(self.grid.shape):
            for places in (range(index[axis] + 1, length), range(index[axis] - 1, -1, -1)):
                line = ((*index[:axis], place, *index[axis + 1 :]) for place in places)
                yield from [other for other in line if not self.uncoupled[other]][:1]


def _name(orbit: FiringOrbit) -> str:
    return rhythm_of(attractor_name(orbit.firing.lags), orbit.firing.lags)


def _fire_alike(a: FiringOrbit, b: FiringOrbit) -> bool:
    return spike_pattern(a.firing.spikes) == spike_pattern(b.firing.spikes)
