import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polyrhythm.attractors.description import _named, timing
from polyrhythm.events.bursts import first_spikes
from polyrhythm.events.thresholds import chosen_threshold
from polyrhythm.events.trains import Trains, repeats


@pytest.mark.parametrize(
    ("intervals", "onsets"),
    [
        ([40], 1),
        ([40, 50], 2),  # period doubling
        ([10, 10, 20], 3),  # a skipped beat
        ([113, 15], 1),
        ([90, 10, 11, 13, 17, 25, 45], 1),  # a burst that slows down
        ([150, 2, 20, 2, 20, 2], 1),  # a burst of doublets
        ([100, 10, 10, 160, 10, 10, 10], 2),
    ],
)
def test_bursts_in_one_period(intervals, onsets):
    assert first_spikes(np.array(intervals, float)).sum() == onsets


@given(st.integers(2, 40), st.floats(4, 100), st.floats(1e-6, 1e6), st.integers(0, 99))
def test_bursts_are_found_in_any_unit_and_under_jitter(spikes, pause, unit, seed):
    gaps = np.tile([pause, *[1] * (spikes - 1)], 12)
    intervals = unit * gaps * np.random.default_rng(seed).uniform(0.9, 1.1, len(gaps))
    assert (first_spikes(intervals) == (gaps > 1)).all()


def test_stray_intervals_do_not_hide_chaotic_bursts():
    random = np.random.default_rng(0)
    within, between = random.lognormal(2.5, 0.2, 900), random.lognormal(4.5, 0.1, 300)
    intervals = np.concatenate([within, between, np.geomspace(20, 70, 15), [1.5]])
    assert 300 <= first_spikes(intervals).sum() <= 315


@given(st.integers(1, 7), st.integers(1, 7), st.floats(0.01, 0.99))
def test_a_locked_ratio_repeats_after_its_common_period(p, q, lag):
    times = np.full((1, 2, 400), np.nan)
    for cell, (count, offset) in enumerate(((p, 0), (q, lag))):
        own = (np.arange(8 * count) + offset) / count
        times[0, cell, : len(own)] = own
    end = np.array([8.0])
    found = repeats(Trains.of(times, times[..., :0], end, np.zeros((1, 2)), end))
    assert found.period.item() == pytest.approx(1 / np.gcd(p, q))


@pytest.mark.parametrize(
    ("second", "kind"),
    [
        (lambda k: k + 0.3, "locked"),
        (lambda k: k / 2 + 0.1, "locked"),
        (lambda k: k + 0.3 + 0.1 * np.sin(k), "modulated"),
        (lambda k: k * 0.9731, "slipping"),
    ],
)
def test_timing_of_runs_that_do_not_repeat(second, kind):
    other = second(np.arange(600.0))
    assert timing([np.arange(200.0), other[other < 200]], 200).kind == kind


def test_a_chosen_threshold_cuts_the_spikes_and_not_their_plateau():
    t = np.linspace(0, 100, 20_000)
    plateau = t % 20 < 8
    voltage = np.where(plateau, -45 + 25 * np.sin(np.pi * t) ** 8, -65)
    assert -45 < chosen_threshold(voltage) < -20


def test_under_period_doubling_the_lag_is_the_middle_of_the_delays():
    onsets = [np.array([0.0, 1.0]), np.array([0.1, 1.5])]
    assert _named(onsets, 2.0)[::2] == ("modulated", pytest.approx([0, 0.3]))
