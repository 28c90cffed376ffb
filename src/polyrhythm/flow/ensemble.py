"""Ensembles: independent trajectories of a system, each with its own state, parameters and integrator."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.events.spikes import cell_heights
from polyrhythm.tables import Table

SLOWER, SPARE_STEPS = 200, 2e5  # a run that needs so many times the usual steps, and more, is given up


class Method(IntEnum):
    RK4 = 0  # the only one with a fixed step
    DORMAND_PRINCE = 1
    ROSENBROCK = 2
    LSODA = 3


@dataclass
class Ensemble(Table):
    state: np.ndarray  # (trajectory, variable)
    point: np.ndarray  # (trajectory, parameter)
    step: np.ndarray  # (trajectory,); for a method that adapts it, the next to try
    threshold: np.ndarray  # (trajectory, cell)
    rearm: np.ndarray  # (trajectory, cell): the height, below zero, that a cell must reach between spikes
    armed: np.ndarray  # (trajectory, cell)
    elapsed: np.ndarray  # (trajectory,) in whole steps, so that float32 loses no time over a long run
    time: np.ndarray
    double: np.ndarray  # float64, not float32; `Flow.run` says where that is used in any case
    method: np.ndarray
    tolerance: np.ndarray  # of an adaptive step, relative to `scale`
    scale: np.ndarray  # (trajectory, variable)
    longest: np.ndarray  # adaptive step
    endless: np.ndarray  # where a reset fired for ever, its index in `jumps(system)`; elsewhere -1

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
        """RK4 trajectories that have not run yet, in the precision of `state`."""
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
            endless=np.full(count, -1),
        )

    def steps_allowed(self, duration: np.ndarray) -> np.ndarray:
        """After which a run is given up, for trajectories whose `step` is still a typical one."""
        return SPARE_STEPS + SLOWER * duration / np.minimum(self.step, self.longest)

    @property
    def alive(self) -> np.ndarray:
        """False where the state has blown up."""
        return np.isfinite(self.state.sum(axis=1))


class Noise(NamedTuple):
    variables: tuple[int, ...]
    sigma: float
    keys: np.ndarray  # (trajectory, 2) uint32; with the elapsed steps they fix every random number
    gaussian: np.ndarray | None = None  # (trajectory,): the strength of Gaussian kicks, for adaptive steps

    def of(self, rows: np.ndarray) -> "Noise":
        strength = None if self.gaussian is None else self.gaussian[rows]
        return self._replace(keys=self.keys[rows], gaussian=strength)
