"""The angle of the wave's multipliers along its torus curve."""

import numpy as np
from matplotlib.figure import Figure

from polyrhythm.datasets import Data
from polyrhythm.report.style import CURVES, WIDTH, legend, setting, styled

RESONANCES = {r"$\pi/2$": np.pi / 2, r"$2\pi/3$": 2 * np.pi / 3, r"$\pi$": np.pi}


@styled
def draw(data: Data) -> Figure:
    figure = Figure(figsize=(0.7 * WIDTH, 3.9))
    ax = figure.subplots()
    inset = ax.inset_axes((0.12, 0.6, 0.3, 0.31), xlabel="$I$", ylabel="$g$")
    for table, colour in ((data["curves_017"], "#12883a"), (data["curves_015"], "#6a3d9a")):
        wave = table.isel(point=(table["rhythm"] == "wave") & table["borders_stable"])
        torus = wave.isel(point=(wave["kind"] == "torus") & (wave["I"] < 0.5)).sortby("g")
        if not torus.sizes["point"]:  # a grid changed by the user may miss the curve
            ax.plot([], [], color=colour, label="no torus curve found")
            continue
        ax.plot(torus["g"], torus["angle"], color=colour, label=setting(torus.isel(point=0), ["eps"]))
        inset.plot(torus["I"], torus["g"], color=colour)
        # A parabola through the origin that meets the curve's lower end with its slope.
        g, angle = torus["g"].values, torus["angle"].values
        slope, below = (np.interp(1.05 * g[0], g, angle) - angle[0]) / (0.05 * g[0]), np.linspace(0, 1)
        bend = min(slope * g[0] - angle[0], angle[0])
        parabola = angle[0] * below + bend * below * (below - 1)
        ax.plot(below * g[0], parabola, "--", color=colour, linewidth=0.8)
        passed = [value for value in list(RESONANCES.values())[:2] if value > angle[0]]
        ax.plot(np.interp(passed, angle, g), passed, "o", color=colour)
        end = wave.isel(point=wave["kind"] == "resonance_1_2")
        ax.plot(end["g"], end["angle"], label="1:2 resonance (added)", **CURVES["resonance_1_2"])
    ax.plot([], [], "--", color="0.3", linewidth=0.8, label="extrapolated")
    ax.set_yticks([0, *RESONANCES.values()], ["0", *RESONANCES])
    ax.grid(axis="y", linewidth=0.3)
    ax.set(xlim=(0, None), ylim=(0, 3.3), xlabel="$g$", ylabel=r"multiplier angle $\theta$")
    legend(figure, [ax], columns=4)
    return figure
