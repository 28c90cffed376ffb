"""The parameter points of a study. A point is one row that holds every parameter of the circuit, in order."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from polyrhythm.errors import InputError


class Design(Protocol):
    """Points in a fixed order, so that a chunk is a range of indices. A dataset folds them to `shape`."""

    @property
    def size(self) -> int: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of those dimensions."""

    @property
    def coordinates(self) -> Mapping[str, tuple[str, np.ndarray]]:
        """For each parameter that the design sets, its dimension and its values along that."""

    def points(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Those from `start` up to `stop`, as (point, parameter)."""

    def neighbours(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """As (pair, 2): the index of a point in this range, and that of an earlier one next to it."""


@dataclass(frozen=True)
class Grid:
    """A design: the product of `axes`, the last varying fastest. Other parameters keep their `defaults`."""

    axes: Mapping[str, np.ndarray]
    defaults: Mapping[str, float]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.axes)

    @property
    def coordinates(self) -> dict[str, tuple[str, np.ndarray]]:
        return {name: (name, values) for name, values in self.axes.items()}

    @property
    def swept(self) -> list[str]:
        return [name for name, values in self.axes.items() if len(values) > 1]

    def continued(self, names: Sequence[str] | None = None) -> list[str]:
        """The parameters to continue in: these, if they can be, or else the first two that are swept."""
        names = names or self.swept[:2]
        if not names or len(set(names)) < len(names) or not set(names) <= set(self.swept):
            swept = ", ".join(self.swept) or "none"
            raise InputError(f"one or two different swept parameters are needed. The study sweeps {swept}.")
        return list(names)

    def column(self, name: str) -> int:
        return list(self.defaults).index(name)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which of these (point, parameter) are points of the grid."""
        values = [self.axes.get(name, [default]) for name, default in self.defaults.items()]
        return np.all([np.isin(column, own) for column, own in zip(points.T, values, strict=True)], axis=0)

    def points(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """The points with flat indices from `start` up to `stop`, as (point, parameter)."""
        flat = np.arange(start, self.size if stop is None else min(stop, self.size))
        points = np.tile(np.array(list(self.defaults.values()), float), (len(flat), 1))
        indices = np.unravel_index(flat, self.shape) if self.axes else ()
        for (name, values), index in zip(self.axes.items(), indices, strict=True):
            points[:, self.column(name)] = np.asarray(values)[index]
        return points

    def neighbours(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Those one step apart along one axis."""
        flat = np.arange(start, self.size if stop is None else min(stop, self.size))
        strides = np.array(_strides(self.shape), int)
        row, axis = np.nonzero(flat[:, None] // strides % np.array(self.shape, int))
        return np.column_stack([flat[row], flat[row] - strides[axis]])


def _strides(shape: tuple[int, ...]) -> list[int]:
    """The change of the flat index with one step along each axis."""
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def describe(names: tuple[str, ...], point: np.ndarray) -> str:
    """`I = 0.41, g = 0.08`, for messages."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, point, strict=True))


def parameter_scale(span: ArrayLike, value: ArrayLike) -> np.ndarray:
    """The unit of distance along a parameter: its range, unless that is narrow beside its value."""
    return np.maximum(span, 0.4 * np.abs(value))


def evenly(length: int, most: int) -> np.ndarray:
    """At most `most` indices spread over a sequence of this length, its ends among them."""
    return np.unique(np.linspace(0, length - 1, most).round().astype(int))


def blocks(
    shape: tuple[int, ...], start: int, stop: int
) -> Iterator[tuple[int, tuple[slice, ...], list[int]]]:
    """Rectangular blocks that tile a range of flat indices: each one's first index, slices and extent."""
    if not shape:
        yield 0, (), []
        return
    strides = _strides(shape)
    while start < stop:
        index = [int(k) for k in np.unravel_index(start, shape)]
        axis = next(a for a, size in enumerate(strides) if start % size == 0 and size <= stop - start)
        rows = min(shape[axis] - index[axis], (stop - start) // strides[axis])
        extent = [*[1] * axis, rows, *shape[axis + 1 :]]
        yield start, tuple(slice(k, k + size) for k, size in zip(index, extent, strict=True)), extent
        start += math.prod(extent)


def slabs(shape: tuple[int, ...], most: int) -> list[tuple[int, int]]:
    """Ranges of flat indices, about equal, that are each one rectangular block of at most `most` points."""
    if math.prod(shape) <= most:
        return [(0, math.prod(shape))]
    axis, row = next((axis, size) for axis, size in enumerate(_strides(shape)) if size <= most)
    length = shape[axis]
    count = math.ceil(length / (most // row))
    edges = [row * (length * k // count) for k in range(count * math.prod(shape[:axis]) + 1)]
    return list(pairwise(edges))


def tiles(shape: tuple[int, ...], most: int = 20_000) -> Iterator[tuple[int, tuple[slice, ...]]]:
    """All of a grid in blocks of at most `most` points, so that a large dataset is never read whole."""
    size = math.prod(shape)
    for start in range(0, size, most):
        for first, block, _ in blocks(shape, start, min(size, start + most)):
            yield first, block
