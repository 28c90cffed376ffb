"""Robustness at one parameter point: the rhythms as a graph, and what each pulse to each cell leads to."""

import json
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.lines import Line2D

from polyrhythm.regions import first_mirror_image, has_bursts
from polyrhythm.report.plane import cell_edges
from polyrhythm.report.rhythms import attractors
from polyrhythm.report.style import MISSING, WIDTH, distinct_colours, legend, swatches, verbatim
from polyrhythm.report.sweep import Sweep
from polyrhythm.statuses import is_ok

MOST_NODES, MOST_ROWS, MOST_COLUMNS = 8, 4, 4
GRAPH_INCHES, MAP_INCHES = 3.5, 1.9
SELDOM = 0.02  # of an attractor's escapes: a rarer switch gets no arrow
BEND = 0.13  # of an arrow, so that the two directions lie apart
STAYS = "#ffffff"
STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 10,
    "color": "#ffe600",
    "markeredgecolor": "black",
    "linestyle": "",
}
PULSE_ARROW = {"color": "0.3", "linestyle": (0, (3, 2)), "linewidth": 0.9}


def at_a_point(sweep: Sweep) -> None:
    part = sweep.dataset.squeeze(sweep.others)
    slots = np.flatnonzero(~np.isin(part["name"].values, ["", "unresolved"]))
    every = attractors(part, range(part.sizes["attractor"]))
    words = [f"{slot}: {each.words(has_bursts(part))}" for slot, each in enumerate(every)]
    colours = distinct_colours(part["name"].values)
    # Mirror images have the same maps, with the cells renumbered.
    mapped = slots[(part["map_target"].values[slots] >= 0).any(axis=(1, 2, 3))]
    mapped = mapped[np.unique(first_mirror_image(part)[mapped], return_index=True)[1]]
    nodes, rows = (_largest(part, *own) for own in ((slots, MOST_NODES), (mapped, MOST_ROWS)))
    for shown, found, what in ((nodes, slots, "graph"), (rows, mapped, "maps")):
        if len(found) > len(shown):
            sweep.notes.append(f"{what} of the {len(shown)} largest of {len(found)} rhythms")
    columns = min(part.sizes["cell"], MOST_COLUMNS)
    heights = [GRAPH_INCHES * _flattening(nodes)] + [MAP_INCHES] * len(rows)
    _, (graph,) = next(sweep.rows(1, WIDTH, sum(heights)))
    cells = graph.get_subplotspec().subgridspec(len(heights), columns, height_ratios=heights)  # type: ignore[union-attr]
    graph.set_subplotspec(cells[0, :])
    key = _graph(graph, part, nodes, words, colours)
    for row, slot in enumerate(rows, 1):
        own = part.isel(attractor=slot)
        # Of many cells, that of the smallest pulse is among those shown.
        shown = np.sort(np.argsort(own["cell"].values != own["pulse_cell"].item(), kind="stable")[:columns])
        for column, cell in enumerate(shown):
            ax = sweep.figure.add_subplot(cells[row, column])
            _pulse_map(ax, own.isel(cell=cell), [MISSING, *colours[:slot], STAYS, *colours[slot + 1 :]])
            ax.set_ylabel(f"from {_wrapped(words[slot], 28)}\nsize of the pulse" if column == 0 else "")
    if len(rows):
        reached = np.unique(part["map_target"].values[rows])
        outcomes = {f"to {words[slot]}": colours[slot] for slot in reached[reached >= 0][: 2 * MOST_NODES]}
        unsettled = {"did not settle": MISSING} if -1 in reached else {}
        patches = swatches({"returns": STAYS} | outcomes | unsettled)
        patches[0].set(edgecolor="0.4", linewidth=0.4)
        key += [Line2D([], [], label="smallest pulse", **STAR)] * bool(part["pulse"][rows].count()) + patches
    legend(sweep.figure, extra=key, columns=3)


def _largest(part: xr.Dataset, slots: np.ndarray, most: int) -> np.ndarray:
    return np.sort(slots[np.argsort(-part["fraction"].values[slots], kind="stable")[:most]])


def _flattening(nodes: np.ndarray) -> float:
    """Two nodes lie in a row."""
    return 1.0 if len(nodes) > 2 else 0.3


def _wrapped(text: str, letters: int) -> str:
    return textwrap.fill(verbatim(text), letters)


def _power(exponent: float) -> str:
    """As 3e-5, which takes less room than a power of ten, and does not underflow."""
    if abs(exponent) < 3:
        return f"{float(f'{10**exponent:.2g}'):g}"
    whole = int(np.floor(exponent - np.log10(0.95)))
    return f"{10 ** (exponent - whole):.0f}e{whole}"


def _graph(ax: Axes, part: xr.Dataset, nodes: np.ndarray, words: list[str], colours: list[str]) -> list:
    """Returns the entries for the legend."""
    ax.set(xlim=(-3.1, 3.1), ylim=np.array([-1.7, 1.7]) * _flattening(nodes), aspect="equal")
    ax.set_axis_off()
    if not len(nodes):
        ax.text(0, 0, "no attractor was found", ha="center")
    angles = np.pi * (1 - 2 * np.arange(len(nodes)) / max(1, len(nodes)))
    ellipse = np.c_[1.5 * np.cos(angles) * (len(nodes) > 1), 1.2 * np.sin(angles)]
    places = dict(zip(nodes.tolist(), ellipse, strict=True))
    key: dict[str, dict] = {}
    for slot, place in places.items():
        own, ink = part.isel(attractor=slot), "white" if sum(to_rgb(colours[slot])) < 1.6 else "black"
        ax.plot(*place, "o", markersize=16, color=colours[slot], zorder=3)
        ax.text(place[0], place[1], str(slot), ha="center", va="center_baseline", color=ink)
        side = 1 if place[0] > -1e-9 else -1
        text = "\n".join([_wrapped(words[slot].partition(": ")[2], 26), *_facts(own, slot)])
        beside = {"textcoords": "offset points", "ha": "left" if side > 0 else "right", "size": 6.5}
        level = "center" if abs(place[1]) < 0.9 else "bottom" if place[1] > 0 else "top"
        ax.annotate(text, tuple(place), (13 * side, 0), va=level, **beside)  # type: ignore[arg-type]
        rates = own["log10_rate"].values
        shares = 10 ** (rates + own["log10_lifetime"].item())
        for target in np.flatnonzero(shares > SELDOM):
            if target != slot and target in places:
                look = {"color": colours[slot], "linewidth": 0.4 + 1.6 * shares[target]}
                _arrow(ax, place, places[target], look, _power(rates[target]))
                sigma = json.loads(part.attrs["settings"])["robustness"]["sigma"]
                key[f"switches per cycle at noise {sigma:g}"] = {"color": "0.4"}
        if not part["log10_lifetime"].count() and (target := own["pulse_target"].item()) in places:
            _arrow(ax, place, places[target], PULSE_ARROW)
            key["where the smallest pulse leads"] = PULSE_ARROW
    return [Line2D([], [], label=text, **look) for text, look in key.items()]


def _facts(own: xr.Dataset, slot: int) -> list[str]:
    facts = []
    if np.isfinite(own["log10_lifetime"]):
        facts.append(f"lasts {_power(own['log10_lifetime'].item())} cycles")
    if (slips := own["log10_rate"].values[slot]) + own["log10_lifetime"] > np.log10(SELDOM):
        facts.append(f"slips {_power(slips)} times per cycle")
    if np.isfinite(own["noise_tolerance"]):
        facts.append(f"tolerates noise {own['noise_tolerance'].item():.2g}")
    if np.isfinite(own["pulse"]):
        size, cell, target = (own[key].item() for key in ("pulse", "pulse_cell", "pulse_target"))
        return [*facts, f"pulse {size:+.3g} to cell {cell} leads to {target}"]
    return [*facts, "no pulse found" if is_ok(own["pulse_status"].item()) else "pulse unknown"]


def _arrow(ax: Axes, tail: np.ndarray, head: np.ndarray, look: dict, text: str = "") -> None:
    shape = {"arrowstyle": "-|>", "shrinkA": 9, "shrinkB": 10, "connectionstyle": f"arc3,rad={BEND}"}
    ax.annotate("", tuple(head), tuple(tail), arrowprops=shape | look, zorder=1)
    if text:  # a third of the way along the arc, so that the labels of arrows that cross keep apart
        along = head - tail
        place = tail + along / 3 + 4 / 9 * BEND * np.array([along[1], -along[0]])
        box = {
            "facecolor": "white",
            "edgecolor": look["color"],
            "linewidth": 0.5,
            "boxstyle": "round,pad=0.15",
        }
        ax.text(place[0], place[1], text, ha="center", va="center", size=6, bbox=box, zorder=2)


def _pulse_map(ax: Axes, own: xr.Dataset, colours: list[str]) -> None:
    """`colours` begin with that of a pulse whose outcome is unknown."""
    sizes, phases, outcome = (own[key].values for key in ("map_size", "map_phase", "map_target"))
    if np.isfinite(phases).all():
        ax.set_yscale("function", functions=(_signed_root, lambda root: root * abs(root)))
        edges = np.interp(np.arange(len(sizes) + 1) - 0.5, np.arange(len(sizes)), _signed_root(sizes))
        wrapped = np.r_[-1, : len(phases), 0]
        x = cell_edges(phases[wrapped] + np.r_[-1, 0 * phases, 1])
        look = {"cmap": ListedColormap(colours), "vmin": -1.5, "vmax": len(colours) - 1.5, "rasterized": True}
        ax.pcolormesh(x, edges * abs(edges), outcome[:, wrapped], **look)  # type: ignore[arg-type]
        ticks = [float(f"{share * sizes[-1]:.1g}") for share in (-0.65, -0.13, 0, 0.13, 0.65)]
        ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set_ylim(sizes[0], sizes[-1])
        ax.axhline(0, color="0.6", linewidth=0.4)
    else:
        ax.set(facecolor=MISSING, yticks=[])
    if own["pulse_cell"] == own["cell"]:
        ax.plot(own["pulse_phase"], own["pulse"], clip_on=False, zorder=4, **STAR)
    ax.set(xlim=(0, 1), xticks=[0, 0.5, 1], xlabel=f"phase of the pulse to cell {own['cell'].item()}")


def _signed_root(size: np.ndarray) -> np.ndarray:
    return np.sign(size) * np.sqrt(abs(size))
