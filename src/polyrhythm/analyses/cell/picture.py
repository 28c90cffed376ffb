"""A cell dataset: the orbit and PRC at a point, period and duty cycle over a grid."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polyrhythm.report.plane import colour_map, signed_scale
from polyrhythm.report.style import label
from polyrhythm.report.sweep import Sweep

LABELS = {"period": "period", "duty_cycle": "duty cycle", "spikes": "spikes per burst"}


def cell(dataset: xr.Dataset) -> Figure:
    # Where a parameter changes nothing, the axes would zoom in on the integrator's error.
    rounded = {"period": dataset["period"].astype("f4"), "duty_cycle": dataset["duty_cycle"].round(6)}
    sweep = Sweep(dataset.assign(rounded))
    # Files of version 0.1 count no spikes.
    bursting = "spikes" in dataset and bool((dataset["spikes"] > 1).any())
    keys = ["period", "duty_cycle", *["spikes"] * bursting]
    for part, axes in sweep.rows(len(keys) + (len(sweep.axes) == 1) if sweep.axes else 2):
        prc = f"PRC ({part['prc'].attrs['units']})"
        if not sweep.axes:
            _at_point(axes[0], axes[1], part)
            axes[1].set(xlabel="phase", ylabel=prc)
            continue
        for ax, key in zip(axes, keys, strict=False):
            if len(sweep.axes) == 2:
                sweep.figure.colorbar(colour_map(ax, part[key]), label=LABELS[key])
            else:
                sweep.line(ax, part[key], color="black")
                ax.set_ylabel(LABELS[key])
        if len(sweep.axes) == 1:
            mesh = colour_map(axes[-1], part["prc"].T, "RdBu_r", signed_scale(part["prc"]))
            sweep.figure.colorbar(mesh, label=prc)
    return sweep.figure


def _at_point(left: Axes, right: Axes, part: xr.Dataset) -> None:
    name, period = part.attrs["onset_variable"], f"period {part['period'].item():.6g}"
    phase, voltage, prc = part["phase"], part["orbit"].sel(variable=name), part["prc"]
    if "detail_phase" in part and part["detail_phase"].notnull().any():
        phase, voltage, prc = (part[f"detail_{key}"] for key in ("phase", "voltage", "prc"))
        period += f", {part['spikes'].item():.3g} spikes per burst"
        if part["bursts"] > 1:
            period = f"{part['bursts'].item():.0f} bursts of {period}"
        else:
            for ax in (left, right):
                ax.axvspan(0, part["duty_cycle"].item(), color="0.9", linewidth=0)
    left.plot(phase, voltage, color="black")
    left.set(xlabel=f"phase ({period})", ylabel=label(name))
    right.plot(phase, prc, color="black")
