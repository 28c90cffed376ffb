"""Floquet multipliers, from the derivatives of the flow over the segments of periodic orbits."""

from itertools import pairwise

import numpy as np

GRADED = 1e8  # beyond this size of the monodromy matrix, rounding would swamp the small multipliers
PARTED = 1e-7  # directions that orthogonal iteration mixes by less have multipliers of different size


def multipliers(derivatives: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """All but the trivial one: largest first, and of a pair first the upper. Infinite if they overflow.

    `derivatives` are (..., segment, variable, variable), and `velocities` the rates at the segments' starts.
    Chaining the maps between the Poincaré sections normal to them removes the trivial multiplier before
    errors can mix it with the others. A direction that the derivatives leave out has the multiplier 0.
    """
    with np.errstate(all="ignore"):
        sections = _normal_planes(velocities)
        maps = np.roll(sections, -1, axis=-3).swapaxes(-1, -2) @ derivatives @ sections
        monodromy = product(maps)
    size = abs(monodromy).max(axis=(-1, -2), initial=0)
    values = np.full(monodromy.shape[:-1], np.inf, complex)
    values[size < GRADED] = np.linalg.eigvals(monodromy[size < GRADED])
    for index in map(tuple, np.argwhere((size >= GRADED) & (size < np.inf))):
        values[index] = _graded(maps[index])
    return np.take_along_axis(values, np.lexsort((-values.imag, -abs(values))), axis=-1)


def product(matrices: np.ndarray) -> np.ndarray:
    """M[last] ... M[1] M[0], for matrices (..., segment, row, column)."""
    while (count := matrices.shape[-3]) > 1:
        paired = matrices[..., 1::2, :, :] @ matrices[..., : count - 1 : 2, :, :]
        matrices = np.concatenate([paired, matrices[..., count - count % 2 :, :, :]], axis=-3)
    return matrices[..., 0, :, :]


def _normal_planes(vectors: np.ndarray) -> np.ndarray:
    """An orthonormal basis normal to each vector: all columns but the first of its Householder matrix."""
    mirror = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    mirror[..., 0] += np.copysign(1, mirror[..., 0])
    outer = mirror[..., :, None] * mirror[..., None, 1:] / abs(mirror[..., :1, None])
    return np.eye(vectors.shape[-1])[:, 1:] - outer


def _graded(maps: np.ndarray) -> np.ndarray:
    """Eigenvalues of the product by orthogonal iteration, which parts those of very different size."""
    size = maps.shape[1]
    basis = np.eye(size)
    for _ in range(2):
        first, triangle = basis, np.eye(size)
        for step in maps:
            basis, factor = np.linalg.qr(step @ basis)
            triangle = factor @ triangle
    turn = first.T @ basis
    cuts = [0, *(k for k in range(1, size) if abs(turn[k:, :k]).max() < PARTED), size]
    return np.concatenate([np.linalg.eigvals(turn[a:b, a:b] @ triangle[a:b, a:b]) for a, b in pairwise(cuts)])
