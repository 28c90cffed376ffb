"""The linear stability of rhythms, from eigenvalues or from multipliers."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from polyrhythm.report import torus
from polyrhythm.report.plane import colour_map, draw_borders, signed_scale
from polyrhythm.report.style import legend
from polyrhythm.report.sweep import Sweep

GROWTH = "growth rate"  # no parameter can have this name
MARKERS = "os^vD<>p"


def stability(dataset: xr.Dataset, modes: str, quantity: str) -> Figure:
    """The rhythms that occur most widely: their modes at a point, or their growth rate over the grid."""
    sweep, counts = Sweep(dataset), dataset[GROWTH].notnull().groupby("rhythm").sum(...)
    commonest = counts.sortby(-counts)["rhythm"].values
    rhythms = [name for name in commonest if counts.sel(rhythm=name)] or ["wave"]
    most = 4 if len(sweep.axes) == 2 else len(MARKERS)
    sweep.notes += [f"{most} of {len(rhythms)} rhythms shown"] * (len(rhythms) > most)
    on_torus = not sweep.axes and "equilibrium_lag" in dataset and dataset.sizes["cell"] == 3
    for part, axes in sweep.rows(min(len(rhythms), most) if len(sweep.axes) == 2 else 1 + on_torus):
        for index, rhythm in enumerate(rhythms[:most]):
            own = part.sel(rhythm=rhythm)
            # Symmetric rhythms lie on top of each other, and show through open markers.
            look = {"label": rhythm, "marker": MARKERS[index], "fillstyle": "none"}
            if len(sweep.axes) == 2:
                mesh = colour_map(axes[index], own[GROWTH], "RdBu_r", signed_scale(dataset[GROWTH]))
                sweep.figure.colorbar(mesh, label=f"{rhythm}: {quantity}")
                if "border_curve" in part and len(sweep.slices) == 1:
                    draw_borders(axes[index], part, sweep.axes[0], sweep.axes[1], rhythm)
            elif sweep.axes:
                sweep.line(axes[0], own[GROWTH], **look)
                axes[0].set_ylabel(quantity)
                axes[0].axhline(0, color="0.6", linewidth=0.5)
            else:
                axes[0].plot(own[f"{modes}_re"], own[f"{modes}_im"], linestyle="", **look)
                axes[0].set(xlabel=f"{modes}, real part", ylabel=f"{modes}, imaginary part")
        if not sweep.axes and modes == "multiplier":
            turn = np.linspace(0, 2 * np.pi, 200)
            axes[0].plot(np.cos(turn), np.sin(turn), color="0.6", linewidth=0.5)
            axes[0].set_aspect("equal", adjustable="datalim")
        elif not sweep.axes:
            axes[0].axvline(0, color="0.6", linewidth=0.5)
        if on_torus:
            torus.torus_axes(axes[1])
            names, types, lags = (part[f"equilibrium_{key}"].values for key in ("name", "type", "lag"))
            torus.fixed_points(axes[1], names, types, lags)
    legend(sweep.figure, sweep.figure.axes, columns=4)
    return sweep.figure
