"""The places where a system's rates jump, as in `heav` and `if`, or its state does, at a reset."""

from functools import cache
from typing import NamedTuple

import sympy as sp

from polyrhythm.circuit.evaluate import corner
from polyrhythm.circuit.functions import Floor, Where
from polyrhythm.circuit.model import System, state_symbols
from polyrhythm.circuit.operations import Operation, algebraic
from polyrhythm.circuit.resets import jumps


class Switches(NamedTuple):
    """With the sides held fixed the rates are smooth, so a step keeps its order up to the next jump."""

    sides: tuple[sp.Symbol, ...]  # one per switch; only its sign counts
    tests: tuple[sp.Expr, ...]  # the value that each side should have. A test holds only earlier sides
    rates: tuple[sp.Expr, ...]
    of_jumps: tuple[int, ...] = ()  # for each jump of the state, the index of its test


@cache
def switches(system: System) -> Switches:
    state, tests, done = set(system.y), dict[sp.Expr, int](), dict[sp.Expr, sp.Expr]()

    def held(node: sp.Expr) -> sp.Expr:
        if node not in done:
            parts = [held(part) for part in node.args] if not _guards(node, state) else list(node.args)
            if isinstance(node, Where) and _jumps(node, state):
                parts[0] = sp.Symbol(f"side{tests.setdefault(parts[0], len(tests))}", real=True)
            done[node] = node if parts == list(node.args) else node.func(*parts)
        return done[node]

    rates = tuple(map(held, system.rates))
    conditions = [held(jump.test) for jump in jumps(system)]
    of_jumps = tuple(tests.setdefault(test, len(tests)) for test in conditions)
    return Switches(state_symbols(len(tests), "side"), tuple(tests), rates, of_jumps)


@cache
def needs_every_digit(system: System) -> bool:
    """Whether float32 could fall on the other side of a step for good, as in floor(0.3 / 0.1)."""
    return any(
        rate.has(Floor, Operation)
        or any(step.args[0].free_symbols <= set(system.p) and not corner(step) for step in rate.atoms(Where))
        for rate in system.rates
    )


def _jumps(node: Where, state: set[sp.Symbol]) -> bool:
    """Corners, as of abs, min and max, are left to error control."""
    return bool(node.args[0].free_symbols & state) and not corner(node) and not _guards(node, state)


def _guards(node: sp.Expr, state: set[sp.Symbol]) -> bool:
    """Whether this is the test before a root or a logarithm, which must not be taken on the wrong side."""
    if not isinstance(node, Where):
        return False
    test, *branches = node.args
    fragile = [
        part for branch in branches for part in algebraic(branch).atoms(sp.Pow, sp.log, sp.asin, sp.acos)
    ]
    arguments = [part.args[0] for part in fragile if not (part.is_Pow and part.exp.is_Integer)]
    return any(argument.free_symbols & test.free_symbols & state for argument in arguments)
