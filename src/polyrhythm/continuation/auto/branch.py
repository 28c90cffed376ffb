"""Move along a branch of orbits: onward, between two known orbits, and onto a finer mesh."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from polyrhythm.continuation.auto.runner import MAX_INTERVALS, Auto, Failure, Steps, attempted
from polyrhythm.continuation.auto.solution import Frame, Solution
from polyrhythm.continuation.shooting import line_length
from polyrhythm.grid import describe

log = logging.getLogger(__name__)

# In arclength, with states and parameter ranges of order one. At 0.1 AUTO loses waves with a canard.
STEP = 0.06
RUN = 10  # steps between two looks at the mesh
DEFECT = 1e-4  # the mesh error allowed along a branch
MESH_MARGIN = 4  # a new mesh aims this far below the error allowed, so that it lasts for a run
MESH_CHANGE = (0.75, 3)  # the least and most factor at a time; the error's power law holds only roughly
MIN_INTERVALS = 30  # fewer would save nothing beside the time to start AUTO
MAX_STEPS = 600  # a branch across a whole range takes 20 to 100
LONGEST_PERIOD = 20  # in units of the longest simulated one; beyond it the orbit is all but homoclinic
TINY_STEP = 1e-7  # AUTO corrects an orbit only as part of a step, so this one stands for none
NEAR = 2e-6  # AUTO puts an orbit this close to a mark or a bound
LANDING = 0.2  # of the step between two orbits; a correction that is longer has left their branch
REDONE = 10  # a run whose mesh error is this many times DEFECT is repeated on a finer mesh
# Past a fold a burster gains or loses a spike through hundreds of canard orbits, whose multipliers grow to
# 1e15. The stable orbits at the other end have first orbits of their own, so the branch is left at this one.
CANARD = 10
ROOT_STEPS, ROOT_WIDTH = 60, 1e-5  # a root is bracketed to this share of a step, which takes about ten
JUMPS = "not continued, since the rates jump, as with `heav` or `if`, and AUTO needs continuous ones"


def follow(auto: Auto, start: Solution, steps: Steps, marks: Sequence[float] = ()) -> Iterator[Solution]:
    """The orbits after `start`, in runs of `steps`, with one at each mark of the first coordinate.

    The branch ends at a bound, where a cell falls silent, where the period diverges, or among a burster's
    canards. Any other end raises Failure. The mesh is fitted to the error after each run.
    """
    if _heads_out(start, steps):
        return
    targets = [(slot, end) for slot, ends in enumerate(steps.bounds) for end in ends]
    targets += [(0, mark) for mark in marks]
    # A bifurcation's place is more sensitive to the mesh than its orbit, so curves keep theirs.
    fewest = (steps.intervals or start.intervals) if steps.curve else 0
    last, taken, headings, longest = start, 0, set[bool](), LONGEST_PERIOD * auto.model.time_unit
    while taken < MAX_STEPS:
        orbits = auto.run(last, replace(steps, every=True))
        defect = max(_defect(auto, orbit) for orbit in orbits[::-3])
        steps = replace(steps, intervals=max(fewest, _intervals(orbits[-1], defect, DEFECT)))
        if defect > REDONE * DEFECT:
            _require_room(auto, orbits[-1])
            continue
        for stepped in orbits:
            for orbit in chain(_passed(auto, last, stepped, targets, steps.curve), [stepped]):
                if np.isnan(orbit.lags).any() or orbit.period > longest or _room(orbit, steps) < -NEAR:
                    return
                yield orbit
                if _room(orbit, steps) < NEAR:
                    return
            headings.add(bool(stepped.at[0] > last.at[0]))
            if len(headings) > 1 and not steps.curve and start.firing.bursting and stepped.radius > CANARD:
                where = describe(auto.model.system.parameters, stepped.point)
                log.info("left a burster's canards at %s", where)
                return
            last, taken = stepped, taken + 1
        if len(orbits) < steps.count:
            last = _with_tangent(auto, last, steps.curve)
    raise auto.failure(last.point, f"the branch was left here, since it had not ended after {taken} steps")


def between(auto: Auto, a: Solution, b: Solution, share: float, curve: bool = False) -> Solution:
    """The orbit that lies this share of the way from `a` to its neighbour `b`."""
    return auto.run(_mixed(a, b, share), Steps(1, TINY_STEP, adapt=False, curve=curve))[-1]


def root(
    auto: Auto,
    a: Solution,
    b: Solution,
    test: Callable[[Solution], float],
    tolerance: float,
    curve: bool = False,
    slack: float = 1,
) -> Solution:
    """The orbit between `a` and `b` at which `test` changes sign, by the Illinois rule.

    If AUTO can get no nearer, one within `slack` times the tolerance will do.
    """
    ends, values, last, width = [a, b], [test(a), test(b)], None, 1.0
    for _ in range(ROOT_STEPS):
        # Kept off the ends, where a step would gain nothing.
        share = float(np.clip(values[0] / (values[0] - values[1]), 0.001, 0.999))
        try:
            middle = between(auto, ends[0], ends[1], share, curve)
        except Failure as failure:
            # On a branch point Newton's method is singular, so it is a good guess that fails.
            best = min([*ends, _mixed(ends[0], ends[1], share)], key=lambda orbit: abs(test(orbit)))
            if abs(test(best)) > slack * tolerance:
                raise
            failure.log.unlink(missing_ok=True)
            return best
        value = test(middle)
        side = int((value > 0) == (values[1] > 0))
        width *= share if side else 1 - share
        if abs(value) < tolerance or width < ROOT_WIDTH:
            return middle
        ends[side], values[side] = middle, value
        if side == last:
            values[1 - side] /= 2
        last = side
    raise auto.failure(middle.point, "a bifurcation could not be located")


def carry(auto: Auto, orbit: Solution, target: np.ndarray, spans: np.ndarray) -> Solution | None:
    """The orbit continued along a straight line to `target`, or None if its branch does not get there.

    `spans` holds the range of each parameter, and zero for those that are not swept.
    """
    origin, change = orbit.point, target - orbit.point
    length = line_length(origin, target, spans)
    start = orbit.placed(Frame(origin, np.array([change / length, 0 * change])))
    for reached in follow(auto, start, Steps(RUN, STEP, bounds=[(0, length)])):
        if abs(reached.at[0] - length) < NEAR:
            return reached
    return None


def settle(
    auto: Auto, guess: Solution, point: np.ndarray, tolerance: float = DEFECT, rough: bool = False
) -> Solution:
    """The orbit near `guess` at exactly `point`, with a mesh error below `tolerance`.

    A `rough` guess is no solution yet, and gets a second step in which its mesh is adapted.
    """
    # AUTO corrects only while it steps, so let it step along a coordinate that moves nothing.
    frame = Frame(point, np.zeros((2, len(point))))
    orbit = guess
    intervals = guess.intervals if rough else _intervals(guess, guess.monodromy.defect, tolerance)
    while True:
        start = orbit.placed(frame)
        start = replace(start, tangent=np.zeros_like(start.states))
        orbit = auto.run(start, Steps(1 + rough, 1, intervals))[-1]
        if _defect(auto, orbit) <= tolerance:
            return orbit
        _require_room(auto, orbit)
        intervals = _intervals(orbit, orbit.monodromy.defect, tolerance)


def _with_tangent(auto: Auto, orbit: Solution, curve: bool) -> Solution:
    """With the branch's true direction. At a sharp fold, where AUTO gets stuck, a chord is mostly noise."""
    with attempted():
        exact = auto.run(replace(orbit, tangent=None), Steps(1, TINY_STEP, adapt=False, curve=curve))[-1]
        if exact.tangent is not None and exact.intervals == orbit.intervals:
            overlap = np.trapezoid((exact.tangent * orbit.tangent).sum(axis=1), orbit.times)
            sign = np.copysign(1, overlap + np.dot(exact.free_tangent, orbit.free_tangent))
            slopes = tuple(sign * np.array(exact.free_tangent))
            return replace(orbit, tangent=sign * exact.tangent, free_tangent=slopes)
    return orbit


def _defect(auto: Auto, orbit: Solution) -> float:
    """The error of the mesh. At a jump of the rates no finer one would help."""
    if orbit.jumps:
        raise auto.failure(orbit.point, JUMPS)
    return orbit.monodromy.defect


def _intervals(orbit: Solution, defect: float, tolerance: float) -> int:
    """A mesh that should meet the tolerance with room to spare. The error falls as its eighth power."""
    factor = np.clip((MESH_MARGIN * defect / tolerance) ** (1 / 8), *MESH_CHANGE)
    return int(np.clip(math.ceil(factor * orbit.intervals), MIN_INTERVALS, MAX_INTERVALS))


def _require_room(auto: Auto, orbit: Solution) -> None:
    if orbit.intervals >= MAX_INTERVALS:
        raise auto.failure(orbit.point, f"{MAX_INTERVALS} mesh intervals do not resolve the orbit")


def _mixed(a: Solution, b: Solution, share: float) -> Solution:
    states = (1 - share) * a.states_at(b.times) + share * b.states
    return replace(b, states=states, par=(1 - share) * a.par + share * b.par)


def _passed(
    auto: Auto, a: Solution, b: Solution, targets: list[tuple[int, float]], curve: bool
) -> Iterator[Solution]:
    """The orbits, in order, at the targets that lie between two neighbours.

    AUTO can put orbits there itself, but misses any in the first step of a run.
    """
    gaps = [(value - a.at[slot], b.at[slot] - value, slot, value) for slot, value in targets]
    crossed = [
        (x / (x + y), slot, value) for x, y, slot, value in gaps if x * y > 0 and min(abs(x), abs(y)) > NEAR
    ]
    for share, slot, value in sorted(crossed):
        yield _landed(auto, a, b, share, slot, value, curve)


def _landed(
    auto: Auto, a: Solution, b: Solution, share: float, slot: int, value: float, curve: bool
) -> Solution:
    guess = _mixed(a, b, share)
    along = tuple(float(free == slot + 1) for free in b.free)
    with attempted():
        # With this direction, AUTO's arclength condition holds the coordinate fixed.
        held = replace(guess, tangent=np.zeros_like(b.states), free_tangent=along)
        [orbit] = auto.run(held, Steps(1, TINY_STEP, adapt=False, curve=curve))
        # A retry may have used a finer mesh, on which the tangent of `b` does not fit.
        moved = abs(orbit.states - guess.states).max() if orbit.intervals == b.intervals else np.inf
        if moved < LANDING * abs(b.states - guess.states).max() / (1 - share):
            return replace(orbit, tangent=b.tangent, free_tangent=b.free_tangent)
    # Next to a fold that fails, or finds the orbit on the fold's other side.
    return root(auto, a, b, lambda orbit: orbit.at[slot] - value, NEAR / 2, curve)


def _heads_out(orbit: Solution, steps: Steps) -> bool:
    slopes = dict(zip(orbit.free, orbit.free_tangent, strict=True))
    return any(
        abs(orbit.at[slot - 1] - ends[int(slopes[slot] * steps.size > 0)]) < NEAR
        for slot, ends in enumerate(steps.bounds, 1)
    )


def _room(orbit: Solution, steps: Steps) -> float:
    """The distance to the nearest bound, negative beyond it."""
    return min(min(at - low, high - at) for at, (low, high) in zip(orbit.at, steps.bounds, strict=False))
