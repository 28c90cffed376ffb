"""The back end in JAX."""

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow import adaptive, fixed, rounds
from polyrhythm.flow.c.kernels import trapped
from polyrhythm.flow.contract import Record, Request, Scheme
from polyrhythm.flow.ensemble import Ensemble, Method


def supports(system: System, scheme: Scheme, ensemble: Ensemble) -> bool:
    return scheme.method != Method.LSODA and not (scheme.method == Method.RK4 and system.resets)


def run(system: System, scheme: Scheme, ensemble: Ensemble, rows: np.ndarray, request: Request) -> Record:
    return rounds.run(system, ensemble, rows, request, adaptive.leg if scheme.method else fixed.leg, trapped)
