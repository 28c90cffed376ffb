"""A table of bifurcations: points along a line, or curves in a plane."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from polyrhythm.report.plane import draw_curves, name_curves
from polyrhythm.report.style import CURVES, label, legend, setting
from polyrhythm.report.sweep import MOST_ROWS


def bifurcations(table: xr.Dataset) -> Figure:
    continued, ranges = table.attrs["continued"].split(), np.reshape(table.attrs["ranges"], (-1, 2))
    others = [name for name in table.attrs["parameters"].split() if name not in continued]
    values = np.array([table[name] for name in others]).T.reshape(table.sizes["point"], len(others))
    layers = np.unique(values, axis=0)[:MOST_ROWS] if len(values) else np.zeros((1, len(others)))
    figure = Figure(figsize=(5.5, 0.9 + 3 * len(layers)))
    figure.suptitle(f"bifurcations of {table.attrs['circuit']}", parse_math=False, size=8)
    for ax, layer in zip(figure.subplots(len(layers), squeeze=False)[:, 0], layers, strict=True):
        part = table.isel(point=(values == layer).all(axis=1))
        ax.set(xlim=ranges[0], xlabel=label(continued[0]))
        title = setting(part.isel(point=0), others) if part.sizes["point"] else "none found in this range"
        ax.set_title(title)
        if len(continued) == 2:
            ax.set(ylim=ranges[1], ylabel=label(continued[1]), facecolor="0.96")
            draw_curves(ax, part)
            name_curves(ax, part)
            continue
        for kind in np.unique(part["kind"]):
            own = part.isel(point=part["kind"] == kind)
            x, colour = own[continued[0]], CURVES[kind]["color"]
            ax.plot(x, own["rhythm"], "o", color=colour, markeredgecolor="black", label=kind)
    legend(figure, figure.axes, columns=4)
    return figure
