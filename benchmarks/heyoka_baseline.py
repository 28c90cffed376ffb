"""Our kernels against heyoka's Taylor method, per unit of model time and at matched accuracy.

heyoka is optional: `pip install '.[benchmarks]'`. It gets our SymPy equations, and looks for no spikes.
"""

import math
from collections.abc import Iterator
from functools import reduce
from importlib.util import find_spec
from itertools import product
from operator import mul
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from benchmarks.common import cpu_seconds, fastest
from polyrhythm.circuit.functions import Exp, Logistic, Where
from polyrhythm.circuit.model import System
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.survey.launch import Launcher

MATCHED = 2.0  # times our error, that heyoka's may be
TOLERANCES = {np.float32: (1e-2, 1e-3, 1e-4, 1e-5, 1e-6), np.float64: (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-9)}
VECTORS = (1, 2, 4)  # per batch
CHECKED = 64  # trajectories whose errors are measured
COMPACT = 24  # variables, from which unrolled code takes minutes to compile
# A Taylor step does not see a corner ahead, and events would call Python at each. So there it is limited.
LIMITS = (math.inf, 4.0, 2.0, 1.0, 0.5, 0.25)  # in our mean steps


class Setting(NamedTuple):
    real: type
    tolerance: float
    longest: float  # step
    vectors: int = 1


def _converted(node: sp.Expr, known: dict[sp.Expr, Any], real: type) -> Any:
    import heyoka

    if node in known:
        return known[node]
    if node.is_number:
        return heyoka.expression(real(node))
    parts = [_converted(part, known, real) for part in node.args]
    if node.is_Add:
        found = heyoka.sum(parts)
    elif node.is_Mul:
        found = reduce(mul, parts)
    elif node.is_Pow:
        found = parts[0] ** parts[1]
    elif isinstance(node, Where):
        found = heyoka.select(heyoka.gte(parts[0], heyoka.expression(real(0))), *parts[1:])
    else:
        name = {Exp: "exp", Logistic: "sigmoid"}.get(type(node), type(node).__name__)
        found = getattr(heyoka, name)(*parts)
    known[node] = found
    return found


class Taylor:
    """Parameters that all trajectories share are compiled in, which saves heyoka some work."""

    def __init__(self, system: System, ensemble: Ensemble, setting: Setting) -> None:
        import heyoka

        self.setting, real = setting, setting.real
        self.batch = setting.vectors * heyoka.recommended_simd_size(fp_type=real)
        self.swept = np.flatnonzero(np.ptp(ensemble.point, axis=0))
        shared = {system.p[k]: value for k, value in enumerate(ensemble.point[0]) if k not in self.swept}
        known = {symbol: heyoka.expression(symbol.name) for symbol in system.y}
        known |= {system.p[k]: heyoka.par[slot] for slot, k in enumerate(self.swept)}
        equations = [
            (known[symbol], _converted(rate.subs(shared), known, real))
            for symbol, rate in zip(system.y, system.rates, strict=True)
        ]
        self.solver = heyoka.taylor_adaptive_batch(
            equations,
            np.zeros((len(system.y), self.batch), real),
            tol=real(setting.tolerance),
            fp_type=real,
            fast_math=True,
            compact_mode=len(system.y) >= COMPACT,
        )

    def run(self, ensemble: Ensemble, until: np.ndarray) -> np.ndarray:
        """The states at `until`. The batch must divide the number of trajectories."""
        solver, real, ends = self.solver, self.setting.real, np.empty(ensemble.state.shape)
        for first in range(0, len(ensemble), self.batch):
            rows = slice(first, first + self.batch)
            solver.set_time(real(0))
            solver.state[:], solver.pars[:] = ensemble.state[rows].T, ensemble.point[rows, self.swept].T
            solver.propagate_until(until[rows].astype(real), max_delta_t=real(self.setting.longest))
            ends[rows] = solver.state.T
        return ends


def _ours(system: System, ensemble: Ensemble, until: np.ndarray) -> Ensemble:
    moved = ensemble[np.arange(len(ensemble))]
    Flow(system).run(moved, until)
    return moved


def _matching(launcher: Launcher, owner: np.ndarray, ensemble: Ensemble, cycles: float) -> Iterator[Setting]:
    """For each precision and limit of the step, the loosest tolerance that is about as accurate as we are."""
    system, rows = launcher.system, np.linspace(0, len(ensemble) - 1, CHECKED).astype(int)
    some = ensemble[rows]
    ours = _ours(system, some, cycles * launcher.at.period[owner[rows]])
    exact = _ours(system, launcher.precise(owner[rows], some.state, 1e-11), ours.time).state

    def error(state: np.ndarray) -> float:
        """Of the median trajectory, since some lie on a basin's border or in chaos."""
        return float(np.median(np.nan_to_num(abs(state - exact) / some.scale, nan=np.inf).max(axis=1)))

    print(f"    our error after {cycles:g} cycles: {error(ours.state):.1e} of the variables' ranges")
    limits = LIMITS if any(rate.has(Where) for rate in system.rates) else LIMITS[:1]
    mean_step = float(np.median(ours.time / ours.elapsed))
    for real, tolerances in TOLERANCES.items():
        needed = -math.inf  # a tighter tolerance is only of use if it allows a longer step
        for tolerance in tolerances:
            taylor = Taylor(system, ensemble, Setting(real, tolerance, math.inf))
            for limit in (limit for limit in limits if limit > needed):
                taylor.setting = taylor.setting._replace(longest=limit * mean_step)
                if error(taylor.run(some, ours.time)) <= MATCHED * error(ours.state):
                    needed = limit
                    yield taylor.setting
                    break
            if needed == math.inf or (needed > 0 and tolerance <= 1e-5):
                break


def beside_heyoka(
    launcher: Launcher, owner: np.ndarray, ensemble: Ensemble, cycles: float, checked_cycles: float
) -> float | None:
    """Print how both do on these trajectories. Returns heyoka's core seconds per cycle of one trajectory."""
    if not find_spec("heyoka"):
        print("    heyoka is not installed: pip install '.[benchmarks]'")
        return None
    system, period = launcher.system, launcher.at.period[owner]
    until = _ours(system, ensemble, cycles * period).time
    settings = product(_matching(launcher, owner, ensemble, checked_cycles), VECTORS)
    tried = [Taylor(system, ensemble, setting._replace(vectors=vectors)) for setting, vectors in settings]
    if not tried:
        print("    heyoka does not reach that accuracy")
        return None
    best = min(tried, key=lambda taylor: min(cpu_seconds(taylor.run, ensemble, until / 4) for _ in range(2)))
    ours, theirs = fastest(
        lambda: _ours(system, ensemble, cycles * period), lambda: best.run(ensemble, until)
    )
    real, tolerance, longest, _ = best.setting
    limit = f", steps up to {longest:.2g}" if longest < math.inf else ""
    print(
        f"    per unit of model time: ours {ours / until.sum() * 1e9:.0f} ns,"
        f" heyoka {theirs / until.sum() * 1e9:.0f} ns ({real.__name__}, tolerance {tolerance:g}, batches of"
        f" {best.batch}{limit}): we are {theirs / ours:.2f} times as fast"
    )
    return theirs / (until / period).sum()
