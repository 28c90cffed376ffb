"""rhythms.png: the voltage traces of each rhythm, over the bars of a gait diagram."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polyrhythm.analyses.basins.waveforms import durations, integrated
from polyrhythm.circuit.model import Circuit
from polyrhythm.grid import Grid
from polyrhythm.report.branches import cell_names
from polyrhythm.report.catalogue import Catalogue, Entry
from polyrhythm.report.findings import percent, period_text
from polyrhythm.report.style import panel, styled, verbatim
from polyrhythm.report.voltage import bursts_in, stacked

MOST_PANELS, SAMPLES = 8, 6000
SPARE, MARGIN = 0.6, 0.04  # of a panel's time: run in addition, to find an onset; and shown before that one
MOST_CYCLES = 4  # times the atlas's length, to which a trace grows to hold a full period
APERIODIC_STEPS = 2000  # of the sweep, for what has no period: some five to twenty cycles
PAUSE = 0.75  # of the mean time between bursts; a longer interval between spikes begins a burst
LANE_INCHES, BAND_INCHES, FRAME_INCHES = 0.36, 2.6, 0.75  # a lane per cell, up to a band of this height
PANEL_LETTERS = 62


@styled
def portraits(circuit: Circuit, basins: xr.Dataset) -> Figure:
    """The commonest rhythms, and of mirror images one."""
    found = Catalogue(basins)
    moving = [entry for entry in found.entries if not entry.example.is_rest] or found.entries
    entries = sorted(moving, key=lambda entry: not entry.is_rhythm)[:MOST_PANELS]
    if len(found.places.swept) == 1:
        entries.sort(key=lambda entry: found.places.line.tolist().index(entry.slot // found.slots))
    slots = np.array([entry.slot for entry in entries])
    duration = (1 + SPARE) * _durations(found, slots)
    points = Grid(found.places.axes, circuit.defaults).points()
    traces = integrated(circuit, points, found.basins, slots, duration, SAMPLES)

    columns = 1 + (len(entries) > 2)
    rows, height = math.ceil(len(entries) / columns), min(LANE_INCHES * circuit.size, BAND_INCHES)
    figure = Figure(figsize=(2.2 + 3.3 * columns, 0.3 + rows * (max(height, 0.7) + FRAME_INCHES)))
    some = f": the {len(entries)} commonest of {len(moving)}" * (len(entries) < len(moving))
    figure.suptitle(f"rhythms of {basins.attrs['circuit']}{some}", parse_math=False, size=8)
    for index, entry in enumerate(entries):
        ax = figure.add_subplot(rows, columns, index + 1)
        panel(ax, index, _title(found, entry))
        if np.isfinite(traces[index]).all():
            _draw(ax, circuit, found, entry, np.linspace(0, duration[index], SAMPLES), traces[index])
        else:
            note = entry.example.without_lags() if entry.example.is_rest else "no trace: the status says why"
            ax.text(0.5, 0.5, note, ha="center", va="center", style="italic", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
    return figure


def _durations(found: Catalogue, slots: np.ndarray) -> np.ndarray:
    """NaN for a rest, and where nothing could be run."""
    brief, full = durations(found.basins, slots), found.basins["full_period"].values.ravel()[slots]
    steps = APERIODIC_STEPS * found.basins["step"].values.ravel()[slots // found.slots]
    moves = [np.isfinite(found.values("state", k)).all() and not found.attractor(k).is_rest for k in slots]
    duration = np.where(np.isnan(brief), steps, np.fmax(brief, full).clip(max=MOST_CYCLES * brief))
    return np.where(moves, duration, np.nan)


def _title(found: Catalogue, entry: Entry) -> str:
    point, period = entry.slot // found.slots, period_text(float(found.values("period", entry.slot)))
    share = f"{percent(entry.share[point])} of starts"
    facts = found.places.at(point), f"period {period}" * bool(period), share
    name = entry.example.words(found.counted) + f", and {entry.images - 1} more like it" * (entry.images > 1)
    return "\n".join(verbatim(line, PANEL_LETTERS) for line in (name, ", ".join(filter(None, facts))))


def _draw(
    ax: Axes, circuit: Circuit, found: Catalogue, entry: Entry, time: np.ndarray, traces: np.ndarray
) -> None:
    each, network, point = entry.example, circuit.network, entry.slot // found.slots
    given = np.array([onset.threshold for onset in network.onsets])
    threshold = found.places.flat(found.basins["threshold"])[point] if "threshold" in found.basins else given
    threshold = np.where([onset.variable in network.angles for onset in network.onsets], 0, threshold)
    threshold = threshold - 1e-4 * np.ptp(traces, axis=1)  # a cell that is reset only just reaches it
    counts = np.where(each.bursts > 0, each.bursts, np.nan)
    period, full = (found.values(key, entry.slot) for key in ("period", "full_period"))
    cycle = np.where(np.isnan(counts), period, full / counts)
    gap = np.where(each.spikes == each.bursts, 0, np.nan_to_num(PAUSE * cycle * (1 - each.duty_cycle)))
    bars = [bursts_in(time, *own) for own in zip(traces, threshold, gap, strict=True)]
    # The first burst may have begun before the trace did.
    length, first = time[-1] / (1 + SPARE), int((~each.quiet).argmax())
    begins = bars[first][:, 0][bars[first][:, 0] > max(gap[first], MARGIN * length)] - MARGIN * length
    begin = min([*begins, SPARE * length])
    time, bars = time - begin, [own - begin for own in bars]
    stacked(ax, time, traces, bars, [verbatim(name) for name in cell_names(found.basins)], alpha=0.35)
    ax.set_xlim(0, length)
    ax.set_xlabel(f"time; the traces span {traces.min():.3g} to {traces.max():.3g}".replace(" -", " −"))
