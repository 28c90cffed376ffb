"""D of a Markov chain of rhythms, in which each switch moves the lags by a known amount.

A switch there and back moves nothing, and a slip that returns to the same rhythm does. With rates k, gains g
and the rhythms' shares pi, D = sum of pi_a k_ab |g_ab + h_b - h_a|^2. Here h_a is how far the lags will have
moved, beyond their mean drift, after a start in rhythm a. Rates may be hundreds of decades apart, and the
terms cancel to as many digits, so this is done in decimal arithmetic.
"""

import decimal
import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from polyrhythm.rare.rates import Switching

SPARE_DIGITS = 30
UNSEEN = 2.0  # decades: a way out that is so much rarer than the others may have been missed
_exact = np.vectorize(Decimal, otypes=[object])


class Chain(NamedTuple):
    """One row per switch."""

    source: np.ndarray
    target: np.ndarray
    gain: np.ndarray  # (switch, cell), in cycles
    log10_rate: np.ndarray  # per cycle
    drift: np.ndarray  # (rhythm, cell): how far the lags move per cycle within each

    def solve(self) -> tuple[float, np.ndarray]:
        """log10 D, and each rhythm's share of the time. D is NaN if the switches do not join up."""
        count = len(self.drift)
        joined = np.zeros((count, count), bool)
        joined[self.source, self.target] = True
        parts, part = connected_components(joined, connection="strong")
        closed = np.setdiff1d(range(parts), part[self.source[part[self.source] != part[self.target]]])
        if len(closed) != 1:
            return math.nan, np.full(count, np.nan)
        decades = np.ptp(np.append(self.log10_rate, 0))
        with decimal.localcontext(prec=SPARE_DIGITS + math.ceil(min(count, 4) * decades)):
            rate = np.array([Decimal(10 ** (x % 1)).scaleb(math.floor(x)) for x in self.log10_rate.tolist()])
            gain, mean, generator = _exact(self.gain), _exact(self.drift), _exact(np.zeros((count, count)))
            np.add.at(mean, self.source, rate[:, None] * gain)
            np.add.at(generator, (self.source, self.target), rate)
            np.subtract.at(generator, (self.source, self.source), rate)
            generator[:, 0] -= 1  # which makes it regular, with minus the shares as its inverse's first row
            inverse = _inverse(generator)
            share, ahead = np.where(part == closed[0], -inverse[0], 0), -inverse @ mean
            moved = gain + ahead[self.target] - ahead[self.source]
            flux = share[self.source] * rate
            total = (flux * (moved * moved).sum(axis=1)).sum()
        # If any loop of switches moves the lags, it carries at least the least flux.
        spreads = total > min((each for each in flux if each > 0), default=1) * Decimal("1e-6")
        return float(total.log10()) if spreads else math.nan, share.astype(float)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """By Gauss and Jordan, since NumPy's takes only floats."""
    size = len(matrix)
    both = np.hstack([matrix, _exact(np.eye(size))])
    for column in range(size):
        pivot = column + int(abs(both[column:, column]).argmax())
        both[[column, pivot]] = both[[pivot, column]]
        row = both[column] / both[column, column]
        both -= np.outer(both[:, column], row)
        both[column] = row
    return both[:, size:]


def diffusion_of(found: Switching) -> tuple[float, float, np.ndarray]:
    """log10 D, its error and the shares. NaN if D hangs on a switch that was not seen."""
    assert found.lags is not None
    switches = [switch for channel in found.channels for switch in channel.switches]
    source, target, slips = (np.array(column) for column in zip(*switches, strict=True))
    channel = np.repeat(np.arange(len(found.channels)), [len(each.switches) for each in found.channels])
    rates = np.array([each.log10_rate for each in found.channels])[channel]
    # The rhythms' own lags cancel around every loop, so the slips alone can serve as gains.
    chain = Chain(source, target, slips * found.lags.grain[target], rates, 1 - found.lags.ratio)
    value, share = chain.solve()
    if math.isnan(value):
        return math.nan, math.nan, share
    held = share > 0.1 / len(share)
    never_entered = share == 0
    if (found.log10_escape[never_entered] < found.log10_escape[held].min() - UNSEEN).any():
        return math.nan, math.nan, share
    trials = []
    for alike in found.alike:
        shift = np.isin(source, alike) * found.log10_escape_error[alike[0]]
        trials.append((rates - shift, rates + shift))
    for shift in ((channel == k) * each.error for k, each in enumerate(found.channels) if each.error):
        trials.append((rates - shift, np.minimum(rates + shift, found.log10_escape[source])))
    changes = [max(abs(chain._replace(log10_rate=own).solve()[0] - value) for own in pair) for pair in trials]
    return value, math.hypot(*changes), share
