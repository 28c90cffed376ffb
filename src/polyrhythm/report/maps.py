"""What a basins dataset shows over its grid, for pictures and the atlas alike."""

from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import Normalize, to_hex

from polyrhythm.regions import first_mirror_image, has_bursts
from polyrhythm.report.rhythms import Attractor, attractors
from polyrhythm.report.style import MISSING, RHYTHMS, SPARE, distinct_colours
from polyrhythm.statuses import tried_starts

NO_RESULT, OTHERS = "no result", "others"
# What stands where there is no number. The colours lie off the scales of the numbers.
UNCOUNTED = {
    "irregular": "#e7298a",
    "no spikes": RHYTHMS["silent"],
    "unresolved": MISSING,
    NO_RESULT: "#ffffff",
}
NOT_ENTRAINED = {"not entrained": "#fbf6e6"}
MOST_COUNTED = 6  # coexisting rhythms; more share one colour


class Map(NamedTuple):
    title: str
    text: xr.DataArray  # at each point
    colours: dict[str, str]  # of each text, in the order of a legend
    scale: Normalize | None = None  # if some texts are numbers: their place on viridis


class Maps(NamedTuple):
    tongues: Map | None  # under a drive
    spikes: Map | None  # for bursters
    kind: Map | None  # for several cells
    coexisting: Map
    rival: xr.DataArray  # the spikes per burst of the largest other basin that differs in them, or ""

    @property
    def shown(self) -> list[Map]:
        return [each for each in (self.tongues, self.spikes, self.kind, self.coexisting) if each]


def maps(basins: xr.Dataset) -> Maps:
    """Mirror images count as one rhythm, whose basin is all of theirs together."""
    slots, status = basins.sizes["attractor"], basins["status"].load()
    first = first_mirror_image(basins).reshape(-1, slots)
    name, share = basins["name"].values.reshape(-1, slots), np.zeros(first.shape)
    np.add.at(share, (np.arange(len(first))[:, None], first), basins["fraction"].values.reshape(-1, slots))
    distinct = (first == np.arange(slots)) & (name != "") & (name != "unresolved")
    order = np.argsort(-share, axis=1, kind="stable")
    tried = np.array([tried_starts(each) for each in status.values.ravel()]) | distinct.any(axis=1)

    def over_grid(texts: list[str]) -> xr.DataArray:
        return status.copy(data=np.where(tried, np.array(texts, object), NO_RESULT).reshape(status.shape))

    largest = list(attractors(basins, slots * np.arange(len(first)) + order[:, 0]))
    counts, rivals = [_spikes_per_burst(each) for each in largest], [""] * len(first)
    if bursting := has_bursts(basins):
        points, ranks = np.nonzero(np.take_along_axis(distinct, order, axis=1))
        others = attractors(basins, slots * points + order[points, ranks])
        for point, other in zip(points, others, strict=True):
            if not rivals[point] and (count := _spikes_per_burst(other)) != counts[point]:
                rivals[point] = count
    rival = status.copy(data=np.array(rivals, object).reshape(status.shape))
    patterns = np.where(first == order[:, :1], basins["pattern"].values.reshape(-1, slots), "")
    kinds = [
        each.shared_kind(min(filter(None, own), default=""))
        for each, own in zip(largest, patterns, strict=True)
    ]
    return Maps(
        _tongue_map(over_grid([_locking(each) for each in largest])) if "locking" in basins else None,
        _spike_map(over_grid(counts), rivals) if bursting else None,
        _kind_map(over_grid(kinds)) if basins.sizes["cell"] > 1 else None,
        _coexistence_map(over_grid([_number(count) for count in distinct.sum(axis=1)])),
        rival,
    )


def _spikes_per_burst(attractor: Attractor) -> str:
    """The mean over all bursts of all cells."""
    if attractor.name == "unresolved":
        return "unresolved"
    if attractor.quiet.all():
        return "no spikes"
    mean = attractor.spikes.sum() / attractor.bursts.sum()
    return f"{round(mean, 1):g}" if np.isfinite(mean) else "irregular"


def _locking(attractor: Attractor) -> str:
    if attractor.name == "unresolved":
        return "unresolved"
    return "no spikes" if attractor.quiet.all() else attractor.locking or next(iter(NOT_ENTRAINED))


def _number(count: int) -> str:
    return "unresolved" if not count else str(count) if count < MOST_COUNTED else f"{MOST_COUNTED} or more"


def _present(colours: dict[str, str], texts: set[str]) -> dict[str, str]:
    return {text: colour for text, colour in colours.items() if text in texts}


def _spike_map(text: xr.DataArray, rivals: list[str]) -> Map:
    texts = {*text.values.ravel(), *rivals} - {""}
    numbers = sorted(texts - set(UNCOUNTED), key=float)
    ends = [float(number) for number in numbers] or [1]
    scale = Normalize(np.floor(ends[0]) - 0.5, np.ceil(ends[-1]) + 0.5)
    colours = {number: to_hex(colormaps["viridis"](scale(float(number)))) for number in numbers}
    return Map("spikes per burst in the largest basin", text, colours | _present(UNCOUNTED, texts), scale)


def _tongue_map(text: xr.DataArray) -> Map:
    """Arnold tongues. The largest get colours, and stand in the order of their ratios."""
    counts, plain = Counter(text.values.ravel().tolist()), NOT_ENTRAINED | UNCOUNTED
    ratios = [ratio for ratio, _ in counts.most_common() if ratio not in plain]
    common, rare = ratios[: len(SPARE)], ratios[len(SPARE) :]
    colours = dict(zip(common, SPARE, strict=False))
    common.sort(key=lambda ratio: [Fraction(each.replace(":", "/")) for each in ratio.split()])
    colours = {ratio: colours[ratio] for ratio in common} | ({OTHERS: "#000000"} if rare else {})
    text = text.where(~text.isin(rare), OTHERS) if rare else text
    return Map("onsets : drive cycles, largest basin", text, colours | _present(plain, set(counts)))


def _kind_map(text: xr.DataArray) -> Map:
    counts = Counter(text.values.ravel().tolist())
    kinds = [kind for kind, _ in counts.most_common() if kind not in UNCOUNTED]
    common, rare = kinds[: len(SPARE) - 1], kinds[len(SPARE) - 1 :]
    names = ["silent" if kind == "rest" else kind for kind in common]
    colours = dict(zip(common, distinct_colours(names), strict=True)) | ({OTHERS: "#000000"} if rare else {})
    text = text.where(~text.isin(rare), OTHERS) if rare else text
    return Map("rhythm of the largest basin", text, colours | _present(UNCOUNTED, set(counts)))


def _coexistence_map(text: xr.DataArray) -> Map:
    shades = colormaps["magma_r"](np.linspace(0.03, 0.92, MOST_COUNTED))
    colours = {_number(count + 1): to_hex(shade) for count, shade in enumerate(shades)} | UNCOUNTED
    return Map("coexisting, mirror images as one", text, _present(colours, set(text.values.ravel())))
