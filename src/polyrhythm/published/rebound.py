"""Two cells that oscillate by rebound from each other's inhibition."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from polyrhythm import statuses
from polyrhythm.datasets import Data
from polyrhythm.published.parts import rows, where
from polyrhythm.report.claims import Claim, at_least, at_most, exactly
from polyrhythm.report.style import CELLS, WIDTH, legend, panel, styled

SOURCE = "rebound and rebound_slow: Wang and Rinzel 1992"
NAMED = [0.3, 1.0, 1.5]  # gp
REST = np.array([-34.3, -50.5])  # mV, at gp = 1.5
SHOWN = 500  # ms, at the end of a run


def at(dataset: xr.Dataset, gp: float | list[float]) -> xr.Dataset:
    return dataset.sel(gp=gp, method="nearest")


def at_rest(attractors: xr.Dataset) -> xr.DataArray:
    """An oscillation below the threshold has no spikes either, but it has a period."""
    return (attractors["spikes"] == 0).all("cell") & attractors["period"].isnull()


def distance_to_rest(data: Data) -> float:
    """Only a rest beside the rhythm counts, since a pulse must lead from one to the other."""
    point = at(data["rebound"], 1.5)
    rests = point["low"].values[at_rest(point)]
    return abs(rests - REST).max(axis=1).min() if (point["label"] == "antiphase").any() else np.inf


CLAIMS = [
    Claim(
        "The cells do not oscillate alone.",
        "values among gp = 0.3, 1 and 1.5 at which one cell rests",
        lambda data: float((at(data["rebound_cell"], NAMED)["status"] == statuses.AT_REST).sum()),
        exactly(3),
    ),
    Claim(
        "With a fast synapse they alternate.",
        "values among gp = 0.3, 1 and 1.5 that hold an antiphase rhythm",
        lambda data: float((at(data["rebound"], NAMED)["label"] == "antiphase").any("attractor").sum()),
        exactly(3),
    ),
    Claim(
        "At gp = 1.5 a rest at V = (-34.3, -50.5) coexists with the rhythm.",
        "distance to the nearest stable rest, mV",
        distance_to_rest,
        at_most(0.1),
        at_most(1),
    ),
    Claim(
        "With a slow synapse the cells can synchronise.",
        "share of the starts that reach synchrony",
        lambda data: float(
            data["rebound_slow"]["fraction"].where(data["rebound_slow"]["name"] == "synchrony").sum()
        ),
        at_least(0.01),
    ),
]


def _most_alike(traces: xr.Dataset) -> xr.Dataset:
    """The end of the run in which the cells are closest, of those in which they still spike."""
    ends = traces.isel(sample=traces["time"].values > traces["time"].values[-1] - SHOWN)
    above, below = ends["trace"] > ends["threshold"], ends["trace"] < ends["threshold"]
    spiking = (above.any("sample") & below.any("sample")).all("cell")
    apart = abs(ends["trace"].diff("cell")).mean(["cell", "sample"]).where(spiking, np.inf)
    return ends.isel(run=int(apart.values.argmin()))


@styled
def draw(data: Data) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.6))
    axes = figure.subplot_mosaic("ac;bc", width_ratios=[1.4, 1])
    titles = {"rebound_run": "fast synapse, gp = 0.3", "rebound_slow_run": "slow synapse"}
    for index, (key, title) in enumerate(titles.items()):
        ax, traces = axes["ab"[index]], data[key]
        run = _most_alike(traces.squeeze([dim for dim in traces["status"].dims]))
        for cell, style in enumerate(("-", "--")):
            time, name = run["time"] - run["time"][0], f"cell {cell + 1}"
            ax.plot(time, run["trace"][cell], style, color=CELLS[cell], linewidth=0.9, label=name)
        ax.set(xlabel="time (ms)", ylabel="$V$ (mV)", xlim=(0, SHOWN))
        panel(ax, index, title)
    ax, table = axes["c"], rows(data["rebound"])
    rhythm = where(table, table["label"] == "antiphase")
    resting = rhythm["gp"].isin(table["gp"].values[at_rest(table)]).values
    gp, period = rhythm["gp"], rhythm["period"]
    for own, fill, text in ((~resting, "full", "antiphase"), (resting, "none", "antiphase beside a rest")):
        ax.plot(gp[own], period[own], "o", color="black", ms=3, fillstyle=fill, label=text)
    still = np.setdiff1d(table["gp"][at_rest(table)], table["gp"][~at_rest(table)])
    ax.plot(still, np.zeros_like(still), "|", color="0.45", ms=5, label="rests only", clip_on=False)
    ax.set(xlabel="rebound conductance gp", ylabel="period (ms)", xlim=(0, None), ylim=(0, None))
    panel(ax, 2, "fast synapse")
    legend(figure, axes.values())
    return figure
