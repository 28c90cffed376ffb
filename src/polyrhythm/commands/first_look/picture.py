"""The trace that `check` draws: a row per cell, with its threshold and its onsets."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from polyrhythm.commands.first_look.findings import Findings
from polyrhythm.commands.first_look.preview import onsets_among, way_to_rest
from polyrhythm.report.style import CELLS, WIDTH, legend, styled
from polyrhythm.study.listener import plain

MOST_ROWS = 8
CYCLES = 4  # of the slowest cell
ROW = 0.95  # inches
LETTERS = 14  # that fit beside a row
FLAT = 1e-4  # of its value
THRESHOLD: dict[str, Any] = {"color": "#777777", "linestyle": "--", "linewidth": 0.6}
ONSET: dict[str, Any] = {"color": "black", "linestyle": "", "marker": "o", "markerfacecolor": "white"}


@styled
def trace(found: Findings, title: str) -> Figure:
    seen = found.seen
    run = found.run if seen.oscillates else way_to_rest(seen)
    voltages, circuit = seen.launcher.voltages[:MOST_ROWS], seen.circuit
    onsets = [onsets_among(spikes) for spikes in found.spikes[found.shown]]
    begin, end = run.time[[0, -1]]
    if firsts := [own[0] for own in onsets if len(own) > 1]:
        begin = max(begin, max(firsts) - 0.2 * found.cycle)
        end = min(end, begin + CYCLES * found.cycle)
    first, last = np.searchsorted(run.time, [begin, end])
    shown = slice(max(0, first - 1), last + 1)
    figure = Figure(figsize=(WIDTH, 0.9 + ROW * len(voltages)))
    axes = figure.subplots(len(voltages), sharex=True, squeeze=False)[:, 0]
    for cell, (ax, k) in enumerate(zip(axes, voltages, strict=True)):
        level, name = found.thresholds[cell], found.cell_name(cell)
        time, values = run.time[shown], run.state[shown, k]
        if k in seen.launcher.system.angles:  # within a turn around the threshold, broken where it wraps
            fine = np.linspace(begin, end, 4000)
            time, values = fine, (np.interp(fine, time, values) - level + np.pi) % (2 * np.pi) + level - np.pi
            values[1:][abs(np.diff(values)) > np.pi] = np.nan
        ax.plot(time, values, color=CELLS[cell % len(CELLS)], linewidth=0.8)
        if seen.oscillates:
            ax.axhline(level, **THRESHOLD)
            marked = onsets[cell][(onsets[cell] >= begin) & (onsets[cell] <= end)]
            ax.plot(marked, np.full(len(marked), level), **ONSET)
        elif np.ptp(run.state[:, k]) < FLAT * abs(run.state[-1, k]):  # or the axis would magnify rounding
            ax.update_datalim([(begin, seen.box.low[k]), (begin, seen.box.high[k])])
        ax.margins(y=0.08)
        ax.set_ylabel(textwrap.fill(plain(name), LETTERS), parse_math=False)
    axes[-1].set(xlabel="time", xlim=(begin, end))
    own = not seen.oscillates or (seen.own_first and not found.shown)
    start = "the file's initial state" if own else "a sampled start"
    part = f", first {len(voltages)} of {circuit.size} cells" * (circuit.size > len(voltages))
    axes[0].set_title(plain(f"{title[:60]}: from {start}{part}"), parse_math=False)
    if seen.oscillates:
        key = [Line2D([], [], label="threshold", **THRESHOLD), Line2D([], [], label="onset", **ONSET)]
        legend(figure, extra=key)
    return figure
