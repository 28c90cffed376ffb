"""Continue a bifurcation in two parameters, for as long as it borders a stable rhythm."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from polyrhythm.analyses.bifurcations.crossings import Crossing, aligned
from polyrhythm.continuation.auto.branch import TINY_STEP, between, follow, root
from polyrhythm.continuation.auto.monodromy import segments
from polyrhythm.continuation.auto.runner import MAX_INTERVALS, Auto, Steps, attempted
from polyrhythm.continuation.auto.solution import ANGLE, END_POINT, PERIOD, TYPES, Solution
from polyrhythm.continuation.auto.symmetries import Symmetries
from polyrhythm.grid import parameter_scale

STEP, RUN = 0.1, 4
SAG = 2e-4  # how far a chord may lie from its curve, in units of the parameters' ranges
HALVINGS = 3  # of a chord that sags more
FINER = 1.5  # a flip or torus point is more sensitive to the mesh than its orbit is
FINEST = 2  # times a curve's first mesh, beyond which it is not refined for that
SAME = 4 * SAG  # points that are closer are one
END = 2e-3  # how closely an end is located, in the multiplier or the angle that decides it
NEARLY_SAME = 5 * SAME  # one point, located in two ways or on two meshes
ON_CIRCLE = 10 * END  # a multiplier this near to the unit circle, or to -1, counts as there
SAME_BRANCH = 0.1  # in lag; between the points of a curve the lags change by less
PERIOD_WEIGHT = 0.05  # in distances along a curve, since chords are not fitted to the period
# Cosines between steps along a curve: it is being retraced, or it heads as it did at its start.
RETRACING, ONWARD = -0.98, 0.8
CLOSING = 0.15  # of a step; one that passes this near the curve's first point has closed it
SLID = 0.6  # of a chord; a midpoint further than half of this from the middle has slid along the curve
CRITICAL = {"fold": 1.0, "pitchfork": 1.0, "flip": -1.0}


@dataclass
class Curve:
    rhythm: str
    kind: str
    orbits: list[Solution]
    complete: bool = False
    junctions: list[Solution] = field(default_factory=list)  # ends at which another bifurcation takes over

    def angle(self, orbit: Solution) -> float:
        if self.kind != "torus":
            return 0.0 if CRITICAL.get(self.kind) == 1 else np.pi
        return abs(float(np.angle(np.exp(1j * orbit.angle))))

    def others(self, orbit: Solution) -> np.ndarray:
        """The multipliers besides the critical ones, largest first."""
        critical = complex(np.exp(1j * self.angle(orbit)))
        # Next to a double multiplier each of the two is ill-conditioned, but their product is not.
        nearest = sorted(orbit.multipliers, key=lambda mu: abs(complex(mu.real, abs(mu.imag)) - critical))
        values = np.array(nearest)
        if self.kind in CRITICAL and len(values) > 1:
            pair = values[0] * values[1] / critical
            rest = np.append(pair.real if abs(pair.imag) < 1e-9 else values[1], values[2:])
        else:
            rest = values[2:]
        return rest[np.argsort(-abs(rest), kind="stable")]

    def excess(self, orbit: Solution) -> float:
        """Negative where the curve borders a stable rhythm. A torus curve ends at the angles 0 and pi."""
        beyond = [abs(self.others(orbit)).max(initial=0) - 1]
        return float(max(*beyond, orbit.angle - np.pi, -orbit.angle) if self.kind == "torus" else beyond[0])

    def strays(self, orbit: Solution) -> bool:
        """Whether a flip curve's orbit lacks the multiplier -1. Of two, only the product is sure."""
        return self.kind == "flip" and abs(np.prod(np.sort(abs(orbit.multipliers + 1))[:2])) > 2 * ON_CIRCLE

    def holds(self, orbit: Solution, spans: np.ndarray, symmetries: Symmetries) -> bool:
        """Whether the orbit lies on this curve."""
        spans = _scales(orbit, spans)
        path = np.array([_place(known, spans) for known in self.orbits])
        distances = chord_distances(path, _place(orbit, spans))
        near = self.orbits[int(np.argmin(distances))]
        return bool(distances.min() < SAME) and symmetries.same_lags(orbit.lags, near.lags, SAME_BRANCH)


def trace(
    auto: Auto,
    crossing: Crossing,
    bounds: list[list[float]],
    known: Callable[[Solution], bool],
    reporting: Callable[[], AbstractContextManager[None]],
) -> Curve:
    """The curve through a crossing, in its frame. It also ends where it closes or meets a `known` one."""
    first = crossing.orbit.with_par(ANGLE, np.angle(crossing.multiplier))
    curve = Curve(crossing.rhythm, crossing.kind, [first])
    finished = 0
    with reporting():
        curve.orbits = [_extended(auto, curve)]
        for step in (STEP, -STEP):
            curve.orbits.reverse()
            with reporting():
                closed = _extend(auto, curve, Steps(RUN, step, bounds=bounds, curve=True), known)
                finished += 1 + closed
            if finished >= 2:
                break
        for _ in range(HALVINGS):
            for k in reversed(list(_coarse_chords(curve))):
                curve.orbits[k + 1 : k + 1] = _midpoint(auto, curve.orbits[k], curve.orbits[k + 1])
        curve.complete = finished >= 2
    return curve


def chord_distances(path: np.ndarray, point: np.ndarray) -> np.ndarray:
    """From a point to each chord of a path, or to the path's only point."""
    tails, chords = (path[:-1], np.diff(path, axis=0)) if len(path) > 1 else (path, 0 * path)
    shares = np.clip(((point - tails) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
    return np.linalg.norm(tails + shares[:, None] * chords - point, axis=1)


def _extended(auto: Auto, curve: Curve) -> Solution:
    """The curve's first orbit with its critical eigenfunction."""
    orbit, correct = curve.orbits[0], Steps(1, TINY_STEP, curve=True)
    if curve.kind in ("flip", "torus"):
        # AUTO's own search for these starts from a blind guess, and may end on the zero function.
        finer = auto.run(orbit, Steps(2, TINY_STEP, min(MAX_INTERVALS, int(FINER * orbit.intervals))))[-1]
        guess = _with_eigenfunction(finer, curve.kind, curve.angle(orbit))
        start = replace(auto.run(guess, correct)[-1], tangent=None)
    else:
        guess = replace(aligned(auto, orbit), type=TYPES[curve.kind])
        start = auto.run(guess, Steps(4, 0.05, curve=True))[-1]
    found = auto.run(start, correct)[-1]
    scales = _scales(orbit, abs(orbit.frame.directions).sum(axis=0))
    if (abs(found.point - orbit.point) > NEARLY_SAME * scales).any():
        raise auto.failure(orbit.point, f"AUTO could not start the {curve.kind} curve")
    return found


def _with_eigenfunction(orbit: Solution, kind: str, angle: float) -> Solution:
    """The orbit as AUTO holds it on a flip or torus curve, headed along the second coordinate."""
    model, norm = orbit.model, 0.04  # small, so that the eigenfunction counts for little in a step's length
    steps = segments(model, orbit.point, orbit.period * orbit.times, orbit.states)[0].derivative
    flows = np.array(list(accumulate(steps, lambda flow, step: step @ flow, initial=np.eye(model.size))))
    values, vectors = np.linalg.eig(flows[-1])
    mode = flows @ vectors[:, np.argmin(abs(values - np.exp(1j * angle)))]
    parts = np.hstack([mode.real, mode.imag] if kind == "torus" else [mode.real])
    parts *= np.sqrt(norm / np.trapezoid((parts**2).sum(axis=1), orbit.times))
    states = np.hstack([orbit.states, parts])
    free = (1, 2, PERIOD, ANGLE) if kind == "torus" else (1, 2, PERIOD)
    return replace(
        orbit,
        par=np.append(orbit.with_par(ANGLE, angle).par, norm),
        states=states,
        tangent=np.zeros_like(states),
        free=free,
        free_tangent=tuple(float(slot == 2) for slot in free),
        type=10 * TYPES[kind] + END_POINT,
        switch=2,
        internal=1,
    )


def _extend(auto: Auto, curve: Curve, steps: Steps, known: Callable[[Solution], bool]) -> bool:
    """Add orbits after the last. Returns whether the curve has closed."""
    orbits = curve.orbits
    for orbit in follow(auto, orbits[-1], steps):
        # A mesh that suits the orbit may still misplace its flip, which our own multipliers then show.
        if curve.strays(orbit) and (steps.intervals or 0) < FINEST * orbits[0].intervals:
            finer = min(MAX_INTERVALS, int(FINER * orbit.intervals))
            if finer > (steps.intervals or 0):
                return _extend(auto, curve, replace(steps, intervals=finer), known)
        if curve.excess(orbit) > 0:
            if curve.excess(orbits[-1]) < -END:
                orbits.append(root(auto, orbits[-1], orbit, curve.excess, END, curve=True))
                # A torus curve turns round at its end, so a point very near it could lie on either side.
                if len(orbits) > 2 and np.linalg.norm(orbits[-1].at - orbits[-2].at) < SAG:
                    del orbits[-2]
            curve.junctions.append(orbits[-1])
            return False
        if len(orbits) > 1:
            first, before, last, new = (_track(each) for each in (orbits[0], *orbits[-2:], orbit))
            # At a cusp the parameters turn back while the period goes on. If both do, AUTO is retracing.
            if _cosine(last - before, new - last) < RETRACING:
                return False
            onward = len(orbits) > 3 and _cosine(_track(orbits[1]) - first, new - last) > ONWARD
            miss = chord_distances(np.array([last, new]), first)[0]
            if onward and miss < CLOSING * np.linalg.norm(new - last):
                orbits.append(orbits[0])
                return True
        orbits.append(orbit)
        if len(orbits) > 2 and known(orbit):
            break
    return False


def _midpoint(auto: Auto, a: Solution, b: Solution) -> list[Solution]:
    """The orbit halfway, if AUTO finds one there. From an average of two it may slide along the curve."""
    with attempted():
        middle = between(auto, a, b, 0.5, curve=True)
        if np.linalg.norm(2 * middle.at - a.at - b.at) < SLID * np.linalg.norm(b.at - a.at):
            return [middle]
    return []


def _coarse_chords(curve: Curve) -> Iterator[int]:
    """The chords that sag too much, judging by the bends at their ends."""
    chords = np.diff([orbit.at for orbit in curve.orbits], axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    bends = np.arccos(np.clip([_cosine(a, b) for a, b in zip(chords[:-1], chords[1:], strict=True)], -1, 1))
    # A chord within the noise has no direction.
    directed = np.minimum(lengths[:-1], lengths[1:]) > SAG
    curvatures = 2 * bends / (lengths[:-1] + lengths[1:] + 1e-300) * directed
    for k, length in enumerate(lengths):
        curvature = curvatures[max(k - 1, 0) : k + 1].max() if len(lengths) > 1 else 1 / length
        if length > SAME and curvature * length**2 / 8 > SAG:
            yield k


def _scales(orbit: Solution, spans: np.ndarray) -> np.ndarray:
    """What distances are measured in. The mesh error does not shrink with a narrow range, so nor do these."""
    return np.where(spans > 0, parameter_scale(spans, orbit.point), 0)


def _track(orbit: Solution) -> np.ndarray:
    return np.append(orbit.at, np.log(orbit.period))


def _place(orbit: Solution, spans: np.ndarray) -> np.ndarray:
    return np.append(orbit.point[spans > 0] / spans[spans > 0], PERIOD_WEIGHT * np.log(orbit.period))


def _cosine(a: np.ndarray, b: np.ndarray) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))
