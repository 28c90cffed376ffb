"""The rates at which noise moves a circuit between its attractors. docs/rare-switching.md has the method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from polyrhythm import statuses
from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.flow.ensemble import Method
from polyrhythm.rare.ladder import Ladder, Rung
from polyrhythm.rare.lags import Lags
from polyrhythm.rare.pilot import pilot
from polyrhythm.rare.sources import Sources
from polyrhythm.rare.symmetry import Switch, comparable
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.onsets import measure_bursts

SPLITTING, EXTRAPOLATED = "splitting", "extrapolated"
LN10 = math.log(10)
FEW_LOST, MOST_LOST = 0.02, 0.25  # of the flux, that ends on no known attractor: worth a look; too much
STRAYS = 8  # of such ends that are kept
SEEN_ONCE = 1.2  # the error of ln share for a way out that one block has seen
MINOR = 0.03  # a way out with a smaller share has a higher barrier, and so fades as the noise does
ROUGH, ROUGH_SHARE = 0.5, 0.25  # decades, and of log10 rate: with a larger error it has not converged


class Channel(NamedTuple):
    """Switches that symmetry makes alike."""

    switches: list[Switch]
    log10_rate: float  # of each
    error: float  # of its share of the source's escapes; that of their total comes on top


@dataclass
class Switching:
    """At one parameter point. Arrays run over its attractors, and rates are per cycle of the source."""

    log10_rate: np.ndarray  # (source, target); -inf if it was never seen. The diagonal has the slips
    log10_escape: np.ndarray  # all switches and slips together
    log10_escape_error: np.ndarray
    tolerance: np.ndarray  # the sigma at which it lasts so many cycles as were asked for
    recovery: np.ndarray  # the cycles in which it comes back from far out in its basin
    method: np.ndarray
    status: np.ndarray
    channels: list[Channel] = field(default_factory=list)
    alike: list[list[int]] = field(default_factory=list)  # attractors that share one estimate
    strays: list[np.ndarray] = field(default_factory=list)  # states that may lie on unknown attractors
    lags: Lags | None = None

    @classmethod
    def unknown(cls, count: int, status: str) -> "Switching":
        escape, error, tolerance, recovery = np.full((4, count), np.nan)
        method, each = np.full(count, "", object), np.full(count, status, object)
        return cls(np.full((count, count), np.nan), escape, error, tolerance, recovery, method, each)


def switching(
    launcher: Launcher,
    rhythms: Sequence[Sequence[Rhythm]],
    sigma: float,
    *,
    variable: str | None = None,
    seed: int = 1,
    effort: float = 1.0,
    lasting: float | None = None,
) -> list[Switching]:
    """For each point of a `noisy_launcher`, given all the attractors there.

    An `effort` of 1 is about two seconds for each attractor that is unlike the others. With `lasting`, a
    fifth more finds the noise under which it lasts so many cycles.
    """
    at = launcher.at
    runs = at.runs & np.isfinite(at.step) & (at.method != Method.LSODA)
    why = np.where(runs, statuses.BLOWS_UP, np.where(at.method == Method.LSODA, statuses.NO_NOISE, at.status))
    found = [Switching.unknown(len(own), str(status)) for own, status in zip(rhythms, why, strict=True)]
    if not any(rhythms := [own if fit else [] for own, fit in zip(rhythms, runs, strict=True)]):
        return found
    measure_bursts(launcher)
    with np.errstate(invalid="ignore", over="ignore"):  # a copy that blows up is a result
        if not len(sources := Sources(launcher, rhythms, variable, seed)):
            return found
        ladder = Ladder(sources, pilot(sources), effort)
        ladder.climb(sigma, lasting)
    for source, point in enumerate(sources.point):
        _note(found[point], ladder, source, sigma, lasting)
    return found


def is_rough(log10_value: float, error: float) -> bool:
    return not error <= max(ROUGH, ROUGH_SHARE * abs(log10_value))


def _note(found: Switching, ladder: Ladder, source: int, sigma: float, lasting: float | None) -> None:
    """Fill in the rows of this source, and of those that are like it."""
    sources = ladder.sources
    group, attractor = sources.groups[sources.point[source]], sources.attractor[source]
    found.lags, alike = group.lags, group.alike(attractor)
    found.alike.append(alike)
    found.recovery[alike] = ladder.cycles[source]
    if (law := ladder.law(source)) is None:
        found.status[alike] = statuses.RARE_UNCONVERGED if ladder.rungs[source] else statuses.NEVER_LEFT
        return
    rate, error = (each / LN10 for each in law.at(sigma))
    nearest = ladder.nearest(source, sigma)
    channels, lost = _channels(sources, source, nearest, sigma, rate)
    if lost > FEW_LOST:
        ends = np.concatenate([own.state[own.target < 0] for own in nearest.exits])
        found.strays += list(ends[np.isfinite(ends).all(axis=1)][:: 1 + len(ends) // STRAYS])
    found.channels += channels
    found.log10_escape[alike], found.log10_escape_error[alike], found.log10_rate[alike] = rate, error, -np.inf
    for channel in channels:
        for pair in (switch[:2] for switch in channel.switches):
            total = np.logaddexp(LN10 * found.log10_rate[pair], LN10 * channel.log10_rate)
            found.log10_rate[pair] = total / LN10
    found.method[alike] = SPLITTING if nearest.sigma == sigma else EXTRAPOLATED
    found.tolerance[alike] = law.sigma_for(-math.log(lasting)) if lasting else np.nan
    status = statuses.RARE_UNCONVERGED if is_rough(rate, error) else statuses.OK
    found.status[alike] = statuses.RARE_LOST if lost > MOST_LOST else status


def _channels(
    sources: Sources, source: int, rung: Rung, sigma: float, log10_total: float
) -> tuple[list[Channel], float]:
    """Divide the total rate as the rung's flux is divided. Also returns the share that was lost."""
    group, attractor = sources.groups[sources.point[source]], int(sources.attractor[source])
    ends = np.concatenate([np.column_stack([own.target, own.slips]) for own in rung.exits])
    distinct, index = np.unique(ends, axis=0, return_inverse=True)
    orbits: list[list[Switch]] = []
    number: dict[Switch, int] = {}
    numbers = []
    for target, *slips in distinct.tolist():
        counts = target >= 0 and comparable(group.lags, attractor, target)
        switch = Switch(attractor, target, tuple(slip * counts for slip in slips))
        if target >= 0 and switch not in number:
            orbits.append(group.switches(switch))
            number |= dict.fromkeys(orbits[-1], len(orbits) - 1)
        numbers.append(number.get(switch, -1))
    kinds = np.split(np.take(numbers, index), np.cumsum([len(own.flux) for own in rung.exits[:-1]]))
    (total, total_error), deeper, channels = rung.rate(), (rung.sigma / sigma) ** 2, []
    for kind, switches in enumerate(orbits):
        rate, error = rung.rate([own == kind for own in kinds])
        share, error = rate - total, min(math.sqrt(max(error**2 - total_error**2, 0)), SEEN_ONCE)
        fading = min(0, share - math.log(MINOR)) * max(deeper - 1, 0)
        share -= math.log(sum(switch.source == attractor for switch in switches))
        error = math.hypot(error * (max(deeper, 1) if fading else 1), fading / 2)
        channels.append(Channel(switches, log10_total + (share + fading) / LN10, error / LN10))
    return channels, math.exp(rung.rate([own < 0 for own in kinds])[0] - total)
