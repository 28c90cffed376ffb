"""Lanes: independent copies of a system, each with its own state, parameters and integrator."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import cell_heights
from polyrhythm.tables import Table

SLOWER, SPARE_STEPS = 200, 1e4  # a run that needs so many times the usual steps, and more, is given up


class Method(IntEnum):
    RK4 = 0  # the only one with a fixed step
    DORMAND_PRINCE = 1
    ROSENBROCK = 2
    LSODA = 3


@dataclass
class Ensemble(Table):
    state: np.ndarray  # (lane, variable)
    point: np.ndarray  # (lane, parameter)
    step: np.ndarray  # (lane,); for a method that adapts it, the next to try
    threshold: np.ndarray  # (lane, cell)
    rearm: np.ndarray  # (lane, cell): the height, below zero, that a cell must reach between spikes
    armed: np.ndarray  # (lane, cell)
    elapsed: np.ndarray  # (lane,) in whole steps, so that float32 loses no time over a long run
    time: np.ndarray
    double: np.ndarray  # RK4 runs in float64, not float32. The other methods always do
    method: np.ndarray
    tolerance: np.ndarray  # of an adaptive step, relative to `scale`
    scale: np.ndarray  # (lane, variable)
    longest: np.ndarray  # adaptive step

    @classmethod
    def at(
        cls,
        system: System,
        state: np.ndarray,
        point: np.ndarray,
        step: np.ndarray,
        rearm: np.ndarray,
        threshold: np.ndarray | None = None,
    ) -> Self:
        """RK4 lanes that have not run yet, in the precision of `state`."""
        count = len(state)
        if threshold is None:
            threshold = np.tile([onset.threshold for onset in system.onsets], (count, 1))
        return cls(
            state=state.astype(float),
            point=point,
            step=step,
            threshold=threshold,
            rearm=rearm,
            armed=cell_heights(system, state, threshold) < rearm,
            elapsed=np.zeros(count, np.int64),
            time=np.zeros(count),
            double=np.full(count, state.dtype == np.float64),
            method=np.full(count, Method.RK4, np.int8),
            tolerance=np.zeros(count),
            scale=np.zeros(state.shape),
            longest=np.full(count, np.inf),
        )

    def steps_allowed(self, duration: np.ndarray) -> np.ndarray:
        """After which a run is given up, for trajectories whose `step` is still a typical one."""
        return SPARE_STEPS + SLOWER * duration / np.minimum(self.step, self.longest)

    @property
    def alive(self) -> np.ndarray:
        """False where the state has blown up."""
        return np.isfinite(self.state.sum(axis=1))

    @property
    def endless(self) -> np.ndarray:
        """Where a lane ended because a reset fired for ever, its index in `jumps(system)`; elsewhere -1."""
        return np.where(self.step < 0, -1 - self.step, -1).astype(int)


class Noise(NamedTuple):
    variables: tuple[int, ...]
    sigma: float
    keys: np.ndarray  # (lane, 2) uint32; with the lane's elapsed steps they fix every random number
    gaussian: np.ndarray | None = None  # (lane,), for adaptive lanes: the strength of true Gaussian kicks

    def of(self, rows: np.ndarray) -> "Noise":
        strength = None if self.gaussian is None else self.gaussian[rows]
        return self._replace(keys=self.keys[rows], gaussian=strength)


class Traps(NamedTuple):
    """Stable orbits, as native/traps.h reads them. A lane stops once one of its own holds it."""

    lists: np.ndarray  # end to end
    first: np.ndarray  # (lane,): where its list begins
    caught: np.ndarray  # (lane,): the index of the trap that holds it, or -1; filled in as it runs


class Leg(NamedTuple):
    """What lanes did in one call of a kernel. Times count from its beginning."""

    state: np.ndarray
    passed: np.ndarray
    step: np.ndarray
    armed: np.ndarray
    attempts: np.ndarray
    spikes: np.ndarray  # (lane, cell, spike), in order and padded with NaN
    times: np.ndarray | None = None  # (lane, attempt), if recorded; NaN or a repeat where no step was taken
    states: np.ndarray | None = None  # (lane, attempt, variable)
