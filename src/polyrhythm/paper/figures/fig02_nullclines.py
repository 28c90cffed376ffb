"""One cell's nullclines and cycle."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from polyrhythm.datasets import Data
from polyrhythm.report.style import CELLS, WIDTH, legend, panel, setting, styled

NULLCLINES = {"V": ("#d95f02", "-."), "x": ("#1b7fb8", "--")}


@styled
def draw(data: Data) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.9))
    axes = figure.subplots(1, 3, sharey=True)
    for index, (ax, case) in enumerate(zip(axes, ("regular", "release", "escape"), strict=True)):
        cell = data["cell"].isel(I=index).squeeze()
        _phase_plane(ax, cell, arrows=index == 0)
        panel(ax, index, f"{case}, {setting(cell, 'I')}")
        ax.label_outer()
    _sketch(axes[0].inset_axes((0.27, 0.55, 0.33, 0.23)))
    legend(figure, axes)
    return figure


def _phase_plane(ax: Axes, cell: xr.Dataset, arrows: bool) -> None:
    across, up = cell["field_axis"].sel(variable=["x", "V"]).values
    ax.axhline(cell.attrs["threshold"], color="0.7", label="onset threshold")
    for name, (colour, dashes) in NULLCLINES.items():
        field = cell["field"].sel(variable=name)
        ax.contour(across, up, field, [0], colors=colour, linestyles=dashes, linewidths=1)
        ax.plot([], [], dashes, color=colour, label=rf"$\dot {name} = 0$")
    orbit, rate = (cell[key].sel(variable=["x", "V"]).values.T for key in ("orbit", "rate"))
    widths = np.interp(np.log10(np.linalg.norm(rate, axis=1)), [-2.3, -1.2, 0], [6, 2, 0.6])
    segments = list(np.stack([orbit, np.roll(orbit, -1, axis=0)], axis=1))
    cycle = LineCollection(segments, linewidths=widths, colors="black", capstyle="round", zorder=3)
    cycle.set_rasterized(True)
    ax.add_collection(cycle)
    ax.plot([], [], color="black", linewidth=2, label="cycle, thicker where slower")
    for at in (6, len(orbit) // 2 + 6) if arrows else ():
        arrow = {"arrowstyle": "-|>", "color": "black", "mutation_scale": 14}
        ax.annotate("", orbit[at + 10], orbit[at], arrowprops=arrow)
    ax.set(xlim=(-0.12, 1.12), ylim=(-1.3, 1.45), xlabel="$x$", ylabel="$V$")


def _sketch(ax: Axes) -> None:
    centres = np.array([[0, 1], [-0.87, -0.5], [0.87, -0.5]])
    for cell, centre in enumerate(centres):
        ax.add_patch(Circle(centre, 0.4, color=CELLS[cell], zorder=2))
        ax.text(centre[0], centre[1] - 0.04, str(cell + 1), color="white", ha="center", va="center", size=6)
        ends = centre + np.outer([0.3, 0.7], centres[cell - 1] - centre)
        ax.plot(*ends.T, "o-", color="black", markersize=2.5, linewidth=0.7)
    ax.set(xlim=(-1.4, 1.4), ylim=(-1, 1.5), aspect="equal")
    ax.axis("off")
