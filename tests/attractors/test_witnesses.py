"""The verdict on lanes that reach no orbit, from made-up spikes."""

import numpy as np
import pytest
from conftest import points_of

from polyrhythm.attractors import witnesses
from polyrhythm.attractors.runs import Runs
from polyrhythm.attractors.search import Search
from polyrhythm.events.trains import Trains
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher

SPAN = 200  # cycles


def bursts(chaotic, random):
    ago = np.full((1, 3, 6 * SPAN), np.nan)
    for cell, own in enumerate(ago[0]):
        onsets = (np.arange(SPAN) + cell / 3) * (1 + 0.0731 * cell * chaotic)
        sizes = random.integers(3, 6, SPAN) if chaotic else np.full(SPAN, 4)
        times = np.concatenate([at + 0.03 * np.arange(size) for at, size in zip(onsets, sizes, strict=True)])
        own[: np.sum(times < SPAN)] = SPAN - times[times < SPAN][::-1]
    return Trains(ago, np.zeros((1, 6)), np.array([float(SPAN)]))[0]


@pytest.mark.parametrize(
    ("neighbour", "is_attractor"),
    [([1, 1, 1, 1], True), ([0, 0, 0, 0], True), ([1, 1, 0, 0], False), ([1, 1, 0, 1], True)],
    ids=["alone", "coexisting", "transient", "intermittent"],
)
def test_chaos_is_no_attractor_yet_if_a_neighbour_has_left_it_for_good(fhn, neighbour, is_attractor):
    launcher, random = Launcher(fhn, points_of(fhn, {}), Integration()), np.random.default_rng(1)
    search = Search(launcher, 0, budget=100)
    search.confirm = lambda group, *_: setattr(group, "rhythm", "confirmed")
    runs = Runs.launched(launcher, np.zeros(2, int), np.zeros((2, 6)), np.arange(2))
    runs.cycle[:] = 1
    for chaotic in neighbour:
        runs.time += SPAN
        witnesses.classify(search, runs, 1, bursts(chaotic, random), 3000)
        witnesses.classify(search, runs, 0, bursts(True, random), 3000)
    assert (runs.fate[0] >= 0) == is_attractor
