"""How an expression depends on time: read from its form, or sampled over a study's points."""

import math
import zlib
from collections.abc import Iterable, Iterator

import numpy as np
import sympy as sp

from polyrhythm.circuit.evaluate import evaluate
from polyrhythm.circuit.functions import Floor
from polyrhythm.circuit.model import TIME, System, parameter_symbols, symbols
from polyrhythm.circuit.operations import is_operation
from polyrhythm.grid import Grid, evenly

WAVES = (sp.sin, sp.cos, sp.tan, Floor)  # without these, a formula is monotonic in the end
MOST_POINTS = 4096  # of a grid, at which a formula is looked at


def timed(node: sp.Expr) -> bool:
    return TIME in symbols(node)


def expressions(system: System) -> list[sp.Expr]:
    resets = ([reset.test, *(value for _, value in reset.values)] for reset in system.resets)
    return [*system.rates, *(part for parts in resets for part in parts)]


def parts_with(symbol: sp.Symbol, roots: Iterable[sp.Expr]) -> Iterator[sp.Expr]:
    """Every part of these expressions that holds the symbol, once."""
    seen, pending = set(), list(roots)
    while pending:
        if (node := pending.pop()) not in seen and symbol in symbols(node):
            seen.add(node)
            pending += node.args
            yield node


def waves(roots: Iterable[sp.Expr]) -> list[sp.Expr]:
    return [node for node in parts_with(TIME, roots) if isinstance(node, WAVES)]


def slope(node: sp.Expr, symbol: sp.Symbol = TIME) -> sp.Expr | None:
    """None unless the expression is a straight line in the symbol."""
    if symbol not in symbols(node):
        return sp.S.Zero
    if node == symbol:
        return sp.S.One
    moving = [part for part in node.args if symbol in symbols(part)]
    if not (node.is_Add or (node.is_Mul and len(moving) == 1)):
        return None
    slopes = [slope(part, symbol) for part in moving]
    if None in slopes:
        return None
    return sp.Add(*slopes) if node.is_Add else sp.Mul(*slopes, *(a for a in node.args if a != moving[0]))


class Sampler:
    """Values of expressions over the points of a grid."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.p = grid, parameter_symbols(len(grid.defaults))

    def stateless(self, node: sp.Expr) -> bool:
        return symbols(node) <= {TIME, *self.p}

    def constant(self, node: sp.Expr) -> bool:
        return self.stateless(node) and not timed(node)

    def used(self, nodes: Iterable[sp.Expr]) -> list[str]:
        held = frozenset().union(*map(symbols, nodes))
        return [name for name, symbol in zip(self.grid.defaults, self.p, strict=True) if symbol in held]

    def points(self, nodes: Iterable[sp.Expr], most: int = MOST_POINTS) -> np.ndarray:
        """The points that these expressions tell apart. Long axes are thinned, and keep their ends."""
        axes = {name: np.sort(self.grid.axes[name]) for name in self.used(nodes) if name in self.grid.axes}
        sizes = {name: len(values) for name, values in axes.items()}
        while math.prod(sizes.values()) > most and max(sizes.values()) > 2:
            longest = max(sizes, key=sizes.__getitem__)
            sizes[longest] = (sizes[longest] + 1) // 2
        thinned = {name: values[evenly(len(values), sizes[name])] for name, values in axes.items()}
        return Grid(thinned, self.grid.defaults).points()

    def values(self, node: sp.Expr, times: np.ndarray | float = 0.0) -> np.ndarray:
        return sampled(node, self.points([node]), times)

    def vanishes(self, node: sp.Expr) -> bool:
        """Whether it is 0 for every state and time, at every point."""
        if self.constant(node):
            return not self.values(node).any()
        if node.is_Add or is_operation(node, "add"):
            return all(map(self.vanishes, node.args))
        if node.is_Mul or is_operation(node, "multiply"):
            return any(map(self.vanishes, node.args))
        return is_operation(node, "divide") and self.vanishes(node.args[0])


def sampled(
    node: sp.Expr, points: np.ndarray, times: np.ndarray | float = 0.0, clock: sp.Symbol = TIME
) -> np.ndarray:
    """As (point, time). A state variable takes a random value at each time, the same in every call."""
    times = np.atleast_2d(times)
    known = dict(zip(parameter_symbols(points.shape[1]), points.T[..., None], strict=True)) | {clock: times}
    for symbol in symbols(node) - known.keys():
        known[symbol] = np.random.default_rng(zlib.crc32(symbol.name.encode())).normal(size=times.shape[1])
    with np.errstate(all="ignore"):
        return np.broadcast_to(evaluate([node], known)[0], (len(points), times.shape[1]))
