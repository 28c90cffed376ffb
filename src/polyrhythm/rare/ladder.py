"""Choose the strengths of noise at which to split, the rungs, and how much work each gets.

The depth of an attractor at a strength of noise is ln(lifetime / recovery time). It grows as 1 / sigma^2.
Splitting costs a high power of it, so a deep attractor is measured under stronger noise than was asked for.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow
from polyrhythm.rare.action import least_actions
from polyrhythm.rare.arrhenius import Arrhenius
from polyrhythm.rare.pilot import Pilot
from polyrhythm.rare.sources import Sources
from polyrhythm.rare.splitting import FORESIGHT, Exits, Plan, Runs, split

SECONDS = 2.0  # of a core that an effort of 1 gives an attractor. They are counted in operations, not timed
HOST_SECONDS = 0.4e-6  # that cloning and pruning take per copy and segment
PILOT_DEPTH = 0.4  # where half of the copies leave in a recovery time
SHALLOW = 4.5  # the depth of the first rung; the law of Arrhenius hardly holds at less
SCOUT, SCOUTINGS = Plan(copies=64, segments=8, warm_up=1, blocks=3), 6
FEWEST_COPIES, MOST_COPIES = 48, 2048
FEWEST_ENSEMBLES = 2
# Of the work: for a shallow rung, for the least action, and for an attractor that is left at once.
FIRST_SHARE, DESCENT_SHARE, EASY_SHARE = 0.2, 0.45, 0.15
SECOND_TRIES = (0.8, 3.0)  # and for further rungs, while the error of ln rate is too large:
AIM = 0.2  # above this at an effort of 1, if the attractor is not too deep to be measured ...
VAGUE, VAGUE_SHARE = 0.6, 0.15  # ... or at any effort, above this and this share of it
SAFE = 7.0  # their depth, at which even a poor measure of progress serves
# With an error of this share, a last resort: copies that are not split, at these depths and so many times.
HOPELESS = 0.25
PLAIN, PLAIN_RUNGS = Plan(copies=128, segments=1, warm_up=1, blocks=4), ((2.2, 2), (4.2, 6))
LITTLE_EFFORT = 0.25
NEARLY = 1.3  # depths within this factor of each other are much the same
WORST = 2.5  # the error of ln rate from which a rung says nothing
UNCERTAIN = 0.12  # the relative error of a least action that calls for a new search
LIKELY, PLAUSIBLE = 1.15, 2.0  # times the action that the rungs suggest
BEYOND = 12  # no copy is made lighter than the expected flux by more factors of e
CORRELATED = 1.3  # times the error of a mean over blocks, which are not quite independent


class Rung(NamedTuple):
    sigma: float
    blocks: int
    exits: list[Exits]  # of each ensemble

    def rate(self, counted: list[np.ndarray] | None = None) -> tuple[float, float]:
        """ln of the flux per cycle, and its error. `counted` selects some of each ensemble's exits."""
        weights = [own.flux * (counted[k] if counted else 1) for k, own in enumerate(self.exits)]
        flux = np.array(
            [np.bincount(own.block, w, self.blocks) for own, w in zip(self.exits, weights, strict=True)]
        )
        if not (mean := flux.mean()) > 0:
            return -math.inf, math.inf
        error = CORRELATED * flux.std(ddof=1) / math.sqrt(flux.size)
        if len(flux) > 1:
            error = max(error, flux.mean(axis=1).std(ddof=1) / math.sqrt(len(flux)))
        # Where a few blocks hold most of the flux, its spread is itself too small more often than not.
        return math.log(mean), error / mean / max(1 - error / mean, 0.2)


def _those(sources: np.ndarray, test: Callable[[int], bool]) -> np.ndarray:
    return np.array([source for source in sources.tolist() if test(source)], int)


class Ladder:
    def __init__(self, sources: Sources, pilot: Pilot, effort: float) -> None:
        self.sources, self.recovery, self.effort = sources, pilot.recovery, effort
        self.cycles = pilot.recovery / sources.cycle
        self.action = PILOT_DEPTH * pilot.sigma**2  # depth times sigma^2, as far as it is known
        self.rungs: list[list[Rung]] = [[] for _ in range(len(sources))]
        self.least: dict[int, tuple[float, float]] = {}  # the least action and its error, where known
        self.descended = np.zeros(len(sources), bool)
        self.turn = 0  # each run has its own noise

    @property
    def deepest(self) -> float:
        """Beyond this depth, the work allowed would leave the flux to a few lucky copies."""
        return float(np.clip(15 + 1.5 * math.log2(self.effort), 8, 25))

    def climb(self, sigma: float, lasting: float | None) -> None:
        """Measure what the rates at `sigma` need, and the noise under which a source lasts so many cycles."""
        self.scout()
        live = np.flatnonzero(np.isfinite(self.action))
        depth = self.action[live] / sigma**2
        deep, safe = depth > NEARLY * self.deepest, min(SAFE, self.deepest / NEARLY)
        self.descend(live[deep])
        known = np.isin(live, list(self.least))
        # Under little work, the least action and one shallow rung serve better than two rungs.
        brief = known & (self.effort < LITTLE_EFFORT)
        twice = (depth > self.deepest / NEARLY) & ~brief
        self.measure(live[twice], self.sigma_at(live[twice], SHALLOW), FIRST_SHARE)
        lowest = np.maximum(sigma, self.sigma_at(live, np.where(brief, NEARLY * SHALLOW, self.deepest)))
        left = 1 - FIRST_SHARE * twice - DESCENT_SHARE * known
        needed = EASY_SHARE + (depth / self.deepest) ** 2
        self.measure(live, np.where(deep, lowest, sigma), np.minimum(left, needed))
        for share in SECOND_TRIES:
            self.descend(_those(np.flatnonzero(self.descended), self.in_doubt))
            vague = _those(live, lambda source: self.is_vague(source, sigma))
            lowest = self.sigma_at(vague, safe)
            beyond = lowest**2 > NEARLY * sigma**2
            self.descend(vague[beyond & ~self.descended[vague]])
            self.measure(vague, np.where(beyond, lowest, sigma), share)
        self.count(_those(live, lambda source: self.error_share(source, sigma) > HOPELESS), sigma)
        if lasting:
            depth = np.clip(np.log(lasting / self.cycles[live]), 1, self.deepest)
            self.measure(live, self.sigma_at(live, depth), FIRST_SHARE)

    def sigma_at(self, live: np.ndarray, depth: np.ndarray | float) -> np.ndarray:
        return np.sqrt(self.action[live] / depth)

    def law(self, source: int) -> Arrhenius | None:
        """None if no rung has seen enough."""
        measured = [(rung.sigma, *rung.rate()) for rung in self.rungs[source]]
        if not (usable := [row for row in measured if row[2] < WORST]):
            return None
        return Arrhenius(usable, self.action[source], self.cycles[source], self.least.get(source))

    def is_vague(self, source: int, sigma: float) -> bool:
        law = self.law(source)
        rate, error = law.at(sigma) if law else (0, math.inf)
        aim = AIM / math.sqrt(self.effort) * max(1, self.action[source] / sigma**2 / self.deepest) ** 2
        return error > min(aim, max(VAGUE, VAGUE_SHARE * abs(rate)))

    def error_share(self, source: int, sigma: float) -> float:
        law = self.law(source)
        rate, error = law.at(sigma) if law else (1, math.inf)
        return error / max(abs(rate), SHALLOW)

    def count(self, live: np.ndarray, sigma: float) -> None:
        """Add rungs of plain copies. Those do better where escapes give no warning, as when a burst fails."""
        for depth, ensembles in PLAIN_RUNGS:
            self.turn += 1
            plans = [(PLAIN, math.ceil(ensembles * max(1, self.effort)))] * len(live)
            self.add(live, np.maximum(sigma, self.sigma_at(live, depth)), plans)

    def nearest(self, source: int, sigma: float) -> Rung:
        """The rung that best shows where the escapes at `sigma` lead."""
        rungs = self.rungs[source]
        return min(rungs, key=lambda rung: abs(math.log(rung.sigma / sigma)) + rung.rate()[1] ** 2)

    def scout(self) -> None:
        """Improve `action` by brief runs, until one is at about the depth SHALLOW."""
        live = np.flatnonzero(np.isfinite(self.action))
        for turn in range(SCOUTINGS):
            sigma = self.sigma_at(live, SHALLOW)
            rungs = self.run(live, sigma, [(SCOUT, 1)] * len(live), (0, turn))
            depth = np.array([-rung.rate()[0] for rung in rungs]) - np.log(self.cycles[live])
            self.action[live] = np.clip(depth, SHALLOW / 4, 2.5 * SHALLOW) * sigma**2
            live = live[(depth < SHALLOW / 1.6) | (depth > 1.6 * SHALLOW)]

    def measure(self, live: np.ndarray, sigma: np.ndarray, share: np.ndarray | float) -> None:
        """Add a rung to these sources, with this share of their work."""
        self.turn += 1
        seconds = np.broadcast_to(share * self.effort * SECONDS, sigma.shape)
        plans = [self.plan(*each) for each in zip(live, self.action[live] / sigma**2, seconds, strict=True)]
        self.add(live, sigma, plans)

    def add(self, live: np.ndarray, sigma: np.ndarray, plans: list[tuple[Plan, int]]) -> None:
        for source, rung in zip(live, self.run(live, sigma, plans, (self.turn, 0)), strict=True):
            self.rungs[source].append(rung)
            rate, error = rung.rate()
            if error < WORST and (depth := -rate - math.log(self.cycles[source])) > SHALLOW / 1.6:
                self.action[source] = depth * rung.sigma**2

    def descend(self, live: np.ndarray) -> None:
        """Look for the least action of these sources. One far above what the rungs show was not found."""
        self.turn += 1
        self.descended[live], seconds = True, DESCENT_SHARE * self.effort * SECONDS
        found = least_actions(self.sources, self.recovery, self.action, live, seconds, self.turn)
        for source, new in found.items():
            if new[0] < PLAUSIBLE * self.action[source]:
                self.least[source] = min(new, self.least.get(source, new))

    def in_doubt(self, source: int) -> bool:
        """Whether the search for the least action may have missed the best way out."""
        least, error = self.least.get(source, (math.inf, math.inf))
        return error > UNCERTAIN * least or least > LIKELY * self.action[source]

    def plan(self, source: int, depth: float, seconds: float) -> tuple[Plan, int]:
        """And the number of ensembles. In a segment, the likeliest escape should climb a factor of e."""
        segments = 8 if depth < 8 else 16 if depth < 12 else 24 if depth < 20 else 40
        warm_up, blocks = (1, 5) if depth < 8 else (2, 6)
        ensemble, point = self.sources.propagator.ensemble, self.sources.point[source]
        step = Flow(self.sources.propagator.system).step_seconds(Method(ensemble.method[point]))
        cycle = step * self.sources.cycle[source] / ensemble.step[point]
        block = segments * HOST_SECONDS + cycle * (segments * FORESIGHT / 2 + 2 * self.cycles[source])
        total = seconds / (block * (warm_up + blocks))
        # A few large ensembles reach further than many small ones, but their errors are less well known.
        copies = int(np.clip(2 ** math.floor(math.log2(total / 4)), FEWEST_COPIES, MOST_COPIES))
        return Plan(copies, segments, warm_up, blocks), max(FEWEST_ENSEMBLES, round(total / copies))

    def run(
        self, live: np.ndarray, sigma: np.ndarray, plans: list[tuple[Plan, int]], purpose: tuple[int, int]
    ) -> list[Rung]:
        """Ensembles that have one plan run side by side."""
        waiting, exits = defaultdict[Plan, list[tuple[int, int]]](list), defaultdict(list)
        for row, (plan, count) in enumerate(plans):
            waiting[plan] += [(row, number) for number in range(count)]
        lightest = np.exp(-1.3 * self.action[live] / sigma**2 - BEYOND)
        for plan, ensembles in waiting.items():
            rows = np.array(ensembles)[:, 0]
            random = [self.sources.random(live[row], 1, *purpose, number) for row, number in ensembles]
            runs = Runs(live[rows], sigma[rows], self.recovery[live[rows]], lightest[rows], np.array(random))
            for row, found in zip(rows, split(self.sources, plan, runs), strict=True):
                exits[row].append(found)
        return [Rung(sigma[row], plan.blocks, exits[row]) for row, (plan, _) in enumerate(plans)]
