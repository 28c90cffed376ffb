"""Hold reported attractors against long runs from their own states, slightly kicked."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import root
from scipy.spatial import KDTree

from benchmarks.circuits.irregular import never_repeating
from benchmarks.circuits.reading import Near, Reading, apart, repeating
from benchmarks.circuits.solver import Level, Run, System

# Distances are shares of each variable's scale.
KICK = 1e-4  # enough to leave an unstable orbit, and too little to leave most basins
SMALLEST_KICK = 1e-5  # for a periodic orbit whose basin is narrower; an unstable one is still left
SETTLED = 1e-6  # returns that all agree this well have shrunk the kick, so the orbit is stable
JITTER = 3e-5  # the solver's own error can reach this, where a spike's upstroke magnifies it
CLOSE = 2e-3  # returns that agree this well may be on their way to an orbit
SAME = 2e-4  # two settled states this near are one
RANGE = 0.03  # the accuracy asked of `low` and `high`
TREND = 3  # a change by this factor within a run is growth or decay

MOST_RETURNS = 1000  # in a full period; a torus all but closes if it may take ever more
CANDIDATES = 8  # periods to try; a state that barely moves offers every multiple of one

FIRST_CYCLES = 16  # in the first stretch; each later one is twice as long
MOST_CYCLES = 2000
WORK = 6e6  # steps times variables, after which no further stretch begins
PATIENCE = 6  # times more of both, before an attractor is called wrong or a doubt is let pass


class Claim(NamedTuple):
    """One attractor of a dataset. `state` is in the order of the system's variables."""

    name: str
    fraction: float
    state: list[float]
    full_period: float
    period: float
    spikes: list[float]
    bursts: list[float]
    lag: list[float]
    duty_cycle: list[float]
    low: list[float]
    high: list[float]

    @property
    def is_rest(self) -> bool:
        return self.name == "silent" and not any(self.spikes) and bool(np.isnan(self.full_period))


class Verdict(NamedTuple):
    faults: list[str]
    ambiguous: bool = False  # its spikes can be grouped in more than one way
    run: Run | None = None  # the last stretch; a rest has none
    doubtful: bool = False  # a longer run may yet find a fault
    narrow: bool = False  # only the smallest kick stayed in its basin


class Recurrence(NamedTuple):
    returns: list[int]  # to the section, in each period that the state may have
    may_never_repeat: bool
    settled: bool = False


def recurrence(points: np.ndarray) -> Recurrence:
    """After how many returns the state repeats. Slow attraction can leave that open."""
    possible: list[int] = []
    longest = min(len(points) // 4, MOST_RETURNS)
    to_last = np.abs(points[::-1][1 : longest + 1] - points[-1:]).max(axis=1, initial=0)
    candidates = (np.flatnonzero(to_last < limit)[:CANDIDATES] + 1 for limit in (CLOSE, JITTER))
    for returns in np.union1d(*candidates):
        rows = points[len(points) % returns :].reshape(-1, returns, points.shape[1])
        drift, changes = np.abs(rows - rows[-1]).max(), np.abs(np.diff(rows, axis=0)).max(axis=(1, 2))
        early, _, late = (part.max() for part in np.array_split(changes, 3))
        if drift < SETTLED:
            # A shorter period with a multiplier near -1 settles later than its double does.
            return Recurrence([*possible, returns], False, settled=not possible)
        if late > TREND * early and drift > JITTER:
            continue
        if drift < JITTER or (
            late < early / TREND and np.abs(rows[len(rows) // 2 :] - rows[-1]).max() < CLOSE
        ):
            return Recurrence([*possible, returns], False)
        if drift < CLOSE:
            possible.append(returns)
    return Recurrence(possible, True)


def _readings(system: System, run: Run, found: Recurrence) -> Iterator[Reading]:
    scales = system.scales[system.cells]
    if ((run.high - run.low) / scales).max() < KICK:
        yield next(never_repeating(run, scales))._replace(names={"silent"})
        return
    for returns in found.returns:
        yield from repeating(run, scales, returns)
    if found.may_never_repeat:
        yield from never_repeating(run, scales)


def _fits(value: float, near: Near, circular: bool = False) -> bool:
    values = np.array(near.values, float)
    if np.isnan(value):
        return not values.size or bool(np.isnan(values).any())
    distances = apart(value, values) if circular else np.abs(value - values)
    return not values.size or bool((distances <= near.tolerance).any())


def _differences(claim: Claim, reading: Reading) -> list[str]:
    faults = [] if claim.name in reading.names else [f"name should be {' or '.join(sorted(reading.names))}"]
    for field in ("full_period", "period", "spikes", "bursts", "lag", "duty_cycle"):
        said, seen = getattr(claim, field), getattr(reading, field)
        said, seen = ([said], [seen]) if isinstance(seen, Near) else (said, seen)
        if not all(_fits(value, near, field == "lag") for value, near in zip(said, seen, strict=True)):
            right = " ".join(f"{near.values[0]:.5g}" if near.values else "any" for near in seen)
            faults.append(f"{field} {_listed(said)} should be {right}")
    return faults


def _listed(values: list[float] | np.ndarray) -> str:
    return " ".join(f"{value:.5g}" for value in values)


def _compare(system: System, claim: Claim, run: Run, found: Recurrence) -> Verdict:
    """By the reading that suits the claim best."""
    best = None
    for reading in _readings(system, run, found):
        faults = _differences(claim, reading)
        if best is None or len(faults) < len(best.faults):
            best = Verdict(faults, reading.ambiguous, run, claim.name in reading.doubtful)
        if not faults:
            break
    assert best is not None
    if not best.faults and not np.isnan(claim.full_period):
        for field, said, seen in (("low", claim.low, run.low), ("high", claim.high, run.high)):
            if not (np.abs(said - seen) < RANGE * system.scales[system.cells]).all():
                best.faults.append(f"{field} {_listed(said)} should be {_listed(seen)}")
    return best


def _section(system: System, run: Run) -> Level:
    """High in the range of the cell that swings most, so that it also cuts orbits without spikes."""
    cell = int(((run.high - run.low) / system.scales[system.cells]).argmax())
    return Level(system.cells[cell], 0.3 * run.low[cell] + 0.7 * run.high[cell])


def _cycle(system: System, claim: Claim) -> float:
    return float(np.nanmax([claim.full_period, claim.period, system.slowest / 4]))


def _rhythm(system: System, claim: Claim, direction: np.ndarray) -> Verdict:
    verdict = _after_kick(system, claim, KICK * direction)
    if verdict.faults and not np.isnan(claim.full_period):
        again = _after_kick(system, claim, SMALLEST_KICK * direction)
        return verdict if again.faults else again._replace(narrow=True)
    return verdict


def _after_kick(system: System, claim: Claim, kick: np.ndarray) -> Verdict:
    cycle, cycles = _cycle(system, claim), FIRST_CYCLES
    run = system.run(claim.state + kick, cycles * cycle / 2)
    work = run.work
    while True:
        run = system.run(run.end, cycles * cycle, _section(system, run))
        found, work = recurrence(run.points), work + run.work
        spent = max(work / WORK, cycles / MOST_CYCLES)
        if found.settled or spent > 1:
            verdict = _compare(system, claim, run, found)
            if found.settled or not (verdict.faults or verdict.doubtful) or spent > PATIENCE:
                return verdict
        cycles *= 2


def _rest(system: System, claim: Claim, direction: np.ndarray) -> Verdict:
    """Eigenvalues show an instability that is too weak for any run."""

    def rates(scaled: np.ndarray) -> np.ndarray:
        return system.rates(scaled * system.scales) / system.scales

    def jacobian(scaled: np.ndarray) -> np.ndarray:
        nudges = 1e-6 * np.eye(len(scaled))
        return np.array([rates(scaled + nudge) - rates(scaled - nudge) for nudge in nudges]).T / 2e-6

    said = claim.state / system.scales
    rest = root(rates, said, jac=jacobian).x
    remaining = np.linalg.lstsq(jacobian(rest), rates(rest))[0]
    if not (np.abs(rest - said).max() < CLOSE and np.abs(remaining).max() < SETTLED):
        return Verdict(["there is no equilibrium at this state"])
    if (growth := np.linalg.eigvals(jacobian(rest)).real.max()) >= 0:
        return Verdict([f"the rest is unstable, at the rate {growth:.3g}"])
    run = system.run(claim.state + KICK * direction, FIRST_CYCLES * system.slowest, work=WORK)
    left = np.abs(run.end / system.scales - rest).max() > CLOSE
    return Verdict(["the run leaves this rest"] if left else [])


def _same(system: System, claims: tuple[Claim, Claim], runs: tuple[Run | None, Run | None]) -> bool:
    (one, other), (run, other_run) = claims, runs
    if run is None or other_run is None:
        near = np.abs(np.subtract(one.state, other.state) / system.scales).max() < SAME
        return run is other_run and bool(near)
    if not np.array_equal(one.spikes, other.spikes, equal_nan=True) or len(run.points) < 4:
        return False
    repeats = not np.isnan(one.full_period)
    duration = 2 * one.full_period if repeats else other_run.duration / 4
    visitors = system.run(other_run.end, duration, run.section).points
    if not len(visitors):
        return False
    # On one torus or chaotic set, a second run comes as near to the first as that comes to itself.
    first, second = np.array_split(run.points, 2)
    spacing = 0 if repeats else np.median(KDTree(first).query(second, p=np.inf)[0])
    return bool(np.median(KDTree(run.points).query(visitors, p=np.inf)[0]) < max(SAME, 1.2 * spacing))


def judge(system: System, claims: list[Claim], seed: int = 0) -> list[Verdict]:
    """A verdict on each attractor. One with no faults is right. The seed gives the direction of the kicks."""
    direction = system.scales * np.random.default_rng(seed).uniform(-1, 1, len(system.scales))
    verdicts = []
    for claim in claims:
        if not np.isfinite(claim.state).all():
            verdicts.append(Verdict(["it has no state"]))
        else:
            verdicts.append((_rest if claim.is_rest else _rhythm)(system, claim, direction))
    for i, j in combinations(range(len(claims)), 2):
        both_right = not verdicts[i].faults and not verdicts[j].faults
        if both_right and _same(system, (claims[i], claims[j]), (verdicts[i].run, verdicts[j].run)):
            verdicts[j].faults.append(f"it is attractor {i} again")
    return verdicts
