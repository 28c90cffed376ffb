"""What a study's summary says of one cell, or of a network that stands in whole for its cell."""

import numpy as np
import xarray as xr

from polyrhythm import statuses
from polyrhythm.circuit.model import Circuit
from polyrhythm.grid import evenly
from polyrhythm.report import markdown
from polyrhythm.report.advice import ONE_CELL, no_rhythm
from polyrhythm.report.findings import MOST_ROWS, Findings, Places, digits, extent, period_text


def cell(dataset: xr.Dataset, circuit: Circuit) -> Findings:
    places, alone = Places(dataset), circuit.size == 1
    period, duty, status = (places.flat(dataset[key]) for key in ("period", "duty_cycle", "status"))
    # Files of version 0.1 count no spikes.
    spikes = places.flat(dataset["spikes"]) if "spikes" in dataset else np.where(period > 0, 1.0, np.nan)
    of_several = "Alone, cell 1" if circuit.has_parts else "From its initial state, the circuit"
    subject = "The cell" if alone else of_several
    kinds = {"fires single spikes": spikes == 1, "bursts": spikes > 1, "rests": status == statuses.AT_REST}
    lines = []
    for verb, own in kinds.items():
        if own.any():
            where, times = places.within(own), extent(period[own], period_text)
            line = f"{subject} {verb}{f' at {where}' * bool(where)}{f', with period {times}' * bool(times)}"
            count = f" and {extent(spikes[own])} spikes per burst" if verb == "bursts" else ""
            lines.append(f"{line}{count}.")
    headline = lines[:] if np.isfinite(period).any() else no_rhythm(status.tolist(), circuit)
    rows = [
        places.columns(point)
        | {
            "period": period_text(period[point]),
            "spikes per burst": digits(spikes[point]),
            "duty cycle": digits(duty[point]),
            "status": status[point] * (status[point] != statuses.OK),
        }
        for point in evenly(places.size, MOST_ROWS // 2 if places.size > MOST_ROWS else MOST_ROWS)
    ]
    rows *= alone or len(places.swept) < 2  # over a plane, the picture says more
    shown = f"The table has {len(rows)} of the {places.size:,} points." * (0 < len(rows) < places.size)
    blocks = [markdown.paragraph(*lines, shown), markdown.table(rows)]
    title = "One cell" if alone or circuit.has_parts else "The cycle from the initial state"
    return Findings(title, headline + [ONE_CELL] * alone, blocks)
