import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.events.bursts import first_spikes
from polyrhythm.events.firing import firing
from polyrhythm.events.thresholds import chosen_threshold
from polyrhythm.events.timing import Kind, Timing
from polyrhythm.events.trains import repeats
from polyrhythm.tables import padded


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
    found = repeats(times, np.array([8.0]))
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
    assert (
        Timing.of(padded([np.arange(200.0), other[other < 200]])[None], np.array([200])).kind
        == Kind[kind.upper()]
    )


def test_a_chosen_threshold_cuts_the_spikes_and_not_their_plateau():
    t = np.linspace(0, 100, 20_000)
    plateau = t % 20 < 8
    voltage = np.where(plateau, -45 + 25 * np.sin(np.pi * t) ** 8, -65)
    assert -45 < chosen_threshold(voltage) < -20


def test_under_period_doubling_the_lag_is_the_middle_of_the_delays():
    rhythm = Rhythm.periodic(np.zeros((1, 2)), np.array([[[0, 1], [0.2, 1.4]]]), np.array([2.0]))[0]
    assert rhythm.name == "modulated" and rhythm.lag == pytest.approx([0, 0.3])


def test_an_orbit_known_as_a_curve_has_the_lag_that_its_onsets_give(fhn):
    onsets, phases = (
        np.array([[0, 1 / 3, 2 / 3], [0.1, 0.433, 0.867], [0, 1 / 3, 2 / 3]]) + 0.05,
        np.linspace(0, 1, 4001),
    )
    states = np.zeros((len(phases), 6))
    for cell, own in enumerate(onsets):
        states[:, 2 * cell] = np.sin(2 * np.pi * np.interp(phases, [own[-1] - 1, *own, own[0] + 1], range(5)))
    lags = Rhythm.periodic(states[:1], onsets[None], np.ones(1)).lag[0]
    assert lags == pytest.approx([0, 0.45, 0], abs=1e-3)
    assert firing(fhn.network, np.zeros(3), phases, states).lags == pytest.approx(lags, abs=1e-3)


@given(st.lists(st.integers(2, 60), min_size=2, max_size=5), st.integers(0, 99))
def test_a_train_is_judged_alike_alone_and_among_others(lengths, seed):
    random = np.random.default_rng(seed)
    trains = [
        np.cumsum(random.choice([1, 1.1, 7], (2, 3 * count)) * random.uniform(0.9, 1.1, 3 * count), 1)
        for count in lengths
    ]
    spans = np.array([train.max() for train in trains])
    together = Timing.of(padded([train.T for train in trains]).swapaxes(1, 2), spans)
    for index, train in enumerate(trains):
        np.testing.assert_equal(vars(together[index]), vars(Timing.of(train[None], spans[[index]])[0]))
