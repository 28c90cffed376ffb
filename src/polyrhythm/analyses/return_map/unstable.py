"""Fixed points too unstable for simulation to show, continued from weak coupling, where all are tame."""

from dataclasses import replace

import numpy as np
import sympy as sp

from polyrhythm.analyses.return_map.fixed_points import (
    DENSITIES,
    ROUGH,
    SAME,
    SETTLED,
    TOLERANCE,
    FixedPoints,
    fixed_points,
)
from polyrhythm.circuit.model import Circuit
from polyrhythm.continuation.closing import FiringOrbit
from polyrhythm.continuation.shooting import Line
from polyrhythm.lags import on_circle
from polyrhythm.survey.launch import Launcher

WEAK = 0.05  # of the coupling: enough to tame the paper's strongest, and to keep the lags' drift above noise
WEAK_DENSITIES = (6, *DENSITIES)  # the map is gentle there, so few guesses usually find all
COPIES = 1e-6  # in relative period; orbits that agree so well are the same, or symmetric copies
NEGATIVE = -1e-4  # a multiplier below this is so beyond its error


def completed(launcher: Launcher, point: int, found: FixedPoints) -> FixedPoints:
    """With the fixed points that continuation adds, if some may be missing and the coupling can be weakened.

    Missing ones may cancel in the sum of indices. So a negative multiplier is a warning too: it shows
    that the coupling is strong enough to fold the map.
    """
    control = found.multipliers[:, :2]
    folded = ((control.real < NEGATIVE) & (control.imag == 0)).any()
    if not (found.index.sum() or folded) or not (strengths := _strengths(launcher.circuit)).any():
        return found
    at = launcher.at[point]
    origin = np.where(strengths, WEAK * at.point, at.point)
    weak = Launcher(launcher.circuit, origin[None], launcher.integration, phases=len(at.orbit))
    tame = fixed_points(weak, 0, found.state[:0], WEAK_DENSITIES) if weak.at.ok[0] else found[:0]
    line = Line(launcher.flow, launcher.precise(np.array([point]), at.start[None], TOLERANCE), origin)

    # First up from weak coupling. A known orbit that this does not reach may have a partner beyond a fold.
    done: list[float] = []  # periods of orbits whose symmetric copies would lead to nothing new
    for back, orbits in ((False, tame), (True, found)):
        for start in (orbits[row] for row in range(len(orbits))):
            if np.isclose(done, start.period, rtol=COPIES, atol=0).any():
                continue
            new = _fixed_point(line, start, back) or found[:0]
            both = FixedPoints.joined([_with_nodes(found, new.spans.shape[1]), new]).distinct(SAME)
            if len(both) == len(found):
                done += [float(start.period), *new.period]
            found = both
    return found.in_order()


def _strengths(circuit: Circuit) -> np.ndarray:
    """Which parameters switch a connection off at zero, and leave the cells alone."""
    currents = {link.weight * link.current for link in circuit.connections}
    in_cells = {symbol for cell in circuit.parts for rate in cell.rates for symbol in rate.free_symbols}

    def switches_off(symbol: sp.Symbol) -> bool:
        return any(each.has(symbol) and each.subs(symbol, 0) == 0 for each in currents)

    return np.array([symbol not in in_cells and switches_off(symbol) for symbol in circuit.network.p], bool)


def _with_nodes(orbits: FixedPoints, count: int) -> FixedPoints:
    """The rows of a table need the same number of nodes. Those that are added begin segments of no length."""
    copies = count // orbits.spans.shape[1]
    spans = np.kron(orbits.spans, np.eye(copies)[-1])
    return replace(orbits, nodes=orbits.nodes.repeat(copies, axis=1), spans=spans)


def _fixed_point(line: Line, start: FixedPoints, back: bool) -> FixedPoints | None:
    """A table of one row, or None if the branch is lost or the multipliers do not settle."""
    if (orbit := line.follow(start, SETTLED, back)) is None:
        return None
    lag = on_circle(FiringOrbit.of(line.flow, line.ensemble, orbit).firing.lags, snap=SAME)
    known = np.isfinite(lag).all() and orbit.radius_error[0] < ROUGH * max(1, orbit.radius[0])
    return FixedPoints(**vars(orbit), lag=lag) if known else None
