"""Things drawn on the torus of the lags of cells 2 and 3."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from polyrhythm.lags import circular_difference, torus_distance
from polyrhythm.report.style import MISSING, RHYTHMS


def torus_axes(ax: Axes, across: tuple[float, float] = (0, 1), up: tuple[float, float] = (0, 1)) -> None:
    ax.set(xlim=across, ylim=up, aspect="equal", xlabel=r"$\Delta_{12}$", ylabel=r"$\Delta_{13}$")


def paths(ax: Axes, lags: np.ndarray, colour: str, **look: Any) -> None:
    """Curves (curve, step, cell). A step that crosses an edge is drawn on both sides of it."""
    points = np.pad(lags[..., 1:] % 1, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    step = circular_difference(points[1:], points[:-1])
    k = np.flatnonzero((abs(np.diff(points, axis=0)) > 0.5).any(axis=1))
    detours = np.stack([points[k] + step[k], np.nan * step[k], points[k + 1] - step[k]], axis=1)
    points = np.insert(points, np.repeat(k + 1, 3), detours.reshape(-1, 2), axis=0)
    ax.plot(*points.T, color=colour, scalex=False, scaley=False, rasterized=True, **look)


def trajectories(
    ax: Axes, lags: np.ndarray, names: np.ndarray, goals: np.ndarray, alpha: float = 0.7
) -> None:
    """Each in the colour of the attractor that it ends near, or grey."""
    colours = np.full(len(lags), "#aaaaaa", object)
    for name, goal in zip(names, goals, strict=True):
        colours[torus_distance(lags[:, -1], goal) < 0.08] = RHYTHMS.get(name, MISSING)
    for colour in sorted(set(colours)):
        paths(ax, lags[colours == colour], colour, linewidth=0.3, alpha=alpha)


def mark(ax: Axes, lags: np.ndarray, marker: str, colour: str, **look: Any) -> None:
    """Points (point, cell) within the axes. One on an edge of the torus also shows on the opposite edge."""
    images = (lags[:, None, 1:] + np.array([(0, 0), (1, 0), (0, 1), (1, 1), (-1, 0), (0, -1)])).reshape(-1, 2)
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    x, y = images[((images > low - 1e-3) & (images < high + 1e-3)).all(axis=1)].T
    if len(x):
        look.setdefault("markeredgecolor", "white")
        look.setdefault("markersize", 6)
        ax.plot(x, y, marker, color=colour, clip_on=False, zorder=5, **look)


def attractors(ax: Axes, basins: xr.Dataset, colours: list[str] | None = None) -> None:
    """Those in which all three cells have a lag. `colours` are per slot; without them, by name."""
    for colour, lag in zip(colours or _by_name(basins), basins["lag"].values, strict=True):
        if np.isfinite(lag).all():
            mark(ax, lag[None], "o", colour, markeredgewidth=1.0)


def basin_map(ax: Axes, basins: xr.Dataset, colours: list[str] | None = None) -> None:
    image = to_rgba_array(colours or _by_name(basins))[basins["basin"].values.T]
    ax.imshow(image, origin="lower", extent=(0, 1, 0, 1), interpolation="nearest")
    torus_axes(ax)
    attractors(ax, basins, colours)


def _by_name(basins: xr.Dataset) -> list[str]:
    return [RHYTHMS.get(name, MISSING) for name in basins["name"].values]


def fixed_points(ax: Axes, names: np.ndarray, types: np.ndarray, lags: np.ndarray, saddle: str = "s") -> None:
    for name, kind, lag in zip(names, types, lags, strict=True):
        if kind.startswith("stable"):
            mark(ax, lag[None], "o", RHYTHMS[name], markersize=7, label=f"stable {name.replace('_', ' ')}")
        elif kind == "saddle":
            mark(ax, lag[None], saddle, "black", markersize=5, label="saddle")
        elif kind:
            text = kind.replace(" node", "").replace(" focus", "")
            mark(ax, lag[None], "o", "white", markeredgecolor="black", markersize=5, label=text)


def geometry(ax: Axes, found: xr.Dataset, saddle: str = "s") -> None:
    """All of a return_map dataset at one parameter point. Set the axes' limits first."""
    if "type" not in found:
        trajectories(ax, found["trajectory"].values, np.array([]), np.array([]))
        return
    names, types, lags = (found[key].values for key in ("name", "type", "lag"))
    stable = np.char.startswith(types.astype(str), "stable")
    trajectories(ax, found["trajectory"].values[:, 1:], names[stable], lags[stable], 0.5)
    for kind, colour in (("stable", "black"), ("unstable", "#7a3db8")):
        own = (found["separatrix_kind"] == kind).values
        if not np.isfinite(found["separatrix"].values[own]).any():
            continue
        saddles = lags[found["separatrix_saddle"].values[own].astype(int), None]
        curves = np.concatenate([saddles, found["separatrix"].values[own]], axis=1)
        paths(ax, curves, colour, linewidth=0.8, zorder=3)
        ax.plot([], [], color=colour, linewidth=0.8, label=f"{kind} separatrix")
    if np.isfinite(circles := found["invariant_circle"].values.reshape(-1, 3) % 1).any():
        colour = RHYTHMS["modulated"]
        ax.plot(*circles.T[1:], ".", color=colour, markersize=2, zorder=4, scalex=False, scaley=False)
        ax.plot([], [], color=colour, linewidth=2, label="invariant circle")
    fixed_points(ax, names, types, lags, saddle)
