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
    groups: dict[tuple, list[int]] = {}
    for point, symmetries in enumerate(found := generators(circuit, points)):
        groups.setdefault(tuple(each.cells for each in symmetries), []).append(point)
    for rows in groups.values():
        moved = [image for own in circuit.rhythms if own.images for image in _images(own, found[rows[0]])]
        for rhythms in filter(None, [moved, list(circuit.rhythms)]):
            best = np.ones(name[rows].shape)
            for rhythm in reversed(rhythms):  # so that of two that fit as well, the first stays
                fits = (misfit := _misfit(rhythm, lag[rows], bursts[rows])) <= best
                label[rows], best = np.where(fits, rhythm.label, label[rows]), np.minimum(misfit, best)
    return label


def _images(rhythm: NamedRhythm, symmetries: Sequence[Symmetry]) -> list[NamedRhythm]:
    def moved(own: NamedRhythm, symmetry: Symmetry) -> NamedRhythm:
        return own._replace(cells=tuple(symmetry.cells[cell] for cell in own.cells))

    return images(rhythm, symmetries, moved, lambda own: own.cells, MOST_IMAGES)


def _misfit(rhythm: NamedRhythm, lag: np.ndarray, bursts: np.ndarray) -> np.ndarray:
    """Per attractor, the largest error of a lag over what is allowed. Quiet cells, or a ratio, never fit."""
    lag, bursts = lag[..., rhythm.cells], bursts[..., rhythm.cells]
    error = abs(circular_difference(lag - lag[..., :1], np.array(rhythm.lags))) / rhythm.within
    in_step = ~(np.ptp(bursts, axis=-1) > 0)  # NaN where the spikes never repeat
    return np.where(np.isfinite(error).all(axis=-1) & in_step, error.max(axis=-1), np.inf)
