"""The multipliers on one chunk of a task's grid."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from polyrhythm.analyses.floquet import compute, through_resets
from polyrhythm.analyses.task import Task
from polyrhythm.continuation.auto.first_orbit import FirstOrbit, batches
from polyrhythm.continuation.auto.grid_orbits import spans_of
from polyrhythm.continuation.auto.symmetries import corners
from polyrhythm.events.firing import spike_pattern
from polyrhythm.grid import Grid, blocks


def floquet(
    task: Task, first_orbits: Iterable[FirstOrbit], points: tuple[int, int], folder: Path, threads: int
) -> xr.Dataset:
    whole = task.grid
    [(_, block, _)] = blocks(whole.shape, *points)
    axes = {name: values[part] for (name, values), part in zip(whole.axes.items(), block, strict=True)}
    chunk = Grid(axes, whole.defaults)
    own = for_chunk(whole, chunk, first_orbits)
    if task.circuit.network.resets:
        return through_resets.floquet(task.circuit, chunk, own, task.study.integration)
    return compute.floquet(task.circuit, chunk, task.settings, own, folder, threads)


def for_chunk(whole: Grid, chunk: Grid, first_orbits: Iterable[FirstOrbit]) -> list[FirstOrbit]:
    """Those on the chunk or off the grid, and from other chunks the nearest of each kind to each corner.

    A rhythm that is stable only elsewhere is thus carried in, and every chunk knows every kind.
    """
    spans = spans_of(whole)
    scales = np.where(spans > 0, spans, np.inf)
    kept: list[FirstOrbit] = []
    nearest: dict[tuple, tuple[float, FirstOrbit]] = {}  # by rhythm, spike counts and corner
    for batch in batches(first_orbits):
        points = np.array([first.point for first in batch])
        elsewhere = whole.holds(points) & ~chunk.holds(points)
        kept += [batch[row] for row in np.flatnonzero(~elsewhere)]
        kinds: dict[tuple, list[int]] = {}
        for row in np.flatnonzero(elsewhere).tolist():
            kinds.setdefault((batch[row].rhythm, spike_pattern(batch[row].spikes)), []).append(row)
        for kind, rows in kinds.items():
            for number, corner in enumerate(corners(chunk)):
                distances = np.linalg.norm((points[rows] - corner) / scales, axis=1)
                if (kind, number) not in nearest or distances.min() < nearest[kind, number][0]:
                    nearest[kind, number] = distances.min(), batch[rows[distances.argmin()]]
    return kept + list({id(first): first for _, (_, first) in sorted(nearest.items())}.values())
