"""Thresholds to write in a study: round numbers, and one for all the cells where one will do."""

from typing import NamedTuple

import numpy as np

from polyrhythm.commands.first_look.links import Links
from polyrhythm.commands.first_look.preview import Preview
from polyrhythm.events.thresholds import clear_band, rises

RIPPLE = 0.4  # of the swing of a like cell: one that swings less, off that cell's threshold, is held by it
OTHER_UNITS = 0.02  # of that swing: a cell that opens its gates within so little is in volts, not millivolts
ZERO_BETWEEN = (0.2, 0.75)  # of its range: where 0, the customary threshold, may lie in a cell's
MARGIN = 0.02  # of its range: the same spikes must cross this far above and below 0
ROOM = 0.15  # of its range: the least width of a band that cells share


class Swing(NamedTuple):
    """Of one cell, in its liveliest run."""

    low: float
    high: float
    band: tuple[float, float]  # the levels that all its spikes cross
    takes_zero: bool

    @classmethod
    def of(cls, voltage: np.ndarray) -> "Swing":
        low, size, band = voltage.min(), np.ptp(voltage), clear_band(voltage)
        counts = [len(rises(voltage, level)) for level in (sum(band) / 2, -MARGIN * size, MARGIN * size)]
        zero = ZERO_BETWEEN[0] < -low / size < ZERO_BETWEEN[1] and np.ptp(counts) <= 1
        return cls(low, low + size, band, bool(zero))

    @property
    def size(self) -> float:
        return self.high - self.low


def levels(seen: Preview, links: Links) -> list[float | str]:
    """Per cell. `auto` for one that is reset, whose level may be a parameter, or if no like cell moves."""
    launcher, found = seen.launcher, dict[int, float | str]()
    moved, swings = seen.swings.max(axis=0, initial=0), dict[int, Swing]()
    angles = [k for k in launcher.voltages if k in launcher.system.angles]
    theta_neurons = all(_spikes_at_pi(links, k) for k in angles)
    for cell, k in enumerate(launcher.voltages):
        if k in angles and not 0 < moved[k] < 2 * np.pi:
            found[k] = round(np.pi, 5) if theta_neurons else 0.0
        elif seen.is_reset[cell]:
            found[k] = "auto"
        elif moved[k]:
            swings[k] = Swing.of(seen.liveliest(k))
    groups: list[list[int]] = []
    for k in sorted(swings, key=lambda k: -swings[k].size):
        if not any(_is_held(links, swings, k, group[0]) for group in groups):
            fitting = [group for group in groups if _shared([swings[j] for j in (*group, k)]) is not None]
            # Like cells first, since a lag between them is exact only if they share a threshold.
            fitting.sort(key=lambda group: links.forms[group[0]] != links.forms[k])
            if fitting:
                fitting[0].append(k)
            else:
                groups.append([k])
    for group in groups:
        shared = _shared([swings[k] for k in group])
        found |= dict.fromkeys(group, "auto" if shared is None else shared)
    for k in (k for k in launcher.voltages if k not in found):
        found[k] = next((found[group[0]] for group in groups if _are_like(links, k, group[0])), "auto")
    return [found[k] for k in launcher.voltages]


def _spikes_at_pi(links: Links, k: int) -> bool:
    """A theta neuron passes pi at a speed that no input changes, and may rest near 0."""
    at_zero, at_pi = links.rate_at(k, np.array([0, np.pi]))
    return bool(at_pi[0] > 0 and np.allclose(at_pi, at_pi[0]) and not np.allclose(at_zero, at_pi))


def _opening(links: Links, k: int) -> float:
    """The widest range of a variable's gates; 0 unless it is a membrane's voltage."""
    box = links.box
    gates = links.mutual[k] & ~links.linear[k] & ~box.signed & (box.low < 1)
    return float((box.high - box.low)[gates].max(initial=0) * box.signed[k])


def _are_like(links: Links, a: int, b: int) -> bool:
    return links.forms[a] == links.forms[b] or min(_opening(links, a), _opening(links, b)) > 0


def _is_held(links: Links, swings: dict[int, Swing], k: int, other: int) -> bool:
    """Whether its swings are synaptic potentials, which a threshold of their own would make into spikes."""
    own, spiking, speed = swings[k], swings[other], links.box.speed
    near = spiking.low - spiking.size / 2 < own.low and own.high < spiking.high
    small = own.size < RIPPLE * spiking.size and not own.low < sum(spiking.band) / 2 < own.high
    if not (near and small and _are_like(links, k, other)):
        return False
    opens = own.size < OTHER_UNITS * spiking.size and _opening(links, k) > RIPPLE * _opening(links, other) > 0
    return not (speed[k] > RIPPLE * speed[other] and (opens or links.excites_itself(k)))


def _shared(swings: list[Swing]) -> float | None:
    """A threshold that all the spikes of these cells cross, if there is one."""
    if all(swing.takes_zero for swing in swings):
        return 0.0
    bands = np.array([swing.band for swing in swings])
    low, high = bands[:, 0].max(), bands[:, 1].min()
    if high - low < min(ROOM * swings[0].size, np.diff(bands).min() / 2):
        return None
    # In the lower half, since spikes shrink as a parameter changes more often than troughs rise.
    return roundest(low + 0.1 * (high - low), low + 0.55 * (high - low))


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits between the two."""
    middle = float(low + high) / 2
    for digits in range(-9, 16):
        for value in (round(middle, digits), round(2 * middle, digits) / 2):
            if low <= value <= high:
                return value + 0.0  # not -0.0
    return middle
