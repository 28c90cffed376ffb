"""Fixed points too unstable for simulation to show, continued from weak coupling, where all are tame."""

from dataclasses import fields

import numpy as np

from polyrhythm.analyses.return_map.fixed_points import DENSITIES, SAME, FixedPoints, fixed_points
from polyrhythm.analyses.return_map.multiple_shooting import Branch
from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.model import Circuit
from polyrhythm.events.firing import firing
from polyrhythm.lags import group, on_circle
from polyrhythm.solutions.multipliers import multipliers
from polyrhythm.solutions.single import product, return_modes
from polyrhythm.survey.launch import Launcher

WEAK = 0.05  # of the coupling: enough to tame the paper's strongest, and to keep the lags' drift above noise
WEAK_DENSITIES = (6, *DENSITIES)  # the map is gentle there, so few guesses usually find all
COPIES = 1e-6  # in relative period; orbits that agree so well are the same, or symmetric copies
STEPS = 2  # times a sweep's, on the way
SETTLED = 1e-4  # the relative change of the multipliers when the step is halved
HALVINGS = 6  # of the step: a steep synapse needs a finer one for the derivative than for the orbit


def completed(launcher: Launcher, point: int, found: FixedPoints) -> FixedPoints:
    """With the fixed points that continuation adds, if some may be missing and the coupling can be weakened.

    Missing ones may cancel in the sum of indices. So a negative multiplier is a warning too: it shows
    that the coupling is strong enough to fold the map.
    """
    control = found.multipliers[:, :2]
    folded = ((control.real < -SETTLED) & (control.imag == 0)).any()
    if not (found.index.sum() or folded) or not (strengths := _strengths(launcher.circuit)).any():
        return found
    at = launcher.at[point]
    origin = np.where(strengths, WEAK * at.point, at.point)
    weak = Launcher(launcher.circuit, origin[None], launcher.integration, phases=len(at.orbit))
    tame = fixed_points(weak, 0, found.state[:0], WEAK_DENSITIES) if weak.at.ok[0] else found[:0]
    steps = int(STEPS * np.max([at.period, *found.period]) / at.step)

    # First up from weak coupling. A known orbit that this does not reach may have a partner beyond a fold.
    done: list[float] = []  # periods of orbits whose symmetric copies would lead to nothing new
    for share, orbits in ((0.0, tame), (1.0, found)):
        for state, period in zip(orbits.state, orbits.period, strict=True):
            if np.isclose(done, period, rtol=COPIES, atol=0).any():
                continue
            branch = Branch(launcher.system, origin, at.point, at.scale, steps)
            orbit = branch.follow(branch.start(state, period, share))
            new = None if orbit is None else _fixed_point(branch, orbit, at.threshold)
            both = found if new is None else _joined(found, new)
            if len(both) == len(found):
                done += [period] if new is None else [period, *new.period]
            found = both
    return found[np.lexsort(found.lag.round(4).T[::-1])]


def _strengths(circuit: Circuit) -> np.ndarray:
    """Which parameters switch a connection off at zero, and leave the cells alone."""
    currents = {link.weight * link.current for link in circuit.connections}
    in_cells = {symbol for cell in circuit.parts for rate in cell.rates for symbol in rate.free_symbols}
    return np.array(
        [
            symbol not in in_cells
            and any(each.has(symbol) and each.subs(symbol, 0) == 0 for each in currents)
            for symbol in circuit.network.p
        ],
        bool,
    )


def _fixed_point(branch: Branch, guess: np.ndarray, thresholds: np.ndarray) -> FixedPoints | None:
    """A table of one row, or None if the multipliers do not settle as the step is halved."""
    system, before = branch.system, None
    for _ in range(HALVINGS + 1):
        if (orbit := branch.corrected(guess)) is None:
            break
        state, parts = branch.nodes(orbit)[:1], branch.segments(orbit)
        path = np.concatenate([state, parts.path])
        values = multipliers(parts.jacobians, velocity(system, path[:-1], branch.target))
        if before is not None and (abs(values - before) < SETTLED * np.maximum(1, abs(values))).all():
            lags = firing(system, thresholds, np.linspace(0, 1, len(path)), path).lags
            monodromy = product(parts.jacobians[None])
            # Rounding swamps all but the leading mode of this product, and only that one's direction is used.
            _, directions = return_modes(system, branch.target[None], state, monodromy)
            row = np.array([True]), state, np.exp(orbit[-2:-1]), np.append(values, 0)[None], directions
            return FixedPoints(*row, on_circle(lags, snap=SAME)[None]) if np.isfinite(lags).all() else None
        guess, before, branch.steps = orbit, values, 2 * branch.steps
    return None


def _joined(found: FixedPoints, new: FixedPoints) -> FixedPoints:
    columns = (np.concatenate([getattr(each, key.name) for each in (found, new)]) for key in fields(found))
    both = FixedPoints(*columns)
    return both[group(np.column_stack([both.lag, np.log(both.period)]), SAME)[0]]
