"""What simulation hands to continuation."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polyrhythm.datasets import replacing


class Seed(NamedTuple):
    """A stable periodic orbit that simulation has found."""

    rhythm: str  # its entry in the `rhythm` dimension: wave, pacemaker, synchrony, locked_13_24, ...
    name: str  # the attractor's name: wave_123, pacemaker_2, ...
    point: np.ndarray  # every parameter of the circuit
    state: np.ndarray  # the network's state somewhere on the orbit, good to about 1e-3
    period: float
    lag: np.ndarray  # of every cell behind cell 1


def save_seeds(seeds: list[Seed], path: str | Path) -> None:
    columns: dict[str, Any] = {
        field: np.array([getattr(seed, field) for seed in seeds]) for field in Seed._fields
    }
    with replacing(path) as aside, aside.open("wb") as file:
        np.savez(file, **columns)


def load_seeds(path: str | Path) -> list[Seed]:
    with np.load(path) as file:
        rhythm, name, point, state, period, lag = (file[field] for field in Seed._fields)
    return list(map(Seed, rhythm.tolist(), name.tolist(), point, state, period.tolist(), lag))
