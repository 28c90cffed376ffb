import jax
import numpy as np
import pytest
from conftest import points_of, written
from scipy import stats

from polyrhythm.circuit.load import load_circuit
from polyrhythm.flow.copies import PER_CELL, Propagator, WhiteNoise
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.kicks import kicked, pulled_back
from polyrhythm.flow.xla.fixed import copies_kernel
from polyrhythm.survey.noise import noisy_launcher

FREE = """
    size: 3
    cell:
      equations: {x: 0 + input}
      onset: {variable: x, threshold: 100}
    synapses:
      none: {current: 0}
"""


def white_noise(count, sigma):
    seeds = np.random.default_rng(1).integers(2**32, size=(count, 4), dtype=np.uint32)
    return WhiteNoise(np.full(count, sigma), seeds, np.full(count, 0.5))


@pytest.fixture(scope="module")
def wave(fhn):
    launcher, owner = noisy_launcher(fhn, points_of(fhn, {"I": 0.5, "g": 0.04})), np.zeros(20, int)
    propagator = Propagator(
        launcher.system, launcher.ensemble(owner[:1], launcher.at.start), launcher.at.gap, (0, 2, 4)
    )
    return (
        propagator,
        owner,
        propagator.copies(owner, launcher.states(owner, np.tile([0, 0.3, 0.6], (20, 1)))),
    )


@pytest.mark.parametrize("method", [Method.RK4, Method.DORMAND_PRINCE])
def test_a_single_kick_is_gaussian_far_into_its_tails(tmp_path, method):
    system, count = load_circuit(written(tmp_path, FREE, "free.yaml")).network, 100_000
    ensemble = Ensemble.at(
        system, np.zeros((1, 3), "f4"), np.zeros((1, 0)), np.full(1, 0.25), -np.ones((1, 3))
    )
    ensemble.method[:], ensemble.tolerance[:], ensemble.scale[:] = method, 1e-6, 1
    propagator, owner = Propagator(system, ensemble, np.zeros((1, 3)), (0, 1, 2)), np.zeros(count, int)
    copies = propagator.copies(owner, np.zeros((count, 3)))
    kicks = propagator.propagate(owner, copies, np.full(count, 0.25), white_noise(count, 2.0))["state"]
    assert stats.kstest(kicks.ravel(), "norm").pvalue > 0.01
    assert (abs(kicks) > 3.5).sum() == pytest.approx(2 * stats.norm.sf(3.5) * kicks.size, rel=0.3)
    assert abs(np.corrcoef(kicks.T) - np.eye(3)).max() < 0.015


def test_the_c_kernels_and_their_twins_agree(wave, monkeypatch):
    propagator, owner, copies = wave
    kicks = 0.01 * np.random.default_rng(2).standard_normal((2, 40, 3))

    def results():
        under_noise = propagator.propagate(
            owner, copies, np.linspace(1, 90, len(owner)), white_noise(len(owner), 0.02)
        )
        ends, states = kicked(propagator, owner[:2], copies[:2], kicks, np.array([[1, 2.0]] * 2), record=True)
        adjoint = pulled_back(propagator, 0, states[1], np.ones(6))
        return [under_noise[name] for name in ("state", *PER_CELL)] + [ends["state"], states, adjoint]

    in_c = results()
    monkeypatch.setenv("POLYRHYTHM_BACKEND", "jax")
    for ours, twin in zip(in_c, results(), strict=True):
        assert ours == pytest.approx(twin, abs=2e-3, rel=2e-3)
    assert in_c[2][-1].min() >= 1  # onsets were counted


def test_the_adjoint_is_the_gradient_of_the_end_by_the_kicks(wave):
    propagator, owner, copies = wave
    kicks, covector = np.random.default_rng(3).standard_normal((1, 12, 3)), np.arange(6.0)
    states = kicked(propagator, owner[:1], copies[:1], kicks, np.array([[-1e-3, 0, 1e-3]]), record=True)[1]
    slope = (pulled_back(propagator, 0, states[1], covector)[:, ::2] * kicks[0]).sum()
    assert slope == pytest.approx((states[2, -1] - states[0, -1]) @ covector / 2e-3, rel=0.02)


def test_the_kernels_lower_for_cuda(wave):
    propagator, owner, copies = wave
    ones, noise = np.ones(len(owner)), white_noise(len(owner), 0.02)
    kernel = copies_kernel(propagator.system, propagator.noisy)
    with jax.enable_x64(True):
        export = jax.export.export(jax.jit(kernel.batched), platforms=["cuda"])
        assert (
            "stablehlo.while" in export(*propagator.arguments(owner, copies, ones, ones, noise)).mlir_module()
        )
