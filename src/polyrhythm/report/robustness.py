"""What the pictures of a robustness dataset share."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from polyrhythm.report.plane import colour_map

MEASURES = {
    "log10_lifetime": r"$\log_{10}$ lifetime (cycles)",
    "noise_tolerance": "noise tolerance",
    "pulse": "size of the smallest pulse",
}
# Lifetimes range from a few cycles to 1e1000, so even their logarithm needs a logarithmic scale.
SHORTEST = 0.5


def scale_for(key: str, values: xr.DataArray) -> Normalize:
    """For a colour map of one of the MEASURES."""
    known = abs(values.values[np.isfinite(values.values)])
    known = known.clip(min=SHORTEST) if key == "log10_lifetime" else known[known > 0]
    return LogNorm(known.min() / 1.01, known.max() * 1.01) if len(known) else LogNorm(1, 10)


def plain_ticks(axis: Axis, low: float, high: float) -> None:
    """Numbers such as 0.02 and 50 on a logarithmic axis over this range."""
    decades = np.log10(high / low)
    steps = (1,) if decades > 2 else (1, 3) if decades > 1.6 else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps) if decades > 0.8 else MaxNLocator(5))
    axis.set_major_formatter("{x:.4g}")
    axis.set_minor_formatter(NullFormatter())


def measure_map(ax: Axes, key: str, values: xr.DataArray, scale: Normalize) -> ScalarMappable:
    shown = values.clip(min=SHORTEST) if key == "log10_lifetime" else abs(values)
    return colour_map(ax, shown, "viridis", scale)


def measure_bar(
    figure: Figure, mesh: ScalarMappable, axes: Axes | list[Axes], text: str, **look: Any
) -> None:
    bar = figure.colorbar(mesh, ax=axes, label=text, **look)
    if isinstance(mesh.norm, LogNorm):
        plain_ticks(bar.ax.yaxis if bar.orientation == "vertical" else bar.ax.xaxis, *mesh.get_clim())
