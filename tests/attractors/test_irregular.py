"""The verdict on trajectories that reach no orbit, from made-up spikes."""

import numpy as np
import pytest
from conftest import points_of

from polyrhythm.attractors.search import Search
from polyrhythm.attractors.trajectories import Lingering, Trajectories
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher

SPAN = 200  # cycles


def bursts(chaotic, random):
    spikes = np.full((3, 6 * SPAN), np.nan)
    for cell, own in enumerate(spikes):
        onsets = (np.arange(SPAN) + cell / 3) * (1 + 0.0731 * cell * chaotic)
        sizes = random.integers(3, 6, SPAN) if chaotic else np.full(SPAN, 4)
        times = np.concatenate([at + 0.03 * np.arange(size) for at, size in zip(onsets, sizes, strict=True)])
        own[: np.sum(times < SPAN)] = times[times < SPAN]
    return spikes


@pytest.mark.parametrize(
    ("neighbour", "is_attractor"),
    [([1, 1, 1, 1], True), ([0, 0, 0, 0], True), ([1, 1, 0, 0], False), ([1, 1, 0, 1], True)],
    ids=["alone", "coexisting", "transient", "intermittent"],
)
def test_chaos_is_no_attractor_yet_if_a_neighbour_has_left_it_for_good(fhn, neighbour, is_attractor):
    launcher, random = Launcher(fhn, points_of(fhn, {}), Integration()), np.random.default_rng(1)
    irregular = Search(launcher, budget=100, cycles=800, seed=1).irregular
    irregular._confirm = lambda runs: irregular.sets.attractor.put(runs.group, 0)
    runs = Lingering.of(
        Trajectories.launched(launcher, np.zeros(2, int), np.zeros((2, 6)), np.arange(2)), False
    )
    runs.cycle[:] = 1
    for chaotic in neighbour:
        runs.time += SPAN
        spikes = np.stack([bursts(True, random), bursts(chaotic, random)])
        irregular.judge(runs, spikes, np.full(2, SPAN), np.zeros(2, bool))
    assert (runs.fate[0] >= 0) == is_attractor
