"""Noisy runs from places of high and low robustness."""

from matplotlib.figure import Figure

from polyrhythm.analyses.diffusion.picture import Planes
from polyrhythm.datasets import Data
from polyrhythm.paper.drawing import busiest, draw_bifurcations, draw_hard_lock
from polyrhythm.report.style import RHYTHMS, WIDTH, legend, panel, setting, styled, swatches
from polyrhythm.report.voltage import BETWEEN, voltages

MARK = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.6}


@styled
def draw(data: Data) -> Figure:
    figure = Figure(figsize=(WIDTH, 8))
    above, below = figure.subfigures(2, squeeze=False, height_ratios=[1, 1.9])[:, 0]
    planes, runs = above.subplots(1, 2, sharey=True), {key: data[key].squeeze() for key in "cdef"}
    maps = Planes([data["diffusion_010"], data["diffusion_017"]])
    for index, (ax, eps) in enumerate(zip(planes, ("010", "017"), strict=True)):
        diffusion = data[f"diffusion_{eps}"].squeeze("eps")
        maps.draw(ax, diffusion)
        draw_hard_lock(ax, data["hard_lock"])
        draw_bifurcations(ax, data.get(f"curves_{eps}"))
        for letter, run in runs.items():
            if run["eps"] == diffusion["eps"]:
                x, y = run["I"].item(), run["g"].item()
                ax.text(x, y, letter, ha="center", va="center", bbox=MARK, zorder=6)
        panel(ax, index, setting(diffusion, ["eps"]))
        ax.label_outer()
    maps.colour_bars(above, planes)
    for index, (ax, run) in enumerate(zip(below.subplots(4), runs.values(), strict=True)):
        voltages(ax, run, busiest(run, 40), by_rhythm=True)
        ax.set_xlabel("time" if index == 3 else "")
        panel(ax, index + 2, setting(run, ["I", "g", "eps"]))
    colours = dict(list(RHYTHMS.items())[:5]) | {"in between": BETWEEN} | maps.missing
    legend(figure, planes, swatches(colours))
    return figure
