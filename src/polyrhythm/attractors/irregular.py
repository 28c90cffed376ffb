"""Trajectories that reach no orbit. Those that look alike form a set: a torus, chaos, or a long transient.

A few representatives of each set run on to tell which, and the other members wait for the verdict.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from polyrhythm.attractors.classifier import MOST_TURNS, TURNS, Classifier, Followed
from polyrhythm.attractors.clouds import Cloud
from polyrhythm.attractors.entrainment import add_drive_to_irregular
from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.attractors.trajectories import Lingering, Unsettled
from polyrhythm.events.timing import FEWEST_ONSETS, Kind, Timing
from polyrhythm.solutions.sampling import duty_cycles, ranges
from polyrhythm.survey.survey import stationary
from polyrhythm.tables import Table, best_of_each, listed_by_owner, ranks

REPRESENTATIVES = 4
# Ages are in cycles.
MATURE = 64  # from which a trajectory may found a set
PROOF = 800.0  # for which a representative must fail to repeat, before its set is described
# Transients of a thousand cycles are common, so one must last longer still, unless it has taken this share of
# its point's work.
LASTING, WORK_SHARE = 2000.0, 1 / 30
OUTLAST = 4  # times the age at which a member left a set: how long the others must last
PORTRAIT = 80  # of the precise run from which an attractor's ranges and duty cycles are taken
SLOWER = 2.5  # times its unit of age, from which a trajectory's own cycle takes that place
# The shares by which the spread of the lags may differ: from one epoch to the next, to join a set and to
# prove it; and between a member and the founder of its set, on joining and later.
STEADY, PROVEN = 0.25, 0.08
SAME_SET, STILL_SAME = 0.3, 0.6
CLOSE_RETURN = 3e-3  # of the scale; chaos seldom comes back so near in a portrait
TIMING_SECONDS = 1e-4  # per cell, to judge one trajectory


@dataclass
class Sets(Table):
    owner: np.ndarray
    escaped: np.ndarray  # the greatest age at which a member has left it
    attractor: np.ndarray  # its index, once it is described; else -1
    lasts: np.ndarray  # a representative has lasted, so that it is that attractor
    timing: Timing

    @classmethod
    def founded(cls, owner: np.ndarray, timing: Timing) -> Self:
        count = len(owner)
        return cls(owner, np.zeros(count), np.full(count, -1), np.zeros(count, bool), timing)


class IrregularSets:
    """Step 5 of the algorithm in search.py."""

    def __init__(self, classifier: Classifier, cycles: float) -> None:
        self.classifier, self.launcher, self.cycles = classifier, classifier.launcher, cycles
        self.forced, points = bool(self.launcher.system.drive), len(self.launcher.at)
        self.sets = Sets.founded(
            np.zeros(0, int), Timing.unknown(0, len(self.launcher.voltages), self.forced)
        )
        self.calmed = np.zeros(points)  # the greatest age at which a run went from chaos to regular bursts
        self.intermittent = np.zeros(points, bool)  # which means nothing if one went back
        self.clouds: dict[int, Cloud] = {}  # by attractor

    @property
    def seen_at(self) -> np.ndarray:
        """Which points have a set."""
        return np.bincount(self.sets.owner, minlength=len(self.calmed)) > 0

    @property
    def doubted(self) -> np.ndarray:
        """The attractors in the catalogue that were described, but of which no set has lasted."""
        attractor = self.sets.attractor
        return np.setdiff1d(attractor[attractor >= 0], attractor[self.sets.lasts])

    @property
    def escaped(self) -> np.ndarray:
        """The greatest age at which a trajectory left each set. Unless that is 0, each must last for itself.

        One that calms counts against all chaos, since an epoch is too short to tell which set's it was.
        """
        calmed = (self.calmed * ~self.intermittent)[self.sets.owner] * self.sets.timing.chaotic
        return np.maximum(self.sets.escaped, calmed)

    def note_escapes(self, runs: Lingering) -> None:
        """Of members that have reached an orbit, or blown up."""
        gone = (runs.group >= 0) & ((runs.fate >= 0) | ~runs.alive)
        np.maximum.at(self.sets.escaped, runs.group[gone], runs.age[gone])
        runs.group[gone] = -1

    def judge(self, runs: Lingering, spikes: np.ndarray, span: np.ndarray, approaching: np.ndarray) -> None:
        """By the timing of their onsets in two epochs running. Those `approaching` may yet reach an orbit."""
        self.classifier.work.spend(runs.owner, np.full(len(runs), TIMING_SECONDS * spikes.shape[1]))
        before, now, age = runs.timing, Timing.of(spikes, span, self.forced), runs.age
        runs.timing, slower = now, now.known & (now.pace[:, -1] > SLOWER * runs.cycle)
        runs.cycle[slower], runs.slow_since[slower] = now.pace[slower, -1], np.inf
        calms = ~slower & before.chaotic & now.regular
        np.maximum.at(self.calmed, runs.owner[calms], age[calms])
        self.intermittent[runs.owner[~slower & before.regular & now.chaotic]] = True
        runs.group[calms] = -1

        judged = now.known & ~slower & ~(approaching & (now.kind[:, 0] == Kind.LOCKED))
        members = np.flatnonzero(judged & (runs.group >= 0))
        runs.group[members[~now[members].like(self.sets.timing[runs.group[members]], STILL_SAME)]] = -1
        steady = np.flatnonzero(judged & now.like(before, STEADY))
        self._join(runs, steady[runs.group[steady] < 0])

        group, age, unchanged = runs.group[steady], age[steady], now.like(before, PROVEN)[steady]
        escaped = self.escaped[group]
        lasted = age >= np.where(escaped > 0, np.maximum(PROOF, OUTLAST * escaped), min(PROOF, self.cycles))
        ready = np.flatnonzero(lasted & unchanged & (self.sets.attractor[group] < 0))
        self._confirm(runs[np.sort(steady[ready[best_of_each(group[ready], ready)]])])
        proven = lasted & unchanged & self._outlasted(runs)[steady] & (self.sets.attractor[group] >= 0)
        self.sets.lasts[group[proven]] = True
        settled = self.sets.lasts[group] & (lasted | (escaped == 0))
        runs.fate[steady[settled]] = self.sets.attractor[group[settled]]

    def _outlasted(self, runs: Lingering) -> np.ndarray:
        """Whether each is older than transients are. All sets at its point count, as they may be one."""
        work, left = self.classifier.work, np.zeros(len(self.calmed))
        np.maximum.at(left, self.sets.owner, self.escaped)
        costly = runs.elapsed * work.step_seconds(runs.method) > WORK_SHARE * work.budget
        return (costly | (runs.age >= min(LASTING, self.cycles))) & (runs.age >= OUTLAST * left[runs.owner])

    def release(self, runs: Lingering) -> None:
        """Keep a few representatives of each set running, and give the other members their verdict."""
        rows = np.flatnonzero(runs.group >= 0)
        rows = rows[np.lexsort((runs.waiting[rows], runs.group[rows]))]
        group, fate, count = runs.group[rows], runs.fate[rows], len(self.sets)
        live, failed, alone = fate == Unsettled.RUNNING, fate < Unsettled.RUNNING, self.escaped[group] > 0
        wanted = np.maximum(1, REPRESENTATIVES - np.bincount(group[failed], minlength=count))
        # With all its representatives at an end, a set shares their fate.
        verdict = np.full(count, Unsettled.RUNNING)
        verdict[group[failed]] = fate[failed]
        verdict[group[live & ~runs.waiting[rows]]] = Unsettled.RUNNING
        attractor = np.where(self.sets.lasts, self.sets.attractor, -1)[group]
        runs.fate[rows] = np.select([alone, attractor >= 0, live], [fate, attractor, verdict[group]], fate)
        runs.waiting[:] = False
        runs.waiting[rows[live]] = (ranks(group[live]) >= wanted[group[live]]) & ~alone[live]

    def _join(self, runs: Lingering, rows: np.ndarray) -> None:
        """Put each in the first set of its point that it is like, or in a new one."""
        slot = 0
        while len(rows):
            slots = listed_by_owner(self.sets.owner, len(self.calmed))
            group = np.pad(slots, ((0, 0), (0, 1)), constant_values=-1)[runs.owner[rows], slot]
            lacking = rows[group < 0]
            if len(first := lacking[best_of_each(runs.owner[lacking], lacking)]):
                runs.group[first] = len(self.sets) + np.arange(len(first))
                self.sets = Sets.joined([self.sets, Sets.founded(runs.owner[first], runs.timing[first])])
            else:
                alike = runs.timing[rows].like(self.sets.timing[group], SAME_SET)
                runs.group[rows[alike]], slot = group[alike], slot + 1
            rows = rows[runs.group[rows] < 0]

    def _confirm(self, runs: Lingering) -> None:
        """Make an attractor of the set of each, unless a precise run shows it still on its way somewhere."""
        timing, repeat = runs.timing[:, 0], runs.repeat
        cycle = np.fmax(timing.period, self.launcher.at.period[runs.owner])
        duration = np.maximum(PORTRAIT * cycle, FEWEST_ONSETS * timing.slowest)
        duration = np.fmax(duration, np.minimum(MOST_TURNS * repeat, TURNS * repeat + duration))
        # A sensitive orbit repeats only in so precise a run.
        within = np.where(np.isfinite(repeat), np.inf, CLOSE_RETURN)
        for each in self.classifier.follow(runs.owner, runs.state, duration, within):
            # Cells that slip at a rational rate have neutral orbits, and near one they drift.
            settles = each.stable | (each.approaches & (timing.kind[each.rows] != Kind.SLIPPING))
            whole = each.paths.time[each.paths.edges[1:] - 1] == duration[each.rows]
            self._describe(runs[each.rows], each, np.flatnonzero(whole & ~settles))

    def _describe(self, runs: Lingering, portraits: Followed, rows: np.ndarray) -> None:
        launcher, paths, catalogue = self.launcher, portraits.paths, self.classifier.catalogue
        rows = np.array(
            [row for row in rows if stationary(launcher.system, paths[row], runs.scale[row])], int
        )
        if not len(rows):
            return
        cells = launcher.circuit.size
        rhythm = Rhythm.irregular(paths.state[paths.edges[1:] - 1], runs.timing, cells)
        rhythm.duty_cycle[:] = duty_cycles(launcher.flow, portraits.ensemble, paths)[:, :cells]
        rhythm.low[:], rhythm.high[:] = (end[:, launcher.voltages[:cells]] for end in ranges(paths))
        rhythm, runs = rhythm[rows], runs[rows]
        if self.forced:
            add_drive_to_irregular(launcher, runs.owner, rhythm, runs.timing)
        for index, row in enumerate(rows):
            cloud = Cloud(launcher.system, paths[row].state, runs.scale[index])
            if (attractor := self._twin(runs[[index]], cloud)) < 0:
                attractor = catalogue.add_irregular(runs.owner[[index]], rhythm[[index]])[0]
                self.clouds[attractor] = cloud
            group = runs.group[index]
            self.sets.attractor[group], self.sets.timing[group] = attractor, runs.timing[index]

    def _twin(self, run: Lingering, cloud: Cloud) -> int:
        """Runs that were first seen early and late may have made two sets of one attractor. Else -1."""
        for known in np.flatnonzero((self.sets.owner == run.owner) & (self.sets.attractor >= 0)):
            attractor = self.sets.attractor[known]
            if run.timing.like(self.sets.timing[[known]], STILL_SAME) or cloud.overlaps(
                self.clouds[attractor]
            ):
                return attractor
        return -1
