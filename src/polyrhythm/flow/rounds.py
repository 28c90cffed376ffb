"""Runs by a loop on the host."""

from typing import Any, NamedTuple

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import wrapped
from polyrhythm.flow.ensemble import Ensemble
from polyrhythm.tables import packed


class Leg(NamedTuple):
    state: np.ndarray
    passed: np.ndarray
    step: np.ndarray
    armed: np.ndarray
    attempts: np.ndarray
    spikes: np.ndarray
    times: Any = None
    states: Any = None


def run(system: System, ensemble: Ensemble, rows: np.ndarray, request: Any, leg: Any, trapped: Any) -> Any:
    from polyrhythm.flow.contract import Record, Steps, joined_steps

    own, until, stop = ensemble[rows], request.until[rows], request.stop
    first, reached = own.time.copy(), np.full(len(rows), -1)
    spikes = np.full((*own.armed.shape, 1), np.nan)
    pieces = [(np.arange(len(rows)), Steps(np.ones(len(rows), int), first, own.state.copy()))]
    while True:
        going = (own.time < until) & (own.elapsed < request.limit[rows]) & own.alive & (reached < 0)
        if len(live := np.flatnonzero(going & ~request.stalled[rows])):
            began, noise = own.time[live], request.noise and request.noise.of(rows[live])
            new = leg(system, own[live], until[live] - began, noise, request.steps)
            stalled = (new.attempts >= 200) & ~(new.passed > 1e-13 * began + 1e-100)
            if system.resets:
                stalled &= (
                    abs(new.state - own.state[live]) <= 1e-3 * (own.scale[live] + abs(new.state))
                ).all(1)
            new.state[:, list(system.angles)] = wrapped(new.state[:, list(system.angles)])
            own.state[live], own.step[live], own.armed[live] = new.state, new.step, new.armed
            own.endless[live] = np.where(new.step < 0, -1 - new.step, -1)
            own.time[live] = np.where(new.passed == until[live] - began, until[live], began + new.passed)
            own.elapsed[live] += new.attempts
            request.stalled[rows[live]] = stalled
            more = np.full((*own.armed.shape, new.spikes.shape[2]), np.nan)
            more[live] = new.spikes + began[:, None, None]
            spikes = np.concatenate([spikes, more], axis=2)
            spikes = packed(spikes, ~np.isnan(spikes))
            if request.steps:
                took = ~np.isnan(new.times)
                pieces.append(
                    (live, Steps(took.sum(1), (began[:, None] + new.times)[took], new.states[took]))
                )
        if stop:
            trapped(
                system, stop._replace(own=stop.own[rows], reached=reached), spikes, own.state, first, own.time
            )
            stop.reached[rows] = reached
        if not len(live):
            break
    for name in ("state", "step", "armed", "endless", "time", "elapsed"):
        getattr(ensemble, name)[rows] = getattr(own, name)
    steps = joined_steps(pieces, len(rows), len(system.y)) if request.steps else None
    return Record(spikes[reached < 0] if request.spikes else None, steps)
