"""Many things at once: arrays that share their first axis, and rows that are padded with NaN."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass
class Table:
    """Arrays that share their first axis."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, index: Any) -> Self:
        if isinstance(index, np.ndarray) and index.ndim == 1:
            return self.take(np.flatnonzero(index) if index.dtype == bool else index, 0)
        return type(self)(*(column[index] for column in vars(self).values()))

    def take(self, rows: np.ndarray, axis: int) -> Self:
        """For narrow columns, four times as fast as indexing."""
        return type(self)(*(column.take(rows, axis) for column in vars(self).values()))

    def __setitem__(self, index: Any, rows: Self) -> None:
        for name, column in vars(self).items():
            column[index] = getattr(rows, name)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of one part after those of another."""
        columns = ([getattr(part, name) for part in parts] for name in vars(parts[0]))
        return cls(
            *(own[0].joined(own) if isinstance(own[0], Table) else np.concatenate(own) for own in columns)
        )


def extended(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """These rows after those, in room that doubles. `old` must be empty, or the latest result of this."""
    room, count = old.base if len(old) else None, len(old) + len(new)
    if room is None or len(room) < count:
        room = np.empty((2 * count, *new.shape[1:]), np.result_type(old, new))
        room[: len(old)] = old
    room[len(old) : count] = new
    return room[:count]


def packed(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The values that are kept, moved to the front of the last axis and padded with NaN."""
    flat, rows = np.flatnonzero(kept), math.prod(kept.shape[:-1])
    table = by_owner(flat // max(1, kept.shape[-1]), values.ravel()[flat], rows)
    return table.reshape(*kept.shape[:-1], table.shape[1])


def by_owner(owner: np.ndarray, values: np.ndarray, owners: int, fill: float = np.nan) -> np.ndarray:
    """A padded row of values for each owner. `owner` is sorted."""
    place = ranks(owner)
    table = np.full((owners, 1 + place.max(initial=0), *values.shape[1:]), fill, np.result_type(values, fill))
    table[owner, place] = values
    return table


def listed_by_owner(owner: np.ndarray, owners: int) -> np.ndarray:
    """For each owner the indices of its entries, which may lie anywhere, padded with -1."""
    order = np.argsort(owner, kind="stable")
    return by_owner(owner[order], order, owners, -1)


def ranks(owner: np.ndarray) -> np.ndarray:
    """Each entry's place among those of its owner, which is sorted."""
    counts = np.bincount(owner)
    return np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def best_of_each(owner: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """For each owner that has entries, the index of the first with the least cost."""
    order = np.lexsort((cost, owner))
    return order[np.diff(owner[order], prepend=-1) > 0]


def slabs(sizes: np.ndarray, most: float) -> list[np.ndarray]:
    """Runs of indices whose sizes add up to about `most`, so that they fit in memory."""
    number = np.cumsum(sizes) // most
    return np.split(np.arange(len(sizes)), 1 + np.flatnonzero(np.diff(number))) if len(sizes) else []


def counted(rows: np.ndarray) -> np.ndarray:
    """The length of each padded row."""
    return np.count_nonzero(rows == rows, axis=-1)


def least(rows: np.ndarray) -> np.ndarray:
    return np.fmin.reduce(rows, axis=-1, initial=np.nan)


def greatest(rows: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(rows, axis=-1, initial=np.nan)


def middle(rows: np.ndarray) -> np.ndarray:
    """Of each padded row's range."""
    return (least(rows) + greatest(rows)) / 2


def mean(rows: np.ndarray) -> np.ndarray:
    """Summed in order, so that the padding does not change its last digit. NaN for an empty row."""
    count = counted(rows)
    return np.cumsum(np.where(rows == rows, rows, 0), axis=-1)[..., -1] / np.where(count, count, np.nan)


def quantile(rows: np.ndarray, share: float) -> np.ndarray:
    ordered, (below, part) = np.sort(rows), np.divmod(share * (counted(rows) - 1).clip(0), 1)
    low, high = (entry(ordered, index.astype(int)) for index in (below, below + (part > 0)))
    return low + part * (high - low)


def entry(rows: np.ndarray, index: np.ndarray) -> np.ndarray:
    """One entry of each row."""
    return np.take_along_axis(rows, index[..., None], axis=-1)[..., 0]


def count_up_to(ordered: np.ndarray, first: np.ndarray, length: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How many of the `length` ascending entries of `ordered` from `first` on are at most each value."""
    count = np.zeros(np.broadcast_shapes(first.shape, values.shape), int)
    for power in reversed(range(int(length.max(initial=0)).bit_length())):
        tried = count + 2**power
        count = np.where(
            (tried <= length) & (ordered.take(first + tried - 1, mode="clip") <= values), tried, count
        )
    return count


def places(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`np.searchsorted` from the right, for ascending padded rows (..., any) and values (..., value)."""
    first = rows.shape[-1] * np.arange(math.prod(rows.shape[:-1])).reshape(*rows.shape[:-1], 1)
    return count_up_to(rows.ravel(), first, counted(rows)[..., None], values)


def padded(rows: list[np.ndarray], fill: object = np.nan) -> np.ndarray:
    """Arrays of different lengths, stacked with `fill` after their ends."""
    table = np.full((len(rows), max(1, *map(len, rows)), *rows[0].shape[1:]), fill, rows[0].dtype)
    for index, row in enumerate(rows):
        table[index, : len(row)] = row
    return table
