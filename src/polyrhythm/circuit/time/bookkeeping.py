"""Uses of t that only keep records: running means that act on no cell, and the times of spikes and pulses."""

import math
from dataclasses import replace
from functools import partial

import sympy as sp

from polyrhythm.circuit.functions import Floor
from polyrhythm.circuit.influence import without_resets_of
from polyrhythm.circuit.model import TIME, System, symbols
from polyrhythm.circuit.operations import simplified
from polyrhythm.circuit.parse import number
from polyrhythm.circuit.time.terms import Sampler, expressions, parts_with, slope, timed


def without_records(system: System) -> tuple[System, list[str]]:
    """Variables that t moves, and that no cell depends on, keep their initial values. Also their names."""
    sources = [set(symbols(rate)) for rate in system.rates]
    for reset in system.resets:
        for index, value in reset.values:
            sources[index] |= symbols(reset.test) | symbols(value)
    heard, pending = set[int](), {onset.variable for onset in system.onsets}
    while pending:
        heard |= pending
        used = set().union(*(sources[index] for index in pending))
        pending = {index for index, y in enumerate(system.y) if y in used} - heard
    held = [index for index, own in enumerate(sources) if TIME in own and index not in heard]
    rates = tuple(sp.S.Zero if index in held else rate for index, rate in enumerate(system.rates))
    return without_resets_of(replace(system, rates=rates), held), [system.variables[index] for index in held]


def _with(node: sp.Expr, times: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """With formulas in t for some variables, and simplified like any other formula that holds t."""
    return node if symbols(node).isdisjoint(times) else simplified(node.xreplace(times))


def with_trains(system: System, sampler: Sampler) -> tuple[System, list[str]]:
    """A reset that books its own next time, as `t - next {next = next + T}` does, is a drive in t.

    Also the names of the variables that held those times.
    """
    names = []
    for index, y in enumerate(system.y):
        setting = [k for k, reset in enumerate(system.resets) if index in dict(reset.values)]
        if system.rates[index] != 0 or len(setting) != 1:
            continue
        reset, start = system.resets[setting[0]], number(system.start[index])
        rise, fall = slope(reset.test), slope(reset.test, y)
        if rise is None or not rise.is_Number or not rise * reset.direction > 0 or fall is None:
            continue
        wait = sp.expand(TIME - y - reset.test / rise)  # it fires at t = y + wait
        interval = sp.expand(simplified(dict(reset.values)[index]).xreplace({TIME: y + wait}) - y)
        if not all(sampler.constant(x) and (sampler.values(x) > 0).all() for x in (interval, start + wait)):
            continue
        pulses = (TIME - start - wait) / interval
        booked = {y: start + interval * (Floor(pulses) + 1)}
        resets = [each.rewritten(partial(_with, times=booked)) for each in system.resets]
        # The reset's own formulas see the booking that it is about to move.
        values = tuple((k, _with(x, {y: TIME - wait})) for k, x in reset.values if k != index)
        test = sp.sin(number(2 * math.pi) * pulses)
        resets[setting[0]] = reset._replace(test=test, direction=1, values=values)
        rates = tuple(_with(rate, booked) for rate in system.rates)
        system = replace(system, rates=rates, resets=tuple(each for each in resets if each.values))
        names.append(system.variables[index])
    return system, names


def with_ages(system: System) -> tuple[System, list[str]]:
    """Each x that stores a time, and acts as t - x, is replaced by that difference. Also their names."""
    sums = [node for node in parts_with(TIME, expressions(system)) if node.is_Add and slope(node) is not None]
    stored = {
        index: y
        for index, y in enumerate(system.y)
        if system.rates[index] == 0
        and any(index in dict(reset.values) for reset in system.resets)
        and any(y in symbols(node) and slope(node.xreplace({y: TIME})) == 0 for node in sums)
    }
    ages = {y: TIME - y for y in stored.values()}
    resets = []
    for reset in system.resets:
        values = ((k, _with(TIME - value if k in stored else value, ages)) for k, value in reset.values)
        resets.append(reset._replace(test=_with(reset.test, ages), values=tuple(values)))
    changed = replace(
        system,
        variables=tuple(f"t - {name}" if k in stored else name for k, name in enumerate(system.variables)),
        rates=tuple(sp.S.One if k in stored else _with(rate, ages) for k, rate in enumerate(system.rates)),
        start=tuple(-value if k in stored else value for k, value in enumerate(system.start)),
        resets=tuple(resets),
    )
    if sum(map(timed, expressions(changed))) >= sum(map(timed, expressions(system))):
        return system, []
    return changed, [system.variables[index] for index in stored]
