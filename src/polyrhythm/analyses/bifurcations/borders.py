"""The borders of stability in one plane, or on one line, of a grid."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from polyrhythm.analyses.bifurcations.crossings import Crossing, classify, crossings
from polyrhythm.analyses.bifurcations.curves import NEARLY_SAME, ON_CIRCLE, SAME, Curve, trace
from polyrhythm.continuation.auto.branch import RUN, STEP, TINY_STEP, follow
from polyrhythm.continuation.auto.first_orbit import FirstOrbit
from polyrhythm.continuation.auto.grid_orbits import GridOrbits, parallel
from polyrhythm.continuation.auto.runner import Steps
from polyrhythm.continuation.auto.solution import ANGLE, TYPES, Frame, Solution
from polyrhythm.continuation.auto.start import corrected
from polyrhythm.events.firing import spike_pattern
from polyrhythm.grid import describe

log = logging.getLogger(__name__)

# Simulation loses a rhythm a little before its border. This is how far, in units of the range.
REACH = 0.03
TAKES_OVER = 0.05  # a multiplier this near the unit circle at a curve's end starts the next curve


class Borders:
    """The curves in the box from the point `low` to `high`, which differ in the parameters `columns`."""

    def __init__(
        self,
        lines: GridOrbits,
        columns: Sequence[int],
        low: np.ndarray,
        high: np.ndarray,
        uncoupled: Callable[[np.ndarray], bool],
    ) -> None:
        self.lines, self.auto, self.uncoupled = lines, lines.auto.afresh(), uncoupled
        self.columns, self.low, self.spans = list(columns), low, high - low
        self.curves: list[Curve] = []
        # Each kind of curve has its own thread, and so its own allowance of work.
        self._tracers = {kind: self.auto.afresh() for kind in TYPES}

    def add(self, points: Sequence[Crossing], threads: int) -> None:
        """Trace the curves through these points, and those that take over where they end."""
        while points := [crossing for crossing in points if not self._decoupling(crossing.orbit)]:
            groups = [[crossing for crossing in points if crossing.kind == kind] for kind in TYPES]
            new = [curve for group in parallel(self._trace, groups, threads) for curve in group]
            self.curves += new
            points = [crossing for curve in new for crossing in self._junctions(curve)]

    def check(
        self, axes: Sequence[np.ndarray], first_orbits: Sequence[tuple[tuple[int, ...], FirstOrbit]]
    ) -> None:
        """Wherever simulation loses a rhythm between two grid points and no curve says why, search there."""
        counts = Counter((_kind(first), index) for index, first in first_orbits)
        for index, first in first_orbits:
            for axis, column in enumerate(self.columns):
                for k in (index[axis] - 1, index[axis] + 1):
                    other = (*index[:axis], k, *index[axis + 1 :])
                    if 0 <= k < len(axes[axis]) and counts[_kind(first), other] < counts[_kind(first), index]:
                        here = self._at(first.point)
                        there = np.clip((axes[axis][k] - self.low[column]) / self.spans[column], 0, 1)
                        if there != here[axis] and not self._crossed(first.rhythm, here, axis, there):
                            self.add(self._search(first, axis, there), threads=1)

    def resonances(self) -> list[Curve]:
        """The points with a double multiplier of -1, where a torus curve ends on a flip curve."""
        points: list[Curve] = []
        for curve in sorted(self.curves, key=lambda curve: curve.kind != "torus"):
            for orbit in curve.junctions:
                if _is_resonance(curve, orbit) and not any(
                    point.rhythm == curve.rhythm
                    and np.linalg.norm(self._at(point.orbits[0].point) - self._at(orbit.point)) < NEARLY_SAME
                    for point in points
                ):
                    points.append(Curve(curve.rhythm, "resonance_1_2", [orbit], complete=True))
        return points

    def _trace(self, points: list[Crossing]) -> list[Curve]:
        """All `points` are of one kind, so that no other thread can trace the same curve."""
        new: list[Curve] = []
        for crossing in points:
            earlier = [curve for curve in self.curves + new if curve.kind == crossing.kind]
            if self._on(earlier, crossing.orbit):
                continue
            if len(self.columns) == 1:
                orbit = crossing.orbit.with_par(ANGLE, np.angle(crossing.multiplier))
                new.append(Curve(crossing.rhythm, crossing.kind, [orbit], complete=True))
                continue
            place = describe(self.auto.model.system.parameters, crossing.orbit.point)
            log.info("continuing the %s of the %s from %s", crossing.kind, crossing.rhythm, place)
            axis = int(crossing.orbit.frame.directions[0, self.columns[0]] == 0)
            crossing = crossing._replace(orbit=self._framed(crossing.orbit, axis))
            known = partial(self._on, [curve for curve in earlier if not curve.complete])
            reporting = partial(self.lines.reporting, f"{crossing.kind} of the {crossing.rhythm}")
            curve = trace(self._tracers[crossing.kind], crossing, [[0, 1], [0, 1]], known, reporting)
            # A point at a junction can lie just past the end of the known curve that it leads into.
            repeats = sum(self._on(earlier, orbit) for orbit in curve.orbits)
            if not curve.complete or repeats <= len(curve.orbits) / 2:
                new.append(curve)
        return new

    def _junctions(self, curve: Curve) -> Iterator[Crossing]:
        """Points on the curves that carry the border on. A double +1 is too singular to start from."""
        for orbit in curve.junctions:
            other = -1 if _is_resonance(curve, orbit) else curve.others(orbit)[:1].sum()
            if _is_resonance(curve, orbit) and curve.kind == "flip" or abs(abs(other) - 1) > TAKES_OVER:
                continue
            if other.imag or other.real < 0 or curve.kind in ("flip", "torus"):
                with self.lines.reporting(curve.rhythm):
                    start = orbit.placed(orbit.frame, *orbit.at)
                    plain = self.auto.run(start, Steps(1, TINY_STEP, adapt=False))
                    yield classify(self.auto, curve.rhythm, plain[-1], complex(other))

    def _search(self, first: FirstOrbit, axis: int, end: float) -> list[Crossing]:
        found: list[Crossing] = []
        with self.lines.reporting(first.rhythm):
            if not self.uncoupled(first.point) and (orbit := corrected(self.auto, first)):
                last = self._framed(orbit.placed(orbit.frame), axis)
                steps = Steps(RUN, np.copysign(STEP, end - last.at[0]), bounds=[sorted([last.at[0], end])])
                for reached in follow(self.auto, last, steps):
                    found += crossings(self.auto, first.rhythm, last, reached)
                    if found:
                        break
                    last = reached
        return found

    def _crossed(self, rhythm: str, here: np.ndarray, axis: int, there: float) -> bool:
        """Whether a curve of this rhythm crosses the way from `here` to `there` along an axis."""
        low, high = min(here[axis], there) - REACH, max(here[axis], there) + REACH
        for curve in self.curves:
            if curve.rhythm == rhythm:
                path = np.array([self._at(orbit.point) for orbit in curve.orbits])
                hits = path[:, axis]
                if len(self.columns) == 2:
                    side = path[:, 1 - axis] - here[1 - axis]
                    k = np.flatnonzero(side[:-1] * side[1:] < 0)
                    through = hits[k] + np.diff(hits)[k] * side[k] / (side[k] - side[k + 1])
                    hits = np.append(through, hits[abs(side) < SAME])
                if ((low < hits) & (hits < high)).any():
                    return True
        return False

    def _decoupling(self, orbit: Solution) -> bool:
        """Where the coupling changes its sign every rhythm changes its stability, in no bifurcation."""
        point = orbit.point
        return self.uncoupled(np.where(abs(point) < SAME * self.spans, 0, point))

    def _framed(self, orbit: Solution, axis: int) -> Solution:
        """The orbit in the box's coordinates, with the given axis first."""
        order = [axis, 1 - axis][: len(self.columns)]
        directions = np.zeros((2, len(self.low)))
        for row, column in enumerate(self.columns[k] for k in order):
            directions[row, column] = self.spans[column]
        return replace(orbit, frame=Frame(self.low, directions)).with_par(1, *self._at(orbit.point)[order])

    def _at(self, point: np.ndarray) -> np.ndarray:
        return (point - self.low)[self.columns] / self.spans[self.columns]

    def _on(self, curves: Sequence[Curve], orbit: Solution) -> bool:
        return any(curve.holds(orbit, self.spans, self.lines.symmetries) for curve in curves)


def _kind(first: FirstOrbit) -> tuple[str, tuple[int, ...]]:
    """A rhythm that gives way to one with other spike counts is lost too."""
    return first.rhythm, spike_pattern(first.spikes)


def _is_resonance(curve: Curve, orbit: Solution) -> bool:
    if curve.kind == "torus":
        return curve.angle(orbit) > np.pi - ON_CIRCLE
    return curve.kind == "flip" and bool(abs(curve.others(orbit)[:1].sum() + 1) < ON_CIRCLE)
