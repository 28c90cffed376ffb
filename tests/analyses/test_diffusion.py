import numpy as np
import pytest
from conftest import REFERENCE, points_of

from polyrhythm.analyses.diffusion.compute import diffusion
from polyrhythm.analyses.diffusion.estimate import diffusion_constant
from polyrhythm.analyses.diffusion.settings import DiffusionSettings
from polyrhythm.analyses.diffusion.walk import Walks
from polyrhythm.datasets import POINT
from polyrhythm.flow.c.kernels import compiler
from polyrhythm.flow.steps import next_word
from polyrhythm.settings import Integration
from polyrhythm.tables import packed

UNCOUPLED, SWITCHING, LOCKED = REFERENCE["diffusion"]
COPIES = 24


def copies(circuit, row):
    """The noise follows from the parameter values, so values of E a hair apart give independent runs."""
    return points_of(circuit, *(row | {"E": -1.5 + 1e-6 * k} for k in range(COPIES)))


@pytest.fixture(scope="module")
def found(fhn):
    points = np.concatenate(
        [
            copies(fhn, UNCOUPLED),
            copies(fhn, SWITCHING),
            points_of(fhn, LOCKED, {"I": 0.48, "g": 0.09, "eps": 0.17}),
        ]
    )
    whole = diffusion(fhn, points)
    return {
        # With standard errors of 2 %, so that no stream of random numbers fails by chance.
        "long": diffusion(fhn, points_of(fhn, UNCOUPLED, SWITCHING), DiffusionSettings(periods=200_000)),
        "uncoupled": whole.isel({POINT: slice(COPIES)}),
        "switching": whole.isel({POINT: slice(COPIES, -2)}),
        "locked": whole.isel({POINT: [-2, -1]}),
    }


def test_uncoupled_cells_diffuse_as_their_prc_says(found):
    exact = next(row for row in REFERENCE["cells"] if row["eps"] == 0.17)["uncoupled_D_sigma_001"]
    assert found["long"]["D"].values[0] == pytest.approx(exact, rel=0.1)
    assert found["uncoupled"]["D"].mean() == pytest.approx(exact, rel=0.05)
    assert found["uncoupled"]["resolved"].all()


def test_switching_matches_the_reference(found):
    assert found["long"]["D"].values[1] == pytest.approx(SWITCHING["D"], rel=0.2)
    assert found["switching"]["D"].mean() == pytest.approx(SWITCHING["D"], rel=0.2)
    assert found["switching"]["resolved"].all()


def test_the_fits_floor_is_unresolved_and_recrossings_add_no_cycles(found):
    assert not found["locked"]["resolved"].any()
    assert (found["locked"]["D"] < 2e-5).all()


def test_the_stated_error_matches_the_scatter(found):
    ratios = [
        found[key]["D"].std(ddof=1) / found[key]["D_error"].mean() for key in ("uncoupled", "switching")
    ]
    assert np.mean(ratios) == pytest.approx(1, abs=0.35)  # 3.3 standard errors for 48 runs


def test_halving_the_step_moves_d_by_less_than_its_error(found, fhn):
    coarse = found["switching"]
    fine = diffusion(
        fhn, copies(fhn, SWITCHING), integration=Integration(step=float(coarse["step"].median()) / 2)
    )
    assert abs(fine["D"].mean() - coarse["D"].mean()) < coarse["D_error"].mean()


def test_symmetric_rhythms_share_the_time_and_rates_match_the_stays(found):
    switching = found["switching"]
    assert switching["share"].sum("source").values == pytest.approx(1)
    assert switching["share"].mean(POINT).values[2:] == pytest.approx(1 / 3, abs=0.025)
    assert (switching["switching_rate"].sum("target") * switching["dwell"]).values[:, 2:] == pytest.approx(1)


def test_the_starts_favour_neither_wave(fhn):
    only_waves = points_of(fhn, {"I": 0.5, "g": 0.02, "eps": 0.17})
    share = diffusion(fhn, only_waves, DiffusionSettings(periods=400))["share"].squeeze()
    assert share.sel(source=["wave_123", "wave_132"]).values == pytest.approx(0.5, abs=0.01)


def test_seed_and_noisy_variable_matter_but_neighbours_do_not(fhn):
    points, settings = copies(fhn, UNCOUPLED)[:3], DiffusionSettings(periods=400)
    first = diffusion(fhn, points, settings)["D"].values
    assert diffusion(fhn, points[2:], settings)["D"].item() == first[2]
    assert diffusion(fhn, points[2:], DiffusionSettings(periods=400, seed=2))["D"].item() != first[2]
    assert diffusion(fhn, points[2:], DiffusionSettings(periods=400, variable="x"))["D"].item() > 3 * first[2]


def test_a_point_gives_the_same_bits_whatever_its_neighbours(fhn):
    rows = [{"I": I, "g": g, "eps": 0.17} for I in (0.4, 0.45, 0.6) for g in (0.01, 0.05, 0.1)]
    points, settings = points_of(fhn, *rows), DiffusionSettings(periods=3000)
    together = diffusion(fhn, points, settings)
    for some in ([0], [8, 4]):
        assert diffusion(fhn, points[some], settings).equals(together.isel({POINT: some}))


def test_the_generator_gives_the_published_words():
    generator, words = list(np.arange(1, 5, dtype=np.uint32)[:, None]), []
    for _ in range(5):
        generator, word = next_word(generator)
        words.append(word.item())
    assert words == [641, 1573767, 3222811527, 3517856514, 836907274]


@pytest.mark.parametrize("drift", [0, 0.02])
def test_the_estimator_recovers_a_known_walk_in_fixed_memory(drift):
    random, cycles = np.random.default_rng(0), 200_000
    onsets = np.cumsum(1 + 0.01 * random.normal(size=(3, cycles)) + [[0], [drift], [0]], axis=1)
    walk = Walks(1, 3, 30_000, cycles - 40_000, 50)
    for begin in range(0, cycles - 9000, 777):
        walk.feed(np.arange(1), packed(onsets[None], (onsets[None] >= begin) & (onsets[None] < begin + 777)))
        assert len(walk.held) < 3000 or walk.done
    value, error = diffusion_constant(walk.moments[0], 50)
    assert value == pytest.approx(4e-4, abs=3 * error) and error < 0.03 * value


@pytest.mark.skipif(not compiler(), reason="no C compiler")
@pytest.mark.parametrize("cells", [2, 3, 5])
def test_c_and_numpy_gather_the_same_statistics(cells):
    random, count = np.random.default_rng(cells), 12
    intervals = 1 + np.geomspace(0.002, 0.1, count)[:, None, None] * random.normal(size=(count, cells, 3000))
    intervals[..., 0] = random.uniform(0, 1, (count, cells))
    intervals[0, 1] *= 1.5  # locked at a ratio
    intervals[1, 0] *= 2
    intervals[2, 1, 0] = 300  # a cell that starts late
    intervals[3, -1, 900] = 400  # and one that pauses
    onsets = np.cumsum(intervals, axis=2)
    onsets[4, 1] = onsets[4, 0]  # cells that fire at the very same time
    ours, theirs = (Walks(count, cells, 100, 1500, 20) for _ in range(2))
    edges, ensemble = np.cumsum([0, *random.integers(1, 150, 40)]), np.arange(count)
    for begin, end in zip(edges[:-1], edges[1:], strict=True):
        new = packed(onsets, (onsets >= begin) & (onsets < end))
        ours.feed_in_c(ensemble, new), theirs.feed_in_numpy(ensemble, new)
        for name, values in vars(ours).items():
            np.testing.assert_allclose(values, getattr(theirs, name), rtol=1e-8, atol=1e-12, err_msg=name)
    assert ours.locking[:2].any(axis=1).all() and ours.leaps.min() < ours.leaps.max()
    assert cells != 3 or (ours.steps.sum(axis=0) > 0).sum() > 15
