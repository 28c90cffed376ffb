"""Which attractor each start reaches: the algorithm, and the scheduler that carries it out.

The search is the same on every back end, and takes each step for all parameter points at once.

1. Trajectories run in epochs that grow with their age. The kernels stop each one as soon as it lies in the
   trapping region of a known attractor (flow/trapping.py). That is how nearly all starts end.
2. From one that is left and has no spikes, Newton's method looks for a rest (classifier.py).
3. One whose spikes nearly repeat is run precisely until its whole state returns, and that orbit is closed by
   shooting. A rest or an orbit becomes an attractor only with its proof (solutions/). Then it gets a trapping
   region, and so do its images under the circuit's symmetries (catalogue.py).
4. One whose spikes have nearly repeated for long, with no orbit near, drifts slowly. It is projected ahead
   along that drift (projective.py).
5. Those that do not repeat are sorted into sets by the timing of their onsets. A set is an attractor once a
   representative has lasted, and a precise run from it neither settles nor drifts (irregular.py).
6. Whatever is left when its cycles or its point's work are used up is unresolved, with that cause.

What happens at a point depends on that point alone, to the last bit.
"""

import numpy as np

from polyrhythm.attractors import projective
from polyrhythm.attractors.catalogue import Catalogue, Symmetries
from polyrhythm.attractors.classifier import Classifier
from polyrhythm.attractors.irregular import MATURE, PROOF, IrregularSets
from polyrhythm.attractors.trajectories import MOST_PROJECTIONS, Lingering, Trajectories, Unsettled
from polyrhythm.attractors.work import Work
from polyrhythm.events.timing import Kind
from polyrhythm.events.trains import repeats
from polyrhythm.flow.ensemble import Method
from polyrhythm.survey.launch import Launcher
from polyrhythm.tables import counted, greatest, least, packed, ranks, slabs

# Ages and epochs are in cycles.
SHORTEST_EPOCH = 6  # shows whether the spikes repeat
TRAPPED_EPOCH = 16  # the shortest at a point with trapping regions, since they end it early
YOUNG = 32  # most trajectories have ended by then, and need not be judged for steps 4 and 5
OLD = 200  # too few are left to fill the vectors of a fast kernel, and a precise one is more accurate
SAMPLE = 16  # young trajectories of a point that are examined per epoch. They stand for the others
# A fixed step is so cheap that running on costs less than a precise run or a projection, until the trajectory
# has taken about as long as they do.
PRECISE_SECONDS = 4e-3
IRREGULAR_SOONER = 4  # times as soon where some trajectories never settle, since the others may not either
RECENT = 16  # cycles in which a cheap trajectory is looked at for repeats. Longer periods must wait
LONG_PAUSE = 20  # cycles. If all cells fire again after so long, the survey has taken one burst for the whole
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over the circle
ARRIVING = 1e-4  # cycles per period. Under weak coupling, a trajectory that drifts faster may be anywhere
REPRESENTATIVE_TOLERANCE = 1e-7  # a coarser step can break a narrow window of locking

# A trajectory is projected once it has been slow for so many times as long as it took to get so, or so long.
PATIENCE, LONGEST_WAIT = 1.5, 64
FEWEST_PROJECTIONS = 8  # at a time
PROJECTED_STEPS = 2.5  # times those of a sweep

# Of the scale. Two cells that round to the same state would stay so for ever, so each epoch adds the first.
# The second takes a trajectory off an orbit that is not stable.
JITTER, KICK = 1e-6, 1e-3
STUCK = 2e-5  # cycles per period: the drift of one that sits on such an orbit
STIFF, SPARE_STEPS = 20, 1e4  # a trajectory that takes so many times the expected steps, and more, is stiff
IN_FLIGHT, SPIKES_HELD = 2**17, 2**22  # young trajectories, and spike times, at a time


class Search:
    def __init__(
        self, launcher: Launcher, budget: float, cycles: int, seed: int, symmetries: Symmetries | None = None
    ) -> None:
        """Each point may take a `budget` of estimated core seconds, and each start so many `cycles`."""
        self.launcher, self.flow, at = launcher, launcher.flow, launcher.at
        self.cycles, self._limit = cycles, cycles * (1 - 1e-9)  # which an age that rounds down reaches too
        self.work = Work(self.flow, len(at), budget)
        self.catalogue = Catalogue(launcher, symmetries or Symmetries.none(len(at)))
        self.classifier = Classifier(self.catalogue, self.work)
        self.irregular = IrregularSets(self.classifier, self._limit)
        self._shifts = np.random.default_rng(seed).uniform(-1, 1, (64, at.start.shape[1]))
        cycle_seconds = self.flow.step_seconds(Method.RK4) * at.period / at.step
        self._cheap_until = np.minimum(PRECISE_SECONDS / cycle_seconds, min(cycles / 2, PROOF))

    def find(self, owner: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each start's index in the catalogue, or why it has none, and its last state. `owner` is sorted."""
        fate, last = np.full(len(owner), Unsettled.RUNNING, np.int32), state.copy()
        self.classifier.forget_attempts()
        older = []
        firsts = np.unique(np.searchsorted(owner, owner[::IN_FLIGHT]))  # no point is split
        for rows in np.split(np.arange(len(owner)), firsts[1:]):
            young = Trajectories.launched(self.launcher, owner, state, rows)
            while len(young):
                self._epoch(young)
                fate[young.number], last[young.number] = young.fate, young.state
                older.append(young[young.running & (young.age >= YOUNG)])
                young = young[young.running & (young.age < YOUNG)]
        if any(map(len, older)):
            joined = Trajectories.joined(older)
            runs = Lingering.of(joined[np.argsort(joined.number)], self.irregular.forced)
            while len(live := np.flatnonzero(runs.running & ~runs.waiting)):
                own = runs[live]
                self._epoch(own)
                runs[live] = own
                self.irregular.release(runs)
            fate[runs.number], last[runs.number] = runs.fate, runs.state
        return fate, last

    def _epoch(self, runs: Trajectories) -> None:
        """Run for one epoch, and give its fate to each trajectory whose fate is then known."""
        span = runs.cycle * self._epoch_lengths(runs)
        if isinstance(runs, Lingering):
            self._prepare(runs, span)
        affordable = self.work.affordable(runs.owner, runs.method)
        for rows in _slabs(runs.owner, span * runs.spike_rate * runs.armed.shape[1]):
            slab, began = runs[rows], runs.time[rows].copy()  # a slice, so it shares the table's memory
            free, spikes = self._advance(slab, span[rows], affordable[rows])
            if isinstance(slab, Lingering):
                self.irregular.note_escapes(slab)
            examined = self._examined(slab, free)
            own = slab[free[examined]]
            self._classify(own, spikes[examined], began[free[examined]])
            slab[free[examined]] = own
        runs.fate[runs.running & (runs.age >= self._limit)] = Unsettled.OUT_OF_CYCLES
        runs.fate[runs.running & (self.work.left[runs.owner] <= 0)] = Unsettled.OUT_OF_WORK

    def _cheap_age(self, runs: Trajectories) -> np.ndarray:
        """Up to which each trajectory had better just run on."""
        until = self._cheap_until / np.where(self.irregular.seen_at, IRREGULAR_SOONER, 1)
        return np.where(runs.method == Method.RK4, until[runs.owner], 0)

    def _epoch_lengths(self, runs: Trajectories) -> np.ndarray:
        """Half a trajectory's age, or all of it while it is cheap and has somewhere to stop."""
        age, trapped = runs.age, self.catalogue.has_regions[runs.owner]
        doubled = np.minimum(age, self._cheap_age(runs) - age) * (trapped | (age >= YOUNG))
        length = np.maximum(np.maximum(age / 2, doubled), TRAPPED_EPOCH * trapped)
        left = self.cycles - age  # which the last epoch takes whole, so as to be no stub
        return np.maximum(np.where(left < np.maximum(age, length), left, length), SHORTEST_EPOCH)

    def _advance(
        self, runs: Trajectories, span: np.ndarray, affordable: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Step 1. Returns the indices of the trajectories that have run on unhindered, and their spikes."""
        at, elapsed, state = self.launcher.at, runs.elapsed.copy(), runs.state.copy()
        usual, stop = SPARE_STEPS + STIFF * span / at.step[runs.owner], self.catalogue.stop(runs.owner)
        until = np.where(runs.running, runs.time + span, runs.time)
        spikes = self.flow.run(runs, until, attempts=np.minimum(usual, 1 + affordable), stop=stop)
        self.work.charge(runs.owner, runs.method, steps := runs.elapsed - elapsed)
        runs.fate[runs.running] = self.catalogue.reached(stop)[runs.running]
        if self.launcher.asked is None:
            stiff = (steps >= usual) & (runs.method == Method.DORMAND_PRINCE)
            runs.method[stiff], runs.double[stiff] = self.flow.stiff_method, True

        free = np.flatnonzero(stop.reached < 0)
        alive = np.isfinite(runs.state[free].sum(axis=1))
        # A fixed step can be too long for one start, and float32 can hit the 0 / 0 of a rate function.
        lost, went_on = free[~alive], alive & runs.running[free]
        again = ((runs.method[lost] == Method.RK4) | ~runs.double[lost]) & self.launcher.chooses
        ended = lost[~again]
        runs.fate[ended] = np.where(runs.endless[ended] >= 0, Unsettled.ENDLESS, Unsettled.DIVERGED)
        runs.state[lost[again]] = state[lost[again]]
        self._make_precise(runs, lost[again])
        return (free, spikes) if went_on.all() else (free[went_on], spikes[went_on])

    def _examined(self, runs: Trajectories, free: np.ndarray) -> np.ndarray:
        """Indices into `free`: all that steps 4 and 5 may soon concern, and a sample of the others."""
        age, owner = runs.age[free], runs.owner[free]
        sampled = (runs.rank[free] + age) * GOLDEN % 1 * np.bincount(owner)[owner] < SAMPLE
        due = (age >= np.maximum(YOUNG / 2, self._cheap_age(runs)[free] / 2)) | (age >= self._limit)
        return np.flatnonzero(sampled | due)

    def _classify(self, runs: Trajectories, spikes: np.ndarray, began: np.ndarray) -> None:
        """Steps 2, 3 and 5, from the spikes since `began`."""
        if not len(runs):
            return
        pause = least(greatest(np.diff(spikes)))
        runs.cycle = np.where(pause > LONG_PAUSE * runs.cycle, pause, runs.cycle)
        age, span, cheap_age = runs.age, runs.time - began, self._cheap_age(runs)
        recent = np.where(age < cheap_age / 2, runs.time - RECENT * runs.cycle, -np.inf)
        seen = repeats(packed(spikes, spikes >= recent[:, None, None]), runs.time)
        slow = np.isfinite(seen.period)
        runs.repeat, runs.pause = seen.period, seen.pause
        runs.slow_since = np.where(slow, np.minimum(runs.slow_since, age), np.inf)
        runs.spike_rate = (1 + counted(spikes).max(axis=1)) / np.maximum(span, runs.cycle)
        can_wait = slow & (age < cheap_age - 1) & (seen.drift > ARRIVING)
        vain = self.classifier.explore(runs, spikes, began, seen, can_wait)
        self._nudge(runs, np.flatnonzero(vain & (seen.drift < STUCK) & (age < YOUNG)), KICK)
        if not isinstance(runs, Lingering):
            return

        self.irregular.note_escapes(runs)
        # Spikes that repeat belong to a slow approach, unless projections and shooting have found none.
        approaching = slow & (runs.projections_left > 0) & ~self.classifier.restless[runs.owner]
        # Spikes that take many cycles to repeat may slip at a rational rate, which only their timing shows.
        brief = runs.repeat < 2 * runs.cycle
        projected_next = approaching & brief & (runs.method == Method.RK4) & self.launcher.chooses
        suspect = self.irregular.seen_at[runs.owner] | ((age >= MATURE) & ~projected_next)
        # Two epochs are needed to join a set, so the first is judged while the trajectory is still cheap.
        if len(rows := np.flatnonzero(runs.running & suspect & (age >= cheap_age / 2) & (span > 0))):
            own = runs[rows]
            self.irregular.judge(own, spikes[rows], span[rows], approaching[rows])
            runs[rows] = own

    def _prepare(self, runs: Lingering, span: np.ndarray) -> None:
        """Choose each trajectory's method, and take step 4. Those that were projected get a short `span`."""
        age, cheap = runs.age, self._cheap_age(runs) - runs.age > 1
        waited = age - runs.slow_since >= np.minimum(PATIENCE * runs.slow_since, LONGEST_WAIT)
        # A representative whose spikes nearly repeat first has its turn.
        slow = waited & ~cheap & (runs.projections_left > 0) & ((runs.group < 0) | (age > PROOF))
        slow &= runs.timing.kind[:, 0] != Kind.SLIPPING
        if self.launcher.chooses:
            self._make_precise(runs, np.flatnonzero(slow | (runs.group >= 0) | ((age >= OLD) & ~cheap)))
        runs.tolerance[runs.group >= 0] = REPRESENTATIVE_TOLERANCE
        self._nudge(runs, np.arange(len(runs)), JITTER)
        if len(rows := np.flatnonzero(slow & (runs.method != Method.RK4))):
            own = runs[rows]
            span[rows] = np.where(self._project(own, span[rows]), SHORTEST_EPOCH * own.repeat, span[rows])
            runs[rows] = own

    def _project(self, runs: Lingering, span: np.ndarray) -> np.ndarray:
        """Spend an epoch's time on projections. Returns which trajectories drift slowly enough for them."""
        steps = PROJECTED_STEPS * runs.repeat / self.launcher.at.step[runs.owner]
        wanted = np.clip(span / runs.repeat / 2, FEWEST_PROJECTIONS, MOST_PROJECTIONS)
        count = np.minimum(wanted, self.work.affordable(runs.owner, runs.method) / steps / 2)
        runs.tolerance[:], runs.double[:], elapsed = projective.TOLERANCE, True, runs.elapsed.copy()
        attempts = SPARE_STEPS + STIFF * steps
        self.flow.run(runs, runs.time + runs.pause, attempts=attempts, spikes=False)
        last = projective.project(self.flow, runs, runs.repeat, count, attempts)
        self.work.charge(runs.owner, runs.method, runs.elapsed - elapsed)
        runs.projections_left -= np.where(last.gains, count, MOST_PROJECTIONS / 2).astype(int)
        runs.timing.kind[:], runs.armed[:], stopped = Kind.UNKNOWN, False, last.speed <= projective.STOPPED
        runs.fate[stopped & self.classifier.neutral[runs.owner]] = Unsettled.NEUTRAL
        self._nudge(runs, np.flatnonzero(stopped), KICK)
        return last.gains

    def _make_precise(self, runs: Trajectories, rows: np.ndarray) -> None:
        fixed = rows[runs.method[rows] == Method.RK4]
        runs.method[fixed], runs.double[rows] = self.launcher.at.adaptive[runs.owner[fixed]], True

    def _nudge(self, runs: Trajectories, rows: np.ndarray, size: float) -> None:
        """The direction differs from one trajectory to the next, so that a saddle's go to both its sides."""
        shifts = self._shifts[(runs.rank[rows] + runs.elapsed[rows]) % len(self._shifts)]
        runs.state[rows] += self.launcher.allowed(runs.owner[rows], size * runs.scale[rows] * shifts)


def _slabs(owner: np.ndarray, spikes: np.ndarray) -> list[slice]:
    """Ranges of trajectories whose spikes fit in memory. How a point is cut depends on that point alone."""
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    widest = np.maximum.reduceat(spikes, firsts).repeat(np.diff(firsts, append=len(owner)))
    pieces = np.flatnonzero(ranks(owner) % np.maximum(SAMPLE, SPIKES_HELD // widest).astype(int) == 0)
    edges = np.append(pieces, len(owner))
    # Padding makes all trains of a slab as long as its longest, and two pieces of a point never share one.
    begins = [part[0] for part in slabs(np.diff(edges) * widest[pieces], SPIKES_HELD)]
    cuts = np.union1d(pieces[begins], np.setdiff1d(pieces, firsts))
    return list(map(slice, cuts, [*cuts[1:], len(owner)]))
