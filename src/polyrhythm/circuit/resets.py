"""Resets in the one form that the integrators run, and what can be told of them without a run."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np
import sympy as sp

from polyrhythm import statuses
from polyrhythm.circuit.evaluate import evaluate
from polyrhythm.circuit.model import TIME, Circuit, Reset, System, state_symbols, symbols
from polyrhythm.circuit.operations import exact, simplified
from polyrhythm.errors import InputError

ROUNDING = 1e-12  # relative: a threshold that is so little above a reset's level equals it


class Jump(NamedTuple):
    """A reset that fires when its test rises from below zero to zero or above, by a step or by a jump.

    A barrier changes its own test, as the reset of an integrate-and-fire cell does. No state may stay past
    it, so it also fires wherever its test is above zero.
    """

    test: sp.Expr
    values: dict[int, sp.Expr]
    barrier: bool
    place: str


class Level(NamedTuple):
    """A test of the form slope * (variable - height)."""

    variable: int
    height: sp.Expr
    slope: sp.Expr


def simplified_reset(reset: Reset, rates: Sequence[sp.Expr]) -> Reset:
    """Counters, which only resets change, land on exact values. Formulas in them alone stay as written."""
    y = state_symbols(len(rates))
    moving = {symbol for symbol, rate in zip(y, rates, strict=True) if rate != 0}

    def form(formula: sp.Expr, *sets: sp.Symbol) -> sp.Expr:
        return exact(formula) if moving.isdisjoint({*symbols(formula), *sets}) else simplified(formula)

    test = form(reset.test)
    return reset._replace(test=test, values=tuple((k, form(new, y[k])) for k, new in reset.values))


@cache
def jumps(system: System) -> tuple[Jump, ...]:
    return tuple(
        Jump(sign * reset.test, dict(reset.values), _is_barrier(system, reset), reset.place)
        for reset in system.resets
        for sign in ((reset.direction,) if reset.direction else (1, -1))
    )


def _is_barrier(system: System, reset: Reset) -> bool:
    """Not if it starts a timer whose own reset brings the state back, as after a spike of some width."""

    def changed(by: Reset, test: sp.Expr) -> list[tuple[sp.Symbol, sp.Expr]]:
        return [(system.y[k], new) for k, new in by.values if system.y[k] in test.free_symbols]

    def brings_back(timer: Reset) -> bool:
        assigns = any(not value.has(y) for y, value in changed(timer, reset.test))
        return assigns and bool(changed(reset, timer.test)) and not changed(timer, timer.test)

    return bool(reset.direction and changed(reset, reset.test)) and not any(map(brings_back, system.resets))


def _values(system: System, expressions: list[sp.Expr], state: np.ndarray, points: np.ndarray) -> np.ndarray:
    """With variables, parameters and the expressions along the last axes."""
    columns = (*np.moveaxis(state, -1, 0), *np.moveaxis(points, -1, 0))
    given = dict(zip((*system.y, *system.p), columns, strict=True))
    with np.errstate(all="ignore"):
        return np.stack(np.broadcast_arrays(state[..., 0], *evaluate(expressions, given)), -1)[..., 1:]


def tests(system: System, state: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The test of each jump, along the last axis."""
    return _values(system, [jump.test for jump in jumps(system)], state, points)


def after(system: System, jump: Jump, state: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Where this one jump takes the states."""
    landed = state.copy()
    landed[..., list(jump.values)] = _values(system, list(jump.values.values()), state, points)
    return landed


def past_a_barrier(system: System, state: np.ndarray, points: np.ndarray) -> np.ndarray:
    barriers = tests(system, state, points)[..., [jump.barrier for jump in jumps(system)]]
    return np.asarray((barriers > 0).any(axis=-1))


def touching(system: System, state: np.ndarray, points: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """For each state (a row), the index of a jump whose test is all but zero there, or -1."""
    here = tests(system, state, points)
    near = abs(here) < abs(tests(system, state + ROUNDING**0.5 * scale, points) - here)
    return np.where(near.any(axis=1), near.argmax(axis=1), -1)


def level(system: System, test: sp.Expr) -> Level | None:
    """None if the test is not of that form."""
    held = test.free_symbols - set(system.p)
    if len(held) != 1 or (y := held.pop()) not in system.y:
        return None
    slope = test.diff(y)
    if slope == 0 or slope.has(y) or sp.expand(test - slope * y).has(y):
        return None
    return Level(system.y.index(y), -test.xreplace({y: sp.S.Zero}) / slope, slope)


@cache
def _ceilings(system: System) -> tuple[tuple[int, Jump, sp.Expr, sp.Expr], ...]:
    voltages = [onset.variable for onset in system.onsets]
    found = ((jump, level(system, jump.test)) for jump in jumps(system) if jump.barrier)
    return tuple(
        (cell, jump, *own[1:])
        for jump, own in found
        for cell, y in enumerate(voltages)
        if own and own[0] == y
    )


def ceilings(system: System, points: np.ndarray) -> np.ndarray:
    """The level (point, cell) at which each onset variable is reset on its way up; inf if there is none."""
    found, state = np.full((len(points), len(system.onsets)), np.inf), np.zeros((len(points), len(system.y)))
    for cell, _, *expressions in _ceilings(system):
        height, slope = _values(system, expressions, state, points).T
        found[:, cell] = np.where(slope > 0, np.minimum(found[:, cell], height), found[:, cell])
    return found


def thresholds(system: System, points: np.ndarray) -> np.ndarray:
    """The thresholds (point, cell). One that is auto is the level of its cell's reset, or stays NaN."""
    given, top = np.array([onset.threshold for onset in system.onsets]), ceilings(system, points)
    return np.where(np.isnan(given) & np.isfinite(top), top, given)


def endless(system: System, points: np.ndarray) -> np.ndarray:
    """Per point, the status that names a barrier whose new state still meets its condition, or else ok."""
    status, state = np.full(len(points), statuses.OK, object), np.zeros((len(points), len(system.y)))
    for jump in reversed(jumps(system)):
        if not jump.barrier:
            continue
        again = jump.test.xreplace({system.y[index]: value for index, value in jump.values.items()})
        if still := again.free_symbols - set(system.p):  # then it may be a shift, as in V: V + 1
            again = sp.expand(simplified(again - jump.test))
            if again.free_symbols - set(system.p):
                continue
        # A state that is put on the very border may yet move away from it, as a ball that bounces does.
        turns = len(jump.values) > 1 and not still and _changes_its_rate(system, jump)
        value = _values(system, [again], state, points)[:, 0]
        status[value > 0 if turns else value >= 0] = statuses.ENDLESS.format(place=jump.place)
    return status


def _changes_its_rate(system: System, jump: Jump) -> bool:
    tested = [index for index, y in enumerate(system.y) if jump.test.has(y)]
    others = [system.y[index] for index in jump.values if index not in tested]
    return any(system.rates[index].has(*others) for index in tested)


def checked(circuit: Circuit, source: object) -> Circuit:
    """A YAML circuit, unless one of its resets fires for ever. One of a cell that looks so gets a warning."""
    network, warnings = circuit.network, []
    if (status := endless(network, np.array([[*circuit.defaults.values()]], float))[0]) != statuses.OK:
        raise InputError(f"{source}: {status}. Set the variable to a value on the other side of `when`.")
    for part in circuit.parts:
        changed = {part.y[index] for reset in part.resets for index, _ in reset.values}
        warnings += [
            f"{source}: {reset.place}: no reset changes a variable of `when`, so this fires once each time"
            " that the condition becomes true."
            for reset in part.resets
            if not (reset.place.startswith("synapses") or reset.test.has(TIME, *changed))
        ]
    return replace(circuit, warnings=(*circuit.warnings, *dict.fromkeys(warnings)))


def with_moving_levels_named(circuit: Circuit) -> Circuit:
    """With a warning if a cell is reset at a level that moves, which no onset threshold can follow."""
    network = circuit.network
    voltages = [index for index, _ in network.onsets if index not in network.angles]
    moving = (
        f"{circuit.name}: {network.variables[index]} is reset ({jump.place}) at a level that moves. A spike"
        " is still a rise through the onset threshold, so choose one that is crossed once before every reset."
        for jump in jumps(network)
        for index in voltages
        if index in jump.values and jump.test.has(network.y[index]) and level(network, jump.test) is None
    )
    warnings = list(islice(moving, 1))
    return replace(circuit, warnings=(*circuit.warnings, *warnings)) if warnings else circuit


def faults(system: System, points: np.ndarray) -> np.ndarray:
    """Per point, the status that says why the resets leave nothing to measure, or else ok."""
    status, top = endless(system, points), ceilings(system, points)
    for cell, jump, *_ in _ceilings(system):
        index, threshold = system.onsets[cell]
        above = (threshold > top[:, cell] + ROUNDING * abs(top[:, cell])) & (status == statuses.OK)
        status[above] = statuses.ABOVE_RESET.format(
            place=jump.place, cell=system.variables[index], threshold=threshold
        )
    return status
