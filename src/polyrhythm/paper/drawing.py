"""What several of the paper's figures draw alike."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from polyrhythm.regions import regions
from polyrhythm.report import style
from polyrhythm.report.plane import categories, draw_curves, region_colours
from polyrhythm.report.style import CURVES, RHYTHMS

BEYOND_THE_PAPER = ("flip", "fold", "heteroclinic", "resonance_1_2")


def warm_up() -> None:
    style.warm_up("pdf")


def draw_regions(ax: Axes, basins: xr.Dataset) -> dict[str, Any]:
    """Regions of waves and pacemakers, with a dot where something else holds some of the starts."""
    names = regions(basins, only=("wave", "pacemaker"))
    categories(ax, names, colours := region_colours(names))
    x, y = xr.broadcast(*(basins[dim] for dim in names.dims))
    kinds = {
        "modulated": ("o", "modulated rhythm"),
        "locked": ("s", "other fixed lags"),
        "unresolved": ("x", "over 5 % unresolved"),
    }
    for name, (marker, text) in kinds.items():
        share = basins["fraction"].where(basins["name"] == name, 0).sum("attractor")
        if (found := (share > (0.05 if name == "unresolved" else 0)).values).any():
            colour, edge = ("0.45", 0.6) if marker == "x" else (RHYTHMS[name], 0.0)
            look: dict[str, Any] = {"color": colour, "markeredgewidth": edge}
            ax.plot(x.values[found], y.values[found], marker, markersize=2.4, label=text, **look)
    return colours


def draw_hard_lock(ax: Axes, cell: xr.Dataset) -> None:
    g_crit = cell["g_crit"].squeeze()
    ax.plot(cell["I"], g_crit, label="hard lock", scalex=False, scaley=False, **CURVES["hard lock"])


def draw_bifurcations(ax: Axes, table: xr.Dataset | None, rhythm: str | None = None) -> None:
    """AUTO's curves, with those that the paper lacks labelled as added."""
    if table is None:
        note = "no curves: AUTO is missing"
        ax.text(0.98, 0.02, note, ha="right", transform=ax.transAxes, backgroundcolor="white", size=6)
    else:
        draw_curves(ax, table, rhythm, remarks=dict.fromkeys(BEYOND_THE_PAPER, " (added)"))


def busiest(run: xr.Dataset, cycles: int) -> tuple[float, float]:
    """The stretch of this many cycles that shows the most rhythms, each for at least three cycles."""
    shows, onsets = run["shows"].values, run["onset"].values[0]
    count = int(np.isfinite(onsets).sum())
    cycles = min(cycles, count - 1)
    seen = [np.convolve(shows[:count] == name, np.ones(cycles), "valid")[:-1] for name in RHYTHMS]
    score = np.sum([np.sqrt(each) * (each >= 3) for each in seen], axis=0)
    score[: min(10, len(score) - 1)] = -1  # the run's transient
    ties = np.cumprod(score[score.argmax() :] == score.max()).sum()
    first = score.argmax() + ties // 2  # which puts a lone event in the middle
    return onsets[first], onsets[first + cycles]
