"""A robustness dataset: at a point, the switching graph and the pulse maps; over a grid, lines or maps."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from polyrhythm.analyses.robustness.at_a_point import at_a_point
from polyrhythm.regions import first_mirror_image, has_bursts
from polyrhythm.report.rhythms import attractors
from polyrhythm.report.robustness import MEASURES, SHORTEST, measure_bar, measure_map, plain_ticks, scale_for
from polyrhythm.report.style import MISSING, distinct_colours, legend, setting, swatches, verbatim
from polyrhythm.report.sweep import Sweep

MOST_KINDS, MOST_MAPPED = 8, 3  # along a line, and over a plane


def robustness(dataset: xr.Dataset) -> Figure:
    sweep = Sweep(dataset)
    if not sweep.axes:
        at_a_point(sweep)
        return sweep.figure
    sweep.dataset = dataset = dataset.assign(_kind=_kinds(dataset), pulse=abs(dataset["pulse"]))
    shown = [key for key in MEASURES if np.isfinite(dataset[key]).any()] or ["pulse"]
    kinds = _commonest(dataset["_kind"])
    if len(kinds) > (most := MOST_MAPPED if len(sweep.axes) == 2 else MOST_KINDS):
        sweep.notes.append(f"the {most} commonest of {len(kinds)} kinds of rhythm shown")
    return (_planes if len(sweep.axes) == 2 else _lines)(sweep, shown, kinds[:most])


def _kinds(dataset: xr.Dataset) -> xr.DataArray:
    """Each attractor in words that its mirror images share; empty where there is none."""
    name, counted, slots = dataset["name"], has_bursts(dataset), dataset.sizes["attractor"]
    first = first_mirror_image(dataset).reshape(-1, slots)
    pattern = dataset["pattern"].values.reshape(-1, slots)
    words, used = np.full(first.shape, "", object), np.flatnonzero(~np.isin(name.values, ["", "unresolved"]))
    for point, slot, each in zip(*np.divmod(used, slots), attractors(dataset, used), strict=True):
        images = first[point] == first[point, slot]
        words[point, slot] = each.shared_words(counted, min(pattern[point, images]))
    return name.copy(data=words.reshape(name.shape))


def _commonest(kind: xr.DataArray) -> list[str]:
    points = {each: int((kind == each).any("attractor").sum()) for each in np.unique(kind) if each}
    return sorted(points, key=lambda each: -points[each])


def _lines(sweep: Sweep, shown: list[str], kinds: list[str]) -> Figure:
    """A marker for each attractor, and a line through the firmest of each kind."""
    colours = distinct_colours({"wave": "wave_123", "pacemaker": "pacemaker_1"}.get(k, k) for k in kinds)
    for part, axes in sweep.rows(len(shown), width=2.9, height=2.5):
        x = part[sweep.axes[0]].broadcast_like(part["_kind"]).values.ravel()
        for ax, key in zip(axes, shown, strict=True):
            values = part[key].where(np.isfinite(part[key]))
            for kind, colour in zip(kinds, colours, strict=True):
                own = values.where(part["_kind"] == kind)
                error = part.get(f"{key}_error", 0 * own).fillna(0).values.ravel()
                ax.errorbar(x, own.values.ravel(), error, fmt="o", markersize=3, color=colour)
                sweep.line(ax, own.max("attractor"), color=colour, marker="", label=verbatim(kind))
            ax.set(xlim=(x.min() - np.ptp(x) / 25, x.max() + np.ptp(x) / 25), ylabel=MEASURES[key])
            if not values.count():
                ax.text(0.5, 0.5, "none found", ha="center", transform=ax.transAxes)
            elif values.min() > (SHORTEST if key == "log10_lifetime" else 0):
                ax.set_yscale("log")
                plain_ticks(ax.yaxis, *ax.get_ylim())
    legend(sweep.figure, sweep.figure.axes, columns=3)
    return sweep.figure


def _planes(whole: Sweep, shown: list[str], kinds: list[str]) -> Figure:
    """A row for each kind, with its firmest attractor at each point."""
    dataset, kinds = whole.dataset, kinds or ["no attractor"]
    firmest = [dataset[shown].where(dataset["_kind"] == kind).max("attractor") for kind in kinds]
    rows = xr.concat(firmest, xr.DataArray(np.arange(len(kinds)), dims="_row", name="_row"))
    sweep = Sweep(rows.assign_attrs(dataset.attrs, parameters=f"{dataset.attrs['parameters']} _row"))
    sweep.notes = list(dict.fromkeys(sweep.notes + whole.notes))
    for part, axes in sweep.rows(len(shown), width=3.2, height=2.5):
        axes[0].set_title("", loc="right")
        axes[0].set_title(verbatim(kinds[part["_row"].item()]))
        axes[-1].set_title(setting(part, whole.others), loc="right", size=7)
        for ax, key in zip(axes, shown, strict=True):
            mesh = measure_map(ax, key, part[key], scale_for(key, rows[key]))
            measure_bar(sweep.figure, mesh, ax, MEASURES[key])
    legend(sweep.figure, extra=swatches({"no such rhythm, or no value": MISSING}))
    return sweep.figure
