"""Projective integration: skip many cycles of a slow drift, by extrapolating the change over one period."""

from dataclasses import dataclass

import numpy as np

from polyrhythm.circuit.influence import counters
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.space import difference
from polyrhythm.tables import Table

# Distances are in units of each variable's scale.
TOLERANCE = 1e-8
SLOW = 0.02  # a state that moves further in one period does not drift: it does not repeat
STOPPED = 10 * TOLERANCE  # a drift that is lost in the error of the steps
LONGEST = 0.08  # a projection leaves the curved set along which the state drifts, and must fall back on it
TURN = 0.2  # how much the drift may change over a projection, relative to its size
FIRST = 4.0  # periods that the first one skips
# A projection magnifies what is left of the fast variables' decay. Where that keeps it shorter than WORTH
# times the periods of relaxation before it, those become more.
WORTH, MOST_RELAXATION = 10, 12
PERIOD_CHANGE = 0.01  # the most by which one run may correct the period


@dataclass
class Projection(Table):
    """The latest of each trajectory."""

    period: np.ndarray
    origin: np.ndarray  # (trajectory, variable)
    drift: np.ndarray  # there, per period; NaN before the first
    length: np.ndarray  # in periods
    relaxation: np.ndarray  # periods before the next

    @property
    def speed(self) -> np.ndarray:
        return abs(self.drift).max(axis=1)

    @property
    def gains(self) -> np.ndarray:
        """False where the state moves too fast or too erratically to be extrapolated."""
        return (self.speed < SLOW) & (self.length > 2)


def project(
    flow: Flow, ensemble: Ensemble, period: np.ndarray, count: np.ndarray, attempts: np.ndarray
) -> Projection:
    """Project each of these adaptive trajectories ahead, for the cost of `count` times two periods.

    Each time costs a period or more for the fast variables to relax, and one to measure the drift. The drift
    is followed to second order, so a trajectory keeps to its basin; a projection that was too long is taken
    back.
    """
    unknown = np.full(ensemble.state.shape, np.nan)
    last = Projection(
        period.copy(), ensemble.state.copy(), unknown, np.full(len(ensemble), FIRST), np.ones(len(ensemble))
    )
    live, done = np.arange(len(ensemble)), np.zeros(len(ensemble))
    while len(live):
        own, before = ensemble[live], last[live]
        until = own.time + (before.relaxation - 1) * before.period
        flow.run(own, until, attempts=attempts[live] * before.relaxation, spikes=False)
        for _ in range(2):
            drift = _drift(flow, own, before.period, attempts[live])
        size, first = abs(drift).max(axis=1), np.isnan(before.speed)
        turn = abs(drift - before.drift).max(axis=1) / (np.maximum(size, before.speed) + STOPPED)
        kept = first | (turn < 2.5 * TURN) | (before.length < 1)
        bend = np.where(
            (kept & ~first)[:, None],
            (drift - before.drift) / (before.length + before.relaxation + 1)[:, None],
            0,
        )
        growth = np.where(first, 1, np.where(kept, np.clip(TURN / (turn + 1e-9), 0.3, 2), 0.25))
        now = Projection(
            before.period,
            np.where(kept[:, None], own.state, before.origin),
            np.where(kept[:, None], drift, before.drift),
            np.maximum(before.length * growth, 0.5),
            np.minimum(
                before.relaxation + ((growth < 1) & (before.length < WORTH * before.relaxation)),
                MOST_RELAXATION,
            ),
        )
        now.length = np.minimum(now.length, LONGEST / (now.speed + 1e-300))
        done[live] += (before.relaxation + 1) / 2
        going = (done[live] < count[live]) & (now.speed < SLOW) & (now.speed > STOPPED)
        length = np.where(going, now.length, 0)[:, None]
        own.state = now.origin + own.scale * np.nan_to_num(length * (now.drift + length / 2 * bend))
        ensemble[live], last[live], live = own, now, live[going]
    return last


def _drift(flow: Flow, ensemble: Ensemble, period: np.ndarray, attempts: np.ndarray) -> np.ndarray:
    """Run one period. What the state moved along the flow corrects `period`; the rest is the drift."""
    before, until = ensemble.state.copy(), ensemble.time + period
    flow.run(ensemble, until, attempts=attempts, spikes=False)
    moved = difference(flow.system, ensemble.state, before) / ensemble.scale
    with np.errstate(all="ignore"):
        along = flow.rates(before + moved * ensemble.scale / 2, ensemble.point) / ensemble.scale
        along[:, counters(flow.system)] = 0
        late = (moved * along).sum(axis=1) / (along * along).sum(axis=1)
    late = np.clip(np.nan_to_num(late), -PERIOD_CHANGE * period, PERIOD_CHANGE * period)
    period -= late
    return np.where((ensemble.time < until)[:, None], np.nan, moved - late[:, None] * along)
