"""Join cells and their connections into one system of equations."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import accumulate, pairwise

import sympy as sp

from polyrhythm.circuit.model import INPUT, Connection, Onset, Reset, System, state_symbols


def joined(
    names: Sequence[str],
    cells: Sequence[System],
    driven: Sequence[tuple[sp.Expr, ...]],
    connections: Sequence[Connection],
) -> System:
    """The network, whose state is the cells' states one after another."""
    firsts = [0, *accumulate(len(cell.variables) for cell in cells)]
    y, pre = state_symbols(firsts[-1]), state_symbols(max(len(cell.variables) for cell in cells), "pre")
    columns = [y[first:last] for first, last in pairwise(firsts)]
    as_receiver = [dict(zip(y, own, strict=False)) for own in columns]
    as_sender = [dict(zip(pre, own, strict=False)) for own in columns]
    factors = cache(lambda current: current.as_independent(*pre, as_Add=False))

    # The receiver's factor is taken out of the sum over senders, and so computed once.
    sums: list[dict[sp.Expr, list[sp.Expr]]] = [defaultdict(list) for _ in cells]
    for link in connections:
        common, sent = factors(link.current)
        sent = sent.xreplace(as_receiver[link.receiver] | as_sender[link.sender])
        sums[link.receiver][common].append(link.weight * sent)
    rates, resets = [], []
    for name, cell, equations, first, own, terms in zip(
        names, cells, driven, firsts, as_receiver, sums, strict=False
    ):
        total = sp.Add(*(common.xreplace(own) * sp.Add(*sent) for common, sent in terms.items()))
        rates += [rate.xreplace(own | {INPUT: total}) for rate in equations]
        for test, direction, values, place in cell.resets:
            moved = tuple((first + index, value.xreplace(own)) for index, value in values)
            resets.append(Reset(test.xreplace(own), direction, moved, f"{place} of cell {name}"))
    placed = list(zip(firsts, cells, strict=False))
    return System(
        variables=tuple(
            f"{own}_{name}" for name, cell in zip(names, cells, strict=True) for own in cell.variables
        ),
        parameters=cells[0].parameters,
        rates=tuple(rates),
        start=tuple(value for cell in cells for value in cell.start),
        onsets=tuple(Onset(first + index, level) for first, cell in placed for index, level in cell.onsets),
        angles=tuple(first + angle for first, cell in placed for angle in cell.angles),
        resets=tuple(resets),
    )
