"""Lifetime and smallest pulse, beside basin size and Floquet exponent. The paper has no such figure."""

import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from polyrhythm.datasets import Data
from polyrhythm.paper.firmness import KINDS, firmness
from polyrhythm.report.robustness import MEASURES, measure_bar, measure_map, scale_for
from polyrhythm.report.style import MISSING, WIDTH, legend, panel, styled, swatches

COLUMNS = {
    "log10_lifetime": MEASURES["log10_lifetime"],
    "pulse": "smallest pulse",
    "fraction": "basin size",
    "decay": "\N{MINUS SIGN} Floquet exponent",
}


@styled
def draw(data: Data) -> Figure:
    figure, found = Figure(figsize=(WIDTH, 4.6)), firmness(data["robustness"], data["floquet"])
    axes = figure.subplots(len(KINDS), len(COLUMNS), sharex=True, sharey=True)
    for column, (key, text) in enumerate(COLUMNS.items()):
        scale = Normalize(0, 0.5) if key == "fraction" else scale_for(key, found[key])
        for row, kind in enumerate(KINDS):
            ax, own = axes[row, column], found.sel(rhythm=kind)
            mesh = measure_map(ax, key, own[key], scale)
            ax.autoscale()  # whole cells at the edges, so that their marks are not cut
            if (missing := (own["fraction"].notnull() & own[key].isnull()).values).any():
                x, y = (each.values[missing] for each in xr.broadcast(own["I"], own["g"]))
                ax.plot(x, y, "x", color="0.2", markersize=2.5, label="stable, but no value")
            panel(ax, row * len(COLUMNS) + column, kind)
            ax.set_xticks([0.4, 0.5, 0.6])
            ax.label_outer()
        above = list(axes[:, column])
        measure_bar(figure, mesh, above, text, location="bottom", aspect=12, pad=0.02, shrink=0.9)
    legend(figure, axes.ravel(), swatches({"not stable": MISSING}))
    return figure
