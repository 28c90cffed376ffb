"""Stability in the limit of weak coupling."""

import xarray as xr
from matplotlib.figure import Figure

from polyrhythm.datasets import Data
from polyrhythm.report.plane import categories, colour_map, draw_borders, region_colours
from polyrhythm.report.style import WIDTH, legend, panel, styled, swatches


@styled
def draw(data: Data) -> Figure:
    reduction = data["reduction"]
    figure = Figure(figsize=(WIDTH, 3.2))
    left, right = figure.subplots(1, 2)
    leading = reduction["eigenvalue_re"].isel(mode=0)
    wave, pacemaker = leading.sel(rhythm=["wave", "pacemaker"]).transpose("rhythm", ...)
    names = xr.where(
        wave < 0,
        xr.where(pacemaker.values < 0, "wave + pacemaker", "wave"),
        xr.where(pacemaker.values < 0, "pacemaker", "none"),
    )
    categories(left, names, colours := region_colours(names))
    draw_borders(left, reduction, "I", "eps")
    panel(left, 0, "stable rhythms")
    turning = abs(reduction["eigenvalue_im"].sel(rhythm="wave").isel(mode=0))
    figure.colorbar(colour_map(right, turning, "magma"), label=r"|Im $\lambda$| per unit $g$ and time")
    draw_borders(right, reduction, "I", "eps", "wave")
    panel(right, 1, "rotation about the wave")
    legend(figure, [left], swatches(colours))
    return figure
