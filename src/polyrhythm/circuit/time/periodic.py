"""Whether equations repeat in time with a given period, and which period they seem to have."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from polyrhythm.circuit.evaluate import corner
from polyrhythm.circuit.functions import Floor, Where
from polyrhythm.circuit.model import TIME
from polyrhythm.circuit.operations import simplified
from polyrhythm.circuit.time.terms import Sampler, sampled, slope, timed, waves

PHASES = np.random.default_rng(0).uniform(-1, 2, 2048)  # in periods. Even ones could fall in step with a wave
MOST_POINTS = 128
SAME = 1e-8  # of a formula's range
MULTIPLES = 12  # of a wave's period that are tried as a common one, and parts of a period as a shorter one
MOST_WAVES = 4


class _Unsure(Exception):
    """A part does not repeat, and samples of the whole might not show it."""


def repeats(node: sp.Expr, period: sp.Expr, sampler: Sampler) -> bool:
    """Part by part, since samples of the whole would miss brief pulses.

    Parts that do not repeat may yet make a whole that does, as in mod(t, T) and abs(sin(t)).
    """
    points = sampler.points([node, period], MOST_POINTS)
    length, known = sampled(period, points), {TIME: False}

    def by_samples(part: sp.Expr) -> bool:
        now, later = (sampled(part, points, length * (PHASES + turn)) for turn in (0, 1))
        swing = np.fmax.reduce(now, axis=1, keepdims=True) - np.fmin.reduce(now, axis=1, keepdims=True)
        if not (swing > 0).any():
            raise _Unsure
        return bool(np.isclose(now, later, rtol=0, atol=SAME * np.nan_to_num(swing), equal_nan=True).all())

    def check(part: sp.Expr) -> bool:
        if timed(part) and part not in known:
            failed = [each for each in part.args if not check(each)]
            if isinstance(part, Where) and part.args[0] in failed and not corner(part):
                raise _Unsure
            if isinstance(part, Floor) and (rise := slope(part.args[0])) is not None:
                steps = sampled(rise, points) * length
                if not (abs(steps - np.rint(steps)) < SAME).all():
                    raise _Unsure
            whole = part.func(*failed) if part.is_Add or part.is_Mul else part
            known[part] = not failed or (whole not in failed and by_samples(whole))
        return known.get(part, True)

    try:
        with np.errstate(all="ignore"):
            return check(node)
    except _Unsure:
        return False


def shortest_part(nodes: Sequence[sp.Expr], period: sp.Expr, sampler: Sampler) -> int:
    """How many times the expressions repeat within this period of theirs."""
    parts = range(MULTIPLES, 1, -1)
    return next((k for k in parts if all(repeats(node, period / k, sampler) for node in nodes)), 1)


def seen_period(nodes: Sequence[sp.Expr], sampler: Sampler) -> sp.Expr | None:
    """The shortest common period, if it is a small multiple of that of a sine or a mod in them."""
    periods = []
    for wave in waves(nodes):
        if (rise := slope(wave.args[0])) is not None and sampler.constant(rise) and rise != 0:
            own = (1 if isinstance(wave, Floor) else sp.Float(2 * math.pi, 17)) / rise
            periods.append(-own if (sampler.values(own) < 0).all() else own)
    periods = sorted(set(periods), key=lambda period: (-sampler.values(period).max(), str(period)))
    for multiple in range(1, MULTIPLES + 1):
        for period in (multiple * own for own in periods[:MOST_WAVES]):
            if is_positive(period, sampler) and all(repeats(node, period, sampler) for node in nodes):
                return period / shortest_part(nodes, period, sampler)
    return None


def is_positive(period: sp.Expr, sampler: Sampler) -> bool:
    values = sampler.values(period)
    return bool(((values > 0) & (values < np.inf)).all())


def strength(node: sp.Expr, sampler: Sampler) -> sp.Expr:
    """A formula in the parameters that is 0 where they switch off all that t does here, and else positive."""
    if not timed(node):
        return sp.S.Zero
    if isinstance(node, Where) and sampler.constant(node.args[0]):
        return Where(node.args[0], *(strength(branch, sampler) for branch in node.args[1:]))
    inner = sp.Add(*(strength(part, sampler) for part in node.args)) if node.args else sp.S.One
    return amplitude(node, sampler) * inner


def amplitude(node: sp.Expr, sampler: Sampler) -> sp.Expr:
    """1 where the parameters among its factors are not 0."""
    factor = sp.Mul(*filter(sampler.constant, sp.Mul.make_args(simplified(node))))
    return Where(factor, Where(-factor, 0, 1), 1)
