"""Adaptive steps, each trajectory with its own: the rules that c/adaptive.c and xla/adaptive.py share.

A step ends on every spike, switch and reset. A trajectory whose resets fire takes no step in that attempt, so
a path holds its state before and after them. A round's last attempt takes no step either, so no reset is left
waiting when it ends.
"""

from typing import Any

from polyrhythm.circuit.model import System

LONGEST_TURN = 0.5  # radians per step. An even rotation has no error, but must not step over its onset
PATIENT = 6  # attempts to land on a crossing, after which the landing is allowed to get coarser
COARSEST = 1e-2  # of a step
# A reset repeats if it fires again within so many times the precision of a landing. After so many repeats
# running it fires for ever, and its trajectory ends.
CROWDED, MOST_REPEATS = 100, 16
STALLED = 200  # attempts that do not move the clock: the state blows up, or leaves the equations' domain
STALLED_TIME = 1e-13  # of the clock's reading
STALLED_STATE = 1e-3  # an exponential cell outruns the clock on its way to a reset, but its state still moves


def has_stalled(system: System, steps: Any, began: Any, passed: Any, old: Any, new: Any, scale: Any) -> Any:
    """After a round whose `steps`, rejected ones too, took the states (variable, ...) from `old` to `new`."""
    stalled = (steps >= STALLED) & ~(passed > STALLED_TIME * began + 1e-100)
    if system.resets:
        stalled &= (abs(new - old) <= STALLED_STATE * (scale + abs(new))).all(axis=0)
    return stalled
