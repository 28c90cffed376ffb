"""One attractor of a basins dataset, in words and as a raster of its bursts."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from polyrhythm.regions import completed, lockings

ANTIPHASE, NEAR_ANTIPHASE = 0.005, 0.1  # how far the lag of a pair may be from a half
LISTED_CELLS, LISTED_EQUALS = 6, 3  # of more cells, or of more equal counts, a label gives a summary
CYCLES = 2  # in a raster
THINNEST_BAR = 0.015  # cycles, so that a lone spike shows; also the width where the duty cycle is unknown
LETTER_INCHES = 0.055
TITLE_INCHES, LANE_INCHES, BAND_INCHES = 0.2, 0.1, 0.6  # a band holds a lane per cell, up to this height


class Attractor(NamedTuple):
    """The dataset's variables of these names. Arrays are per cell."""

    name: str
    label: str
    pattern: str
    lag: np.ndarray
    spikes: np.ndarray
    bursts: np.ndarray
    duty_cycle: np.ndarray
    low: np.ndarray
    high: np.ndarray
    locking: str = ""

    @property
    def quiet(self) -> np.ndarray:
        return self.spikes == 0

    @property
    def is_rest(self) -> bool:
        return self.name == "silent" and bool(self.quiet.all())

    @property
    def ratio(self) -> list[int]:
        """The bursts of the active cells in lowest terms; empty if they are all equal, or unknown."""
        counts = [int(count) for count in self.bursts if count > 0]
        return [count // math.gcd(*counts) for count in counts] if len(set(counts)) > 1 else []

    def kind(self, any_order: bool = False) -> str:
        """`antiphase`, `locked 2:1`, `cell 2 quiet`. With `any_order`, the same for its mirror images."""
        if self.label != self.name:
            return self.label
        if self.quiet.all():
            return "rest" if self.is_rest else "subthreshold"
        if len(cells := np.flatnonzero(self.quiet) + 1):
            plural, state = "s" * (len(cells) > 1), "quiet" if self.name == "silent" else "subthreshold"
            if any_order or len(cells) > LISTED_CELLS:
                return f"{len(cells)} cell{plural} {state}"
            return f"cell{plural} {', '.join(map(str, cells))} {state}"
        if self.name not in ("locked", "modulated") or len(self.lag) == 1:
            return self.name.partition("_")[0] if any_order else self.name.replace("_", " ")
        if ratio := self.ratio:
            if len(ratio) > LISTED_CELLS:
                return f"{self.name} at a ratio"
            return f"{self.name} {':'.join(map(str, sorted(ratio, reverse=True) if any_order else ratio))}"
        if len(self.lag) == 2:
            return self._kind_of_pair(any_order)
        groups = self.pattern.split("_")
        if any_order or len(self.lag) > LISTED_CELLS:
            # One group is a chain of small lags, as in a travelling wave: its ends need not fire together.
            return f"{self.name} in {len(groups)} groups" if len(groups) > 1 else self.name
        return f"{self.name} {' → '.join(groups)}"

    def shared_kind(self, lowest_pattern: str) -> str:
        """The same for its mirror images. Beyond a pair, locked cells go by the lowest of their patterns."""
        ordered = self.name == "locked" and len(self.lag) > 2 and not self.ratio
        return self._replace(pattern=lowest_pattern).kind(any_order=not ordered)

    def _kind_of_pair(self, any_order: bool) -> str:
        off = abs(self.lag[1] - 0.5)
        if self.name == "modulated":
            return "modulated" if any_order else f"modulated about lag {self.lag[1]:.2f}"
        if off < ANTIPHASE:
            return "antiphase"
        if any_order:
            return "near antiphase" if off < NEAR_ANTIPHASE else "locked at another lag"
        return f"locked at lag {self.lag[1]:.2f}"

    def counts(self) -> str:
        """`3 + 3 spikes`, in one full period. Empty where there is nothing to count."""
        if self.quiet.all() or np.isnan(self.lag).all():
            return ""
        if np.isnan(self.spikes).any():
            return "irregular spikes"
        text = _per_cell(self.spikes, "spikes")
        several = self.bursts.max() > 1 and (self.spikes > self.bursts).any()
        return f"{text} in {_per_cell(self.bursts, 'bursts')}" if several else text

    def words(self, counted: bool, kind: str = "") -> str:
        drive = f"{self.locking} to the drive" if self.locking else ""
        kind = kind or self.kind()
        if drive and kind in ("locked", "synchrony") and len(self.lag) == 1:  # with what else?
            kind, drive = f"locked {drive}", ""
        return ", ".join(filter(None, [kind, drive, self.counts() if counted else ""]))

    def shared_words(self, counted: bool, lowest_pattern: str) -> str:
        """The same for its mirror images."""
        order = np.lexsort((self.bursts, self.spikes))
        unordered = self._replace(spikes=self.spikes[order], bursts=self.bursts[order])
        return unordered.words(counted, self.shared_kind(lowest_pattern))

    def without_lags(self) -> str:
        """What there is to say of an attractor in which no cell has a lag."""
        if self.is_rest and np.isnan(self.low).all():
            return "no spikes"
        if self.is_rest:
            more = ", …" if len(self.low) > LISTED_CELLS else ""
            return "at " + ", ".join(f"{value:.4g}" for value in self.low[:LISTED_CELLS]) + more
        if self.quiet.all():
            return f"no spikes; between {self.low.min():.4g} and {self.high.max():.4g}"
        return "did not settle" if self.name == "unresolved" else "no fixed lags"


def _per_cell(counts: np.ndarray, what: str) -> str:
    fewest, most = int(counts.min()), int(counts.max())
    if len(counts) == 1 == most:
        return f"1 {what[:-1]}"
    if len(counts) <= (LISTED_CELLS if fewest < most else LISTED_EQUALS):
        return f"{' + '.join(f'{count:.0f}' for count in counts)} {what}"
    return (
        f"{most} {what[:-1] if most == 1 else what} each" if fewest == most else f"{fewest} to {most} {what}"
    )


def attractors(basins: xr.Dataset, slots: Iterable[int]) -> Iterator[Attractor]:
    """Those at these flat indices into the grid and its attractors."""
    basins, shape = completed(basins), basins["name"].shape
    arrays = (lockings(basins) if key == "locking" else basins[key] for key in Attractor._fields)
    columns = [array.values.reshape(math.prod(shape), *array.shape[len(shape) :]) for array in arrays]
    return (Attractor(*(column[slot] for column in columns)) for slot in slots)


def bars(attractor: Attractor, cell: int) -> list[tuple[float, float]]:
    """The onset and length of a cell's bursts, in cycles of the slowest cell.

    The dataset holds one lag and one duty cycle per cell, so the bursts are drawn alike and evenly spaced.
    """
    bursts = np.nan_to_num(attractor.bursts, nan=1)
    cycle = bursts[bursts > 0].min() / np.where(bursts > 0, bursts, np.nan)
    first = attractor.lag[cell] * cycle[np.flatnonzero(bursts)[0]] % cycle[cell]
    length = float(np.fmax(attractor.duty_cycle[cell] * cycle[cell], THINNEST_BAR * cycle[cell]))
    onsets = np.arange(first - cycle[cell], CYCLES - 1e-9, cycle[cell])
    return [(float(onset), length) for onset in onsets if onset + length > 0]


def rasters(ax: Axes, rows: list[tuple[str, str, Attractor]]) -> None:
    """A band for each title, colour and attractor, with cell 1 on top. `raster_inches` is its height."""
    cells = len(rows[0][2].lag)
    band = 1 - TITLE_INCHES / raster_inches(1, cells)
    lane, note = band / cells, {"ha": "center", "va": "center", "size": 6, "style": "italic", "color": "0.2"}
    for row, (title, colour, attractor) in enumerate(rows):
        top = row + 1 - band
        ax.annotate(title, (0, top), (10, 2), textcoords="offset points", size=7, parse_math=False)
        ax.annotate("■", (0, top), (0, 2), textcoords="offset points", size=8, color=colour)
        ax.axhspan(top, row + 1, color=colour, alpha=0.18, linewidth=0)
        if np.isnan(attractor.lag).all():
            ax.text(CYCLES / 2, top + band / 2, attractor.without_lags(), note)
            continue
        for cell in range(cells):
            if np.isfinite(attractor.lag[cell]):
                look = {"facecolor": colour, "edgecolor": "black", "linewidth": 0.3}
                ax.broken_barh(bars(attractor, cell), (top + (cell + 0.08) * lane, 0.84 * lane), **look)  # type: ignore[arg-type]
            else:
                ax.axhline(top + (cell + 0.5) * lane, color="0.3", linewidth=0.6, linestyle=":")
    ax.set(xlim=(0, CYCLES), ylim=(len(rows), 0), yticks=[], xticks=np.arange(0, CYCLES + 0.1, 0.5))
    slowest = " of the slowest cell" * any(attractor.ratio for *_, attractor in rows)
    ax.set_xlabel(f"bursts over cycles{slowest}; cell 1 on top")
    ax.spines[["left", "right", "top"]].set_visible(False)


def title_inches(titles: Iterable[str]) -> float:
    """The width of a raster that holds these titles."""
    return 0.4 + LETTER_INCHES * max(map(len, titles))


def raster_inches(rows: int, cells: int) -> float:
    return rows * (TITLE_INCHES + min(LANE_INCHES * cells, BAND_INCHES))
