"""One style, and the paper's colours for rhythms, regions and curves."""

import io
import itertools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.style
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from polyrhythm.datasets import RENAMED, replacing
from polyrhythm.report.markdown import one_line

WIDTH = 7.0  # inches: two columns of a journal
MOST_LETTERS = 70  # of a name from a user's file
MISSING = "#d9d9d9"
CELLS = ("#1f5fd6", "#d62728", "#1a9641", "#e08a00", "#7b3294", "#00a0a8", "#8c510a", "#666666")
RHYTHMS = {
    "wave_123": "#f78fc7",
    "wave_132": "#1a1a1a",
    "pacemaker_1": CELLS[0],
    "pacemaker_2": CELLS[1],
    "pacemaker_3": CELLS[2],
    "synchrony": "#f2c500",
    "locked": "#8c6bb1",
    "modulated": "#f28e1c",
    "slipping": "#8c510a",
    "silent": "#777777",
    "subthreshold": "#00a0a8",
    "unresolved": MISSING,
}
# For rhythms that share a name. None is grey, or close to the colour of a name that holds any cells.
SPARE = (
    *("#6a3d9a", "#56b4e9", "#c51b7d", "#a6d854", "#003f5c", "#fb9a80"),
    *("#cab2d6", "#807c00", "#8dd3c7", "#7f0000", "#e5c494", "#00563b"),
)
REGIONS = {"wave": "#a8d4f2", "wave + pacemaker": "#3f76c9", "pacemaker": "#16246e"}
CURVES: dict[str, dict[str, Any]] = {
    "pitchfork": {"color": "black", "linestyle": "-"},
    "torus": {"color": "#12b53a", "linestyle": "--"},
    "hard lock": {"color": "#f02fc2", "linestyle": "-."},
    "flip": {"color": "#ff8c00", "linestyle": "-"},
    "fold": {"color": "#d62728", "linestyle": ":"},
    "heteroclinic": {"color": "#e6c700", "linestyle": "-", "linewidth": 0.8},
    "resonance_1_2": {
        "color": "white",
        "linestyle": "",
        "marker": "*",
        "markersize": 8,
        "markeredgecolor": "black",
    },
}

_SHEET = Path(__file__).with_name("journal.mplstyle")


def styled(draw: Any) -> Any:
    """Run a drawing function under the style sheet, and leave the caller's settings alone."""
    return matplotlib.style.context(_SHEET)(draw)


@styled
def save_figure(figure: Figure, *paths: str | Path) -> None:
    _lay_out(figure)
    for path in map(Path, paths):
        undated = {"CreationDate": None} if path.suffix == ".pdf" else None
        with replacing(path) as aside:
            figure.savefig(aside, format=path.suffix[1:], metadata=undated)


def _lay_out(figure: Figure) -> None:
    """Once and for all. With a layout engine, `savefig` would draw each file twice."""
    if engine := figure.get_layout_engine():
        FigureCanvasAgg(figure)  # which keeps the texts' measures for the PNG
        figure.set_dpi(matplotlib.rcParams["savefig.dpi"])
        engine.execute(figure)
        with matplotlib.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            figure.set_layout_engine(None)


@styled
def warm_up(format: str = "png") -> None:
    """Load what Matplotlib loads on first use: its parser of formulas, and a format's writer."""
    figure = Figure(figsize=(1, 1))
    figure.set_layout_engine("none")
    figure.text(0, 0, label("eps"))
    figure.savefig(io.BytesIO(), format=format)


def panel(ax: Axes, index: int, title: str = "") -> None:
    ax.set_title(rf"$\bf({chr(ord('a') + index)})$  {title}")


def shortened(text: str, most: int = MOST_LETTERS) -> str:
    text = one_line(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def verbatim(text: str, most: int = MOST_LETTERS) -> str:
    """Text from a user's file, in which Matplotlib is to find no formula."""
    return shortened(text, most).replace("$", r"\$")


def label(name: str) -> str:
    """A parameter or variable as an axis shows it."""
    name = name.removesuffix(RENAMED)
    return r"$\varepsilon$" if name == "eps" else f"${name}$" if re.fullmatch("[A-Za-z]", name) else name


def setting(data: xr.Dataset | xr.DataArray, names: Iterable[str]) -> str:
    """`I = 0.41, g = 0.08` from a dataset at one value of each of these parameters."""
    return ", ".join(f"{label(name)} = {data[name].item():g}" for name in names)


def distinct_colours(names: Iterable[str]) -> list[str]:
    """A colour for each of several rhythms: that of its name, or a spare one if the name is taken."""
    free, spare = dict(RHYTHMS), itertools.cycle(SPARE)
    del free["locked"]  # which says too little to have a colour of its own here
    return [free.pop(name, "") or next(spare) for name in names]


def swatches(colours: dict[str, Any]) -> list[Patch]:
    texts = (name.replace("_", " ") if name in RHYTHMS else name for name in colours)
    # Matplotlib leaves out of a legend what begins with an underscore.
    texts = (verbatim(text).replace("_", "\N{ZERO WIDTH SPACE}_", text.startswith("_")) for text in texts)
    return [Patch(facecolor=colour, label=text) for text, colour in zip(texts, colours.values(), strict=True)]


def legend(
    figure: Figure, axes: Iterable[Axes] = (), extra: Iterable[Patch | Line2D] = (), columns: int = 5
) -> None:
    """One legend below the figure, with each label once."""
    handles = [*extra, *(handle for ax in axes for handle in ax.get_legend_handles_labels()[0])]
    if unique := {handle.get_label(): handle for handle in handles}:
        figure.legend(handles=list(unique.values()), loc="outside lower center", ncols=columns)
