"""Every status that a parameter point can have. A status that begins with `ok` holds usable results."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

OK = "ok"

# The point holds no results.
AT_REST = "does not oscillate"
BLOWS_UP = "blows up"
NO_ONSET = "never reaches its onset threshold, or is too stiff"
NOT_PERIODIC = "does not settle on a cycle"
TOO_STIFF = "too stiff: no step is accurate; set integration.step"
STEP_TOO_LARGE = "integration.step is too large for this circuit: it is too stiff, or its cycle too short"
STEP_TOO_SMALL = (
    "integration.step is too small: one cycle would pass the limit of steps; raise it, or leave it out"
)
NOT_CONVERGED = "the orbit did not converge"
NOT_ALONE = "a cell does not oscillate alone"
IRREGULAR = f"{NOT_PERIODIC}: it is chaotic, quasiperiodic, or very slow to settle"
SEVERAL_BURSTS = "a cell repeats only after several onsets, so a lag does not fix its phase; use basins"
NO_NOISE = (
    "integrated by LSODA, which takes no noise; install a C compiler, or set another integration.method"
)
ENDLESS = "a reset fires for ever ({place}): its new state meets its condition again, at once or ever sooner"
ABOVE_RESET = (
    "{cell} is reset ({place}) below its onset threshold {threshold:g}, so it has no spikes;"
    " lower the threshold, or set onsets.threshold: auto"
)

# The point holds a part of its results.
SOME_DIVERGE = "some starts blow up, or are too stiff for the step; set a smaller integration.step"
SOME_ENDLESS = "from some starts a reset fires for ever: its new state meets a reset's condition again"
OUT_OF_CYCLES = "some starts had not settled at the end of their cycles; raise basins.cycles"
OUT_OF_WORK = "some starts had not settled at the end of the work allowed; raise basins.work"
NEUTRAL = "some orbits neither attract nor repel, as those of uncoupled cells; strengthen the coupling"
CUT_SHORT = "fewer periods than asked: a cell fell silent, or the state blew up"
TRACE_ENDS = "a run blew up or stalled, and its trace ends there"
COARSE_PHASES = "the averages over the cycle did not converge, so the equilibria are rough; use basins"
MANY_EQUILIBRIA = "there are more equilibria than the search found"
MANY_FIXED_POINTS = "there are more fixed points than the search found"
UNCLEAR_BURSTS = (
    "no one gap sets the bursts apart, so some onsets are wrong; lower the noise, or the threshold"
)
UNLIKE_DRIFTS = "the runs keep to different ratios of onsets, so D measures their drifting apart"
RARE_UNCONVERGED = "the estimate of rare switching did not converge; raise the effort"
RARE_LOST = "noise leads to a state that is no known attractor, or blows up; try more starts"
UNSEEN_SWITCH = "the estimate of D did not converge: it hangs on a switch that was not seen; raise the effort"
NO_CHAIN = "too few switches to count, and no locked rhythm lasts long enough to estimate them; raise periods"
NEVER_LEFT = "no noise that was tried leads to another attractor, or to a slip"

# Remarks, which follow `ok; `.
OFF_ORBIT = f"{OK}; {NOT_ALONE}, so the starts are perturbed initial states"
SAMPLED = "the fractions are those of a part of the starts; raise basins.work to run all"
SUBTHRESHOLD = (
    "{cell} oscillates in [{low:.4g}, {high:.4g}] and does not cross its threshold {threshold:.4g};"
    " set onsets.threshold: auto"
)
MISSED_PAIRS = f"{OK}; bursters have many fixed points, and a pair that is missed leaves index_sum at 0"
CORNERS = (
    f"{OK}; where three or more cells are reset together, stability depends on their order,"
    " and the mean is given; basins decides"
)
LIBRARY_SOLVER = (
    "stiff, and integrated by SciPy's LSODA, which is slow; with a C compiler it runs in the kernel"
)

# Of one attractor in robustness.nc.
NO_PULSE = f"{OK}; no pulse up to robustness.largest switches it"
SLIVERS = f"{OK}; smaller pulses switch it too, but only in slivers of phase and size; see pulse_bound"
PULSES_UNSETTLED = f"{OK}; after some smaller pulses a run blew up or did not settle"
TARGET_BY_CHANCE = f"{OK}; the smallest pulse leads to a saddle or into chaos, so chance decides its target"
NO_PHASE = "an attractor never repeats, so no phase fixes its state and it gets no pulses"
CONSERVED_ONSET = "a pulse would change a conserved quantity, and so the model"
PULSES_OUT_OF_WORK = "the work ran out before the smallest pulse was found; raise robustness.work"


def is_ok(status: str) -> bool:
    return status == OK or status.startswith(f"{OK};")


def tried_starts(status: str) -> bool:
    """Whether the starts of a point of `basins` were run, though they may not have settled."""
    unsettled = (SOME_DIVERGE, SOME_ENDLESS, OUT_OF_CYCLES, OUT_OF_WORK, NEUTRAL)
    return is_ok(status) or status.startswith((AT_REST, *unsettled))


def starts_are_lags(status: str) -> bool:
    """Whether they were cells on their own cycles, so that basins can be drawn over the starting lags."""
    return tried_starts(status) and AT_REST not in status and NOT_ALONE not in status


_ANY_SUBTHRESHOLD = re.sub(r"\\\{.*?\\\}", "[^;]+", re.escape(SUBTHRESHOLD))


def kind_of(status: str) -> str:
    """The status without the cells and figures of one point, so that points can be counted by it."""
    return re.sub(f"(; {_ANY_SUBTHRESHOLD})+", "; a cell oscillates and does not cross its threshold", status)


@dataclass
class Tally:
    """The points that have one kind of status."""

    status: str  # of the first, in full
    first: int
    count: int = 0


def tally(statuses: Iterable[str]) -> list[Tally]:
    """Each kind but a plain `ok`: those without usable results first, and then the commonest."""
    kinds: dict[str, Tally] = {}
    for index, status in enumerate(statuses):
        if status != OK:
            kinds.setdefault(kind_of(status), Tally(status, index)).count += 1
    return sorted(kinds.values(), key=lambda kind: (is_ok(kind.status), -kind.count))
