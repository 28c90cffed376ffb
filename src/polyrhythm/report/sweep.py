"""A layout that suits a study's grid: one point, a line, a plane, or a stack of planes."""

import itertools
import math
import textwrap
from collections.abc import Iterator

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polyrhythm.grid import evenly
from polyrhythm.report.style import label, setting
from polyrhythm.statuses import tally

MOST_ROWS = 6
MOST_STATUSES, NOTE_LINES = 3, 3  # in a title, so that it leaves room for the panels
LETTERS_PER_INCH, LINE_INCHES = 15, 0.135  # of a title's type
STACK_INCHES = 4.2, 1.2  # the width and height of a panel in a stack


class Sweep:
    """The dataset in slices of at most `free` swept parameters, with a group of panels for each."""

    def __init__(self, dataset: xr.Dataset, free: int = 2) -> None:
        names = dataset.attrs["parameters"].split()
        self.dataset = dataset
        self.axes = [name for name in names if dataset.sizes[name] > 1][:free]
        self.others = [name for name in names if name not in self.axes]
        every = list(itertools.product(*(range(dataset.sizes[name]) for name in self.others)))
        self.slices = [every[k] for k in evenly(len(every), MOST_ROWS)]
        self.figure = Figure()
        self.notes = [f"{len(self.slices)} of {len(every)} slices shown"] * (len(every) > len(self.slices))
        self.notes += [f"{dataset.attrs['thinned']} shown"] if "thinned" in dataset.attrs else []
        if "status" in dataset:
            self.notes += _status_notes(dataset["status"].values.ravel().tolist())

    def rows(
        self, columns: int, width: float = 3.4, height: float = 2.9, abreast: int = 1
    ) -> Iterator[tuple[xr.Dataset, list[Axes]]]:
        """Each slice with its panels. Up to `abreast` slices stand side by side."""
        across = columns * min(abreast, len(self.slices))
        down = math.ceil(len(self.slices) / abreast)
        self._begin(width * across, height * down)
        cells = self.figure.add_gridspec(down, across)
        for place, index in enumerate(self.slices):
            axes = [self.figure.add_subplot(cells[place * columns + k]) for k in range(columns)]
            part = self.dataset.isel(dict(zip(self.others, index, strict=True)))
            axes[0].set_title(setting(part, self.others), loc="right", size=7)
            yield (part.sortby(self.axes) if self.axes else part), axes

    def stack(
        self, count: int, side: tuple[float, float] | None
    ) -> tuple[xr.Dataset, list[Axes], Axes | None]:
        """For one swept parameter: a column of panels that share it, and one of `side` inches beside."""
        beside, least = side or (0, 0)
        self._begin(STACK_INCHES[0] + beside, max(least, STACK_INCHES[1] * max(count, 2)))
        widths = [STACK_INCHES[0], beside] if side else [STACK_INCHES[0]]
        cells = self.figure.add_gridspec(count, len(widths), width_ratios=widths)
        axes = [self.figure.add_subplot(cells[0, 0])]
        axes += [self.figure.add_subplot(cells[row, 0], sharex=axes[0]) for row in range(1, count)]
        for ax in axes[:-1]:
            ax.tick_params(labelbottom=False)
        part = self.dataset.isel(dict.fromkeys(self.others, 0)).sortby(self.axes)
        axes[0].set_title(setting(part, self.others), loc="right", size=7)
        axes[-1].set_xlabel(label(self.axes[0]))
        axes[-1].locator_params(axis="x", nbins=6)
        self.figure.align_ylabels(axes)
        key = self.figure.add_subplot(cells[:, 1]) if side else None
        if key and 2 * least < STACK_INCHES[1] * count:  # so that a few rasters are not drawn out
            key.set(box_aspect=1.5 * least / beside, anchor="N")
        return part, axes, key

    def _begin(self, width: float, height: float) -> None:
        """Make room for panels of this size in all, below the title and the notes."""
        inches = max(5.5, width)
        letters = int(LETTERS_PER_INCH * inches)
        lines = [line for note in self.notes for line in textwrap.wrap(note, letters, max_lines=NOTE_LINES)]
        self.figure.set_size_inches(inches, height + 0.8 + LINE_INCHES * max(0, len(lines) - 2))
        heading = f"{self.dataset.attrs['analysis']} of {self.dataset.attrs['circuit']}"
        self.figure.suptitle("\n".join([heading, *lines]), parse_math=False, size=8)

    def line(self, ax: Axes, values: xr.DataArray, **look: object) -> None:
        ax.plot(values[self.axes[0]], values, **({"marker": "."} | look))  # type: ignore[arg-type]
        ax.set_xlabel(label(self.axes[0]))
        ax.locator_params(axis="x", nbins=5)


def _status_notes(statuses: list[str]) -> list[str]:
    kinds = tally(status for status in statuses if status != "found")
    # Only a status that is a single word, as floquet's are, has underscores for spaces.
    notes = [
        f"{kind.count} × {kind.status if ' ' in kind.status else kind.status.replace('_', ' ')}"
        for kind in kinds[:MOST_STATUSES]
    ]
    others = sum(kind.count for kind in kinds[MOST_STATUSES:])
    return notes + [f"{others} × another status"] * (others > 0)
