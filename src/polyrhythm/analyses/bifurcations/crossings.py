"""Find where a branch gains or loses stability, and by which bifurcation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polyrhythm.continuation.auto.branch import between, root
from polyrhythm.continuation.auto.runner import Auto, Steps
from polyrhythm.continuation.auto.solution import Solution

LOCATED = 1e-4  # of the growth's change over a step: at weak coupling all control multipliers are near 1
SLACK = 100  # times that, where AUTO can get no nearer: a hundredth of a step
INSIDE = 0.05  # of a step; a crossing this far within it, in the parameter, is no turning point
# Steps to either side of a crossing. The mesh error can move a turning point off it, hence the wider one.
LOOKS = (1e-3, 1e-2)
# A fold bends alike on both sides. A step that slips onto a pitchfork's side branch turns back too, but
# moves the parameter thousands of times less than the step along the main branch.
LOPSIDED = 30


class Crossing(NamedTuple):
    rhythm: str
    kind: str
    orbit: Solution
    multiplier: complex  # the one on the unit circle


def crossings(auto: Auto, rhythm: str, a: Solution, b: Solution, depth: int = 0) -> Iterator[Crossing]:
    """The borders of stability between two neighbours on a branch."""
    if (a.radius < 1) != (b.radius < 1):
        orbit = root(auto, a, b, _growth, LOCATED * abs(_growth(a) - _growth(b)), slack=SLACK)
        margin = INSIDE * abs(b.at[0] - a.at[0])
        passed = min(a.at[0], b.at[0]) + margin < orbit.at[0] < max(a.at[0], b.at[0]) - margin
        yield classify(auto, rhythm, orbit, orbit.multipliers[0], passed)
    elif depth < _halvings(a, b):
        middle = between(auto, a, b, 0.5)
        yield from crossings(auto, rhythm, a, middle, depth + 1)
        yield from crossings(auto, rhythm, middle, b, depth + 1)


def classify(auto: Auto, rhythm: str, orbit: Solution, multiplier: complex, passed: bool = False) -> Crossing:
    """At a multiplier of +1 the branch either turns back or goes on through a branch point.

    `passed` says that it is known to go on, which spares AUTO the steps where it is singular.
    """
    if multiplier.imag or multiplier.real < 0:
        return Crossing(rhythm, "torus" if multiplier.imag else "flip", orbit, multiplier)
    if passed:
        return Crossing(rhythm, "pitchfork", orbit, multiplier)
    orbit = aligned(auto, orbit)

    def turns(step: float) -> bool:
        before, after = (auto.run(orbit, Steps(1, way * step, adapt=False))[-1].at[0] for way in (-1, 1))
        back, on = before - orbit.at[0], after - orbit.at[0]
        return bool(back * on > 0 and 1 / LOPSIDED < back / on < LOPSIDED)

    return Crossing(rhythm, "fold" if any(map(turns, LOOKS)) else "pitchfork", orbit, multiplier)


def aligned(auto: Auto, orbit: Solution) -> Solution:
    """With the true direction of its branch. AUTO saves that of the step before."""
    return auto.run(orbit, Steps(3, 1e-6, adapt=False))[-1]


def _growth(orbit: Solution) -> float:
    """Bounded, since near a canard the radius spans many decades within a step."""
    return float(np.tanh(np.log(orbit.radius + 1e-300) / 4))


def _halvings(a: Solution, b: Solution) -> int:
    """How closely to look for a window of the other stability between two orbits of the same."""
    if a.radius < 1:
        # Could a multiplier that moves this fast have left the unit circle and come back?
        moved = abs(a.multipliers[:1, None] - b.multipliers).min(initial=2)
        return 3 if len(a.multipliers) and moved > 2 - a.radius - b.radius else 0
    if a.unstable == b.unstable == 1:
        # A real multiplier that changes its sign has passed through the unit circle.
        return 10 if a.multipliers[0].real * b.multipliers[0].real < 0 else 0
    return 2 if a.unstable != b.unstable and max(a.unstable, b.unstable) <= 2 else 0
