"""Every feature of circuit files against a right-hand side written out in NumPy."""

import copy
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import yaml
from conftest import points_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from test_parse import EXPRESSIONS, GARBAGE, POINT, quickly

from polyrhythm.circuit.evaluate import rates, velocity
from polyrhythm.circuit.load import load_circuit
from polyrhythm.circuit.model import Onset
from polyrhythm.circuit.symmetry import is_symmetric, permuted
from polyrhythm.errors import InputError

MIXED = yaml.safe_load("""
size: 3
parameters: {I: 0.4, i: 0.1, E: -1.5, e: 1.2, gamma: 0.3, lambda: 0.7, phase: 0.2, detuning: 0.05}
functions:
  gate(u, slope): 1 / (1 + exp(-slope * u))
  cubic: V - V**3
cell:
  equations:
    V: cubic + I - v + input
    v: i * (gate(V, 10) - v)
  start: {V: -1}
  onset: {variable: V, threshold: 0.25}
synapses:
  inhibition:
    current: (E - V_post) * gate(V_pre, 100)
    weights: [[0, 1, 0.5], [lambda, 0, 0], [0, 2 * lambda, 0.25]]
  excitation:
    equations:
      s: gate(V_pre, 20) * (1 - s) - phase * s
    start: {s: 0.5}
    current: gamma * s * (e - V_post)
  gap:
    current: V_pre - V_post
    weights: [[0, gamma, 0], [gamma, 0, 0], [0, 0, 0]]
per_cell:
  I: [I, I - detuning, I + detuning]
  e: [e, e, 2]
  lambda: [lambda, lambda, 3 * lambda]
""")


def circuit_of(folder, data):
    path = folder / "circuit.yaml"
    path.write_text(data if isinstance(data, str) else yaml.safe_dump(data, sort_keys=False))
    return load_circuit(path)


def changed(data, place, value):
    data = block = copy.deepcopy(data)
    *parents, key = place.split(".")
    for parent in parents:
        block = block[parent]
    block[key] = value
    return data


def ring(size):
    return {
        "size": size,
        "parameters": {"omega": 1, "g": 0.1, "back": 0.5},
        "cell": {
            "equations": {"phase": "omega + input"},
            "angles": ["phase"],
            "onset": {"variable": "phase"},
        },
        "synapses": {
            "forward": {
                "current": "g * sin(phase_pre - phase_post)",
                "weights": np.roll(np.eye(size), 1, 0).tolist(),
            },
            "all": {"current": "back * cos(phase_pre)"},
        },
    }


def assert_rates(system, expected):
    """`expected(y, *p)` at random states and parameters, by NumPy and by the compiled kernels."""
    random = np.random.default_rng(1)
    states = random.uniform(-2, 2, (40, len(system.variables)))
    points = random.uniform(0.1, 1, (40, len(system.parameters)))
    wanted = np.array([expected(y, *p) for y, p in zip(states, points, strict=True)])
    np.testing.assert_allclose(velocity(system, states, points), wanted, rtol=1e-12, atol=1e-13)
    with jax.enable_x64(True):
        fast = jax.jit(lambda y, p: rates(system, y, p, xp=jnp, fast=True))(states.T, points.T)
    np.testing.assert_allclose(np.transpose(fast), wanted, rtol=1e-12, atol=1e-13)


def test_the_papers_circuit(fhn):
    def expected(y, I, eps, g, E):
        V, x = y.reshape(3, 2).T
        released = expit(100 * V)
        dV = V - V**3 + I - x + g * (E - V) * (released.sum() - released)
        return np.transpose([dV, eps * (expit(10 * V) - x)]).ravel()

    assert_rates(fhn.network, expected)


def test_mixed_synapses_helpers_and_unlike_cells(tmp_path):
    def expected(y, I, i, E, e, gamma, lambda_, phase, detuning):
        V, v, s = y.reshape(3, 3).T
        weights = np.array([[0, 1, 0.5], [lambda_, 0, 0], [0, 6 * lambda_, 0.25]])
        inhibition = (E - V) * (weights @ expit(100 * V))
        excitation = gamma * (s.sum() - s) * (np.array([e, e, 2]) - V)
        gap = gamma * (V[[1, 0, 2]] - V)
        dV = V - V**3 + I + detuning * np.array([0, -1, 1]) - v + inhibition + excitation + gap
        return np.transpose([dV, i * (expit(10 * V) - v), expit(20 * V) * (1 - s) - phase * s]).ravel()

    circuit = circuit_of(tmp_path, MIXED)
    assert_rates(circuit.network, expected)
    assert circuit.defaults == MIXED["parameters"]
    assert circuit.network.variables[:4] == ("V_1", "v_1", "s_1", "V_2")
    assert circuit.network.start == (-1, 0, 0.5) * 3
    assert circuit.network.onsets == (Onset(0, 0.25), Onset(3, 0.25), Onset(6, 0.25))


def test_a_cell_alone_has_its_own_parameters_and_no_input(tmp_path):
    def expected(y, I, i, E, e, gamma, lambda_, phase, detuning):
        V, v, s = y
        return [V - V**3 + I + detuning - v, i * (expit(10 * V) - v), expit(20 * V) * (1 - s) - phase * s]

    assert_rates(circuit_of(tmp_path, MIXED).cells[2], expected)


@pytest.mark.parametrize("size", [2, 8])
def test_rings_of_angles(tmp_path, size):
    def expected(phase, omega, g, back):
        return omega + g * np.sin(np.roll(phase, 1) - phase) + back * (np.cos(phase).sum() - np.cos(phase))

    circuit = circuit_of(tmp_path, ring(size))
    assert_rates(circuit.network, expected)
    assert (circuit.size, circuit.network.angles) == (size, tuple(range(size)))


def symmetries(circuit, **parameters):
    points = points_of(circuit, parameters)
    return {
        order
        for order in itertools.permutations(range(circuit.size))
        if is_symmetric(circuit, order, points)[0]
    }


def test_symmetry_follows_the_wiring(tmp_path, fhn):
    assert len(symmetries(fhn)) == 6
    assert permuted(fhn, (0, 2, 1)).tolist() == [0, 1, 4, 5, 2, 3]
    one_way = circuit_of(tmp_path, ring(3))
    assert symmetries(one_way) == {(0, 1, 2), (1, 2, 0), (2, 0, 1)}
    assert len(symmetries(one_way, g=0)) == 6
    assert symmetries(circuit_of(tmp_path, MIXED)) == {(0, 1, 2)}


def test_symmetry_follows_the_detuning(tmp_path):
    data = changed(ring(3), "per_cell", {"omega": ["omega", "omega", "omega + d"]})
    circuit = circuit_of(tmp_path, changed(data, "parameters.d", 0))
    points = points_of(circuit, {"g": 0}, {"g": 0, "d": 1e-6})
    assert is_symmetric(circuit, (0, 2, 1), points).tolist() == [True, False]
    assert is_symmetric(circuit, (1, 0, 2), points).tolist() == [True, True]


@given(EXPRESSIONS)
def test_random_equations_agree_with_python(tmp_path_factory, pair):
    text, expected = pair
    cell = {"equations": {"x": text}, "onset": {"variable": "x"}}
    circuit = circuit_of(
        tmp_path_factory.getbasetemp(), {"size": 2, "parameters": {"y": POINT["y"]}, "cell": cell}
    )
    found = velocity(circuit.network, np.full(2, POINT["x"]), points_of(circuit, {})[0])
    assert found == pytest.approx([expected] * 2, rel=1e-10, abs=1e-10)


def places(block, prefix=""):
    for key, value in block.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from places(value, f"{prefix}{key}.")


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | GARBAGE,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(GARBAGE | st.integers(), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=150)
@given(
    st.builds(changed, st.just(MIXED), st.sampled_from(list(places(MIXED))), VALUES)
    | st.text("a1:-[]{},&*!?|<'\"# \n")
)
def test_garbage_is_refused_or_is_a_circuit(tmp_path_factory, data):
    with quickly():
        try:
            network = circuit_of(tmp_path_factory.getbasetemp(), data).network
        except InputError as error:
            assert "circuit.yaml: " in str(error)
        else:
            assert set().union(*(rate.free_symbols for rate in network.rates)) <= {*network.y, *network.p}


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("size", 0, "size: .* greater than or equal to 1"),
        ("size", 10**9, "size: .* less than or equal to 32"),
        ("synapse", {}, 'unknown key "synapse". Did you mean "synapses"'),
        ("parameters.I", "0,4", "parameters.I: .* decimal comma"),
        ("parameters.I", float("nan"), "parameters.I: expected a finite number"),
        ("parameters.V", 1, '"V" already has a meaning'),
        ("parameters.V_pre", 1, '"V_pre" already has a meaning'),
        ("parameters.g syn", 1, '"g syn" is no name'),
        ("functions.f(a, a)", "a", "names an argument twice"),
        ("functions.cubic", "cubic + 1", "cell.equations.V: .* uses itself"),
        ("cell.equations.V", "-V", "no equation uses `input`"),
        ("cell.equations.V", "1 / input", "without input: .* divides by zero"),
        ("cell.equations.v", "epsilon * v", 'cell.equations.v: unknown name "epsilon"'),
        ("cell.equations.v", "0,1 * v", "cell.equations.v: .* decimal comma"),
        ("cell.equations.v", "v / (e - 2)", "cell.equations.v: .* divides by zero"),
        ("cell.onset.variable", "U", 'cell.onset.variable: unknown variable "U"'),
        ("synapses.gap.current", "V", 'synapses.gap.current: unknown name "V"'),
        ("synapses.gap.weights", [[0, 1], [1, 0]], "expected 3 rows"),
        ("per_cell.I", [1, 2], "per_cell.I: expected 3 values"),
        ("per_cell.J", [1, 2, 3], 'unknown parameter "J"'),
    ],
)
def test_mistakes_name_their_place(tmp_path, place, value, message):
    with pytest.raises(InputError, match=message):
        circuit_of(tmp_path, changed(MIXED, place, value))


def test_a_large_current_on_many_connections_is_refused_quickly(tmp_path):
    data = changed(ring(32), "functions", {"f(u)": "sin(u) + cos(u)"})
    data["synapses"] = {"all": {"current": "f(" * 9 + "phase_pre" + ")" * 9}}
    with quickly(), pytest.raises(InputError, match="synapses: the circuit, written out, passes the limit"):
        circuit_of(tmp_path, data)


def test_the_default_threshold_leaves_a_circuits_own_even_when_it_is_passed():
    own, passed, set_ = (load_circuit("leech", (), *given) for given in ((), (0,), ([0],)))
    assert [each.network.onsets[0].threshold for each in (own, passed, set_)] == [-0.04, -0.04, 0]
