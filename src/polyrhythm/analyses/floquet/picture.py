"""A floquet dataset: each rhythm's multipliers at a point, or its exponent over a grid."""

import xarray as xr
from matplotlib.figure import Figure

from polyrhythm.report.stability import GROWTH, stability


def floquet(dataset: xr.Dataset) -> Figure:
    growth = dataset.assign({GROWTH: dataset["exponent"]})
    return stability(growth, "multiplier", "leading exponent (per time)")
