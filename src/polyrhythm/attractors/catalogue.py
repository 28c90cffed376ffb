"""The attractors that are known at the parameter points of a search, all in one table."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from polyrhythm.attractors.profiles import Profiles
from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.circuit.symmetry import generators
from polyrhythm.flow.space import difference
from polyrhythm.flow.trapping import Stop, TrappingRegions
from polyrhythm.solutions.equilibria import SAME
from polyrhythm.survey.launch import Launcher
from polyrhythm.tables import Table, best_of_each, by_owner, extended, listed_by_owner, packed, ranks

MOST_IMAGES = 24  # of one attractor; a large group has more than any starts would reach
TURNS = 8  # of an orbit are held against the known ones, whose periods may be several times as long


@dataclass
class Symmetries(Table):
    """Arrays are (point, symmetry, ...). A few symmetries of a point stand for all that follow from them."""

    holds: np.ndarray
    cells: np.ndarray  # cell cells[k] takes place k
    variables: np.ndarray

    @classmethod
    def none(cls, points: int) -> Self:
        return cls(np.zeros((points, 0), bool), *np.zeros((2, points, 0, 0), int))

    @classmethod
    def of(cls, launcher: Launcher) -> Self:
        """Those of the wiring that also keep the thresholds that were found, and what the start conserves."""
        at, start = launcher.at, np.array(launcher.system.start)
        found = generators(launcher.circuit, at.point)
        listed = [(point, *each) for point, own in enumerate(found) for each in own]
        if not listed:
            return cls.none(len(at))
        owner, cells, variables = map(np.array, zip(*listed, strict=True))
        moved = difference(launcher.system, start[variables], start)
        conserves = abs(moved - launcher.allowed(owner, moved)) <= SAME * at.scale[owner]
        alike = at.threshold[owner[:, None], cells] == at.threshold[owner]
        holds = at.runs[owner] & conserves.all(axis=1) & alike.all(axis=1)
        return cls(*(by_owner(owner, each, len(at), False) for each in (holds, cells, variables)))


class Catalogue:
    """An attractor's index is its place in the order of discovery, at whichever point."""

    def __init__(self, launcher: Launcher, symmetries: Symmetries) -> None:
        self.launcher, self.symmetries = launcher, symmetries
        nothing = Profiles.of_rests(launcher, np.zeros(0, int), launcher.at.start[:0])
        self.owner, self.rhythm = nothing.owner, Rhythm.unresolved(nothing.state, launcher.circuit.size)
        self.period = nothing.period  # of an orbit, with the drive if that is on; else NaN
        self.irregular = np.zeros(0, bool)  # it never repeats, and has no trapping region
        self.images = np.zeros((0, symmetries.holds.shape[1]), int)  # under each symmetry; -1 if unknown
        self._regions, self._attractor = nothing.regions(launcher), np.zeros(0, int)  # each region's
        self._lists = np.full((len(launcher.at), 1), -1)

    @property
    def has_regions(self) -> np.ndarray:
        """For each point."""
        return self._lists[:, 0] >= 0

    def stop(self, owner: np.ndarray) -> Stop:
        """For trajectories at these points."""
        return Stop(self._regions, self._lists, owner, np.full(len(owner), -1))

    def reached(self, stop: Stop) -> np.ndarray:
        """The attractor at which each trajectory stopped, or -1."""
        return np.append(self._attractor, -1)[stop.reached]

    def holding(
        self, owner: np.ndarray, spikes: np.ndarray, state: np.ndarray, began: np.ndarray, now: np.ndarray
    ) -> np.ndarray:
        """The attractor in whose region each state lies, with these spikes since `began`; -1 if in none."""
        stop = self.stop(owner)
        if self.has_regions[owner].any():
            self.launcher.flow.trapped(stop, spikes, state, began, now)
        return self.reached(stop)

    def add(self, found: Profiles) -> None:
        """Note these rests or orbits, and their images. One in the region of a known one is that one."""
        while len(found := found[self._known_as(found) < 0]):
            first = np.isin(np.arange(len(found)), best_of_each(found.owner, ranks(found.owner)))
            self._add_with_images(found[first])
            found = found[~first]

    def add_irregular(self, owner: np.ndarray, rhythm: Rhythm) -> np.ndarray:
        """Returns their indices."""
        return self._append(owner, rhythm, np.full(len(owner), np.nan), True)

    def _add_with_images(self, found: Profiles) -> None:
        """For one attractor per point."""
        room = np.full(len(self.launcher.at), MOST_IMAGES - 1)
        waiting = [(found, self._append_profiles(found))]
        for originals, indices in waiting:
            for slot in range(self.images.shape[1]):
                holds = self.symmetries.holds[originals.owner, slot]
                symmetry = self.symmetries[originals.owner[holds], slot]
                images = originals[holds].images(symmetry.cells, symmetry.variables)
                known = self._known_as(images)
                new = np.flatnonzero(known < 0)
                if len(new := new[ranks(images.owner[new]) < room[images.owner[new]]]):
                    known[new] = self._append_profiles(images[new])
                    room -= np.bincount(images.owner[new], minlength=len(room))
                    waiting.append((images[new], known[new]))
                self.images[indices[holds], slot] = known

    def _known_as(self, found: Profiles) -> np.ndarray:
        period = np.where(np.isnan(found.period), self.launcher.at.period[found.owner], found.period)
        spikes = found.spikes[:, :, None] + np.multiply.outer(period, np.arange(TURNS))[:, None, :, None]
        spikes = spikes.reshape(*spikes.shape[:2], TURNS * spikes.shape[3])
        spikes = packed(spikes, np.isfinite(spikes))
        return self.holding(found.owner, spikes, found.state, 0 * period, TURNS * period)

    def _append(self, owner: np.ndarray, rhythm: Rhythm, period: np.ndarray, irregular: bool) -> np.ndarray:
        self.owner, self.rhythm = np.append(self.owner, owner), Rhythm.joined([self.rhythm, rhythm])
        self.period = np.append(self.period, period)
        self.irregular = np.append(self.irregular, np.full(len(owner), irregular))
        self.images = np.pad(self.images, ((0, len(owner)), (0, 0)), constant_values=-1)
        return np.arange(len(self.owner) - len(owner), len(self.owner))

    def _append_profiles(self, found: Profiles) -> np.ndarray:
        indices = self._append(found.owner, found.rhythms(self.launcher), found.period, False)
        old, new = self._regions, found.regions(self.launcher)
        new = new._replace(
            first_spike=new.first_spike + len(old.spike), first_box=new.first_box + len(old.centre)
        )
        self._regions = TrappingRegions(*map(extended, old, new))
        self._attractor = np.append(self._attractor, indices)
        self._lists = listed_by_owner(self.owner[self._attractor], len(self.launcher.at))
        return indices
