"""What the symmetry of a circuit makes of its attractors and of the switches between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polyrhythm.circuit.symmetry import images
from polyrhythm.rare.lags import Lags

MOST = 5000  # images of one thing; a larger group is of no use


class Switch(NamedTuple):
    source: int
    target: int
    slips: tuple[int, ...]  # per cell, in the grains of `Lags`


def comparable(lags: Lags, source: int, target: int) -> bool:
    """Whether the same cells are locked at the same ratios in both, so that a switch has a gain of lag."""
    same = (lags.ratio[source] == lags.ratio[target]).all()
    return bool(same and lags.grain[source].any() and lags.grain[target].any())


def gain_of(lags: Lags, switch: Switch) -> np.ndarray:
    """By how many cycles the switch moves each unwrapped lag."""
    source, target, slips = switch
    gain = lags.lag[target] + np.array(slips) * lags.grain[target] - lags.lag[source]
    return gain * comparable(lags, source, target)


class Renumbering(NamedTuple):
    cells: np.ndarray  # cell cells[k] takes place k
    attractors: np.ndarray  # the image of each


class Group:
    def __init__(self, lags: Lags, renumberings: Sequence[Renumbering]) -> None:
        """Uses those under which each attractor has a known image."""
        self.lags = lags
        self.generators = [each for each in renumberings if sorted(each.attractors) == list(range(len(lags)))]
        # Slips of cells that are locked at other ratios than 1:1 do not renumber simply.
        if not np.isin(lags.ratio[lags.grain > 0], 1).all():
            self.generators = []

    def alike(self, attractor: int) -> list[int]:
        return images(attractor, self.generators, lambda k, each: int(each.attractors[k]), int, MOST)

    def switches(self, switch: Switch) -> list[Switch]:
        return images(switch, self.generators, self._moved, tuple, MOST)

    def _moved(self, switch: Switch, by: Renumbering) -> Switch:
        source, target = (int(by.attractors[end]) for end in switch[:2])
        lags, gain = self.lags, gain_of(self.lags, switch)[by.cells]
        if not comparable(lags, source, target):
            return Switch(source, target, switch.slips)
        gain -= gain[(lags.grain[source] > 0).argmax()]
        slips = np.rint(gain - lags.lag[target] + lags.lag[source]) * (lags.grain[source] > 0)
        return Switch(source, target, tuple(slips.astype(int).tolist()))

    def sectors(self, attractor: int, most: int) -> np.ndarray:
        """A number below `most` for each way to leave: cell i falls behind cell j. Like ways share one."""

        def moved(way: tuple[int, ...], by: Renumbering) -> tuple[int, ...]:
            return (int(by.attractors[way[0]]), *np.argsort(by.cells)[list(way[1:])].tolist())

        cells, count = self.lags.lag.shape[1], 0
        table = np.eye(cells, dtype=int) - 1
        while len(open_ := np.argwhere(table < 0)):
            for source, i, j in images((attractor, *open_[0].tolist()), self.generators, moved, tuple, MOST):
                if source == attractor:
                    table[i, j] = count % most
            count += 1
        return table
