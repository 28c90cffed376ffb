"""Which permutations of the cells leave the equations unchanged, at given parameter values.

The circuit is taken as a graph whose cells and links are coloured by their formulas, with the parameters
put in, so that a detuning of zero counts as symmetric. Circuits without parts (.ode files) are taken to
have no symmetry.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
import sympy as sp

from polyrhythm.circuit.automorphisms import Graph
from polyrhythm.circuit.evaluate import evaluate
from polyrhythm.circuit.functions import Floor, Logistic, Where
from polyrhythm.circuit.model import Circuit
from polyrhythm.circuit.operations import algebraic

SAMPLES = 32  # states at which two formulas are compared
ROUNDING = 1e-12  # by which the fingerprints of equal formulas may differ
Item = TypeVar("Item")
Move = TypeVar("Move")


class Symmetry(NamedTuple):
    cells: tuple[int, ...]  # cell cells[k] takes place k; these are the cells with an onset
    state: np.ndarray  # the same for the variables, those of relay cells included


def permuted(circuit: Circuit, order: Sequence[int]) -> np.ndarray:
    """Indices into the network's state that put cell order[k] in place k. Later cells stay."""
    columns = np.split(np.arange(len(circuit.network.variables)), circuit.firsts[1:-1])
    return np.concatenate([columns[part] for part in (*order, *range(len(order), len(columns)))])


def symmetry(circuit: Circuit, order: Sequence[int], points: np.ndarray) -> list[Symmetry | None]:
    """Per point, the symmetry that renumbers the cells as `order` (from 0) and takes relay cells along."""

    @cache
    def found(graph: Graph | None) -> Symmetry | None:
        own = graph.automorphism(list(enumerate(order))) if graph else None
        return _symmetry(circuit, own) if own else None

    return list(map(found, _graphs(circuit, points)))


def is_symmetric(circuit: Circuit, order: Sequence[int], points: np.ndarray) -> np.ndarray:
    """Per parameter point, whether renumbering the cells as `order` (from 0) gives the same circuit."""
    return np.array([found is not None for found in symmetry(circuit, order, points)], bool)


def generators(circuit: Circuit, points: np.ndarray) -> list[list[Symmetry]]:
    """Per point, a few symmetries from which all follow. All of them can be too many to list."""
    found = cache(lambda graph: [_symmetry(circuit, order) for order in graph.generators()])
    return [found(graph) if graph else [] for graph in _graphs(circuit, points)]


def images(
    first: Item,
    symmetries: Sequence[Move],
    moved: Callable[[Item, Move], Item],
    key: Callable[[Item], Hashable],
    most: int,
) -> list[Item]:
    """`first` and what these symmetries make of it in any succession, up to `most` with different keys."""
    found, seen = [first], {key(first)}
    for item in found:
        for image in (moved(item, each) for each in symmetries):
            if len(found) == most:
                return found
            if (mark := key(image)) not in seen:
                seen.add(mark)
                found.append(image)
    return found


def _symmetry(circuit: Circuit, order: tuple[int, ...]) -> Symmetry:
    return Symmetry(order[: circuit.size], permuted(circuit, order))


def _graphs(circuit: Circuit, points: np.ndarray) -> list[Graph | None]:
    """Points whose formulas agree in the same way share one graph."""
    if not circuit.has_parts:
        return [None] * len(points)
    kinds: dict[Hashable, int] = {}
    cells, links = [], defaultdict[tuple[int, int], tuple[sp.Expr, ...]](tuple)
    for part, rates in zip(circuit.parts, circuit.driven, strict=True):
        jumps = [(reset.direction, *(index for index, _ in reset.values)) for reset in part.resets]
        form = (len(rates), part.onsets, part.angles, *jumps)  # lags need onsets
        kind = kinds.setdefault(form, len(kinds))
        resets = [each for reset in part.resets for each in (reset.test, *dict(reset.values).values())]
        cells.append((sp.Integer(kind + 2), *rates, *resets))
    for link in circuit.connections:
        links[link.receiver, link.sender] += (link.weight * link.current,)
    cell_kinds, link_kinds = list(dict.fromkeys(cells)), [(), *dict.fromkeys(links.values())]
    mark = _fingerprints(circuit, [*cell_kinds, *link_kinds], points)
    nothing = np.zeros(len(points))
    # The order of a cell's formulas matters; that of the synapses between two cells does not.
    of_cells = [sum(np.sqrt(k + 2) * mark[each] for k, each in enumerate(kind)) for kind in cell_kinds]
    of_links = [sum((mark[each] for each in kind), nothing) for kind in link_kinds]
    colours = np.hstack([_colours(np.column_stack(of_cells)), _colours(np.column_stack(of_links))])
    patterns, index = np.unique(colours, axis=0, return_inverse=True)
    graphs = []
    for pattern in patterns:
        cell_colour = dict(zip(cell_kinds, pattern, strict=False))
        link_colour = dict(zip(link_kinds, pattern[len(cell_kinds) :], strict=True))
        unlinked = link_colour[()]
        edges = {ends: link_colour[kind] for ends, kind in links.items() if link_colour[kind] != unlinked}
        graphs.append(Graph([cell_colour[kind] for kind in cells], edges))
    return [graphs[each] for each in index.ravel()]


def _colours(marks: np.ndarray) -> np.ndarray:
    """For fingerprints (point, formula), whole numbers that are equal within a row where they are."""
    order = np.argsort(marks, axis=1)
    ranked = np.take_along_axis(marks, order, axis=1)
    apart = np.diff(ranked, axis=1, prepend=ranked[:, :1]) > ROUNDING
    return np.take_along_axis(np.cumsum(apart, axis=1), np.argsort(order, axis=1), axis=1)


def _fingerprints(
    circuit: Circuit, formulas: list[tuple[sp.Expr, ...]], points: np.ndarray
) -> dict[sp.Expr, np.ndarray]:
    """One number per formula and point, from its values at random states. That of zero is zero."""
    distinct, p = list(dict.fromkeys(each for own in formulas for each in own)), set(circuit.network.p)
    terms = [(each, term) for each in distinct for term in (each, *_steps(algebraic(each), p))]
    # States over eight orders of magnitude, so that the test does not depend on the circuit's units.
    random, sizes = np.random.default_rng(0), np.logspace(-4, 4, SAMPLES)
    free = sorted(set().union(*(each.free_symbols for each in distinct)) - p, key=str)
    values = {symbol: random.normal(size=SAMPLES) * sizes for symbol in free}
    values |= dict(zip(circuit.network.p, points.T[..., None], strict=True))
    weights = random.uniform(1, 2, SAMPLES) / SAMPLES
    marks = {each: np.zeros(len(points)) for each in distinct}
    with np.errstate(all="ignore"):
        for (each, _), value in zip(terms, evaluate([term for _, term in terms], values), strict=True):
            size = np.log(abs(value))  # so that differences count relative to the value
            sign = np.sign(value)
            digest = np.where(np.isfinite(size), size + np.pi + sign * np.e, np.nan_to_num(sign))
            marks[each] += (digest * weights).sum(axis=-1)
    return marks


def _steps(node: sp.Expr, parameters: set[sp.Symbol], factor: sp.Expr = sp.S.One) -> Iterator[sp.Expr]:
    """The arguments of steps and sigmoids: random states would seldom fall between two near thresholds.

    Each comes times the parameters that scale it, so that one which is switched off does not count.
    """
    if node.is_Mul:
        factor = factor * sp.Mul(*(part for part in node.args if part.free_symbols <= parameters))
    if isinstance(node, Where | Logistic | Floor | sp.tanh | sp.erf):
        yield factor * node.args[0]
    for part in node.args:
        yield from _steps(part, parameters, factor)
