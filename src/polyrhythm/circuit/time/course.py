"""The course of a stimulus at each parameter point: when it turns, when it ends, how brief its pulses are."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import sympy as sp

from polyrhythm.circuit.functions import Floor, Where
from polyrhythm.circuit.model import TIME, System, parameter_symbols, symbols
from polyrhythm.circuit.time.late import FAR
from polyrhythm.circuit.time.terms import expressions, parts_with, sampled, slope

DELAYS = np.append(0, np.geomspace(1e-6, FAR, 240))  # after each landmark, at which a signal is looked at
SAMPLES = 2**15  # in which a pulse is looked for
STEPS_PER_PULSE = 3
FLAT = 1e-9  # of its size: a signal that varies less has no pulses


def landmarks(roots: Sequence[sp.Expr], points: np.ndarray, clock: sp.Symbol = TIME) -> np.ndarray:
    """Sorted times (point, landmark): 0, and where a part such as t - 100 is zero. Pulses lie at these."""
    known, times = {clock, *parameter_symbols(points.shape[1])}, [np.zeros((len(points), 1))]
    for node in parts_with(clock, roots):
        if node.is_Add and symbols(node) <= known and (rise := slope(node, clock)) is not None:
            with np.errstate(all="ignore"):
                times.append(-sampled(node, points, 0.0, clock) / sampled(rise, points))
    found = np.hstack(times)
    return np.unique(np.sort(np.where((found > 0) & (found < FAR), found, 0), axis=1), axis=1)


def end_of(signals: Sequence[sp.Expr], points: np.ndarray, share: float) -> np.ndarray:
    """The time from which every signal keeps within this share of its swing from its last value."""
    end = np.zeros(len(points))
    for signal in signals:
        times = np.sort((landmarks([signal], points)[..., None] + DELAYS).reshape(len(points), -1), axis=1)
        off = abs(sampled(signal, points, times) - sampled(signal, points, FAR))
        swing = np.where(np.isfinite(off), off, 0).max(axis=1, keepdims=True)
        moving = ~(off[:, :-1] <= share * swing)
        end = np.maximum(end, np.where(moving, times[:, 1:], 0).max(axis=1))
    return end


def longest_steps(system: System, points: np.ndarray, begin: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Steps that leap over no pulse while the system's last variable, its clock, runs from `begin` to `end`.

    Error control cannot see a pulse that lies wholly between the stages of a step.
    """
    curves, longest = _curves(system), np.full(len(points), np.inf)
    for curve, is_test in curves:
        used = [symbol in symbols(curve) for symbol in system.p]
        cases = np.column_stack([points[:, used], begin, end])
        _, firsts, case = np.unique(cases, axis=0, return_index=True, return_inverse=True)
        widths = []
        for row in firsts:
            times = np.linspace(begin[row], end[row], SAMPLES)
            values = sampled(curve, points[[row]], times, system.y[-1])[0]
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            above = values >= (0 if is_test else (low + high) / 2)
            turns = times[1:][(above[1:] != above[:-1]) & (high - low > FLAT * max(abs(low), abs(high)))]
            widths.append(np.diff(turns).min(initial=np.inf))
        longest = np.minimum(longest, np.array(widths)[case.ravel()] / STEPS_PER_PULSE)
    return longest


@cache
def _curves(system: System) -> list[tuple[sp.Expr, bool]]:
    """The whole functions of the clock alone, and the tests among their parts, with whether each is a test.

    Those that are straight between their jumps are left out: a kernel finds jumps by itself.
    """
    clock, roots = system.y[-1], expressions(system)
    known, parts = {clock, *system.p}, list(parts_with(clock, roots))
    mixed = [node for node in parts if not symbols(node) <= known]
    tests = [node.args[0] for node in parts if isinstance(node, Where)] + [r.test for r in system.resets]
    wholes = [*roots, *(part for node in mixed for part in node.args)]
    return [
        (node, is_test)
        for node, is_test in (dict.fromkeys(wholes, False) | dict.fromkeys(tests, True)).items()
        if clock in symbols(node) and symbols(node) <= known and not _straight(node, clock)
    ]


def _straight(node: sp.Expr, clock: sp.Symbol) -> bool:
    """The floor of a floor, as in a table of mod(t, T), has jumps that no kernel is told of."""
    floors = [part for part in parts_with(clock, [node]) if isinstance(part, Floor)]
    return clock not in symbols(node.diff(clock)) and not any(part.args[0].has(Floor) for part in floors)
