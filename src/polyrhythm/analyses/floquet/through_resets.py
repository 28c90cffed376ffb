"""Multipliers of a circuit with resets, which AUTO cannot take.

Orbits are closed by shooting, and carried from each grid point to its neighbours, stable or not. That does
not turn a fold, so where a simulated rhythm is not reached its status is `failed`, and never `no_orbit`.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from polyrhythm.analyses.floquet.compute import dataset, entries_of
from polyrhythm.analyses.floquet.shooting import Measured
from polyrhythm.attractors.description import periodic
from polyrhythm.circuit.influence import falls_apart
from polyrhythm.circuit.model import Circuit
from polyrhythm.circuit.resets import thresholds
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.grid_orbits import Index, nearest
from polyrhythm.events.firing import Firing, spike_pattern
from polyrhythm.events.names import rhythm_of
from polyrhythm.events.spikes import cell_heights
from polyrhythm.flow.flow import Flow
from polyrhythm.grid import Grid, describe
from polyrhythm.lags import torus_distance
from polyrhythm.settings import Integration
from polyrhythm.solutions.calm import calm_orbits, has_multipliers
from polyrhythm.solutions.section import MOST_ATTEMPTS, TOLERANCE
from polyrhythm.survey.launch import Launcher, basis

SHORTER, SHORTEST, MOST_STEPS = 0.4, 0.01, 40  # of the way between two points: after a failure, and at least
SAME_BRANCH = 0.1  # cycles by which the lags may move in one step
COINCIDE = "resets coincide, and the multipliers depend on their order"


class _Found(NamedTuple):
    rhythm: str
    point: np.ndarray
    state: np.ndarray
    measured: Measured
    smooth: bool  # else its multipliers mean nothing

    @property
    def kind(self) -> tuple:
        return self.rhythm, spike_pattern(self.measured.firing.spikes)


def floquet(
    circuit: Circuit, grid: Grid, first_orbits: Sequence[FirstOrbit], integration: Integration
) -> xr.Dataset:
    """As `compute.floquet`."""
    ordered = Grid({name: np.unique(values) for name, values in grid.axes.items()}, grid.defaults)
    orbits = _Orbits(circuit, ordered, integration)
    orbits.spread(first_orbits)
    entries, rows = entries_of(first_orbits), list[list[Measured | str]]()
    simulated = {first.rhythm for first in first_orbits}
    for index in (nearest(ordered, point)[0] for point in grid.points()):
        rows.append([])
        for entry in entries:
            own = [each for each in orbits.found[index] if each.rhythm == entry.rhythm]
            own = [each for each in own if entry.covers(each.measured.firing.spikes)]
            if own and all(each.smooth for each in own) and (entry.rhythm, index) not in orbits.missed:
                rows[-1].append(min((each.measured for each in own), key=lambda orbit: orbit.radius))
            elif orbits.uncoupled[index]:
                rows[-1].append("uncoupled")
            else:
                rows[-1].append("failed" if entry.rhythm in simulated else "no_orbit")
    found = dataset(rows, [entry.label for entry in entries], circuit.size)
    return found.assign_attrs(failures="\n".join(sorted(orbits.failures)))


class _Orbits:
    def __init__(self, circuit: Circuit, grid: Grid, integration: Integration) -> None:
        self.grid, self.launcher = grid, Launcher(circuit, grid.points(), integration, every_spike=True)
        self.system, self.rows = self.launcher.system, np.arange(grid.size).reshape(grid.shape)
        self.uncoupled = np.reshape([falls_apart(self.system, point) for point in grid.points()], grid.shape)
        self.found: dict[Index, list[_Found]] = {index: [] for index in np.ndindex(grid.shape)}
        self.missed: set[tuple[str, Index]] = set()  # where a simulated orbit could not be closed
        self.failures: set[str] = set()

    def spread(self, first_orbits: Sequence[FirstOrbit]) -> None:
        """Close the simulated orbits, and then carry each kind to the points that lack it."""
        todo = deque[tuple[_Found, Index]]()
        for first in first_orbits:
            index, on_grid = nearest(self.grid, first.point)
            if falls_apart(self.system, first.point):
                continue
            orbit = self.closed(index, first.point, first.state, first.period)
            if orbit is None or orbit.rhythm != first.rhythm:
                self.fail(first.rhythm, first.point, "shooting found no orbit near the simulated one")
                self.missed |= {(first.rhythm, index)} if on_grid else set()
            elif on_grid:
                todo += self.keep(orbit, index)
            else:
                todo += [(orbit, each) for each in (index, *self.neighbours(index))]
        lost = []
        while todo:
            orbit, index = todo.popleft()
            if not (self.uncoupled[index] or self.has(orbit, index)):
                if reached := self.carried(orbit, index):
                    todo += self.keep(reached, index)
                else:
                    lost.append((orbit, index))
        for orbit, index in lost:
            if not self.has(orbit, index):
                point = self.launcher.at.point[self.rows[index]]
                self.fail(orbit.rhythm, point, "the orbit ends, or was lost, on the way here")

    def has(self, orbit: _Found, index: Index) -> bool:
        return any(other.kind == orbit.kind for other in self.found[index])

    def keep(self, orbit: _Found, index: Index) -> list[tuple[_Found, Index]]:
        """Returns where it may be carried next."""
        self.found[index].append(orbit)
        if not orbit.smooth:
            self.fail(orbit.rhythm, orbit.point, COINCIDE)
        return [(orbit, other) for other in self.neighbours(index)]

    def fail(self, rhythm: str, point: np.ndarray, cause: str) -> None:
        self.failures.add(f"{rhythm} at {describe(self.system.parameters, point)}: {cause}")

    def neighbours(self, index: Index) -> Iterator[Index]:
        """The next coupled point each way along each axis."""
        for axis, length in enumerate(self.grid.shape):
            for places in (range(index[axis] + 1, length), range(index[axis] - 1, -1, -1)):
                line = ((*index[:axis], place, *index[axis + 1 :]) for place in places)
                yield from [other for other in line if not self.uncoupled[other]][:1]

    def carried(self, orbit: _Found, index: Index) -> _Found | None:
        origin, target = orbit.point, self.launcher.at.point[self.rows[index]]
        done, step = 0.0, 1.0
        for _ in range(MOST_STEPS):
            share = min(1.0, done + step)
            point = target if share == 1 else origin + share * (target - origin)
            new = self.closed(index, point, orbit.state, orbit.measured.period)
            if new is not None and new.kind == orbit.kind and _moved(new, orbit) < SAME_BRANCH:
                if share == 1:
                    return new
                orbit, done, step = new, share, 1.5 * step
            elif (step := SHORTER * (share - done)) < SHORTEST:
                break
        return None

    def closed(self, index: Index, point: np.ndarray, state: np.ndarray, period: float) -> _Found | None:
        """The orbit near this state, at a point that has about the scales of that grid point."""
        row = int(self.rows[index])
        if not self.launcher.at.runs[row]:
            return None
        lane, free = self.launcher.precise(np.array([row]), state[None], TOLERANCE), basis(self.launcher, row)
        lane.point = point[None]
        lane.threshold = np.where(
            np.isnan(given := thresholds(self.system, lane.point)), lane.threshold, given
        )
        orbit = calm_orbits(self.system, lane, np.array([period]), free)[0]
        if not orbit.converged:
            return None
        smooth, period = has_multipliers(self.system, lane, orbit, free), float(orbit.period)
        lane.state, lane.armed = (
            orbit.state[None].copy(),
            cell_heights(self.system, orbit.state[None], lane.threshold) < 0,
        )
        turn = Flow(self.system).paths(lane, np.array([period]), attempts=MOST_ATTEMPTS)[0]
        rhythm = periodic(self.system, lane.threshold[0], turn, period)
        if not np.isfinite(rhythm.lag).all():
            return None
        firing = Firing(rhythm.spikes.astype(int), rhythm.bursts.astype(int), rhythm.lag)
        measured = Measured(period, orbit.multipliers, firing)
        return _Found(rhythm_of(rhythm.name, rhythm.lag), point, orbit.state, measured, smooth)


def _moved(new: _Found, old: _Found) -> float:
    return float(torus_distance(new.measured.firing.lags, old.measured.firing.lags))
