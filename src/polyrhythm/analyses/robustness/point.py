"""The pulses of every attractor at one parameter point. What symmetry gives is not computed again."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from polyrhythm import statuses
from polyrhythm.analyses.robustness.phased import Phased
from polyrhythm.analyses.robustness.pulses import PulseSearch
from polyrhythm.analyses.robustness.scans import OutOfWork, Window
from polyrhythm.analyses.robustness.settings import RobustnessSettings
from polyrhythm.attractors.search import Search

CLOSE = 0.95  # of the reported pulse: that a smaller one than this may switch is worth a remark


class Map(NamedTuple):
    """What pulses to one cell lead to."""

    sizes: np.ndarray
    phases: np.ndarray  # evenly spaced, but not in order
    outcome: np.ndarray  # (size, phase)


@dataclass
class Pulses:
    """Of one attractor. Cells count from 0, and attractors by their indices in the search's catalogue."""

    maps: dict[int, Map] = field(default_factory=dict)
    smallest: Window | None = None
    bound: float = np.nan  # the least size that was seen to switch, in however narrow a window
    status: str = statuses.OK


class Renumbering(NamedTuple):
    """From an orbit to its image under a symmetry, which may be the same orbit."""

    cells: tuple[int, ...]  # cell cells[k] takes place k
    attractors: dict[int, int]
    begin: float  # the phase that becomes phase 0

    def map(self, original: Map) -> Map | None:
        """None if an outcome has no known image, as one that never repeats."""
        codes, index = np.unique(original.outcome, return_inverse=True)
        if any(code >= 0 and code not in self.attractors for code in codes):
            return None
        images = np.array([self.attractors.get(code, code) for code in codes])
        return Map(original.sizes, (original.phases - self.begin) % 1, images[index])

    def pulses(self, original: Pulses) -> Pulses | None:
        maps = {self.cells.index(cell): self.map(each) for cell, each in original.maps.items()}
        own, known = original.smallest, {cell: each for cell, each in maps.items() if each}
        if len(known) < len(maps) or (own and own.target not in self.attractors):
            return None
        if own:
            cell, phase = self.cells.index(own.cell), (own.phase - self.begin) % 1
            own = own._replace(cell=cell, phase=phase, target=self.attractors[own.target])
        return Pulses(known, own, original.bound, original.status)


class Point:
    def __init__(self, search: Search, point: int, settings: RobustnessSettings) -> None:
        self.search, self.catalogue, self.point, self.settings = search, search.catalogue, point, settings
        self.at, self.cells = search.launcher.at[point], search.launcher.circuit.size
        self.orbits: dict[int, Phased] = {}
        self.pulses: dict[int, Pulses] = {}

    def orbit(self, code: int) -> Phased:
        if code not in self.orbits:
            self.orbits[code] = Phased(self.search, code)
        return self.orbits[code]

    def found(self) -> list[int]:
        """All attractors that the search has come upon at this point, by starts or by pulses."""
        own = np.flatnonzero(self.catalogue.owner == self.point)
        return np.setdiff1d(own, self.search.irregular.doubted).tolist()

    def largest(self, codes: list[int]) -> np.ndarray:
        """Each cell's largest pulse, from the range that it covers alone and on these attractors."""
        rhythms, voltages = self.catalogue.rhythm[codes], self.search.launcher.voltages[: self.cells]
        covered = rhythms.high.max(axis=0) - rhythms.low.min(axis=0)
        # A cell that only ever rests has no range but the way to its threshold.
        to_spike = abs(self.at.threshold[: self.cells] - rhythms.low[0])
        largest = self.settings.largest * np.max([covered, to_spike, self.at.scale[voltages]], 0)
        is_angle = np.isin(voltages, self.search.launcher.system.angles)
        return np.where(is_angle, min(2 * self.settings.largest, 1) * np.pi, largest)

    def try_pulses(self, code: int, largest: np.ndarray) -> None:
        """Fill in `pulses` for this attractor and its images."""
        if code in self.pulses:
            return
        self.pulses[code] = found = Pulses()
        if self.catalogue.irregular[code]:
            found.status = statuses.NO_PHASE
        elif self.changes_a_constant():
            found.status = statuses.CONSERVED_ONSET
        else:
            search = PulseSearch(self.orbit(code), self.settings.phases)
            try:
                self.search_on(search, largest, found)
            except OutOfWork:
                found.status = statuses.PULSES_OUT_OF_WORK
            found.bound = search.least_switching if search.switches else np.nan
            waiting = [code]
            for original in waiting:
                for image, renumbering in self.renumberings(original):
                    if image not in self.pulses and (moved := renumbering.pulses(self.pulses[original])):
                        self.pulses[image] = moved
                        waiting.append(image)

    def changes_a_constant(self) -> bool:
        launcher = self.search.launcher
        kicks = np.diag(self.at.scale)[launcher.voltages[: self.cells]]
        lost = kicks - launcher.allowed(np.full(len(kicks), self.point), kicks)
        return not np.allclose(lost / self.at.scale, 0, atol=1e-6)

    def renumberings(self, code: int) -> list[tuple[int, Renumbering]]:
        """The attractor's image under each of the point's symmetries, and how to get there."""
        orbit, found = self.orbit(code), []
        if not (orbit.rests or orbit.spikes):
            return []  # no onset tells its phase
        symmetries, codes = self.catalogue.symmetries[self.point], self.found()
        for slot in np.flatnonzero(self.catalogue.images[code] >= 0):
            images = {each: image for each in codes if (image := int(self.catalogue.images[each, slot])) >= 0}
            zero, cells = np.empty_like(orbit.zero), tuple(symmetries.cells[slot].tolist())
            zero[symmetries.variables[slot]] = self.orbit(images[code]).zero
            found.append((images[code], Renumbering(cells, images, orbit.phase_of(zero))))
        return found

    def equal_maps(self, code: int, cell: int, own: Map) -> dict[int, Map]:
        """The maps of all cells that play the same part as this one in the attractor."""
        known, waiting = {(code, cell): own}, [(code, cell)]
        for pair in waiting:
            for image, renumbering in self.renumberings(pair[0]):
                moved = (image, renumbering.cells.index(pair[1]))
                if moved not in known and (new := renumbering.map(known[pair])):
                    known[moved] = new
                    waiting.append(moved)
        return {cell: each for (attractor, cell), each in known.items() if attractor == code}

    def search_on(self, search: PulseSearch, largest: np.ndarray, found: Pulses) -> None:
        count = self.settings.sizes
        # Squares, since the small pulses are those of interest.
        steps = np.r_[-count:0, 1 : count + 1] / count
        phases = (np.arange(self.settings.phases) + 0.5) / self.settings.phases
        for cell in range(self.cells):
            if cell not in found.maps:
                sizes = largest[cell] * steps * abs(steps)
                own = Map(sizes, phases, search.map(cell, sizes, phases))
                found.maps |= self.equal_maps(search.orbit.code, cell, own)
        found.smallest = search.smallest()
        size = CLOSE * (abs(found.smallest.size) if found.smallest else np.inf)
        if search.least_unsettled < size:
            found.status = statuses.PULSES_UNSETTLED
        elif found.smallest and not found.smallest.certain:
            found.status = statuses.TARGET_BY_CHANCE
        elif search.least_switching < size:
            found.status = statuses.SLIVERS
        elif not found.smallest:
            found.status = statuses.NO_PULSE
