"""The return map and the basins on the torus, at weak and strong coupling."""

from matplotlib.figure import Figure

from polyrhythm.datasets import Data
from polyrhythm.report import torus
from polyrhythm.report.style import RHYTHMS, WIDTH, legend, panel, setting, styled, swatches


@styled
def draw(data: Data) -> Figure:
    figure = Figure(figsize=(0.8 * WIDTH, 5.8))
    for row, (left, right) in enumerate(figure.subplots(2, 2)):
        basins, found = (data[key].isel(g=row).squeeze() for key in ("basins", "map"))
        torus.torus_axes(left)
        # The step from a start onto the flow only blurs (a), but in (c) it is most of the way.
        lags = found["trajectory"].values[:, 1 - row :]
        torus.trajectories(left, lags, basins["name"].values, basins["lag"].values)
        torus.attractors(left, basins)
        torus.basin_map(right, basins)
        panel(left, 2 * row, f"return map, {setting(basins, 'g')}")
        panel(right, 2 * row + 1, f"basins, {setting(basins, 'g')}")
    key = {name: colour for name, colour in RHYTHMS.items() if name in data["basins"]["name"]}
    legend(figure, extra=swatches(key))
    return figure
