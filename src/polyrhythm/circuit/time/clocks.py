"""Clocks that a reset winds back, as for a refractory period, come to rest once nothing reads them.

The clock of a quiet cell would run on for ever, and the state would neither rest nor repeat.
"""

from dataclasses import replace

import sympy as sp

from polyrhythm.circuit.functions import Where
from polyrhythm.circuit.model import TIME, Circuit, System, symbols
from polyrhythm.circuit.operations import simplified
from polyrhythm.circuit.parse import number
from polyrhythm.circuit.time.course import DELAYS, end_of
from polyrhythm.circuit.time.late import Late
from polyrhythm.circuit.time.terms import Sampler, timed

UNREAD = 1e-12  # of its swing: a function of the clock that is this near to its limit has reached it


def with_resting_clocks(circuit: Circuit, sampler: Sampler) -> Circuit:
    """All clocks get one horizon, so that like cells stay alike. Nothing else changes before or after it."""
    network = circuit.network
    ends = {index: _last_read(network, index, sampler) for index in _clocks(network, sampler)}
    if not (resting := {index: end for index, end in ends.items() if end is not None}):
        return circuit
    horizon = max(resting.values())
    horizon = horizon if horizon > DELAYS[1] else 1.0  # nothing reads them after the reset, so any will do

    def slowed(rates: tuple[sp.Expr, ...], y: tuple[sp.Symbol, ...], first: int) -> tuple[sp.Expr, ...]:
        """At its own speed up to the horizon, and from there ever slower toward twice that."""
        changed = list(rates)
        for index in (index for index in range(len(rates)) if first + index in resting):
            speed, late = rates[index], 2 * rates[index] - y[index] / number(horizon)
            past = speed - late if (sampler.values(speed) > 0).all() else late - speed
            changed[index] = Where(past, late, speed)
        return tuple(changed)

    def rewritten(system: System, first: int) -> System:
        """Files put the last spike in the far past, which would spoil the clock's scale."""
        start = list(system.start)
        for index in (index for index in range(len(start)) if first + index in resting):
            rests = 2 * horizon * sampler.values(system.rates[index]).ravel()
            if (start[index] / rests > 1).all():
                start[index] = float(rests[abs(rests).argmax()])
        return replace(system, rates=slowed(system.rates, system.y, first), start=tuple(start))

    placed = list(zip(circuit.parts, circuit.firsts, strict=False))
    parts = tuple(rewritten(*each) for each in placed)
    names = ", ".join(network.variables[index] for index in resting)
    note = f"Clocks slow to a stop after {horizon:.3g} without a reset, when they no longer act: {names}."
    return replace(
        circuit,
        network=rewritten(network, 0),
        cells=parts[: len(circuit.cells)],
        relays=parts[len(circuit.cells) :],
        driven=tuple(slowed(own, part.y, k) for own, (part, k) in zip(circuit.driven, placed, strict=True)),
        notes=(*circuit.notes, note),
    )


def is_clock(system: System) -> list[bool]:
    """Per variable. A start must not wind one back, since exp(-clock) would then be huge."""
    wound = {index for reset in system.resets for index, _ in reset.values}
    speeds = (rate.args[2] if isinstance(rate, Where) else rate for rate in system.rates)
    return [k in wound and speed != 0 and symbols(speed) <= set(system.p) for k, speed in enumerate(speeds)]


def _clocks(system: System, sampler: Sampler) -> list[int]:
    """Variables that run at a fixed speed, and are set by resets that they do not bring on themselves."""
    assigned = [(index, reset.test, value) for reset in system.resets for index, value in reset.values]
    own = {index for index, test, value in assigned if system.y[index] in symbols(test) | symbols(value)}
    apart = {*own, *system.angles, *(onset.variable for onset in system.onsets)}
    steady = [k for k in sorted({k for k, *_ in assigned} - apart) if sampler.constant(system.rates[k])]
    return [k for k in steady if any((sign * sampler.values(system.rates[k]) > 0).all() for sign in (1, -1))]


def _last_read(system: System, index: int, sampler: Sampler) -> float | None:
    """The time, from the clock's zero, after which it changes nothing. None if it always does."""
    y, late = system.y[index], Late(sampler)
    readers = [*system.rates, *(value for reset in system.resets for _, value in reset.values)]
    readers += [Where(reset.test, 1, 0) for reset in system.resets]
    in_time = (node.xreplace({y: system.rates[index] * TIME}) for node in readers if y in symbols(node))
    if any(timed(late(simplified(node))) for node in in_time):
        return None
    signals = list(late.signals)
    # One that counts down to zero has its scale in the value that it is set to.
    wound = [value for reset in system.resets for k, value in reset.values if k == index]
    spans = [abs(sampler.values(x / system.rates[index])).max() for x in filter(sampler.constant, wound)]
    return float(max([end_of(signals, sampler.points(signals), UNREAD).max(), *spans]))
