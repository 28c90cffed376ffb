"""What is left of a formula late in a run, once its pulses are over and its ramps have saturated."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from polyrhythm.circuit.functions import Floor, Where
from polyrhythm.circuit.model import TIME
from polyrhythm.circuit.operations import is_operation
from polyrhythm.circuit.time.terms import WAVES, Sampler, parts_with, sampled, slope, timed, waves

FAR = 1e30  # stands for the end of time, and still fits in float32
DECADES = FAR * 10.0 ** np.arange(-36, 1)
CONVERGED = 1e-12  # of the largest value on the way
CANCELS = 1e-9  # a sum this small beside its terms may be rounding alone


class Late:
    """Each step rewrites a formula into one that holds at every point of a study.

    What cannot be shown to settle keeps its t. `signals` gathers the functions of time that were replaced.
    """

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.signals = sampler, dict[sp.Expr, None]()
        self.switched_on = _rewriter(self._switched_on)
        self._branch, self._limit = _rewriter(self._last_branch), _rewriter(self._limit_of)

    def __call__(self, node: sp.Expr) -> sp.Expr:
        return self._limit(self._branch(self.switched_on(node)))

    def _switched_on(self, node: sp.Expr) -> sp.Expr:
        """Without what the parameters switch off. That is exact at all times."""
        node = node.func(*map(self.switched_on, node.args))
        if isinstance(node, Where) and self.sampler.constant(node.args[0]):
            return self._chosen(*node.args)
        return sp.S.Zero if self.sampler.vanishes(node) else node

    def _chosen(self, test: sp.Expr, yes: sp.Expr, no: sp.Expr) -> sp.Expr:
        holds = self.sampler.values(test) >= 0
        return yes if holds.all() else no if not holds.any() else Where(test, yes, no)

    def _last_branch(self, node: sp.Expr) -> sp.Expr:
        """With each switch in time on the side where it stays. That is exact after the last switch."""
        if isinstance(node, Where) and timed(test := self._branch(node.args[0])) and self._monotonic(test):
            self.signals[Where(test, 1, 0)] = None
            return self._branch(self._chosen(test.xreplace({TIME: sp.Float(FAR)}), *node.args[1:]))
        node = node.func(*map(self._branch, node.args))
        if not node.is_Add:
            return node
        # A ramp may be ended by a second one that cancels it.
        slopes = {term: rise for term in node.args if timed(term) and (rise := slope(term)) is not None}
        if len(slopes) > 1 and self.sampler.vanishes(sp.Add(*slopes.values())):
            return sp.Add(*(term.xreplace({TIME: 0}) if term in slopes else term for term in node.args))
        return node

    def _monotonic(self, node: sp.Expr) -> bool:
        """Whether samples can tell where it goes. They would miss the brief pulses of a train."""
        if not self.sampler.stateless(node) or waves([node]):
            return False
        points = self.sampler.points([node])
        for total in (part for part in parts_with(TIME, [node]) if part.is_Add):
            terms = np.array([sampled(term, points, FAR) for term in total.args])
            largest = abs(terms).max(axis=0)
            if ((largest > 1 / CANCELS) & (abs(terms.sum(axis=0)) < CANCELS * largest)).any():
                return False
        return not np.isnan(sampled(node, points, FAR)).any()

    def _limit_of(self, node: sp.Expr) -> sp.Expr:
        """Parts go first, so that the limit of `I * tanh(t)` is `I`, and follows that parameter."""
        parts = [self._limit(part) for part in node.args]
        whole = node.func(*parts)
        if not any(map(timed, parts)) and not whole.has(sp.zoo, sp.nan):
            return whole
        if node.is_Add:
            return whole
        if not node.is_Mul:
            if (limit := self._settled(node)) is not None:
                return limit
            return node if _grows(node) or whole.has(sp.zoo, sp.nan) else whole
        # In t * exp(-t) the factors have no limits of their own to multiply.
        plain = [factor for factor in node.args if timed(factor) and self._monotonic(factor)]
        others = [part for factor, part in zip(node.args, parts, strict=True) if factor not in plain]
        limit = self._settled(sp.Mul(*plain)) if plain else sp.S.One
        return node if limit is None or any(map(_grows, others)) else sp.Mul(limit, *others)

    def _settled(self, node: sp.Expr) -> sp.Expr | None:
        if not self._monotonic(node):
            return None
        values = self.sampler.values(node, DECADES)
        last, slack = values[:, -1], CONVERGED * np.fmax.reduce(np.where(np.isinf(values), 0, abs(values)), 1)
        if not (np.isfinite(values[:, -2:]).all() and (abs(last - values[:, -2]) <= slack).all()):
            return None
        self.signals[node] = None
        whole = np.rint(last[0])
        if abs(whole) <= 1 and (abs(last - whole) <= np.minimum(slack, CONVERGED)).all():
            return sp.Integer(int(whole))
        return node.xreplace({TIME: sp.Float(FAR)})


def _rewriter(step: Callable[[sp.Expr], sp.Expr]) -> Callable[[sp.Expr], sp.Expr]:
    """The step for the parts that hold t, taken once for each."""
    done = {TIME: TIME}

    def rewritten(node: sp.Expr) -> sp.Expr:
        if timed(node) and node not in done:
            done[node] = step(node)
        return done.get(node, node)

    return rewritten


def _grows(node: sp.Expr) -> bool:
    """Whether it may be unbounded in time. A sine is not, and nor is mod(t, T), which is t less a floor."""
    if not timed(node) or (isinstance(node, WAVES) and not isinstance(node, Floor)):
        return False
    if is_operation(node, "mod"):
        return _grows(node.args[1])
    if isinstance(node, Where):
        return any(map(_grows, node.args[1:]))
    if node.is_Add and len(rising := list(filter(_grows, node.args))) > 1:
        return not any(isinstance(wave, Floor) for wave in waves(rising))
    return node == TIME or any(map(_grows, node.args))
