"""Which variables act on the cells, and how. A reset that changes none of them need not run."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache

import sympy as sp

from polyrhythm.circuit.model import Circuit, System
from polyrhythm.circuit.operations import algebraic
from polyrhythm.circuit.resets import level

FULL_TURN = 1e-5  # radians: files write 2 pi as 6.28319


def _reads(system: System, given: dict[sp.Symbol, sp.Expr]) -> list[set[sp.Symbol]]:
    """What each variable's rate and resets depend on. A reset's use of its own variable does not count."""
    reads = [set(rate.xreplace(given).free_symbols) for rate in system.rates]
    for reset in system.resets:
        for index, value in reset.values:
            if (value := value.xreplace(given)) != system.y[index]:
                reads[index] |= (value.free_symbols | reset.test.free_symbols) - {system.y[index]}
    return reads


def falls_apart(system: System, point: Iterable[float]) -> bool:
    """Whether, with the parameters that are zero at this point, some cells have no link with the others."""
    return _falls_apart(system, tuple(p for p, value in zip(system.p, point, strict=True) if value == 0))


@cache
def _falls_apart(system: System, zeros: tuple[sp.Symbol, ...]) -> bool:
    reads = _reads(system, dict.fromkeys(zeros, sp.S.Zero))
    links = [{y, *own} - set(system.p) for y, own in zip(system.y, reads, strict=True)]
    joined = {system.y[system.onsets[0].variable]}
    while (more := joined.union(*(link for link in links if link & joined))) != joined:
        joined = more
    return any(system.y[onset.variable] not in joined for onset in system.onsets)


@cache
def counters(system: System) -> list[int]:
    """Variables that act on nothing, as a clock, a summed charge or a stopwatch. They need not repeat."""
    reads, acting = _reads(system, {}), set(range(len(system.y)))
    while True:
        used = set().union(*(reads[index] for index in acting))
        still = {index for index in acting if system.y[index] in used} | {o.variable for o in system.onsets}
        if still == acting:
            return sorted(set(range(len(system.y))) - acting)
        acting = still


@cache
def flags(system: System) -> list[int]:
    """Variables that only resets change, by setting, flipping or counting. They take no values between."""
    found = {index for index, rate in enumerate(system.rates) if rate == 0}
    values = [(index, value) for reset in system.resets for index, value in reset.values]
    while True:
        smooth = {
            index
            for index, value in values
            for other, y in enumerate(system.y)
            if value.has(y) and value.diff(y) not in ((0, 1, -1, 1.0, -1.0) if other in found else (0,))
        }
        if not found & smooth:
            return sorted(found & {index for index, _ in values})
        found -= smooth


def phases(system: System) -> set[int]:
    """Variables that act only through sines and cosines, so that a whole turn changes nothing."""
    parts = [*system.rates, *(reset.test for reset in system.resets)]
    for index, value in (each for reset in system.resets for each in reset.values):
        parts.append(value - system.y[index] if value.diff(system.y[index]) != 0 else value)
    parts = list(map(algebraic, parts))
    waves = {wave for part in parts for wave in part.atoms(sp.sin, sp.cos)}
    hidden = {wave: sp.Dummy() for wave in waves}
    others, found = set().union(*(part.xreplace(hidden).free_symbols for part in parts)), set()
    for index, y in enumerate(system.y):
        slopes = [wave.args[0].diff(y) for wave in waves if wave.has(y)]
        whole = slopes and all(slope.is_Number and float(slope).is_integer() for slope in slopes)
        if whole and y not in others:
            found.add(index)
    return found


def without_idle_resets(circuit: Circuit) -> Circuit:
    """Without the resets that only measure, or only take a whole turn off a phase. The notes say which.

    A circuit that is left with none can take fixed steps, and AUTO.
    """
    if not (circuit.network.resets and circuit.size):
        return circuit
    network = _on_circles(without_resets_of(circuit.network, counters(circuit.network)))
    kept = {reset.place for reset in network.resets}
    notes = [
        f"The reset is left out, since it changes nothing that acts on the cells: {reset.place}."
        for reset in circuit.network.resets
        if reset.place not in kept
    ]
    # A lone cell cannot tell which of its variables act on others.
    cells, relays = (
        tuple(_on_circles(part if kept else without_resets_of(part, counters(part))) for part in parts)
        for parts in (circuit.cells, circuit.relays)
    )
    return replace(circuit, network=network, cells=cells, relays=relays, notes=(*circuit.notes, *notes))


def without_resets_of(system: System, idle: Collection[int]) -> System:
    """No reset changes these variables any more, and one that changed no others is left out."""
    resets = (r._replace(values=tuple((k, x) for k, x in r.values if k not in idle)) for r in system.resets)
    return replace(system, resets=tuple(reset for reset in resets if reset.values))


def _on_circles(system: System) -> System:
    """A phase that is only wound back by a turn is an angle, and an angle's resets fire once in each turn.

    An angle that its own reset sends elsewhere never completes a turn, and is a plain variable.
    """
    for index in range(len(system.y)):
        levels = [level(system, reset.test) for reset in system.resets]
        own = {number: found for number, found in enumerate(levels) if found and found.variable == index}
        if not own:
            continue
        resets, shifts = list(system.resets), []
        for number, (_, height, slope) in own.items():
            values = dict(resets[number].values)
            if index in values:
                shifts.append(values.pop(index).xreplace({system.y[index]: height}) - height)
            test = slope * sp.sin(system.y[index] - height)
            resets[number] = resets[number]._replace(test=test, values=tuple(values.items()))
        resets = [reset for reset in resets if reset.values]
        circled = replace(system, angles=tuple(sorted({*system.angles, index})), resets=tuple(resets))
        turns = all(shift.is_number and abs(abs(shift) - 2 * math.pi) < FULL_TURN for shift in shifts)
        # A pulse may carry a phase far past its level. Where it lands then depends on the reset.
        pulsed = any(index in dict(reset.values) for reset in resets)
        hidden = index in phases(circled) and any(rate.has(system.y[index]) for rate in system.rates)
        is_angle = index in system.angles
        if (is_angle and not shifts) or (shifts and turns and not pulsed and (hidden or is_angle)):
            system = circled
        else:
            system = replace(system, angles=tuple(angle for angle in system.angles if angle != index))
    return system
