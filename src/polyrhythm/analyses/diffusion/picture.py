"""A diffusion dataset: D over the grid, and for three cells the time in each rhythm and the switching."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure, FigureBase

from polyrhythm.report.plane import DIFFUSION, colour_map
from polyrhythm.report.style import MISSING, RHYTHMS, label, legend, swatches
from polyrhythm.report.sweep import Sweep

ESTIMATED = ListedColormap(colormaps["Blues"](np.linspace(0.2, 0.9, 256))).with_extremes(bad="none")
METHODS = {"direct": ("o", "black"), "splitting": ("s", "C0"), "extrapolated": ("D", "C1")}
DECADES = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 500, 1000, 3000)  # that the estimates' colour bar names


def diffusion(dataset: xr.Dataset) -> Figure:
    sweep = Sweep(dataset)
    known = simulated(dataset).values[simulated(dataset).notnull().values]
    planes = Planes([dataset], (known.min() / 1.1, known.max() * 1.1) if len(known) else (1e-4, 1e-3))
    for part, axes in sweep.rows(3 if "share" in dataset.data_vars else 1, width=3.6):
        if len(sweep.axes) == 2:
            planes.draw(axes[0], part)
            planes.colour_bars(sweep.figure, axes[0])
        else:
            x = part[sweep.axes[0]].values if sweep.axes else np.zeros(1)
            (_logarithms if estimated(dataset).count() else _along_line)(axes[0], x, part)
            axes[0].set_xlabel(label(sweep.axes[0]) if sweep.axes else "")
            axes[0].xaxis.set_visible(bool(sweep.axes))
        if "share" in part.data_vars:
            _switching(sweep.figure, axes[1], axes[2], part, sweep.axes)
    legend(sweep.figure, sweep.figure.axes, swatches(planes.missing if len(sweep.axes) == 2 else {}))
    return sweep.figure


def simulated(dataset: xr.Dataset) -> xr.DataArray:
    """D where a run has resolved it."""
    if "method" not in dataset:
        return dataset["D"].where(dataset["resolved"])
    return 10 ** dataset["log10_D"].where(dataset["method"] == "direct")


def estimated(dataset: xr.Dataset) -> xr.DataArray:
    """log10 D where it comes from the rates of rare switches."""
    return dataset.get("log10_D", np.nan * dataset["D"]).where(simulated(dataset).isnull())


class Planes:
    """D over two parameters, on scales that some datasets share. Estimates have colours of their own."""

    def __init__(self, datasets: Sequence[xr.Dataset], limits: tuple[float, float] = (1e-4, 0.3)) -> None:
        decades = np.concatenate([-estimated(each).values.ravel() for each in datasets]).clip(min=1)
        decades = decades[np.isfinite(decades)]
        self.simulated = LogNorm(*limits)
        self.estimated = LogNorm(decades.min() / 1.1, decades.max() * 1.1) if len(decades) else None
        self.any_simulated = any(simulated(each).count() for each in datasets)
        unknown = any((simulated(each).isnull() & estimated(each).isnull()).any() for each in datasets)
        self.missing = {"D unresolved": MISSING} if unknown else {}

    def draw(self, ax: Axes, dataset: xr.Dataset) -> None:
        colour_map(ax, simulated(dataset), "viridis", self.simulated)
        if self.estimated:
            colour_map(ax, (-estimated(dataset)).clip(min=1), norm=self.estimated).set_cmap(ESTIMATED)

    def colour_bars(self, figure: FigureBase, axes: Any) -> None:
        """One above the other, beside these axes."""
        simulated_colours = ScalarMappable(self.simulated, "viridis")
        if not self.estimated:
            figure.colorbar(simulated_colours, ax=axes, label=DIFFUSION, extend="both")
            return
        room = figure.colorbar(ScalarMappable(), ax=axes, aspect=10 + 10 * np.size(axes) ** 0.5).ax
        room.clear()
        room.set_axis_off()
        lower = room.inset_axes((0, 0, 1, 0.47 if self.any_simulated else 1))
        bar = figure.colorbar(ScalarMappable(self.estimated, ESTIMATED), lower, label="$D$, estimated")
        low, high = lower.get_ylim()
        ticks = [n for n in DECADES if low <= n <= high] or [round(low * 1.1)]
        ticks = ticks[:: 1 + len(ticks) // 7]
        bar.set_ticks(ticks, labels=[f"$10^{{-{n}}}$" for n in ticks])
        bar.minorticks_off()
        lower.invert_yaxis()
        if self.any_simulated:
            upper = room.inset_axes((0, 0.53, 1, 0.47))
            figure.colorbar(simulated_colours, upper, label="$D$, simulated", extend="both")


def _logarithms(ax: Axes, x: np.ndarray, part: xr.Dataset) -> None:
    value, error, method = (np.atleast_1d(part[key].values) for key in ("log10_D", "log10_D_error", "method"))
    for name, (marker, colour) in METHODS.items():
        if (own := method == name).any():
            ax.errorbar(x[own], value[own], error[own], fmt=marker, color=colour, label=name)
    if len(unknown := x[np.isnan(value)]):
        heights, across = np.full(len(unknown), 0.03), ax.get_xaxis_transform()
        ax.plot(unknown, heights, "x", color="0.5", transform=across, label="unresolved")
    ax.set_ylabel(rf"$\log_{{10}}$ {DIFFUSION}")


def _along_line(ax: Axes, x: np.ndarray, part: xr.Dataset) -> None:
    value, error, resolved = (np.atleast_1d(part[key].values) for key in ("D", "D_error", "resolved"))
    if (own := resolved).any():
        ax.errorbar(x[own], value[own], error[own], fmt="o", color="black", label="D and its error")
    if (own := ~resolved).any():
        ax.plot(x[own], value[own], "v", color="0.5", fillstyle="none", label="unresolved: upper bound")
    ax.set(yscale="log" if (value > 0).any() else "linear", ylabel=DIFFUSION)


def _switching(figure: Figure, left: Axes, right: Axes, part: xr.Dataset, swept: list[str]) -> None:
    """Pooled over the slice's points."""
    names = list(part["source"].values)
    short = [name.replace("pacemaker_", "P").replace("wave_", "W") for name in names]
    cycles = part["cycles"].sum(swept).values
    switches = part["switches"].sum(swept).values
    bars = left.bar(short, part["share"].mean(swept).fillna(0), color=[RHYTHMS[name] for name in names])
    stays = (f"{time / out:.0f}" if out else "–" for time, out in zip(cycles, switches.sum(1), strict=True))
    left.bar_label(bars, list(stays))
    left.set_xlabel("wave or pacemaker; on top, the mean stay in cycles")
    coverage = f"{cycles.sum():.0f} of {part['periods'].sum():.0f} cycles had a rhythm"
    left.set_ylabel(f"share of the time\n({coverage})")
    left.margins(y=0.1)
    rates = np.where(switches > 0, switches / np.maximum(cycles, 1)[:, None], np.nan)
    right.set(xticks=range(5), xticklabels=short, xlabel="to")
    right.set(yticks=range(5), yticklabels=short, ylabel="from")
    image = right.imshow(rates, vmin=0, vmax=np.fmax.reduce(rates, None, initial=1e-9))
    figure.colorbar(image, label="switches per cycle (white: none)")
