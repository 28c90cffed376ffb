"""What simulation hands to continuation: the first orbit of a branch."""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyrhythm.datasets import replacing

BATCH = 10_000  # first orbits in memory at a time; a large grid has millions


class FirstOrbit(NamedTuple):
    """A stable periodic orbit that simulation has found."""

    rhythm: str  # its entry in the `rhythm` dimension: wave, pacemaker, synchrony, locked_13_24, ...
    point: np.ndarray  # every parameter of the circuit
    state: np.ndarray  # the network's state somewhere on the orbit
    period: float  # of the whole state
    lag: np.ndarray  # of every cell behind cell 1
    spikes: np.ndarray  # of every cell in one period
    threshold: np.ndarray  # of every cell


def batches(first_orbits: Iterable[FirstOrbit]) -> Iterator[list[FirstOrbit]]:
    remaining = iter(first_orbits)
    while batch := list(islice(remaining, BATCH)):
        yield batch


def save_first_orbits(first_orbits: Iterable[FirstOrbit], path: str | Path) -> None:
    """For each batch, one NumPy array per field."""
    with replacing(path) as aside, aside.open("wb") as file:
        for batch in batches(first_orbits):
            for column in zip(*batch, strict=True):
                np.save(file, np.array(column))


def load_first_orbits(path: str | Path) -> Iterator[FirstOrbit]:
    with open(path, "rb") as file:
        while file.peek(1):
            # Rows are copied, so that one which is kept does not keep its whole batch.
            columns = [np.load(file) for _ in FirstOrbit._fields]
            yield from map(FirstOrbit, *(c.tolist() if c.ndim == 1 else map(np.copy, c) for c in columns))
