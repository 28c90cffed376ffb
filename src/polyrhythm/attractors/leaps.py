"""Leap over many cycles of a slow drift, by extrapolating the change from one period to the next."""

from dataclasses import dataclass

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow.c.kernels import velocity
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.solutions.space import difference
from polyrhythm.tables import Table

# Distances are in units of each variable's scale.
TOLERANCE = 1e-8
SLOW = 0.02  # a state that moves further in one period does not drift: it does not repeat
STOPPED = 1e-7
LONGEST = 0.08  # a leap leaves the curved set along which the state drifts, and must fall back on it
TURN = 0.2  # how much the drift may change over a leap, relative to its size
FIRST = 4.0  # periods in the first leap


@dataclass
class Leap(Table):
    """The latest leap of each lane."""

    period: np.ndarray
    origin: np.ndarray  # (lane, variable)
    drift: np.ndarray  # there, per period; NaN before the first
    length: np.ndarray  # in periods

    @property
    def speed(self) -> np.ndarray:
        return abs(self.drift).max(axis=1)

    @property
    def gains(self) -> np.ndarray:
        """False where the state moves too fast or too erratically to be extrapolated."""
        return (self.speed < SLOW) & (self.length > 2)


def leap(
    system: System, ensemble: Ensemble, period: np.ndarray, count: np.ndarray, attempts: np.ndarray
) -> Leap:
    """Take `count` leaps with each of these adaptive lanes. Returns the last of each.

    A leap costs two periods: one for the fast variables to relax, one to measure the drift. It follows
    the drift to second order, so a lane keeps to its basin; one that was too long is taken back.
    """
    last = Leap(
        period.copy(),
        ensemble.state.copy(),
        np.full(ensemble.state.shape, np.nan),
        np.full(len(ensemble), FIRST),
    )
    live, done = np.arange(len(ensemble)), 0
    while len(live):
        own, before = ensemble[live], last[live]
        for _ in range(2):
            drift = _drift(system, own, before.period, attempts[live])
        size, first = abs(drift).max(axis=1), np.isnan(before.speed)
        turn = abs(drift - before.drift).max(axis=1) / (np.maximum(size, before.speed) + STOPPED)
        kept = first | (turn < 2.5 * TURN) | (before.length < 1)
        bend = np.where((kept & ~first)[:, None], (drift - before.drift) / (before.length[:, None] + 2), 0)
        growth = np.where(first, 1, np.where(kept, np.clip(TURN / (turn + 1e-9), 0.3, 2), 0.25))
        now = Leap(
            before.period,
            np.where(kept[:, None], own.state, before.origin),
            np.where(kept[:, None], drift, before.drift),
            np.maximum(before.length * growth, 0.5),
        )
        now.length = np.minimum(now.length, LONGEST / (now.speed + 1e-300))
        done += 1
        going = (done < count[live]) & (now.speed < SLOW) & (now.speed > STOPPED)
        length = np.where(going, now.length, 0)[:, None]
        own.state = now.origin + own.scale * np.nan_to_num(length * (now.drift + length / 2 * bend))
        ensemble[live], last[live], live = own, now, live[going]
    return last


def _drift(system: System, ensemble: Ensemble, period: np.ndarray, attempts: np.ndarray) -> np.ndarray:
    """Run one period. What the state moved along the flow corrects `period`; the rest is the drift."""
    before, until = ensemble.state.copy(), ensemble.time + period
    Flow(system).run(ensemble, until, attempts=attempts)
    moved = difference(system, ensemble.state, before) / ensemble.scale
    with np.errstate(all="ignore"):
        rates = velocity(system, before + moved * ensemble.scale / 2, ensemble.point)
        flow = difference(system, rates * 1e-9, 0 * rates) * 1e9 / ensemble.scale
        late = (moved * flow).sum(axis=1) / (flow * flow).sum(axis=1)
    late = np.clip(np.nan_to_num(late), -0.01 * period, 0.01 * period)
    period -= late
    return np.where((ensemble.time < until)[:, None], np.nan, moved - late[:, None] * flow)
