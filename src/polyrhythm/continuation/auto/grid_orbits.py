"""Find the orbits of every rhythm at the points of a grid, by continuation along the grid's lines."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import numpy as np

from polyrhythm.continuation.auto.branch import NEAR, RUN, STEP, carry, follow
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.runner import Auto, Failure, Steps
from polyrhythm.continuation.auto.solution import Frame, Solution
from polyrhythm.continuation.auto.start import corrected, is_uncoupled
from polyrhythm.continuation.auto.symmetries import Symmetries
from polyrhythm.events.firing import spike_pattern
from polyrhythm.grid import Grid

log = logging.getLogger(__name__)

Index = tuple[int, ...]  # of a grid point
Item = TypeVar("Item")
Result = TypeVar("Result")

# Two meshes give one orbit to within these: in relative period, and in lag.
SAME_PERIOD, SAME_LAG = 2e-4, 2e-3
STABLE = 1 + 1e-6  # the largest multiplier of an attractor; one of a continuum has 1, up to rounding
LINE_POINTS = 50  # a longer line has a larger allowance of work, since landing on each point takes a step


class Loan(NamedTuple):
    """An orbit that is to be carried to a point of a neighbouring line."""

    rhythm: str
    orbit: Solution
    target: Index


def parallel(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """Threads suffice, since the time goes into AUTO's processes."""
    if threads <= 1:
        return list(map(function, items))
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def nearest(grid: Grid, point: np.ndarray) -> tuple[Index, bool]:
    """The grid point next to `point`, and whether the two are the same."""
    index = tuple(int(abs(values - point[grid.column(name)]).argmin()) for name, values in grid.axes.items())
    return index, bool(np.allclose(point_at(grid, index), point, rtol=1e-12, atol=0))


def point_at(grid: Grid, index: Index) -> np.ndarray:
    chosen = {name: values[k] for (name, values), k in zip(grid.axes.items(), index, strict=True)}
    return np.array(list({**grid.defaults, **chosen}.values()), float)


def spans_of(grid: Grid) -> np.ndarray:
    return np.array([np.ptp(grid.axes[name]) if name in grid.axes else 0 for name in grid.defaults], float)


class GridOrbits:
    """The orbits on a grid whose axes ascend, with lines along the axis `along`.

    Each line is worked on by one thread at a time, from its own orbits and with its own allowance of work,
    except that it borrows from its neighbours between rounds. So the number of threads changes no result.
    """

    def __init__(self, auto: Auto, grid: Grid, along: str, symmetries: Symmetries) -> None:
        self.auto, self.grid, self.symmetries = auto, grid, symmetries
        self.axis, self.column = list(grid.axes).index(along), grid.column(along)
        self.spans = spans_of(grid)
        self.uncoupled = np.reshape([is_uncoupled(auto.model.system, p) for p in grid.points()], grid.shape)
        self.orbits: dict[tuple[str, Index], list[Solution]] = defaultdict(list)
        self.failures: list[str] = []
        self.doubtful: set[tuple[str, Index]] = set()  # where a failure may have hidden an orbit
        share = max(1, grid.shape[self.axis] / LINE_POINTS)
        self._autos = {self._head(index): auto.afresh(share) for index in np.ndindex(grid.shape)}

    def visit(self, auto: Auto, rhythm: str, a: Solution, b: Solution) -> None:
        """Called with each pair of neighbours on each branch."""

    def run(self, first_orbits: Sequence[FirstOrbit], threads: int, fill: bool = True) -> None:
        """Without `fill`, only lines that have no first orbit of their own borrow orbits."""
        lines: dict[Index, list[FirstOrbit]] = defaultdict(list)
        for first in sorted(first_orbits, key=lambda first: not nearest(self.grid, first.point)[1]):
            index, on_grid = nearest(self.grid, first.point)
            if not (self.uncoupled[index] if on_grid else is_uncoupled(self.auto.model.system, first.point)):
                lines[self._head(self._nearest_coupled(first.point))].append(first)

        def continue_line(numbered: tuple[int, list[FirstOrbit]]) -> None:
            for first in numbered[1]:
                self._start(first)
            log.info("continued line %d of %d", numbered[0], len(lines))

        parallel(continue_line, enumerate(lines.values(), 1), threads)
        tried: set[tuple[str, Index, Index]] = set()
        simulated = {line for line, own in lines.items() if any(nearest(self.grid, f.point)[1] for f in own)}
        while loans := self._loans(tried, set() if fill else simulated):
            parallel(self._borrow, loans, threads)
        # A rhythm that could not be started anywhere had nothing to lend.
        started = {rhythm for (rhythm, _), orbits in self.orbits.items() if orbits}
        for rhythm in {rhythm for rhythm, _ in self.doubtful} - started:
            self.doubtful.update((rhythm, index) for index in np.ndindex(self.grid.shape))

    @contextmanager
    def reporting(self, rhythm: str, indices: Iterable[Index] = ()) -> Iterator[None]:
        """Note a failure, with the points that it leaves in doubt, and go on."""
        try:
            yield
        except Failure as failure:
            log.warning("%s at %s", rhythm, failure)
            self.failures.append(f"{rhythm} at {failure}")
            self.doubtful.update((rhythm, index) for index in indices)

    def explains(self, first: FirstOrbit, index: Index) -> bool:
        """Whether the first orbit is one of the known stable ones."""
        return any(
            self.symmetries.matches(first, orbit.period, orbit.lags, orbit.firing.spikes)
            and orbit.radius < STABLE
            for orbit in self.orbits.get((first.rhythm, index), ())
        )

    def _start(self, first: FirstOrbit) -> None:
        index, on_grid = self._nearest_coupled(first.point), nearest(self.grid, first.point)[1]
        if self.uncoupled[index] or (on_grid and self.explains(first, index)):
            return
        line = self._line(index)
        with self.reporting(first.rhythm, line):
            orbit = corrected(self._autos[line[0]], first)
            if orbit and not on_grid:
                orbit = carry(self._autos[line[0]], orbit, point_at(self.grid, index), self.spans)
            if orbit:
                self._sweep(first.rhythm, orbit, index)

    def _sweep(self, rhythm: str, orbit: Solution, index: Index) -> None:
        """Follow a new orbit both ways along its line, until its branch ends or meets a known orbit."""
        line = self._line(index)
        auto, origin = self._autos[line[0]], point_at(self.grid, line[0])
        directions = np.zeros((2, len(origin)))
        directions[0, self.column] = span = self.spans[self.column] or 1
        line = [other for other in line if not self.uncoupled[other]]
        marks = np.array([(point_at(self.grid, other) - origin)[self.column] / span for other in line])
        start = orbit.placed(Frame(origin, directions), marks[line.index(index)])
        if not self._add(rhythm, start, index) or len(line) == 1:
            return
        for step in (STEP, -STEP):
            last, steps = start, Steps(RUN, step, bounds=[marks[[0, -1]].tolist()])
            with self.reporting(rhythm, line):
                for reached in follow(auto, start, steps, marks[1:-1].tolist()):
                    self.visit(auto, rhythm, last, reached)
                    last, k = reached, int(np.argmin(abs(marks - reached.at[0])))
                    if abs(marks[k] - reached.at[0]) < NEAR and not self._add(rhythm, reached, line[k]):
                        break

    def _add(self, rhythm: str, orbit: Solution, index: Index) -> bool:
        """Keep the orbit, if it is new."""
        known = self.orbits[rhythm, index]
        for other in known:
            if (
                abs(orbit.period / other.period - 1) < SAME_PERIOD
                # The two orbits on either side of a fold may differ in little but their stability.
                and orbit.unstable == other.unstable
                and spike_pattern(orbit.firing.spikes) == spike_pattern(other.firing.spikes)
                and self.symmetries.same_lags(orbit.lags, other.lags, SAME_LAG)
            ):
                return False
        known.append(orbit.slim())
        return True

    def _loans(self, tried: set[tuple[str, Index, Index]], closed: set[Index]) -> list[list[Loan]]:
        """Per line, the orbits next to it that may reach points where it lacks their rhythm."""
        loans = defaultdict(list)
        for (rhythm, index), orbits in sorted(self.orbits.items()):
            for other in self._across(index):
                line, lacks = self._head(other), not self.orbits.get((rhythm, other))
                if lacks and line not in closed and (rhythm, index, other) not in tried:
                    tried.add((rhythm, index, other))
                    loans[line].append(Loan(rhythm, min(orbits, key=lambda orbit: orbit.radius), other))
        return [sorted(line, key=lambda loan: loan.orbit.radius) for line in loans.values()]

    def _borrow(self, loans: list[Loan]) -> None:
        auto = self._autos[self._head(loans[0].target)]
        for rhythm, orbit, index in loans:
            if not self.orbits.get((rhythm, index)):
                with self.reporting(rhythm, [index]):
                    if reached := carry(auto, orbit, point_at(self.grid, index), self.spans):
                        self._sweep(rhythm, reached, index)

    def _head(self, index: Index) -> Index:
        """The first point of a line, which stands for it."""
        return self._moved(index, self.axis, 0)

    def _line(self, index: Index) -> list[Index]:
        return [self._moved(index, self.axis, k) for k in range(self.grid.shape[self.axis])]

    def _across(self, index: Index) -> Iterator[Index]:
        """The coupled neighbours on other lines."""
        for axis, length in enumerate(self.grid.shape):
            for k in (index[axis] - 1, index[axis] + 1):
                if axis != self.axis and 0 <= k < length and not self.uncoupled[self._moved(index, axis, k)]:
                    yield self._moved(index, axis, k)

    def _nearest_coupled(self, point: np.ndarray) -> Index:
        index = nearest(self.grid, point)[0]
        coupled = list(np.argwhere(~self.uncoupled)) if self.uncoupled[index] else []
        closest = min(coupled, key=lambda other: abs(other - index).sum(), default=index)
        return tuple(map(int, closest))

    @staticmethod
    def _moved(index: Index, axis: int, k: int) -> Index:
        return (*index[:axis], k, *index[axis + 1 :])
