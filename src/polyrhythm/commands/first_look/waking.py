"""Look for a parameter value at which a circuit that rests would oscillate."""

import numpy as np
import sympy as sp

from polyrhythm.circuit.model import symbols
from polyrhythm.commands.first_look.links import degree
from polyrhythm.commands.first_look.preview import SECONDS, Preview, lasting_swings
from polyrhythm.flow.ensemble import Method
from polyrhythm.survey.launch import STEP_TOLERANCE
from polyrhythm.survey.survey import ASIDE

MOST_PARAMETERS = 6
FACTORS = (1.2, 0.8, 1.5, 0.5, 2, 0.2, 5, 10, 0)  # of a parameter's value, the mildest first
FROM_ZERO = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, -0.1, -1, -10)
STEPS = 2048  # that are kept of each run
LENGTH = 300  # times the time that the circuit takes to come to rest
PLAIN = 0.2  # of the cell's scale: a smaller swing is not worth a study


def drives(seen: Preview) -> list[int]:
    """The parameters in the cells' own equations, by index. Applied currents come first."""
    system = seen.launcher.system
    rates, state = [system.rates[k] for k in seen.launcher.voltages], frozenset(system.y)

    def is_added(node: sp.Expr, p: sp.Symbol) -> bool:
        holding = [part for part in node.args if p in symbols(part)]
        constant = all(symbols(part).isdisjoint(state) for part in node.args if part not in holding)
        linear = node.is_Add or (node.is_Mul and constant)
        return node == p or (linear and all(is_added(part, p) for part in holding))

    def rank(k: int) -> tuple[bool, bool, bool]:
        own = [rate for rate in rates if system.p[k] in symbols(rate)]
        added = bool(own) and all(is_added(rate, system.p[k]) for rate in own)
        straight = bool(own) and all(degree(rate, frozenset([system.p[k]])) == 1 for rate in own)
        return not added, not straight, not own

    used = frozenset().union(*map(symbols, system.rates), *(symbols(reset.test) for reset in system.resets))
    return sorted((k for k, p in enumerate(system.p) if p in used), key=rank)


def waking_value(seen: Preview) -> tuple[str, float] | None:
    launcher, at = seen.launcher, seen.launcher.at[0]
    trials = [
        (k, float(f"{value:.3g}"))
        for k in drives(seen)[:MOST_PARAMETERS]
        for value in (at.point[k] * np.array(FACTORS) if at.point[k] else FROM_ZERO)
    ]
    if not trials or launcher.system.drive:  # whose period may hang on the parameters
        return None
    count, system = len(trials), launcher.system
    starts = np.tile(at.start * (1 + ASIDE), (count, 1))
    ensemble = launcher.precise(np.zeros(count, int), starts, STEP_TOLERANCE)
    for row, (k, value) in enumerate(trials):
        ensemble.point[row, k] = value
    ensemble.longest[:] = at.period
    ensemble.scale = np.maximum(ensemble.scale, 0.1 * (seen.box.high - seen.box.low))
    affordable = min(8 * STEPS, SECONDS / (count * launcher.flow.step_seconds(Method(int(at.adaptive)))))
    launcher.flow.run(ensemble, np.full(count, LENGTH * at.period), attempts=affordable)
    runs = launcher.flow.paths(ensemble, 2 * ensemble.time, attempts=STEPS)
    for (k, value), run, alive, scale in zip(trials, runs, ensemble.alive, ensemble.scale, strict=True):
        if alive and len(run.time) > 2:
            swings = lasting_swings(system, run, scale)[0]
            if (swings > PLAIN * scale)[launcher.voltages].any():
                return system.parameters[k], value
    return None
