"""The gaits of four limbs against the drive."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polyrhythm.datasets import Data
from polyrhythm.lags import circular_difference
from polyrhythm.published.parts import rows, where
from polyrhythm.report.claims import Claim, at_least, at_most, exactly
from polyrhythm.report.style import CELLS, WIDTH, legend, panel, styled

SOURCE = "quadruped: Danner, Shevtsova, Frigon and Rybak 2017"
COLOURS = {"walk": CELLS[2], "trot": CELLS[0], "gallop": CELLS[3], "bound": CELLS[1], "another rhythm": "0.5"}
BANDS = {"walk": (2, 4), "trot": (4, 10.5), "gallop": (9, 11), "bound": (11, 12)}  # Hz
HERTZ = 0.5  # the bands are given to this, and neighbouring drives are about as far apart
LAGS = {2: "right hind", 3: "left fore", 4: "right fore"}


def stepping(table: xr.Dataset) -> xr.Dataset:
    """The rhythms in which all four limbs step, with their frequency in Hz."""
    table = where(table, table["lag"].notnull().all("cell"))
    return table.assign(frequency=1000 / table["period"])


def intact(data: Data) -> xr.Dataset:
    return stepping(xr.concat([rows(data[key]) for key in ("gaits", "gaits_fast")], "row")).sortby("alpha")


def deleted(data: Data, v0d: int) -> xr.Dataset:
    table = stepping(rows(data["gaits_deleted"]))
    return where(table, table["V0D"] == v0d)


def gait(data: Data, label: str) -> xr.Dataset:
    table = intact(data)
    return where(table, table["label"] == label)


def band_end(data: Data, label: str | None, highest: bool) -> float:
    frequency = (gait(data, label) if label else intact(data))["frequency"].values
    return frequency.max() if highest else frequency.min()


def coexistence_end(data: Data, highest: bool) -> float:
    """Of the trot, at the drives that also hold a gallop."""
    trot = gait(data, "trot")
    frequency = trot["frequency"].values[trot["alpha"].isin(gait(data, "gallop")["alpha"].values)]
    return frequency.max() if highest else frequency.min()


def last_gallop_lag(data: Data) -> float:
    """At a pitchfork the gallop and its mirror image close in on the bound, whose hind limbs have no lag."""
    return abs(circular_difference(gait(data, "gallop")["lag"].values[:, 1], 0.0)).min()


def others_than_bound(data: Data) -> float:
    table = deleted(data, 0)
    return float((table["label"] != "bound").sum()) if table.sizes["row"] else np.nan


def _near(statement: str, quantity: str, measure: partial[float], hertz: float) -> Claim:
    holds, roughly = ((hertz - slack, hertz + slack) for slack in (HERTZ, 2 * HERTZ))
    return Claim(statement, f"{quantity}, Hz", measure, holds, roughly)


_ENDS = ((False, "lowest"), (True, "highest"))
CLAIMS = [
    *(
        _near(
            "Drives from 0 to 1.05 give 2 to 12 Hz.",
            f"{end} frequency",
            partial(band_end, label=None, highest=highest),
            (2, 12)[highest],
        )
        for highest, end in _ENDS
    ),
    *(
        _near(
            f"The {label} spans {band[0]} to {band[1]} Hz.",
            f"its {end} frequency",
            partial(band_end, label=label, highest=highest),
            band[highest],
        )
        for label, band in BANDS.items()
        for highest, end in _ENDS
    ),
    *(
        _near(
            "Trot and gallop coexist at 9 to 10.5 Hz.",
            f"{end} frequency of a trot beside a gallop",
            partial(coexistence_end, highest=highest),
            (9, 10.5)[highest],
        )
        for highest, end in _ENDS
    ),
    Claim(
        "The gallop turns into the bound in a pitchfork.",
        "least lag between the hind limbs in a gallop",
        last_gallop_lag,
        at_most(0.05),
        at_most(0.1),
    ),
    Claim(
        "Without the V0V neurons the trot is lost.",
        "trots over all drives",
        lambda data: float((deleted(data, 1)["label"] == "trot").sum()),
        exactly(0),
    ),
    Claim(
        "Without the V0V and V0D neurons only the bound remains.",
        "other rhythms of all four limbs, over all drives",
        others_than_bound,
        exactly(0),
    ),
    Claim(
        "Without the V0V and V0D neurons only the bound remains.",
        "share of the drives that hold a bound",
        lambda data: float((data["gaits_deleted"]["label"].sel(V0D=0) == "bound").any("attractor").mean()),
        at_least(1),
        at_least(0.8),
    ),
]


def _dots(ax: Axes, table: xr.Dataset, values: xr.DataArray) -> None:
    label = table["label"].where(table["label"].isin(list(COLOURS)), "another rhythm")
    for name, colour in COLOURS.items():
        if (own := (label == name).values).any():
            ax.plot(table["alpha"][own], values[own], "o", color=colour, ms=2.5, label=name, clip_on=False)


@styled
def draw(data: Data) -> Figure:
    figure = Figure(figsize=(WIDTH, 6))
    axes = figure.subplots(4, 3, sharex=True, sharey="row")
    columns = {
        "intact": intact(data),
        "without V0V": deleted(data, 1),
        "without V0V and V0D": deleted(data, 0),
    }
    for index, (title, table) in enumerate(columns.items()):
        top, *below = axes[:, index]
        panel(top, index, title)
        _dots(top, table, table["frequency"])
        top.set(ylabel="frequency (Hz)", ylim=(0, 13))
        for ax, (cell, limb) in zip(below, LAGS.items(), strict=True):
            _dots(ax, table, table["lag"].sel(cell=cell))
            ax.set(xlabel=r"drive $\alpha$", ylabel=f"lag of {limb}")
            ax.set(ylim=(-0.05, 1.05), yticks=[0, 0.25, 0.5, 0.75, 1])
            ax.grid(axis="y", linewidth=0.3)
    for ax in axes.ravel():
        ax.label_outer()
    legend(figure, axes.ravel())
    return figure
