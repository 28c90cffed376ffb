"""A first look at each attractor: how long it takes to recover, and what noise drives it out at once."""

from typing import NamedTuple

import numpy as np

from polyrhythm.rare.sources import Sources, seeds

# The noise that is tried, in units of that which carries a free variable across its range in a cycle.
STRENGTHS = np.geomspace(2**-10, 4, 64)
FARTHEST = 10  # the strongest of them after which the copy came home show the time to recover
SHORTEST, LONGEST = 3, 300  # cycles of that time


class Pilot(NamedTuple):
    recovery: np.ndarray  # the time to come home from far out in the basin: about three relaxation times
    sigma: np.ndarray  # at which half of the copies leave within that time; infinite if none does


def pilot(sources: Sources) -> Pilot:
    """The second round shakes for as long as the first took to recover."""
    count, propagator = len(sources), sources.propagator
    scale = propagator.ensemble.scale[:, list(propagator.noisy)].max(axis=1)
    unit = scale[sources.point] / np.sqrt(sources.cycle)
    sigma, source = np.outer(unit, STRENGTHS), np.arange(count).repeat(len(STRENGTHS))
    start, cycle, recovery = sources.start.take(source), sources.cycle[source], sources.cycle
    for turn in range(2):
        noise = np.concatenate([seeds(sources.random(k, 0, turn), len(STRENGTHS)) for k in range(count)])
        copies = sources.under_noise(source, start, recovery[source], sigma.ravel(), noise)
        arrivals = sources.settled(source, copies, 0.7 * cycle, 2 * LONGEST * cycle)
        home = sources.at_home(source, arrivals).reshape(sigma.shape)
        farthest = home & (np.cumsum(home[:, ::-1], axis=1)[:, ::-1] <= FARTHEST)
        times = zip(arrivals.time.reshape(sigma.shape), farthest, strict=True)
        recovery = np.array([np.quantile(own[far], 0.7) if far.any() else 0 for own, far in times])
        recovery = np.clip(recovery, SHORTEST * sources.cycle, LONGEST * sources.cycle)
    others = np.array([len(sources.landscapes[point].trees) > 1 for point in sources.point])
    can_leave = others | ((sources.lags.grain > 0).sum(axis=1) > 1)
    halfway = unit * np.append(STRENGTHS, np.inf)[home.sum(axis=1)]
    return Pilot(recovery, np.where(can_leave, halfway, np.inf))
