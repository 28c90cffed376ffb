"""Follow lanes until their attractor is known, and test fixed lags with kicks."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from polyrhythm.analysis.lags import History, torus_distance
from polyrhythm.analysis.launch import Launcher
from polyrhythm.simulate.engine import Lanes, Table, advance

STILL = 1e-3  # lags that move less than this over an epoch are fixed
CAPTURE = 0.01  # two cycles this close to a known attractor belong to it
SHORTEST_EPOCH = 8  # periods; later epochs last half as long as the run before them
MATURE = 100  # periods before a lane may count as modulated or slipping
KICK = 0.02  # of each variable's range
PROBES = 8
SLAB = 8192  # lanes handled at a time, which bounds memory


class Fate(IntEnum):
    UNRESOLVED = 0
    STABLE = 1
    FIXED = 2  # but not yet kicked
    MODULATED = 3
    SLIPPING = 4
    SILENT = 5
    DIVERGED = 6


@dataclass
class Outcome(Table):
    fate: np.ndarray
    lag: np.ndarray  # (lane, cell); for a modulated rhythm, the middle of its range
    period: np.ndarray
    state: np.ndarray
    age: np.ndarray  # periods that the lane has run

    @classmethod
    def blank(cls, state: np.ndarray, cells: int) -> Self:
        count = len(state)
        nothing = np.full(count, np.nan)
        return cls(
            np.zeros(count, np.int8), np.full((count, cells), np.nan), nothing, state.copy(), np.zeros(count)
        )


@dataclass
class Watch(Table):
    """What is kept of a running lane: its latest cycles, and the range of its lags in two epochs."""

    lag: np.ndarray
    previous: np.ndarray
    period: np.ndarray
    box: np.ndarray  # (lane, 2, cell): the lowest lags, and minus the highest
    box_before: np.ndarray
    began: np.ndarray  # the epoch's first age
    counted: np.ndarray  # (lane, cell): onsets before the epoch
    verdict: np.ndarray  # on the epoch before

    @classmethod
    def of(cls, lanes: Lanes) -> Self:
        count, cells = lanes.armed.shape
        lag, box = np.full((count, cells), np.nan), np.full((count, 2, cells), np.nan)
        counted = np.zeros((count, cells), np.int64)
        return cls(
            lag, lag.copy(), lag[:, 0].copy(), box, box.copy(), np.zeros(count), counted, counted[:, 0].copy()
        )

    def see(self, lags: np.ndarray, periods: np.ndarray) -> None:
        for lag, period in zip(np.moveaxis(lags, 1, 0), periods.T, strict=True):
            new = ~np.isnan(period)
            np.copyto(self.previous, self.lag, where=new[:, None])
            np.copyto(self.lag, lag, where=new[:, None])
            np.copyto(self.period, period, where=new)
            np.fmin(self.box[:, 0], lag, out=self.box[:, 0])
            np.fmin(self.box[:, 1], -lag, out=self.box[:, 1])

    def end_epoch(self, age: np.ndarray, count: np.ndarray) -> np.ndarray:
        """The fate that this epoch shows. All but fixed lags must show in two epochs running."""
        onsets = count - self.counted
        width = -self.box.sum(axis=1).min(axis=1)
        moved = abs(self.box - self.box_before).max(axis=(1, 2))
        verdict = np.select(
            [
                (onsets == 0).any(axis=1),
                (width < STILL) & (onsets[:, 0] >= 3),
                (np.ptp(onsets, axis=1) >= 2) & (age > MATURE),
                (moved < 0.03 * width) & (age > MATURE),
            ],
            [Fate.SILENT, Fate.FIXED, Fate.SLIPPING, Fate.MODULATED],
            Fate.UNRESOLVED,
        )
        sure = (verdict == Fate.FIXED) | ((verdict == self.verdict) & (age > 4 * SHORTEST_EPOCH))
        self.box_before, self.box = self.box, np.full_like(self.box, np.nan)
        self.began, self.counted, self.verdict = age, count, verdict
        return np.where(sure, verdict, Fate.UNRESOLVED)


def settle(
    launcher: Launcher, owner: np.ndarray, state: np.ndarray, limit: np.ndarray, known: Outcome | None
) -> Outcome:
    """Run each lane for at most `limit` periods.

    `known` holds each point's stable attractors as (point, slot), and lanes retire as soon as they can.
    With None, every lane runs to its limit and is judged by its last whole epoch.
    """
    outcome = Outcome.blank(state, launcher.circuit.size)
    waiting, live = 0, np.arange(0)
    lanes = launcher.lanes(owner[:0], state[:0])
    history, watch = History.of(lanes), Watch.of(lanes)
    while len(live) or waiting < len(owner):
        if waiting < len(owner) and len(live) <= SLAB // 2:
            new = np.arange(waiting, min(len(owner), waiting + SLAB - len(live)))
            fresh = launcher.lanes(owner[new], state[new])
            lanes, history, watch = lanes + fresh, history + History.of(fresh), watch + Watch.of(fresh)
            waiting, live = waiting + len(new), np.concatenate([live, new])
        watch.see(*history.cycles(advance(launcher.system, lanes)))
        age = lanes.elapsed * lanes.step / launcher.at.period[owner[live]]
        done = age >= limit[live]

        if len(due := np.flatnonzero(age - watch.began >= np.maximum(SHORTEST_EPOCH, watch.began / 2))):
            epoch = watch[due]
            fate = epoch.end_epoch(age[due], history.count[due])
            middle = (epoch.box_before[:, 0] - epoch.box_before[:, 1]) / 2
            lag = np.where((fate == Fate.FIXED)[:, None], epoch.lag, middle)
            outcome[live[due]] = Outcome(fate, lag, epoch.period, lanes.state[due], age[due])
            watch[due] = epoch
            done[due] |= (fate != Fate.UNRESOLVED) & (known is not None)
        for slot in range(known.fate.shape[1] if known is not None else 0):
            assert known is not None
            near = np.flatnonzero(torus_distance(watch.lag, known.lag[owner[live], slot]) < CAPTURE)
            target = known[owner[live[near]], slot]
            # The period tells apart two orbits with the same lags, such as a wave and its isola.
            caught = torus_distance(watch.previous[near], target.lag) < CAPTURE
            caught &= abs(watch.period[near] / target.period - 1) < 5 * CAPTURE
            outcome[live[near[caught]]] = target[caught]
            done[near[caught]] = True
        broken = ~np.isfinite(lanes.state.sum(axis=1))
        outcome.fate[live[broken]] = Fate.DIVERGED
        outcome.age[live] = age
        if not (going := ~(done | broken)).all():
            live, lanes, history, watch = live[going], lanes[going], history[going], watch[going]
    return outcome


def kicks(launcher: Launcher, owner: np.ndarray, random: np.random.Generator, count: int) -> np.ndarray:
    """Displacements (lane, kick, variable). They are the same at every point, up to its scales."""
    span = (launcher.at.high - launcher.at.low)[owner, None]
    return KICK * span * random.uniform(-1, 1, (count, span.shape[2]))


def survives_kicks(
    launcher: Launcher, owner: np.ndarray, fixed: Outcome, limit: int, random: np.random.Generator
) -> np.ndarray:
    """Whether each set of fixed lags draws back its kicked copies. Refines the lags of those that do.

    An unkicked copy runs beside them as the mark, so that slow convergence is not taken for a miss.
    Copies that flee are tried again with a smaller kick, since the basin may be narrow.
    """
    half = kicks(launcher, owner, random, PROBES // 2)
    shifts = np.concatenate([0 * half[:, :1], half, -half], axis=1)
    stable, pending = np.zeros(len(owner), bool), np.arange(len(owner))
    for size in (1, 0.15):
        if not len(pending):
            break
        live, peak, fled = pending, np.zeros(len(owner)), np.zeros(len(owner), bool)
        start = (fixed.state[live, None] + size * shifts[live]).reshape(-1, shifts.shape[2])
        lanes = launcher.lanes(np.repeat(owner[live], PROBES + 1), start)
        history, watch = History.of(lanes), Watch.of(lanes)
        while len(live):
            watch.see(*history.cycles(advance(launcher.system, lanes)))
            lag, mark = watch.lag.reshape(len(live), PROBES + 1, -1), slice(None, None, PROBES + 1)
            spread = torus_distance(lag, lag[:, :1]).max(axis=1)
            age = (lanes.elapsed * lanes.step)[mark] / launcher.at.period[owner[live]]
            peak[live] = np.fmax(peak[live], spread)
            ripe = age > SHORTEST_EPOCH
            away = torus_distance(lag, fixed.lag[live, None]).max(axis=1)
            back = ripe & (spread < np.clip(0.15 * peak[live], 3e-5, STILL)) & (away < 5 * CAPTURE)
            fled[live] = ripe & ~(away < 0.1)
            stable[live[back]] = True
            fixed.lag[live[back]] = lag[back, 0]
            fixed.period[live[back]] = watch.period.reshape(len(live), -1)[back].mean(axis=1)
            fixed.state[live[back]] = lanes.state[mark][back]
            if not (going := ~(back | fled[live] | (age >= limit))).all():
                each = np.repeat(going, PROBES + 1)
                live, lanes, history, watch = live[going], lanes[each], history[each], watch[each]
        pending = np.flatnonzero(fled)
    return stable
