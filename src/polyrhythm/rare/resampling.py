"""Clone and prune weighted copies, so that unlikely places hold as many as likely ones.

Arrays are (ensemble, copy). Each draw keeps every copy's weight on average, so no choice here biases a rate.
"""

import numpy as np

AHEAD = 1.5  # the leading copy is split as if the tail of the weight went on for so many factors of e
SPAN = 2000.0  # more than the range of a float's logarithm, so that sectors can be laid end to end


def resampled(
    weight: np.ndarray, progress: np.ndarray, sector: np.ndarray, floor: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each new copy's parent, as a flat index, and its weight. A sector's total weight is kept exactly.

    The copies of a sector are lined up by `progress`, and their weight is cut into slices that shrink
    geometrically toward the front, down to its `floor` (ensemble, sector). Each slice gives one copy, from
    the place `offset` (ensemble,) within it. So only the order of `progress` matters, and no levels are set.
    """
    (count, size), sectors = weight.shape, floor.shape[1]
    rows = np.arange(count)[:, None]
    order = np.argsort(sector - 0.25 * progress / (1 + abs(progress)), axis=1) + size * rows
    weight, sector = weight.take(order), sector.take(order)
    tail, total, front = np.zeros(weight.shape), np.zeros(floor.shape), np.zeros(floor.shape)
    for each in range(sectors):
        own = np.cumsum(weight * (inside := sector == each), axis=1)
        tail += own * inside
        total[:, each], front[:, each] = own[:, -1], own[rows[:, 0], (own > 0).argmax(axis=1)]

    held = total > 0
    depth = np.log(np.where(held, total, 1) / np.maximum(front * np.exp(-AHEAD), floor)).clip(min=1)
    edges = np.cumsum(held, axis=1) * size // held.sum(axis=1, keepdims=True)
    slices = np.diff(edges, axis=1, prepend=0).ravel()
    home = np.repeat(np.arange(floor.size), slices)  # each new copy's ensemble and sector
    step = (depth.ravel() / np.maximum(slices, 1))[home]
    behind = (edges + size * rows).ravel()[home] - 1 - np.arange(weight.size)  # slices behind this one
    upper = total.ravel()[home] * np.exp(-step * behind)
    width = upper * np.where(behind == slices[home] - 1, 1, -np.expm1(-step))
    wanted = np.log(upper - width * offset.repeat(size)) + SPAN * home
    line = np.log(np.maximum(tail, 1e-300)) + SPAN * (sector + sectors * rows)
    # Rounding in a long line must not lead a draw into the next sector.
    last = np.cumsum(np.bincount((sector + sectors * rows).ravel(), minlength=floor.size)) - 1
    place = np.minimum(np.searchsorted(line.ravel(), wanted), last[home])
    return order.take(place), width.reshape(count, size)


def drawn(weight: np.ndarray, sector: np.ndarray, size: int, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """For one ensemble: `size` copies and their new weights. Each sector that has weight gets as many."""
    order = np.argsort(sector, kind="stable")
    share = (weight / np.maximum(np.bincount(sector, weight), 1e-300)[sector])[order]
    line = np.cumsum(share)
    place = np.searchsorted(line, (np.arange(size) + offset) / size * line[-1], "right")
    return order[place], weight[order[place]] * line[-1] / (size * share[place])
