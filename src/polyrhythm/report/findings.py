"""What an analysis says in a study's summary, and words for numbers and for places on the grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

MOST_ROWS = 40  # of a table that lists every point or attractor
MOST_STRETCHES = 3  # along a line; more are given by their ends
MOST_LISTED = 12  # values, one per cell


@dataclass
class Findings:
    title: str
    headline: list[str] = field(default_factory=list)  # sentences for the opening paragraph
    blocks: list[str] = field(default_factory=list)  # of Markdown
    unresolved: list[str] = field(default_factory=list)  # beyond what the statuses say


def digits(value: float, count: int = 3) -> str:
    """Empty for a missing value."""
    return f"{value:.{count}g}" if not np.isnan(value) else ""


def period_text(value: float) -> str:
    """Six digits, also where the last are zeros."""
    return f"{value:#.6g}".removesuffix(".") if np.isfinite(value) else ""


def percent(share: float) -> str:
    """Never 0 % or 100 % by rounding."""
    if 0.01 <= share <= 0.99:
        return f"{100 * share:.0f} %"
    # One start in the largest grid is 0.0006 %.
    return f"{100 * share:.{2 if share < 0.01 else 4 if share <= 0.9999 else 6}g} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(texts: Sequence[str], most: int = MOST_LISTED) -> str:
    return ", ".join([*(text or "–" for text in texts[:most]), *["…"] * (len(texts) > most)]) * any(texts)


def extent(values: np.ndarray, text: Callable[[float], str] = digits) -> str:
    """`0.3 to 0.5`, over the values that are not missing."""
    known = values[~np.isnan(values)]
    ends = map(text, (known.min(), known.max())) if known.size else ()
    return " to ".join(dict.fromkeys(ends))


class Places:
    """A dataset's grid, by flat indices of its points."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dims = dataset.attrs["parameters"].split()
        self.shape = tuple(dataset.sizes[dim] for dim in self.dims)
        self.size = int(np.prod(self.shape))
        self.axes = {dataset[dim].attrs.get("long_name", dim): dataset[dim].values for dim in self.dims}
        columns = np.meshgrid(*self.axes.values(), indexing="ij")
        named = zip(self.axes, columns, strict=True)
        self.swept = {name: column.ravel() for name, column in named if len(self.axes[name]) > 1}

    @property
    def line(self) -> np.ndarray:
        """Along one swept parameter, the points in its rising order."""
        (values,) = self.swept.values()
        return np.argsort(values, kind="stable")

    def flat(self, values: xr.DataArray) -> np.ndarray:
        """With one axis for the points in place of the grid's."""
        return values.values.reshape(self.size, *values.shape[len(self.dims) :])

    def at(self, point: int) -> str:
        """`I = 0.41, g = 0.08`; empty if nothing is swept."""
        return ", ".join(f"{name} = {values[point]:.6g}" for name, values in self.swept.items())

    def columns(self, point: int) -> dict[str, str]:
        """The start of a table's row. The space keeps a parameter apart from a column of the same name."""
        return {f"{name} ": f"{values[point]:.6g}" for name, values in self.swept.items()}

    def find(self, values: dict[str, float]) -> int | None:
        """The point that has these values of all the grid's parameters."""
        near = [np.isclose(own, values.get(name, np.nan), 1e-9, 0) for name, own in self.axes.items()]
        if not all(own.any() for own in near):
            return None
        return int(np.ravel_multi_index([own.argmax() for own in near], self.shape)) if near else 0

    def within(self, chosen: np.ndarray) -> str:
        """Where these points lie: the stretches of a line, or else their number and the box around them."""
        if not self.swept or not chosen.any():
            return ""
        if len(self.swept) == 1:
            stretches = [own for own in self.stretches(chosen) if chosen[own[0]]]
            if len(stretches) <= MOST_STRETCHES:
                ((name, values),) = self.swept.items()
                return f"{name} = " + " and ".join(_range(values[own]) for own in stretches)
        if chosen.sum() == 1:
            return self.at(int(chosen.argmax()))
        if chosen.all():
            return f"all {self.size:,} points"
        box = ", ".join(f"{name} = {_range(values[chosen])}" for name, values in self.swept.items())
        return f"{chosen.sum():,} of {self.size:,} points, within {box}"

    def stretches(self, kinds: np.ndarray) -> list[np.ndarray]:
        """The points of a line, cut wherever their kind changes."""
        order = self.line
        return np.split(order, 1 + np.flatnonzero(kinds[order][1:] != kinds[order][:-1]))

    def central(self, points: np.ndarray) -> int:
        """That of these points which is nearest to their middle."""
        if not self.swept:
            return int(points[0])
        place = np.array([own[points] / (np.ptp(self.axes[name]) or 1) for name, own in self.swept.items()])
        return int(points[np.linalg.norm(place - np.median(place, axis=1, keepdims=True), axis=0).argmin()])


def _range(values: np.ndarray) -> str:
    return extent(values.astype(float), lambda value: f"{value:.6g}")
