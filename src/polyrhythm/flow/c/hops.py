"""Compile and call hop.c and push.c. Arrays come in the order of their structs' members."""

import ctypes
from collections.abc import Sequence
from functools import cache

import numpy as np

from polyrhythm.circuit.model import System
from polyrhythm.flow.c.compiler import compiled, proves_itself
from polyrhythm.flow.c.source import SOURCES, source
from polyrhythm.flow.ensemble import Ensemble, Method


@cache
def library(system: System, single: bool) -> ctypes.CDLL:
    own = "".join((SOURCES / name).read_text() for name in ("hop.c", "push.c"))
    return compiled(source(system, Method.RK4, single) + own, interleave=True)


def is_proven(system: System, single: bool, ensemble: Ensemble) -> bool:
    return proves_itself(
        library(system, single), system.rates, system, ensemble.state, ensemble.point, single
    )


def _struct(numbers: Sequence[int], arrays: Sequence[np.ndarray | None]) -> ctypes.Array:
    kept = [None if array is None else np.ascontiguousarray(array) for array in arrays]
    words = [*numbers, *(0 if array is None else array.ctypes.data for array in kept)]
    struct = (ctypes.c_int64 * len(words))(*words)
    struct.kept = kept  # type: ignore[attr-defined]
    return struct


def hop_copies(system: System, single: bool, noisy: bool, hop: list[np.ndarray]) -> None:
    library(system, single).hop_copies(_struct([len(hop[-1]), noisy * len(hop[0])], hop))


def push_copies(
    system: System,
    single: bool,
    hop: list[np.ndarray],
    nodes: int,
    stride: int,
    push: list[np.ndarray | None],
) -> None:
    library(system, single).push_copies(
        _struct([len(hop[-1]), len(hop[0])], hop), _struct([nodes, stride], push)
    )


def pull_back(system: System, single: bool, last: int, stride: int, arrays: list[np.ndarray]) -> None:
    words = _struct([last, stride], arrays)
    library(system, single).pull_back(*map(ctypes.c_int64, words))
