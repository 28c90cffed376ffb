"""A basins dataset: the rhythms at a point, their branches along a line, and maps over a plane."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from polyrhythm.regions import has_bursts, names_suffice, regions
from polyrhythm.report import torus
from polyrhythm.report.branches import branches, quantities
from polyrhythm.report.maps import UNCOUNTED, Map, maps
from polyrhythm.report.plane import categories, cell_edges, draw_edges, region_colours
from polyrhythm.report.rhythms import Attractor, attractors, raster_inches, rasters, title_inches
from polyrhythm.report.style import MISSING, RHYTHMS, distinct_colours, legend, shortened, swatches
from polyrhythm.report.sweep import Sweep
from polyrhythm.statuses import starts_are_lags

MOST_FAMILIES = 12
MOST_DOTS = 60  # points along an axis up to which a dot fits into each
LEGEND_LETTERS = 56  # that fit below a panel
UNSETTLED = 0.05  # a point with a larger share of unresolved starts is marked


class Family(NamedTuple):
    number: int
    colour: str
    text: str
    share: float  # of all starts
    strongest: Attractor
    where: str  # the values of a swept parameter at which it is found

    @property
    def title(self) -> str:
        share = f"{100 * self.share:.1f} %" if self.share else f"reached by no start{self.where}"
        return f"{shortened(self.text)} ({share})"


def basins(dataset: xr.Dataset) -> Figure:
    sweep = Sweep(dataset)
    named = names_suffice(dataset)
    if len(sweep.axes) == 2:
        (_regions if named else _maps)(sweep)
    elif sweep.axes:
        _line(sweep, named and "lag_3" in dataset.dims)
    else:
        _point(sweep, named)
    return sweep.figure


def _point(sweep: Sweep, named: bool) -> None:
    on_torus = "lag_3" in sweep.dataset.dims and starts_are_lags(sweep.dataset["status"].item())
    if on_torus and named:
        for part, (ax,) in sweep.rows(1, width=4, height=3.8):
            torus.basin_map(ax, part)
            key = {name: colour for name, colour in RHYTHMS.items() if name in part["name"]}
            legend(sweep.figure, extra=swatches(key), columns=3)
        return
    families = _families(sweep)
    for part, axes in sweep.rows(1 + on_torus, *_inches(families, 3.2 * on_torus)):
        if on_torus:
            colours = {family.number: family.colour for family in families}
            torus.basin_map(axes[0], part, [colours.get(number, MISSING) for number in part["family"].values])
        _rasters(axes[-1], families)


def _line(sweep: Sweep, named: bool) -> None:
    families, count = _families(sweep), len(quantities(sweep.dataset))
    part, axes, side = sweep.stack(1 + count, None if named else _inches(families, 0))
    x, colours = part[sweep.axes[0]].values, {family.number: family.colour for family in families}
    _fractions(axes[0], x, part, families)
    for ax, quantity in zip(axes[1:], quantities(part), strict=True):
        branches(ax, x, quantity, part["family"].values, colours)
    if side:
        _rasters(side, families)
    else:
        handles = [patch for each in families for patch in swatches({each.text: each.colour})]
        sweep.figure.legend(handles=handles, loc="outside lower center", ncols=3)


def _families(sweep: Sweep) -> list[Family]:
    """Those with the most starts, each shown by the attractor at which it is strongest."""
    dataset = sweep.dataset
    family, fraction = dataset["family"].values.ravel(), dataset["fraction"].values.ravel()
    present, share = np.unique(family[family >= 0]), np.bincount(family + 1, fraction)[1:] / fraction.sum()
    numbers = np.sort(present[np.argsort(-share[present], kind="stable")[:MOST_FAMILIES]])
    if len(numbers) < len(present):
        sweep.notes.append(f"the {len(numbers)} largest of {len(present)} rhythms shown")
    slots = [int(np.where(family == k, fraction, -1).argmax()) for k in numbers]
    strongest = list(attractors(dataset, slots))
    colours, counted = distinct_colours(each.name for each in strongest), has_bursts(dataset)
    return [
        Family(number, colour, each.words(counted), share[number], each, _where(sweep, number))
        for number, colour, each in zip(numbers, colours, strongest, strict=True)
    ]


def _where(sweep: Sweep, family: int) -> str:
    if not sweep.axes:
        return ""
    parameter, found = sweep.dataset[sweep.axes[0]], (sweep.dataset["family"] == family).any("attractor")
    values = parameter.values[found.values.ravel()]
    ends = " to ".join(f"{value:g}" for value in sorted({values.min(), values.max()}))
    return f"; {parameter.attrs.get('long_name', parameter.name)} = {ends}"


def _inches(families: list[Family], least_height: float) -> tuple[float, float]:
    """The width and height of a panel that holds their rasters."""
    height = 0.3 + raster_inches(len(families), len(families[0].strongest.lag))
    return max(3.8, title_inches(each.title for each in families)), max(least_height, height)


def _rasters(ax: Axes, families: list[Family]) -> None:
    rasters(ax, [(each.title, each.colour, each.strongest) for each in families])


def _fractions(ax: Axes, x: np.ndarray, part: xr.Dataset, families: list[Family]) -> None:
    fraction, family = part["fraction"].values, part["family"].values
    shares = np.array([np.where(family == each.number, fraction, 0).sum(axis=1) for each in families])
    # Hatching shows where the rarest families are left out.
    ax.patch.set(hatch="////", edgecolor="0.6")
    edges, colours = cell_edges(x), [each.colour for each in families]
    ax.stackplot(edges, np.pad(shares, ((0, 0), (0, 1)), "edge"), colors=colours, step="post")
    ax.set(xlim=edges[[0, -1]], ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="share of starts")


def _regions(sweep: Sweep) -> None:
    key = region_colours(regions(sweep.dataset))
    for part, (ax,) in sweep.rows(1, width=4, height=3.8):
        categories(ax, regions(part), key)
    legend(sweep.figure, extra=swatches(key), columns=3)


def _maps(sweep: Sweep) -> None:
    found = maps(sweep.dataset)
    layers = {f"_map_{k}": each.text for k, each in enumerate(found.shown)}
    sweep.dataset = sweep.dataset.assign(layers | {"_rival": found.rival})
    marks: dict[str, list[Line2D]] = {layer: [] for layer in layers}
    for row, (part, axes) in enumerate(sweep.rows(len(layers), width=3.3, height=3.2)):
        for letter, ax, layer, shown in zip("abcd", axes, layers, found.shown, strict=False):
            categories(ax, part[layer], shown.colours)
            ax.autoscale()  # whole cells at the edges, so that their dots are not cut
            if shown is found.spikes:
                draw_edges(ax, part[layer])
                dots = _dots(ax, part["_rival"], shown.colours, "o", "another count coexists")
                marks[layer] = dots or marks[layer]
            if shown is found.coexisting:
                open_ = part["fraction"].where(part["name"] == "unresolved", 0).sum("attractor") > UNSETTLED
                open_ &= ~part[layer].isin(list(UNCOUNTED))
                dots = _dots(ax, open_, {True: "black"}, "X", f"over {100 * UNSETTLED:g} % unresolved")
                marks[layer] = dots or marks[layer]
            if row == 0:  # above the title that gives the values of the other parameters
                ax.set_title(rf"$\bf({letter})$  {shown.title}", y=1.07 if sweep.others else None)
            _key(ax, shown, marks[layer], last=row == len(sweep.slices) - 1)


def _dots(ax: Axes, values: xr.DataArray, colours: dict[Any, str], marker: str, text: str) -> list[Line2D]:
    """A dot at each point whose value has a colour. Returns an entry for the legend, if there is any."""
    x, y = (each.values for each in xr.broadcast(*(values[dim] for dim in values.dims)))
    marked = np.isin(values.values, list(colours))
    if max(values.shape) > MOST_DOTS or not marked.any():
        return []
    size, fill = min(5, 80 / max(values.shape)), [colours[value] for value in values.values[marked]]
    ax.scatter(x[marked], y[marked], size**2, fill, marker=marker, edgecolors="white", linewidths=size / 10)
    return [Line2D([], [], marker=marker, linestyle="", color="0.3", markeredgecolor="white", label=text)]


def _key(ax: Axes, shown: Map, marks: list[Line2D], last: bool) -> None:
    """A bar beside the panel for numbers on a scale, and a legend below the last row for the rest."""
    colours = shown.colours
    if shown.scale:
        ticks = MaxNLocator(integer=True, min_n_ticks=1)
        ax.figure.colorbar(ScalarMappable(shown.scale, "viridis"), ax=ax, ticks=ticks, pad=0.02, aspect=28)
        colours = {text: colour for text, colour in colours.items() if text in UNCOUNTED}
    patches = swatches(colours)
    for patch in patches:
        patch.set(edgecolor="0.4", linewidth=0.3)
    if last and (handles := [*patches, *marks]):
        longest = max(len(str(handle.get_label())) for handle in handles)
        columns = max(1, LEGEND_LETTERS // (longest + 6))  # a swatch and its gaps take six
        below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2}
        ax.legend(handles=handles, ncols=columns, handlelength=1.2, **below)
