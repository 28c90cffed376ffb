"""Call copies.c."""

import ctypes
from typing import NamedTuple

import numpy as np

from polyrhythm.flow.c.kernels import F8, I8, Arguments
from polyrhythm.flow.ensemble import Ensemble

F4 = np.dtype(np.float32)


class Kicks(NamedTuple):
    """Each copy gets its `train` of `kicks` (train, node, noisy variable), times its `size`."""

    stride: int
    train: np.ndarray
    size: np.ndarray
    kicks: np.ndarray
    states: np.ndarray | None  # (copy, node, variable) in float32, to be filled in


def propagated(
    kernel: ctypes.CDLL,
    ensemble: Ensemble,
    gap: np.ndarray,
    noisy: tuple[int, ...],
    owner: np.ndarray,
    copies: np.ndarray,
    duration: np.ndarray,
    steps: np.ndarray,
    noise: tuple[np.ndarray, np.ndarray] | None = None,
    kicks: Kicks | None = None,
) -> np.ndarray:
    """The `noise` is each copy's strength and seeds."""
    given, moved, (sigma, seeds) = Arguments(), np.empty(len(copies), copies.dtype), noise or (None, None)
    kernel.propagate(
        given.struct(
            *(len(copies), len(noisy), *((kicks.kicks.shape[1], kicks.stride) if kicks else (0, 0))),
            *given.read(I8, noisy, owner, steps, kicks and kicks.train),
            *given.read(F8, ensemble.point, ensemble.threshold, ensemble.rearm, gap, duration, sigma),
            *given.read(np.dtype(np.uint32), seeds),
            *given.read(F4, *(kicks[2:] if kicks else [None] * 3)),
            *given.read(F8, *(np.ascontiguousarray(each).view(float) for each in (copies, moved))),
        )
    )
    return moved


def pull_back(
    kernel: ctypes.CDLL,
    stride: int,
    own: Ensemble,
    nudge: np.ndarray,
    states: np.ndarray,
    covectors: np.ndarray,
) -> None:
    """Fill in the `covectors` before the last, for a path of the one trajectory in `own`."""
    given = Arguments()
    arrays = (
        given.read(F8, own.step, own.point, nudge) + given.read(F4, states) + given.written(F8, covectors)
    )
    kernel.pull_back(*map(ctypes.c_int64, (len(states) - 1, stride, *arrays)))
    given.write_back()
