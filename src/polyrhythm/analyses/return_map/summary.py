"""What a study's summary says of the return map."""

from collections import Counter

import xarray as xr

from polyrhythm.circuit.model import Circuit
from polyrhythm.grid import evenly
from polyrhythm.report import markdown
from polyrhythm.report.findings import MOST_ROWS, Findings, Places, listed

ABOUT = "A fixed point of the map of lags is a rhythm. The separatrices of the saddles part the basins."


def return_map(dataset: xr.Dataset, circuit: Circuit) -> Findings:
    if "type" not in dataset:
        return Findings("Return map")
    places, rows = Places(dataset), []
    names, types = (places.flat(dataset[key]) for key in ("name", "type"))
    for point in evenly(places.size, MOST_ROWS):
        points = zip(names[point], types[point], strict=True)
        stable = [name for name, kind in points if kind.startswith("stable")]
        counts = [f"{count} × {kind}" for kind, count in Counter(filter(None, types[point])).items()]
        rows.append(places.columns(point) | {"fixed points": listed(counts), "stable": listed(stable)})
    sentence = f"Fixed points of the return map: {rows[0]['fixed points'] or 'none'}."
    headline = [] if places.swept else [sentence]
    return Findings("Return map", headline, [markdown.paragraph(ABOUT), markdown.table(rows)])
