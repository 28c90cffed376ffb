"""Trapping regions: neighbourhoods of attractors, in which a trajectory may stop.

A region is a tube of boxes around one period of an orbit, with the orbit's spike times. Box b of B holds the
orbit's states at the times from b / B to (b + 1) / B of the period. A rest has one box, and no spikes.

A trajectory lies in a region with spikes if, for some spike of the orbit's `reference` cell:

1. The reference cell's latest full period is within PERIOD_SLACK of the orbit's. Their ratio is the speed at
   which the trajectory's clock is read against the orbit's.
2. With the reference cell's latest spike put on that one, the spikes of each cell in the last `turns` periods
   are the orbit's, each within its `slack`, and none is missing up to now. A cell that is quiet on the orbit
   has been quiet for that long.
3. Its state is in the box for the present time on the orbit's clock.

It lies in a region without spikes if no cell has spiked for `turns` periods, and its state is in any box.
Only the spikes of the present run are known, so it must have lasted for any silence that is asked.
"""

from typing import NamedTuple

import numpy as np

PERIOD_SLACK = 0.02


class TrappingRegions(NamedTuple):
    """All regions' spikes and boxes lie end to end. None may change in place: a device keeps a copy."""

    period: np.ndarray  # (region,)
    turns: np.ndarray  # a whole number; 0 if the spikes do not matter
    reference: np.ndarray  # the cell with the fewest spikes, of those that have any; -1 if none has
    first_spike: np.ndarray  # (region, cell): where that cell's begin in `spike` ...
    spikes: np.ndarray  # ... and how many they are
    spike: np.ndarray  # times from 0 to the period, in order
    slack: np.ndarray
    first_box: np.ndarray  # (region,)
    boxes: np.ndarray
    centre: np.ndarray  # (box, variable); angles are compared on the circle
    radius: np.ndarray  # infinite for a variable that need not repeat


class Stop(NamedTuple):
    """Where the trajectories of an ensemble may stop."""

    regions: TrappingRegions
    lists: np.ndarray  # (list, slot): regions to try, in this order, padded with -1
    own: np.ndarray  # (trajectory,): the index of its list
    reached: np.ndarray  # (trajectory,): filled in by the run with the region that holds it, or -1
