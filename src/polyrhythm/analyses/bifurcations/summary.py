"""What a study's summary says of the bifurcations."""

import numpy as np
import xarray as xr

from polyrhythm.circuit.model import Circuit
from polyrhythm.report import markdown
from polyrhythm.report.findings import MOST_ROWS, Findings, counted, extent

MEANINGS = {
    "pitchfork": "a pair of less symmetric rhythms branches off",
    "torus": "an oscillation of its lags branches off",
    "flip": "a rhythm of twice the period branches off",
    "fold": "it meets an unstable rhythm, and both end",
    "heteroclinic": "the oscillation of its lags ends",
    "resonance_1_2": "a torus curve meets a flip curve",
}
ABOUT = "Here a rhythm gains or loses its stability. The dataset also has those of unstable rhythms."
MOST_NAMED = 3


def bifurcations(table: xr.Dataset, circuit: Circuit) -> Findings:
    names, rows, sentences, cut = table.attrs["parameters"].split(), [], [], 0
    continued = table.attrs["continued"].split()
    swept = [name for name in names if len(np.unique(table[name])) > 1 or name in continued]
    for index in np.unique(table["curve"]):
        curve = table.isel(point=(table["curve"] == index).values)
        cut += not curve["complete"].all()
        if (border := curve["borders_stable"].values).any():
            kind, rhythm = str(curve["kind"].values[0]), str(curve["rhythm"].values[0])
            where = ", ".join(_range(curve[name][border]) for name in swept)
            row = {"rhythm": rhythm, "bifurcation": kind, "at": where, "there": MEANINGS.get(kind, "")}
            rows += [row] * (row not in rows)  # mirror images have the same
            sentences.append(f"{kind} of {rhythm}" + f" at {where}" * (len(swept) == 1))
    sentences = list(dict.fromkeys(sentences))
    named = "; ".join(sentences[:MOST_NAMED]) + "; and more" * (len(sentences) > MOST_NAMED)
    line = f"Bifurcations of stable rhythms: {named or 'none was found in this range'}."
    note = f"The dataset has {len(rows) - MOST_ROWS} more." * (len(rows) > MOST_ROWS)
    unresolved = [
        f"AUTO gave up on {counted(cut, 'curve')}. Raise bifurcations.work or bifurcations.timeout."
    ] * (cut > 0) + table.attrs.get("failures", "").splitlines()[:MOST_NAMED]
    blocks = [markdown.paragraph(ABOUT if rows else line, note), markdown.table(rows[:MOST_ROWS])]
    return Findings("Bifurcations", [line], blocks, unresolved)


def _range(values: xr.DataArray) -> str:
    return f"{values.attrs.get('long_name', values.name)} = {extent(values.values, '{:.6g}'.format)}"
