"""Newton's method, the derivative of the flow, and the orbit solver, against exact cases."""

import numpy as np
import pytest
from conftest import written
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from polyrhythm import load_circuit
from polyrhythm.flow.ensemble import Ensemble, Method
from polyrhythm.flow.flow import Flow
from polyrhythm.solutions.conserved import free_directions
from polyrhythm.solutions.equilibria import equilibria
from polyrhythm.solutions.newton import newton
from polyrhythm.solutions.orbits import periodic_orbits

TURN = 2 * np.pi
# The unit circle is an orbit with the multiplier exp(-4 pi a).
CIRCLE = "par a=0.1\nx'=a*x*(1-x^2-y^2)-y\ny'=a*y*(1-x^2-y^2)+x\n"


def flow_of(folder, text, cell="x"):
    return Flow(load_circuit(written(folder, text, "circuit.ode"), [cell]).network)


def ensemble_at(flow, points, state=None):
    points = np.array(points, float)
    state = np.tile(flow.system.start if state is None else state, (len(points), 1)).astype(float)
    ensemble = Ensemble.at(flow.system, state, points, np.full(len(points), 0.01), -np.ones((len(points), 1)))
    ensemble.method[:], ensemble.tolerance[:], ensemble.scale[:] = Method.DORMAND_PRINCE, 1e-11, 1
    return ensemble


def on_the_circle(flow, strengths, segments, radius=1.001, accuracy=1e-5, most_steps=np.inf):
    angles, count = 0.3 + TURN * np.arange(segments) / segments, len(strengths)
    nodes = np.tile(radius * np.column_stack([np.cos(angles), np.sin(angles)]), (count, 1, 1))
    ensemble, free = ensemble_at(flow, np.c_[strengths]), np.tile(np.eye(2), (count, 1, 1))
    spans = np.full((count, segments), 6.3 / segments)
    return periodic_orbits(flow, ensemble, free, nodes, spans, accuracy, most_steps)


@given(st.lists(st.floats(-4, 4).filter(lambda a: abs(a) > 0.01), min_size=1, max_size=6))
def test_newton_finds_the_roots_that_exist_and_no_others(squares):
    squares = np.array(squares)
    roots = newton(
        lambda rows, x: (x**2 - squares[rows, None], 2 * x[..., None]),
        np.ones((len(squares), 1)),
        1e-10,
        1,
        40,
    )
    assert roots.value[:, 0] == pytest.approx(np.sqrt(np.where(squares > 0, squares, np.nan)), nan_ok=True)


def test_a_singular_system_spoils_no_other():
    matrices = np.stack([np.eye(3), np.zeros((3, 3))])
    roots = newton(lambda rows, x: (x - 0.5, matrices[rows]), np.zeros((2, 3)), 1e-10, 1, 5)
    np.testing.assert_array_equal(roots.value, [[0.5] * 3, [np.nan] * 3])


@pytest.mark.parametrize("backend", ["c", "jax"])
def test_the_derivative_of_a_linear_flow_is_its_exponential(tmp_path, monkeypatch, backend):
    monkeypatch.setenv("POLYRHYTHM_BACKEND", backend)
    flow = flow_of(tmp_path, "x'=-x+2*y\ny'=-3*x+y/2\ninit x=1")
    linear = flow.linearise(ensemble_at(flow, [[]]), np.array([2.0]), 1e-5, np.eye(2))[0]
    exact = expm(2 * np.array([[-1, 2], [-3, 0.5]]))
    assert linear.end == pytest.approx(exact[:, 0], abs=1e-9) and linear.derivative == pytest.approx(
        exact, abs=1e-7
    )


def test_the_derivative_holds_the_saltation_of_a_reset(tmp_path):
    """A lead of d before the reset is a lead in time of d / x', and is carried on at the new rate."""
    flow = flow_of(tmp_path, "x'=2-x\nglobal 1 x-1 {x=0}\ninit x=0.5")
    linear = flow.linearise(ensemble_at(flow, [[]]), np.array([0.8]), 1e-5, np.eye(1))[0]
    assert linear.derivative.item() == pytest.approx((2 - linear.end.item()) / 1.5, rel=1e-5)


def test_multipliers_lie_within_their_errors_of_the_exact_ones(tmp_path):
    strengths = np.array([1, 0.1, 1e-3, 1e-5, -1e-5, -0.1, -2])
    orbits, exact = on_the_circle(flow_of(tmp_path, CIRCLE), strengths, 32), np.exp(-2 * TURN * strengths)
    assert orbits.converged.all() and (orbits.stable == (strengths > 0)).all()
    assert (abs(orbits.radius - exact) <= orbits.radius_error).all()
    assert orbits.radius == pytest.approx(exact, rel=1e-5, abs=1e-6) and exact[-1] > 1e10
    assert (abs(np.linalg.norm(orbits.nodes, axis=2) - 1) <= orbits.error[:, None]).all()
    assert orbits.period == pytest.approx(TURN, rel=1e-9)


def test_an_orbit_that_has_used_up_its_steps_is_not_proven(tmp_path):
    orbits = on_the_circle(flow_of(tmp_path, CIRCLE), [0.1, 0.1], 1, 1.05, most_steps=np.array([1, np.inf]))
    assert list(orbits.stable) == [False, True] and orbits.steps[0] < orbits.steps[1] / 3


def test_an_orbit_does_not_depend_on_those_that_are_closed_with_it(tmp_path):
    flow = flow_of(tmp_path, CIRCLE)
    np.testing.assert_equal(
        vars(on_the_circle(flow, [1e-5, 0.1, -0.1], 2)[1]), vars(on_the_circle(flow, [0.1], 2)[0])
    )


def test_one_of_a_continuum_of_orbits_is_neutral(tmp_path):
    flow = flow_of(tmp_path, CIRCLE)
    orbit = periodic_orbits(
        flow, ensemble_at(flow, [[0]]), np.eye(2)[None], np.array([[[0.6, 0.8]]]), np.array([[TURN]])
    )
    assert orbit.neutral and not orbit.stable


@pytest.mark.parametrize("radius", [0.1, 1e-3, 1e-6])
def test_a_spiral_is_no_orbit(tmp_path, radius):
    flow = flow_of(tmp_path, "par a=1\nx'=-a*x-y\ny'=-a*y+x")
    assert not on_the_circle(flow, [1e-2, 1e-4, 1e-6], 1, radius).converged.any()


def test_equilibria_keep_their_conserved_sums(tmp_path):
    flow = flow_of(tmp_path, "x'=x-x^3\no'=2*c-o\nc'=(o-2*c)/3\ninit o=1")
    points, scale = np.zeros((1, 0)), np.ones((1, 3))
    free = free_directions(flow.system, points, scale, scale)
    guesses = np.array([[x, 1, 0] for x in (-1.2, -0.9, 0.1, 1.3)])
    found = equilibria(flow, points, scale, free, np.zeros(4, int), guesses)
    assert found.state == pytest.approx(np.array([[x, 0.4, 0.2] for x in (-1, 0, 1)]), abs=1e-9)
    assert found.stable.tolist() == [True, False, True]
    assert found.eigenvalues[:, 0] == pytest.approx([-5 / 3, 1, -5 / 3], abs=1e-6)
