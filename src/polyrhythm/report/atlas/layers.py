"""What the atlas can show over the grid: for each layer a colour and a value per point, and a key."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize, to_hex

from polyrhythm.datasets import Data
from polyrhythm.grid import evenly
from polyrhythm.regions import names_suffice, regions
from polyrhythm.report.findings import digits
from polyrhythm.report.maps import Map, maps
from polyrhythm.report.plane import region_colours, signed_scale
from polyrhythm.report.style import MISSING, SPARE

MOST_NUMBERS = 12  # in the key of a scale
FIRMNESS = {
    "log10_lifetime": "Lifetime of the largest basin's rhythm, log10 cycles",
    "noise_tolerance": "Noise tolerance of the largest basin's rhythm",
    "pulse": "Smallest pulse that switches the largest basin's rhythm",
}

Layer = dict[str, Any]


def layers(data: Data) -> list[Layer]:
    basins = data["basins"]
    mapped, whole = maps(basins), basins.attrs["analysis"] == "basins"  # else it has one start per point
    others = [_mapped(each) for each in mapped.shown if whole or each is not mapped.coexisting]
    regional = [_regions(basins)]
    found = [*regional, *others] if names_suffice(basins) or not whole else [*others, *regional]
    found += _linear("Period in the largest basin", _of_largest(basins, basins["period"]), "no period", 6)
    for key, title in FIRMNESS.items():
        if key in data.get("robustness", ()):
            values = _of_largest(basins, data["robustness"][key])
            found += _linear(title, abs(values) if key == "pulse" else values, "none found")
    for rhythm in data["floquet"]["rhythm"].values if "floquet" in data else ():
        exponent = data["floquet"]["exponent"].sel(rhythm=rhythm)
        if exponent.notnull().any():
            name = f"Floquet exponent, {rhythm}"
            found.append(_scaled(name, exponent.values, "RdBu_r", signed_scale(exponent), "no orbit found"))
    if "diffusion" in data:
        known = data["diffusion"]["D"].where(data["diffusion"]["resolved"])
        limits = (float(known.min()) / 1.1, float(known.max()) * 1.1) if known.notnull().any() else (1e-4, 1)
        found.append(_scaled("Diffusion D", known.values, "viridis", LogNorm(*limits), "unresolved"))
        if "log10_D" in data["diffusion"]:
            found += _linear("Diffusion, log10 D", data["diffusion"]["log10_D"].values, "unresolved")
    return found


def largest_basin(attractors: list[list[dict[str, Any]]]) -> Layer:
    """From the page's list of each point's attractors."""
    largest = [max(own, key=lambda each: each["share"]) for own in attractors]
    key = {each["colour"]: each["text"] for each in largest}
    return {
        "name": "Largest basin",
        "colours": [each["colour"] for each in largest],
        "values": [each["text"] for each in largest],
        # Once the colours have come round, only the table can tell the rhythms apart.
        "key": [(text, colour) for colour, text in key.items()] * (len(key) < len(SPARE)),
    }


def _of_largest(basins: xr.Dataset, values: xr.DataArray) -> np.ndarray:
    return np.take_along_axis(values.values, basins["fraction"].values.argmax(axis=-1)[..., None], axis=-1)


def _regions(basins: xr.Dataset) -> Layer:
    found = regions(basins).values.ravel().tolist()
    key = {name: to_hex(colour) for name, colour in region_colours(found).items()}
    colours = [key[name] for name in found]
    return {"name": "Regions", "colours": colours, "values": found, "key": [*key.items()]}


def _mapped(shown: Map) -> Layer:
    texts, key = shown.text.values.ravel().tolist(), list(shown.colours.items())
    if shown.scale:
        numbers = [entry for entry in key if entry[0][0].isdigit()]
        key = [numbers[k] for k in evenly(len(numbers), MOST_NUMBERS) if numbers] + key[len(numbers) :]
    colours = [shown.colours[text] for text in texts]
    return {"name": shown.title.capitalize(), "colours": colours, "values": texts, "key": key}


def _linear(name: str, values: np.ndarray, missing: str, count: int = 3) -> list[Layer]:
    """None if there is no value to show."""
    known = values[np.isfinite(values)]
    if not known.size:
        return []
    margin = 0 if np.ptp(known) else 0.1 * abs(known[0]) or 1
    norm = Normalize(known.min() - margin, known.max() + margin)
    return [_scaled(name, values, "viridis", norm, missing, count)]


def _scaled(name: str, values: np.ndarray, cmap: str, norm: Normalize, missing: str, count: int = 3) -> Layer:
    colours, flat = colormaps[cmap].with_extremes(bad=MISSING), values.ravel()
    key = [(f"{norm.inverse(share):.3g}", to_hex(colours(share))) for share in np.linspace(0, 1, 7)]
    rgb = colours(norm(np.ma.masked_invalid(flat)), bytes=True)[:, :3]
    return {
        "name": name,
        "colours": [f"#{own.tobytes().hex()}" for own in rgb],
        "values": [digits(value, count) or missing for value in flat],
        "key": [*key, (missing, MISSING)],
    }
