"""Basin entropy and the errors of the fractions, against exact cases and repeated sampling."""

import numpy as np
import pytest
from conftest import written
from scipy.special import entr

from polyrhythm import run
from polyrhythm.analyses.basins.statistics import SIDE, counts_nearby, counts_on_grid, entropies, fractions

# The lag obeys lag' = -2 K sin(4 pi lag): 0 and 1/2 attract, and their basins meet at 1/4 and 3/4.
TWO_WELLS = """
    size: 2
    parameters: {K: 0.05}
    cell:
      equations: {theta: 1 + input}
      angles: [theta]
      onset: {variable: theta, threshold: 0}
    synapses:
      pull: {current: K * sin(2 * (theta_pre - theta_post))}
"""
SHARES = np.arange(1, SIDE) / SIDE
ACROSS_A_BORDER = (entr(SHARES) + entr(1 - SHARES)).sum()  # of the boxes that straddle a straight one


@pytest.mark.parametrize("grid", [20, 48])
def test_two_basins_that_halve_the_circle_have_the_exact_entropy_and_error(tmp_path, grid):
    found = run("basins", written(tmp_path, TWO_WELLS), grid=grid)
    assert found["fraction"].values.tolist() == [0.5, 0.5]
    assert found["basin_entropy"].item() == pytest.approx(2 * ACROSS_A_BORDER / grid)
    assert found["boundary_entropy"].item() == pytest.approx(ACROSS_A_BORDER / (SIDE - 1))
    assert found["fraction_error"].values == pytest.approx(0.5 / np.sqrt(grid))


def test_stripes_have_the_exact_entropy_and_unsettled_starts_add_none():
    stripes = np.tile(np.arange(30) // 10, (30, 1))
    assert entropies(counts_on_grid(stripes[None])[:, 0])[0] == pytest.approx(3 * ACROSS_A_BORDER / 30)
    mixed = np.indices((30, 30)).sum(axis=0) % SIDE
    assert entropies(counts_on_grid(mixed[None])[:, 0]) == pytest.approx((np.log(SIDE),) * 2)
    assert entropies(counts_on_grid(np.where(mixed, 0, -1)[None])[:, 0])[0] == 0


def test_scattered_starts_give_about_the_entropy_of_a_grid():
    places = np.random.default_rng(0).random((1600, 2))
    scattered = entropies(counts_nearby(places, (places[:, 0] < 0.5).astype(int), circle=1.0))[0]
    assert scattered == pytest.approx(2 * ACROSS_A_BORDER / 40, rel=0.25)


@pytest.mark.parametrize("halved", [False, True])
def test_errors_on_a_mirrored_grid_match_the_scatter_of_repeated_draws(halved):
    """Attractor 0 is its own mirror image, and 1 and 2 are each other's."""
    random, upper, found = np.random.default_rng(1), np.triu(np.ones((30, 30), bool)), []
    for _ in range(600):
        drawn = random.choice(3, upper.shape, p=[0.4, 0.3, 0.3])
        basin = np.where(upper, drawn, np.array([0, 2, 1])[drawn.T])
        found.append(
            np.squeeze(
                fractions(basin.reshape(1, -1), (upper | (not halved)).reshape(1, -1), np.ones(1, bool), 3)
            )
        )
    share, error = np.moveaxis(np.array(found), 1, 0)
    assert error.mean(axis=0) == pytest.approx(share.std(axis=0), rel=0.08)


def test_shortcuts_change_neither_errors_nor_entropy():
    point, keys = {"I": 0.41, "g": 0.08}, ["fraction_error", "basin_entropy"]
    quick = run("basins", parameters=point, grid=10)
    plain = run("basins", parameters=point, grid=10, shortcuts=False, cycles=100)
    assert all(quick[key].values == pytest.approx(plain[key].values, rel=0.1) for key in keys)
    # A pacemaker that is its own image has half as many independent starts.
    own = quick.squeeze().swap_dims(attractor="name").sel(name="pacemaker_1")
    share = own["fraction"].item()
    assert own["fraction_error"].item() == pytest.approx(np.sqrt(share * (1 - share) / 50), rel=0.15)
