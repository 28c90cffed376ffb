"""Follow lanes until their attractor is known, in epochs that grow with their age."""

import numpy as np

from polyrhythm.attractors import leaps, witnesses
from polyrhythm.attractors.runs import MOST_LEAPS, REMEMBERED, Runs, Unsettled, by_point, slabs
from polyrhythm.attractors.search import PROOF, Search
from polyrhythm.events.trains import Trains, repeats
from polyrhythm.flow import fixed
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.flow import Flow
from polyrhythm.solutions import rests
from polyrhythm.survey.launch import Launcher, basis

# Ages and epochs are in cycles.
SHORTEST_EPOCH = 2.5
YOUNG = 32  # most lanes have retired by then. Epochs last a quarter of a lane's age until then, and then half
OLD = 200  # too few lanes are left to fill a fixed-step kernel, and an adaptive one is more accurate
WITNESS_TOLERANCE = 1e-7  # a coarser step can break a narrow window of locking
# A lane leaps once it has been slow for this many times as long as it took to get so, or this many cycles.
PATIENCE, LONGEST_WAIT = 1.5, 64
FEWEST_LEAPS = 8  # at a time
AFTER_LEAPS = 6  # periods, in which the lane may be captured
PRECISE_STEPS = 2.5  # times those of a sweep, during leaps
JIGGLE = 1e-6  # of the scale, each epoch: two cells that round to the same state would stay so for ever
SHOVE = 1e-3  # for a lane that sits on an orbit that is not stable
STUCK = 2e-5  # cycles per period
ARRIVING = 1e-4  # under weak coupling, a lane that drifts faster may be anywhere
STIFF, SPARE_STEPS = 20, 1e4  # a lane that takes so many times the expected steps, and more, is stiff
# A fixed-step lane in C stops by itself in a trap, and its cycle may cost a thousandth of a close look or a
# few leaps. So it is cheap, and gets neither, until it has run for about as long as they take.
LOOK_SECONDS = 4e-3
FIRST_EPOCH = 24  # of a cheap lane, if there are traps
IN_FLIGHT = 2**15  # young lanes at a time


class Finder:
    def __init__(self, launcher: Launcher, searches: list[Search], cycles: int, seed: int) -> None:
        self.launcher, self.system, self.searches = launcher, launcher.system, searches
        self.cycles = cycles * (1 - 1e-9)  # which an age that rounds down has reached too
        self.shifts = np.random.default_rng(seed).uniform(-1, 1, (64, len(self.system.y)))
        cycle = Flow(self.system).step_seconds(Method.RK4) * launcher.at.period / launcher.at.step
        self.cheap_until = (
            np.minimum(LOOK_SECONDS / cycle, min(cycles / 2, PROOF)) * Flow(self.system).is_native
        )

    def cheap_age(self, runs: Runs) -> np.ndarray:
        """Up to which each lane is cheap. Where some lanes never settle, the others may well not either."""
        sooner = np.array([4 if search.wanders else 1 for search in self.searches])
        return np.where(runs.method == Method.RK4, (self.cheap_until / sooner)[runs.owner], 0)

    def find_rests(self, points: np.ndarray) -> None:
        at, size = self.launcher.at, len(self.system.y)
        plain = np.array([basis(self.launcher, point).shape[1] == size for point in points], bool)
        batches = np.array_split(points[plain], 1 + plain.sum() * size**2 // 2**13)
        for batch in (batch for batch in [*batches, *points[~plain, None]] if len(batch)):
            owner, free = batch.repeat(rests.GUESSES), basis(self.launcher, batch[0])
            shift = rests.guesses(at.low[batch], at.high[batch]).reshape(-1, size) - at.start[owner]
            states = at.start[owner] + self.launcher.allowed(owner, shift)
            found = rests.stable_rests(self.system, at.point[owner], states, at.scale[owner], free)
            for point, own in zip(batch, found.reshape(len(batch), -1, size), strict=True):
                self.searches[point].add_rests(own)

    def find(self, owner: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each lane's attractor, or why it has none, and its last state. `owner` is sorted."""
        fate, last = np.full(len(owner), Unsettled.RUNNING, np.int32), state.copy()
        for search in self.searches:
            search.tried.clear()

        def finish(runs: Runs, age: float) -> Runs:
            while len(live := np.flatnonzero(runs.running & ~runs.waiting & (runs.age < age))):
                self.epoch(runs, live)
            fate[runs.number], last[runs.number] = runs.fate, runs.state
            return runs[runs.running]

        firsts = np.unique(np.searchsorted(owner, owner[::IN_FLIGHT]))
        batches = np.split(np.arange(len(owner)), firsts[1:])
        older = [finish(Runs.launched(self.launcher, owner, state, rows), YOUNG) for rows in batches]
        finish(Runs.joined(older), np.inf)
        return fate, last

    def epoch(self, runs: Runs, live: np.ndarray) -> None:
        """Run these lanes for one epoch, and retire those whose fate is then known."""
        own, before = runs[live], runs.group[live]
        span = self.prepare(own)
        for rows in slabs(own.owner, span * own.spike_rate * own.armed.shape[1]):
            slab = own[rows]
            self.judge(slab, *self.advance(slab, span[rows]))
            own[rows] = slab
        running = own.running & ~own.waiting
        own.fate[running & (own.age >= self.cycles)] = Unsettled.OUT_OF_CYCLES
        own.fate[running & (self.left(own.owner) <= 0)] = Unsettled.OUT_OF_WORK
        runs[live] = own
        for point in np.unique(own.owner[(own.group >= 0) | (before >= 0)]):
            witnesses.release(self.searches[point], runs)

    def left(self, owner: np.ndarray) -> np.ndarray:
        points, index = np.unique(owner, return_inverse=True)
        return np.array([self.searches[point].left for point in points])[index]

    def prepare(self, runs: Runs) -> np.ndarray:
        """Choose each lane's method, let slow ones leap, and return the length of each one's epoch."""
        age, left = runs.age, self.cycles - runs.age
        length = np.where(age < YOUNG, np.minimum(age / 4, left), age / 2)
        cheap_for = self.cheap_age(runs) - age
        cheap, has_traps = cheap_for > 1, np.array([bool(search.attractors) for search in self.searches])
        doubled = np.minimum(np.maximum(age, FIRST_EPOCH), cheap_for)
        length = np.where(
            cheap & (has_traps[runs.owner] | (age >= YOUNG)), np.maximum(length, doubled), length
        )
        length = np.where((age >= YOUNG) & (left < age), left, length)  # so that the last epoch is no stub
        span = runs.cycle * np.maximum(SHORTEST_EPOCH, length)
        waited = age - runs.slow_since >= np.minimum(PATIENCE * runs.slow_since, LONGEST_WAIT)
        # A witness that nearly repeats first has its turn.
        slow = waited & ~cheap & (age >= YOUNG) & (runs.leaps_left > 0) & ((runs.group < 0) | (age > PROOF))
        slow[slow] = [seen is None or seen.kind != "slipping" for seen in runs.timing[slow]]
        if self.launcher.chooses:
            precise = (slow | (runs.group >= 0) | (age >= OLD) & ~cheap) & (runs.method == Method.RK4)
            runs.method[precise] = self.launcher.at.adaptive[runs.owner[precise]]
            runs.double[precise] = True
        runs.tolerance[runs.group >= 0] = WITNESS_TOLERANCE
        if len(old := np.flatnonzero(age >= YOUNG)):
            self.nudge(runs, old, JIGGLE)
        if len(slow := np.flatnonzero(slow & (runs.method != Method.RK4))):
            own = runs[slow]
            span[slow] = np.where(self.leap(own, span[slow]), AFTER_LEAPS * own.repeat, span[slow])
            runs[slow] = own
        whole = fixed.ROUND * runs.step
        return np.where(runs.method == Method.RK4, whole * np.maximum(1, np.rint(span / whole)), span)

    def leap(self, runs: Runs, span: np.ndarray) -> np.ndarray:
        """Spend an epoch's time on leaps. Returns which lanes drift slowly enough for them."""
        steps = PRECISE_STEPS * runs.repeat / self.launcher.at.step[runs.owner]
        count = np.minimum(
            np.clip(span / runs.repeat / 2, FEWEST_LEAPS, MOST_LEAPS), self.affordable(runs) / steps / 2
        )
        runs.tolerance[:], elapsed = leaps.TOLERANCE, runs.elapsed.copy()
        Flow(self.system).run(runs, runs.time + runs.calm, attempts=SPARE_STEPS + STIFF * steps)
        last = leaps.leap(self.system, runs, runs.repeat, count, SPARE_STEPS + STIFF * steps)
        self.charge(runs, elapsed)
        runs.leaps_left -= np.where(last.gains, count, MOST_LEAPS / 2).astype(int)
        runs.recent[:], runs.timing[:], runs.armed[:] = np.nan, None, False
        neutral = np.array([self.searches[point].neutral for point in runs.owner])
        runs.fate[neutral & (last.speed <= leaps.STOPPED)] = Unsettled.NEUTRAL
        self.nudge(runs, np.flatnonzero(last.speed <= leaps.STOPPED), SHOVE)
        return last.gains

    def nudge(self, runs: Runs, rows: np.ndarray, size: float) -> None:
        """The direction differs from lane to lane, so that a saddle's lanes go to both its sides."""
        shifts = self.shifts[(runs.turn[rows] + runs.elapsed[rows]) % len(self.shifts)]
        runs.state[rows] += self.launcher.allowed(runs.owner[rows], size * runs.scale[rows] * shifts)

    def step_seconds(self, runs: Runs) -> np.ndarray:
        methods, index = np.unique(runs.method, return_inverse=True)
        return np.array([Flow(self.system).step_seconds(Method(method)) for method in methods])[index]

    def affordable(self, runs: Runs) -> np.ndarray:
        """The steps that each lane may take with what is left at its point."""
        return (
            np.maximum(self.left(runs.owner), 0)
            / np.bincount(runs.owner, self.step_seconds(runs))[runs.owner]
        )

    def charge(self, runs: Runs, elapsed: np.ndarray) -> None:
        seconds = np.bincount(runs.owner, (runs.elapsed - elapsed) * self.step_seconds(runs))
        for point in np.flatnonzero(seconds):
            self.searches[point].spent += seconds[point]

    def advance(self, runs: Runs, span: np.ndarray) -> tuple[np.ndarray, Trains]:
        """Returns the lanes that no trap has stopped, and their spikes."""
        began, elapsed, state = runs.time.copy(), runs.elapsed.copy(), runs.state.copy()
        usual = SPARE_STEPS + STIFF * span / self.launcher.at.step[runs.owner]
        until = began + span * np.where(runs.method == Method.RK4, 1 - 1e-6, 1)
        attempts = np.minimum(usual, 1 + self.affordable(runs))
        spikes = Flow(self.system).run(runs, until, attempts=attempts)
        self.charge(runs, elapsed)
        stiff = (runs.elapsed - elapsed >= usual) & (runs.method == Method.DORMAND_PRINCE)
        if stiff.any() and self.launcher.asked is None:
            runs.method[stiff] = Flow(self.system).stiff_method
        # A fixed step can be too long for one start, and float32 can hit the 0 / 0 of a rate function.
        again = ~runs.alive & (runs.method == Method.RK4) & self.launcher.chooses
        runs.state[again], runs.method[again] = state[again], self.launcher.at.adaptive[runs.owner[again]]
        spikes[again], runs.recent[again] = np.nan, np.nan
        runs.double[again] = True
        free, passed = np.arange(len(runs)), np.where(again, 0, runs.time - began)
        spikes = spikes[free]
        trains = Trains.of(spikes, runs.recent[free], runs.time[free], runs.state[free], passed[free])
        runs.recent[free] = runs.time[free, None, None] - trains.ago[..., :REMEMBERED]
        runs.spike_rate[free] = (1 + np.count_nonzero(spikes == spikes, axis=2).max(axis=1)) / span[free]
        return free, trains

    def judge(self, runs: Runs, free: np.ndarray, trains: Trains) -> None:
        """`trains` are those of the lanes with the indices `free`."""
        ended = runs.fate.copy()
        for point, rows in by_point(runs.owner[free]):
            runs.fate[free[rows]] = self.searches[point].capture(trains[rows])
        runs.fate[~runs.alive] = Unsettled.DIVERGED
        runs.fate[runs.endless >= 0] = Unsettled.ENDLESS
        if (live := runs.running[free]).any():
            self.explore(runs, free[live], trains[live])
        runs.fate = np.where(runs.running, ended, runs.fate)
        for lane in np.flatnonzero((runs.group >= 0) & ((runs.fate >= 0) | ~runs.alive)).tolist():
            witnesses.note_escape(self.searches[runs.owner[lane]], runs, lane)
        # Two looks are needed to place a lane in a group, so the first comes while it is still cheap.
        due = runs.running & (runs.age >= np.maximum(YOUNG, self.cheap_age(runs) / 2))
        for row in np.flatnonzero(due[free] & (trains.span > 0)).tolist():
            search = self.searches[runs.owner[free[row]]]
            witnesses.classify(search, runs, free[row], trains[row], self.cycles)

    def explore(self, runs: Runs, live: np.ndarray, trains: Trains) -> None:
        """Note which of these lanes nearly repeat, and look for their attractors."""
        seen, age = repeats(trains), runs.age[live]
        slow = np.isfinite(seen.period)
        runs.repeat[live] = seen.period
        runs.slow_since[live] = np.where(slow, np.minimum(runs.slow_since[live], age), np.inf)
        if slow.any():
            runs.calm[live[slow]] = trains[slow].calm(seen.period[slow])
        hopeful = np.flatnonzero(slow | ~trains.active.any(axis=1))
        can_wait = (age < self.cheap_age(runs)[live] - 1) & (seen.drift > ARRIVING) & slow
        for point, part in by_point(runs.owner[live[hopeful]]):
            rows = hopeful[part]
            runs.fate[live[rows]], vain = self.searches[point].explore(
                trains[rows], seen[rows], age[rows], can_wait[rows]
            )
            self.nudge(runs, live[rows][vain & (seen.drift[rows] < STUCK) & (age[rows] < YOUNG)], SHOVE)
