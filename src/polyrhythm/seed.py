"""What simulation hands to continuation."""

from typing import NamedTuple

import numpy as np


class Seed(NamedTuple):
    """A stable periodic orbit that simulation has found."""

    rhythm: str  # its entry in the `rhythm` dimension: wave, pacemaker, synchrony, locked_13_24, ...
    name: str  # the attractor's name: wave_123, pacemaker_2, ...
    point: np.ndarray  # every parameter of the circuit
    state: np.ndarray  # the network's state somewhere on the orbit, good to about 1e-3
    period: float
    lag: np.ndarray  # of every cell behind cell 1
