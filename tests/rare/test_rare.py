import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polyrhythm.rare.arrhenius import Arrhenius
from polyrhythm.rare.resampling import drawn, resampled


@given(st.integers(0, 10**6), st.sampled_from([1.0, 30.0, 150.0]))
def test_resampling_keeps_the_weight_of_each_sector(seed, depth):
    random = np.random.default_rng(seed)
    weight, progress = np.exp(-depth * random.random((3, 64))), random.random((3, 64))
    sector = random.integers(3, size=(3, 64)) * (np.arange(3) > 0)[:, None]
    weight[:, ::7] = 0
    parent, new = resampled(weight, progress, sector, np.full((3, 4), 1e-80), random.random(3))
    assert (parent.reshape(3, 64) // 64 == np.arange(3)[:, None]).all()
    assert weight.take(parent).all()
    for own, old, now, later in zip(sector, weight, new, sector.take(parent).reshape(3, 64), strict=True):
        assert np.bincount(later, now, 3) == pytest.approx(np.bincount(own, old, 3), rel=1e-9, abs=0)


def test_resampling_keeps_each_weight_on_average_and_clones_the_front():
    random, draws = np.random.default_rng(0), 4000
    progress = np.sort(random.random(32))
    weight, sector = np.exp(-20 * progress), random.integers(2, size=32)
    offsets = (np.arange(draws) + 0.5) / draws
    tiled = (np.tile(each, (draws, 1)) for each in (weight, progress, sector))
    parent, new = resampled(*tiled, np.full((draws, 2), 1e-30), offsets)
    assert np.bincount(parent % 32, new.ravel()) / draws == pytest.approx(weight, rel=0.02, abs=0)
    assert (parent % 32 == 31).sum() > draws
    kept = sum(np.bincount(*drawn(weight[:8], sector[:8], 4, offset), 8) for offset in offsets)
    assert kept / draws == pytest.approx(weight[:8], rel=0.02)


def test_the_law_extrapolates_and_its_error_covers_a_prefactor_that_it_did_not_expect():
    def truth(sigma):
        return -1 - 2 / sigma**2 + np.log(sigma)

    rungs = [(sigma, truth(sigma), 0.05) for sigma in (0.7, 0.4)]
    free, held = Arrhenius(rungs, 2.5, 3), Arrhenius(rungs, 2.5, 3, least=(2, 0.02))
    for law in (free, held):
        rate, error = law.at(0.15)
        assert abs(rate - truth(0.15)) < 2 * error
    assert held.at(0.15)[1] < free.at(0.15)[1] / 2
    assert held.sigma_for(truth(0.5)) == pytest.approx(0.5, rel=0.01)
    wrong = Arrhenius(rungs, 2.5, 3, least=(4, 0.02))
    assert wrong.at(0.15)[1] > 3 * held.at(0.15)[1]
