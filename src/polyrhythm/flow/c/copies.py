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


class CopiesInC(NamedTuple):
    """A kernel, with the arrays of the `Propagator` that it serves."""

    kernel: ctypes.CDLL
    ensemble: Ensemble
    gap: np.ndarray
    noisy: tuple[int, ...]

    def propagate(
        self,
        owner: np.ndarray,
        copies: np.ndarray,
        duration: np.ndarray,
        steps: np.ndarray,
        noise: tuple[np.ndarray, np.ndarray] | None = None,
        kicks: Kicks | None = None,
    ) -> np.ndarray:
        """The `noise` is each copy's strength and seeds."""
        given, moved, own = Arguments(), np.empty(len(copies), copies.dtype), self.ensemble
        sigma, seeds = noise or (None, None)
        call = given.struct(
            *(len(copies), len(self.noisy), *((kicks.kicks.shape[1], kicks.stride) if kicks else (0, 0))),
            *given.read(I8, self.noisy, owner, steps, kicks and kicks.train),
            *given.read(F8, own.point, own.threshold, own.rearm, self.gap, duration, sigma),
            *given.read(np.dtype(np.uint32), seeds),
            *given.read(F4, *(kicks[2:] if kicks else [None] * 3)),
            *given.read(F8, *(np.ascontiguousarray(each).view(float) for each in (copies, moved))),
        )
        self.kernel.propagate(call)
        return moved

    def pull_back(self, row: int, stride: int, nudge: np.ndarray, path: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with the covectors before its last, along a `path` at the ensemble's `row`."""
        given = Arguments()
        arrays = given.read(F8, self.ensemble.step[row], self.ensemble.point[row], nudge)
        arrays += given.read(F4, path) + given.written(F8, out)
        self.kernel.pull_back(*map(ctypes.c_int64, (len(path) - 1, stride, *arrays)))
        given.write_back()
