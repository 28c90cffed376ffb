"""Things drawn over a plane of two parameters. The first dimension runs across, the second up."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize, SymLogNorm

from polyrhythm.report.style import CURVES, MISSING, REGIONS, RHYTHMS, label

DIFFUSION = r"$D$ (cycles$^2$ per cycle)"


def colour_map(
    ax: Axes, values: xr.DataArray, cmap: Any = "viridis", norm: Normalize | None = None
) -> ScalarMappable:
    """Missing values are grey."""
    across, up = map(str, values.dims)
    values = values.sortby([across, up])
    x, y = values[across].values, values[up].values
    colours = colormaps.get_cmap(cmap).with_extremes(bad=MISSING)
    mesh = ax.pcolormesh(x, y, values.values.T, cmap=colours, norm=norm, shading="nearest", rasterized=True)
    ax.set(xlabel=label(across), ylabel=label(up))
    ax.locator_params(nbins=5)
    for axis, computed, limit in ((ax.xaxis, x, ax.set_xlim), (ax.yaxis, y, ax.set_ylim)):
        if len(computed) > 5:
            limit(*computed[[0, -1]])
        else:  # wide cells reach past the grid, where a tick would name a value that was never computed
            axis.set_ticks(computed, [f"{value:.4g}" for value in computed])
    return mesh


def region_colours(names: Any) -> dict[str, Any]:
    """The paper's blues for waves and pacemakers, and other hues for other sets of rhythms."""
    present = sorted(set(np.ravel(names).tolist()))
    spare = iter(np.tile(colormaps["tab20"](np.r_[2:20]), (1 + len(present) // 18, 1)))
    known = REGIONS | RHYTHMS | {"none": MISSING}
    ordered = [name for name in known if name in present] + [name for name in present if name not in known]
    return {name: known[name] if name in known else tuple(next(spare)) for name in ordered}


def categories(ax: Axes, names: xr.DataArray, colours: dict[str, Any]) -> None:
    index = names.copy(data=np.vectorize(list(colours).index)(names.values))
    colour_map(ax, index, ListedColormap(list(colours.values())), Normalize(-0.5, len(colours) - 0.5))


def draw_edges(ax: Axes, names: xr.DataArray) -> None:
    """A line between neighbouring points that differ. The dimensions must be in rising order."""
    x, y = (cell_edges(names[dim].values) for dim in names.dims)
    values = names.values
    lines = [[(x[i + 1], y[j]), (x[i + 1], y[j + 1])] for i, j in np.argwhere(values[1:] != values[:-1])]
    changes = np.argwhere(values[:, 1:] != values[:, :-1])
    lines += [[(x[i], y[j + 1]), (x[i + 1], y[j + 1])] for i, j in changes]
    ax.add_collection(LineCollection(lines, colors="white", linewidths=0.5, zorder=1), autolim=False)


def cell_edges(centres: np.ndarray) -> np.ndarray:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def signed_scale(values: xr.DataArray) -> Normalize:
    """Centred on zero, and logarithmic over the two decades below the largest value."""
    largest = float(np.fmax.reduce(abs(values.values), axis=None, initial=1e-12))
    return SymLogNorm(10 ** np.floor(np.log10(largest / 50)), vmin=-largest, vmax=largest)


def stable_borders(table: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """The kind and the points of each curve that somewhere borders a stable rhythm."""
    for index in np.unique(table["curve"]):
        curve = table.isel(point=table["curve"] == index)
        if curve["borders_stable"].any():
            yield str(curve["kind"].values[0]), curve


def draw_curves(
    ax: Axes, table: xr.Dataset, rhythm: str | None = None, remarks: dict[str, str] | None = None
) -> None:
    """The curves that border a stable rhythm. `remarks` follow the labels of some kinds."""
    across, up = table.attrs["continued"].split()
    for kind, curve in stable_borders(table):
        if rhythm in (None, curve["rhythm"].values[0]):
            text = kind.replace("resonance_1_2", "1:2 resonance") + (remarks or {}).get(kind, "")
            text += "" if curve["complete"].all() else ", incomplete"
            shown = curve["borders_stable"]
            marker = "." if shown.sum() == 1 else ""
            look: dict[str, Any] = {"marker": marker, "zorder": 3 + (kind == "resonance_1_2")} | CURVES[kind]
            ax.plot(curve[across].where(shown), curve[up], label=text, scalex=False, scaley=False, **look)


def name_curves(ax: Axes, table: xr.Dataset) -> None:
    """Write its rhythm on each curve, at a place that differs from one to the next."""
    across, up = table.attrs["continued"].split()
    shown = table.isel(point=table["borders_stable"] & (table["kind"] != "resonance_1_2"))
    for turn, index in enumerate(np.unique(shown["curve"])):
        curve = shown.isel(point=shown["curve"] == index)
        at = curve.isel(point=int(curve.sizes["point"] * (0.5, 0.3, 0.7)[turn % 3]))
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
        place = (at[across].item(), at[up].item())
        x, y = np.digitize(ax.transLimits.transform(place), (0.15, 0.85))  # at an edge, the text turns inward
        ha, va = ("left", "center", "right")[x], ("bottom", "center", "top")[y]
        ax.annotate(at["rhythm"].item(), place, ha=ha, va=va, size=6, bbox=box)


def draw_borders(ax: Axes, reduction: xr.Dataset, across: str, up: str, rhythm: str | None = None) -> None:
    x, y = (reduction[f"border_at_{reduction[name].attrs['long_name']}"].values for name in (across, up))
    for index in np.unique(reduction["border_curve"]):
        own = (reduction["border_curve"] == index).values
        if rhythm in (None, reduction["border_rhythm"].values[own][0]):
            kind = str(reduction["border_kind"].values[own][0])
            ax.plot(x[own], y[own], label=kind, scalex=False, scaley=False, **CURVES[kind])
