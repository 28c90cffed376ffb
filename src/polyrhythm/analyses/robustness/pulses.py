"""The smallest pulse that takes the circuit from one attractor to another.

The pulses that switch need not form one region. A larger pulse may fail where a smaller one succeeds, and
near a cell's threshold of firing a thin band may lead anywhere. So no phase is bisected in size. Instead all
phases are scanned at one size after another, and below the best size, all sizes at one phase after another.
"""

import numpy as np

from polyrhythm.analyses.robustness.phased import Phased
from polyrhythm.analyses.robustness.scans import SPLIT, THINNEST, Scanner, Trials, Window
from polyrhythm.lags import circular_difference

PRECISION = 0.01  # to which the smallest size is narrowed down, and by which the reported one may exceed it
BELOW = (0.97, 0.92, 0.8, 0.6)  # times the smallest size so far: where no cell or sign must switch
SPARSE = (0.5, 0.25, 0.12, 0.06)  # in their place, times the largest, if nothing has switched yet
COLUMNS, RUNGS = 4, 6  # one phase in so many is scanned in size, from this many sizes
TINY = 1e-6  # of the largest pulse: the search goes no lower
WAITS = (0, 12, 150)  # cycles before a run is judged: each in turn, while the one before proves too short
LOWER = 1 - 0.7 * np.linspace(1, 0.15, 64) ** 2  # times the size of the best window, to prove that
ENOUGH = 1.035  # times the least size that switched: a larger pulse than this is worth a closer search
TIP_HEIGHT, TIP_REACH = 0.1, 0.025  # the share of that size, and the cycles, in which its tip is outlined
UNDER_THE_TIP, TIP_ROUNDS = np.linspace(0.9, 1, 200), 3  # times that size, and how often the tip may move
ABOVE_THE_TIP = 400  # sizes between it and the best window
TIP_CYCLES, CONFIRMING_CYCLES = 8, 60  # for which runs are precise there, and for a pulse that is reported
AROUND = (np.indices((3, 3)).reshape(2, -1) - 1) / 4  # its neighbours in size and phase, in thinnest windows
TRIES = 8  # windows that are followed up at a time

Pulse = tuple[int, float]  # cell and size


class PulseSearch(Scanner):
    def __init__(self, orbit: Phased, phases: int) -> None:
        super().__init__(orbit)
        self.phases = orbit.phases(phases)
        self.largest: dict[int, float] = {}  # the cells that were mapped, each with its largest pulse
        self.candidates: list[Window] = []
        self.confirmed: list[Window] = []

    def map(self, cell: int, sizes: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """The outcomes (size, phase) of pulses to this cell."""
        self.largest[cell] = abs(sizes).max()
        tried = phases[:1] if self.orbit.rests else phases
        fate = self.fates(Trials.along(np.array(cell), sizes[:, None], tried))
        return np.broadcast_to(fate.reshape(len(sizes), -1), (len(sizes), len(phases)))

    def smallest(self) -> Window | None:
        """Among the cells that were mapped."""
        largest = max(self.largest.values())
        for wait in WAITS:
            self.wait = wait
            size = self.descend(largest)
            if not self.switches or wait == WAITS[-1] or not self.judged_too_soon():
                break
        best = self.confirm()
        if not self.orbit.rests and ENOUGH * self.least_switching < (abs(best.size) if best else np.inf):
            self.search_tip()
        # If only slivers have switched, a window is sought among larger pulses.
        while not (confirmed := self.confirm()) and self.least_switching <= size < largest:
            size /= BELOW[-1]
            if found := self.rows(self.everywhere(size, (1, *BELOW[1:-1]))):
                self.narrow(found)
        return confirmed

    def descend(self, largest: float) -> float:
        """From the least size that has switched, to one below which no window is found."""
        size = min(self.least_switching, largest)
        found = self.rows(self.everywhere(size, (1,) if self.switches else SPARSE))
        while size > TINY * largest:
            size = self.narrow(found) if found else size
            below = self.rows(self.everywhere(size, BELOW)) if self.switches else []
            if not (found := below or self.rows(self.columns(BELOW[0] * size))):
                break
        return size

    def judged_too_soon(self) -> bool:
        """Whether smaller pulses switch given more time: a run beside a near saddle seems to be back."""
        tip, wait = self.tip(), self.wait
        best = min((abs(each.size) for each in self.candidates), default=abs(tip.size))
        column = Trials.along(tip.cell, np.sign(tip.size) * best * LOWER[None], tip.phase)
        now = abs(column.size[self.switched(self.fates(column))]).min(initial=best)
        self.wait = WAITS[-1]
        later = abs(column.size[self.switched(self.fates(column))]).min(initial=best)
        self.wait = wait
        return bool(later < (1 - 1.5 * PRECISION) * now)

    def everywhere(self, size: float, factors: tuple[float, ...]) -> list[Pulse]:
        """Each cell and sign at these multiples of a size, or at the cell's largest."""
        sizes = {(cell, min(size * each, most)) for cell, most in self.largest.items() for each in factors}
        return [(cell, sign * own) for cell, own in sorted(sizes) for sign in (-1, 1)]

    def rows(self, pulses: list[Pulse]) -> list[Window]:
        """The windows of phase in which each of these pulses switches, the smallest size first."""
        if not pulses:
            return []
        cell, size = (np.array(column)[:, None] for column in zip(*pulses, strict=True))
        found = self.windows(*self.refined(Trials.along(cell, size, self.phases)))
        self.candidates += found
        return found

    def columns(self, size: float) -> list[Pulse]:
        """The least pulses up to this size that switch at some phase. A band may lie between two rows."""
        lines = [(*pulse, phase) for pulse in self.everywhere(size, (1,)) for phase in self.phases[::COLUMNS]]
        cell, top, phase = (np.array(column)[:, None] for column in zip(*lines, strict=True))
        trials = Trials.along(cell, top * (np.arange(1, RUNGS + 1) / RUNGS) ** 2, phase)
        found = self.windows(*self.refined(trials))
        return list(dict.fromkeys((each.cell, each.size) for each in found))[:TRIES]

    def narrow(self, found: list[Window]) -> float:
        """The least size at which the cells and signs of the smallest of these windows still have one."""
        high = abs(found[0].size)
        low = high * BELOW[-1]
        while True:
            kinds = sorted({(each.cell, np.sign(each.size)) for each in found if abs(each.size) == high})
            if high < (1 + PRECISION) * low:
                break
            sizes = np.geomspace(low, high, SPLIT + 1)[1:-1]
            found = self.rows([(cell, sign * size) for cell, sign in kinds for size in sizes]) or found
            high = abs(found[0].size)
            low = sizes[sizes < high].max(initial=low)
        # At its tip a region is narrow, and a little above it there is room for error.
        self.rows([(cell, sign * high * (1 + PRECISION)) for cell, sign in kinds])
        return high

    def search_tip(self) -> None:
        """A chaotic transient makes nested arcs of switches. At their common tip they are widest in phase."""
        self.wait = max(self.wait, WAITS[1])
        for _ in range(TIP_ROUNDS):
            least = self.tip()
            offsets = np.linspace(-1, 1, len(UNDER_THE_TIP))[None] * TIP_REACH / self.orbit.cycles
            self.fates(Trials.along(least.cell, least.size * (1 + TIP_HEIGHT / 2), least.phase + offsets))
            least = self.tip()
            self.fates(Trials.along(least.cell, least.size * UNDER_THE_TIP[None], least.phase))
            if self.least_switching > abs(least.size) * (1 - PRECISION):
                break
        least = self.tip()
        sizes = least.size * np.arange(1, ENOUGH, THINNEST / 2.5)
        column = Trials.along(least.cell, sizes[None], least.phase)
        bands = self.windows(column, self.precise_fates(column, TIP_CYCLES))
        self.across(sorted(bands, key=lambda each: -each.extent))
        if (best := self.confirm()) and abs(best.size) > ENOUGH * abs(least.size):
            sizes = least.size * np.geomspace(ENOUGH, abs(best.size / least.size), ABOVE_THE_TIP)
            self.across(self.windows(*self.refined(Trials.along(least.cell, sizes[None], least.phase))))

    def across(self, bands: list[Window]) -> None:
        """Scan the phases beside the first of these bands of size."""
        if bands:
            cell, size, phase, *_ = (np.array(each)[:, None] for each in zip(*bands[:TRIES], strict=True))
            steps = self.narrowest * 2.0 ** np.arange(8)
            rows = Trials.along(cell, size, phase + np.r_[-steps[::-1], 0, steps])
            self.candidates += self.windows(rows, self.precise_fates(rows, TIP_CYCLES))

    def tip(self) -> Trials:
        """The least pulse that has switched, moved to the middle of the phases of those a little larger."""
        seen, least = self.switches, self.switches[abs(self.switches.size).argmin()]
        away = circular_difference(seen.phase, least.phase)
        near = (seen.cell == least.cell) & (abs(seen.size / least.size - 1) < TIP_HEIGHT)
        away = away[near & (abs(away) * self.orbit.cycles < TIP_REACH)]
        least.phase += (away.min() + away.max()) / 2
        return least

    def confirm(self) -> Window | None:
        """The best window whose middle, and the pulses around it, switch in precise runs too.

        If they reach different attractors, a slightly larger pulse whose target is certain goes first.
        """
        while True:
            least = min((abs(each.size) for each in self.confirmed), default=np.inf)
            certain = [each for each in self.confirmed if each.certain and abs(each.size) <= ENOUGH * least]
            best = next(iter(_best_first(certain or self.confirmed)), None)
            limit = abs(best.size) / (1 + 1.5 * PRECISION) if best and best.certain else ENOUGH * least
            tried = _best_first([each for each in self.candidates if abs(each.size) < limit])[:TRIES]
            if not tried:
                return best
            self.candidates = [each for each in self.candidates if each not in tried]
            cell, size, phase, *_ = (np.array(each)[:, None] for each in zip(*tried, strict=True))
            around = Trials.along(cell, size * (1 + THINNEST * AROUND[0]), phase + self.narrowest * AROUND[1])
            fates = self.precise_fates(around, CONFIRMING_CYCLES).reshape(len(tried), -1)
            for each, own in zip(tried, fates, strict=True):
                if self.switched(own).all():
                    target, agreed = int(np.bincount(own).argmax()), not np.ptp(own)
                    self.confirmed.append(each._replace(phase=each.phase % 1, target=target, certain=agreed))
            if len(self.confirmed) > 2 * TRIES:  # then the target is a matter of chance throughout
                self.candidates = [each for each in self.candidates if abs(each.size) < least / ENOUGH]


def _best_first(windows: list[Window]) -> list[Window]:
    """By size. Of those that are as good as the smallest, the widest is the safest."""
    enough = min((abs(each.size) for each in windows), default=0) * (1 + 1.5 * PRECISION)
    return sorted(windows, key=lambda each: (max(abs(each.size), enough), -each.width, -abs(each.size)))
