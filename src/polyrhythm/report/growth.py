"""Where rhythms are stable, in words, from the growth rate of small disturbances."""

import xarray as xr

from polyrhythm.report import markdown
from polyrhythm.report.findings import MOST_ROWS, Places, extent, period_text

MOST_NAMED = 5


def stable_rhythms(dataset: xr.Dataset, growth: xr.DataArray, quantity: str) -> tuple[str, str]:
    """A sentence that names the stable rhythms, and a table of all that were found."""
    places, rows, stable = Places(dataset), [], []
    for rhythm in dataset["rhythm"].values.tolist():
        own = places.flat(growth.sel(rhythm=rhythm))
        sides = {"stable": own < 0, "unstable": own >= 0}
        row = {side: places.within(at) or "yes" * bool(at.any()) for side, at in sides.items()}
        if any(row.values()):
            period = dataset["period"].sel(rhythm=rhythm).values if "period" in dataset else own[:0]
            rows.append({"rhythm": rhythm} | row | {quantity: extent(own)})
            rows[-1]["period"] = extent(period.ravel(), period_text)
        stable += [rhythm] * bool(row["stable"])
    others = f" and {len(stable) - MOST_NAMED} more" * (len(stable) > MOST_NAMED)
    names = ", ".join(stable[:MOST_NAMED]) + others
    somewhere = " somewhere" if places.swept else ""
    sentence = f"stable{somewhere}: {names}." if stable else "no stable rhythm was found."
    more = f"{len(rows) - MOST_ROWS} more rhythms are in the dataset." * (len(rows) > MOST_ROWS)
    return sentence, "\n\n".join(filter(None, [markdown.table(rows[:MOST_ROWS]), markdown.paragraph(more)]))
