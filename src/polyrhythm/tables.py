"""Many things at once: arrays that share their first axis, and rows that are padded with NaN."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


@dataclass
class Table:
    """Arrays that share their first axis."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, column.name)[index] for column in fields(self)))

    def __setitem__(self, index: Any, rows: Self) -> None:
        for column in fields(self):
            getattr(self, column.name)[index] = getattr(rows, column.name)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of one part after those of another."""
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))


def packed(times: np.ndarray, happened: np.ndarray) -> np.ndarray:
    """The entries of `times` (lane, cell, any) that happened, moved to the front and padded with NaN."""
    count, cells, length = happened.shape
    flat = np.flatnonzero(happened)
    row = flat // length
    per_row = np.bincount(row, minlength=count * cells)
    result = np.full((count * cells, max(1, per_row.max(initial=0))), np.nan)
    result[row, np.arange(len(row)) - (np.cumsum(per_row) - per_row)[row]] = times.ravel()[flat]
    return result.reshape(count, cells, result.shape[1])
