"""Which of the user's named rhythms an attractor shows."""

from collections.abc import Sequence

import numpy as np

from polyrhythm.circuit.model import Circuit, NamedRhythm
from polyrhythm.circuit.symmetry import Symmetry, generators, images
from polyrhythm.lags import circular_difference

MOST_IMAGES = 5040  # of one named rhythm: all orders of seven cells


def labels(
    circuit: Circuit, points: np.ndarray, name: np.ndarray, lag: np.ndarray, bursts: np.ndarray
) -> np.ndarray:
    """For attractors (point, attractor), the named rhythm that fits best, or else `name`.

    A rhythm as it is written goes before a symmetric image of another, so two images may have a name each.
    """
    label = name.copy()
    if not circuit.rhythms:
        return label
    known: dict[tuple, list[list[NamedRhythm]]] = {}
    for point, symmetries in enumerate(generators(circuit, points)):
        group = tuple(each.cells for each in symmetries)
        if group not in known:
            moved = [image for own in circuit.rhythms if own.images for image in _images(own, symmetries)]
            known[group] = [moved, list(circuit.rhythms)]
        for rhythms in filter(None, known[group]):
            misfit = np.array([_misfit(rhythm, lag[point], bursts[point]) for rhythm in rhythms])
            fits = misfit.min(axis=0) <= 1
            label[point, fits] = np.array([rhythm.label for rhythm in rhythms])[misfit.argmin(axis=0)[fits]]
    return label


def _images(rhythm: NamedRhythm, symmetries: Sequence[Symmetry]) -> list[NamedRhythm]:
    def moved(own: NamedRhythm, symmetry: Symmetry) -> NamedRhythm:
        return own._replace(cells=tuple(symmetry.cells[cell] for cell in own.cells))

    return images(rhythm, symmetries, moved, lambda own: own.cells, MOST_IMAGES)


def _misfit(rhythm: NamedRhythm, lag: np.ndarray, bursts: np.ndarray) -> np.ndarray:
    """Per attractor, the largest error of a lag over what is allowed. Quiet cells, or a ratio, never fit."""
    lag, bursts = lag[:, rhythm.cells], bursts[:, rhythm.cells]
    error = abs(circular_difference(lag - lag[:, :1], np.array(rhythm.lags))) / rhythm.within
    in_step = ~(np.ptp(bursts, axis=1) > 0)  # NaN where the spikes never repeat
    return np.where(np.isfinite(error).all(axis=1) & in_step, error.max(axis=1), np.inf)
