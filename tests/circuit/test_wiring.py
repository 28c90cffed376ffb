"""Types, cells, links, groups and rhythms, against right-hand sides and symmetries found by brute force."""

import itertools

import numpy as np
import pytest
import yaml
from conftest import points_of, quickly
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from test_circuit_files import VALUES, changed, circuit_of, places

from polyrhythm.circuit.evaluate import evaluate, velocity
from polyrhythm.circuit.load import load_circuit
from polyrhythm.circuit.model import TIME, Onset
from polyrhythm.circuit.symmetry import generators, images, is_symmetric
from polyrhythm.errors import InputError
from polyrhythm.events.labels import labels

UNLIKE = yaml.safe_load("""
parameters: {I: 0.4, g: 0.3}
types:
  centre:
    parameters: {eps: 0.1}
    equations: {V: V - V^3 + I - s + input, s: eps * (V - s)}
    start: {V: -1}
    onset: {variable: V, threshold: 0.25}
  relay:
    equations: {u: input - u}
  spiker:
    equations: {w: -w, V: I + input, a: -a}
    onset: {variable: V, threshold: 0.9}
    reset: {when: V >= 1, set: {V: 0, a: a + g}}
groups:
  side: [left, right]
cells:
  between: relay
  side: centre
  third: {type: spiker, parameters: {I: 2 * I}, start: {a: 3}}
synapses:
  slow:
    equations: {s: sigmoid(V_pre) - s}
    start: {s: 0.5}
    current: s * (1 - u_post)
    links: [[side, between, 4]]
  back:
    current: -u_pre * V_post
    links: [[between, right, 0.7 * g], [between, third]]
  pulse:
    equations: {s: -s}
    reset: {set: {s: s + 1}}
    current: s * s_post
    links: [[third, left, I]]
rhythms:
  alternation: {lags: {right: 0.5}, within: 0.1}
  late: {lags: {third: [0.9, 0.2], right: 1/3}}
""")


def test_unlike_cells_give_the_equations_written_out(tmp_path):
    circuit = circuit_of(tmp_path, UNLIKE)
    network = circuit.network
    assert " ".join(network.variables) == (
        "V_left s_left s_slow_left V_right s_right s_slow_right w_third V_third a_third s_third u_between"
    )
    assert network.start == (-1, 0, 0.5, -1, 0, 0.5, 0, 0, 3, 0, 0)
    assert network.onsets == (Onset(0, 0.25), Onset(3, 0.25), Onset(7, 0.9))
    assert circuit.cell_names == ("left", "right", "third")
    state = np.random.default_rng(0).normal(size=(20, 11))
    (V1, x1, s1, V2, x2, s2, w, V3, a, s3, u), I, g = state.T, 0.4, 0.3
    expected = [
        *(V1 - V1**3 + I - x1 + I * s3 * x1, 0.1 * (V1 - x1), expit(V1) - s1),
        *(V2 - V2**3 + I - x2 - 0.7 * g * u * V2, 0.1 * (V2 - x2), expit(V2) - s2),
        *(-w, 2 * I - u * V3, -a, -s3),
        4 * (s1 + s2) * (1 - u) - u,
    ]
    np.testing.assert_allclose(velocity(network, state, np.array([I, g])), np.transpose(expected), atol=1e-13)
    (reset,), y, p = network.resets, network.y, network.p
    assert reset[:3] == (y[7] - 1, 1, ((7, 0), (8, y[8] + p[1]), (9, y[9] + 1)))


def phases(cells, links, **more):
    """Cells named c... have an onset, and the others are relays."""
    kind = {"equations": {"x": "1 + input"}}
    return {
        "parameters": {"g": 1},
        "types": {"timed": kind | {"onset": {"variable": "x"}}, "relay": kind},
        "cells": {name: "timed" if name[0] == "c" else "relay" for name in cells},
        "synapses": {"pull": {"current": "sin(x_pre - 2 * x_post)", "links": links}},
        **more,
    }


def test_size_and_cell_are_short_for_numbered_cells(tmp_path, fhn):
    data = yaml.safe_load(fhn.source)
    data |= {
        "types": {"one": data.pop("cell")},
        "cells": dict.fromkeys(range(1, data.pop("size") + 1), "one"),
    }
    del data["synapses"]["inhibition"]["weights"]
    data["synapses"]["inhibition"]["links"] = [list(pair) for pair in itertools.permutations([1, 2, 3], 2)]
    circuit = circuit_of(tmp_path, data)
    assert (circuit.network, circuit.cells) == (fhn.network, fhn.cells)


@given(st.integers(2, 6), st.integers(-7, 7), st.booleans())
@settings(max_examples=20)
def test_a_shifted_group_is_a_chain_or_a_ring(tmp_path_factory, count, shift, ring):
    groups = {"c": {"members": count, "ring": ring}}
    data = phases(["c.A", "r"], [["c.A", f"c{shift:+}.A", "g"], ["r", "c.A", 2]], groups=groups)
    circuit = circuit_of(tmp_path_factory.getbasetemp(), data)
    chain = [(k, (k + shift) % count) for k in range(count) if ring or 0 <= k + shift < count]
    assert [(link.sender, link.receiver) for link in circuit.connections] == chain + [
        (count, k) for k in range(count)
    ]
    assert circuit.cell_names == tuple(f"c{k + 1}.A" for k in range(count))


def closure(circuit, point):
    """Every symmetry, as the order of the variables."""
    found = images(
        np.arange(len(circuit.network.y)),
        generators(circuit, point[None])[0],
        lambda order, symmetry: order[symmetry.state],
        tuple,
        1000,
    )
    return {tuple(order.tolist()) for order in found}


@st.composite
def wirings(draw):
    """Weights (receiver, sender) that a random renumbering leaves alone, and how many cells have an onset."""
    timed, relays = draw(st.integers(1, 4)), draw(st.integers(0, 2))
    order = [*draw(st.permutations(range(timed))), *draw(st.permutations(range(timed, timed + relays)))]
    size = timed + relays
    weights = np.reshape(
        draw(st.lists(st.sampled_from([0, 0, 0, 1, 2]), min_size=size**2, max_size=size**2)), (size, size)
    )
    for _ in range(size):
        weights = np.maximum(weights, weights[np.ix_(order, order)])
    return weights, timed


@given(wirings())
@settings(max_examples=40)
def test_random_wirings_give_their_equations_and_all_their_symmetries(tmp_path_factory, wiring):
    weights, timed = wiring
    names = [f"{'c' if k < timed else 'r'}{k}" for k in range(len(weights))]
    links = [[names[a], names[b], f"{weights[b, a]} * g"] for b, a in np.argwhere(weights)]
    circuit = circuit_of(tmp_path_factory.getbasetemp(), phases(names[timed:] + names[:timed], links))
    x, point = np.random.default_rng(0).normal(size=len(names)), np.array([0.7])
    expected = 1 + 0.7 * (weights * np.sin(x - 2 * x[:, None])).sum(axis=1)
    np.testing.assert_allclose(velocity(circuit.network, x, point), expected, atol=1e-13)
    orders = {
        order
        for order in itertools.permutations(range(len(names)))
        if max(order[:timed]) < timed and (weights[np.ix_(order, order)] == weights).all()
    }
    assert closure(circuit, point) == orders
    swap = tuple(reversed(range(timed)))
    assert is_symmetric(circuit, swap, point[None])[0] == any(order[:timed] == swap for order in orders)


def test_two_rings_are_told_from_one_of_twice_the_length(tmp_path):
    """Every cell has one sender and one receiver, so only a search tells them apart."""
    groups = {name: {"members": count, "ring": True} for name, count in {"ca": 3, "cb": 3, "cc": 6}.items()}
    circuit = circuit_of(tmp_path, phases(groups, [[name, f"{name}+1"] for name in groups], groups=groups))
    assert len(closure(circuit, np.ones(1))) == 3 * 3 * 2 * 6


@pytest.mark.parametrize("gate", ["heav(x - at)", "sigmoid(1000 * (x - at))"])
def test_near_thresholds_break_a_symmetry(tmp_path, gate):
    data = changed(phases(["c1", "c2"], []), "parameters", {"g": 1, "at": -45, "d": 0})
    data["types"]["timed"]["equations"] = {"x": f"1 + input + g * {gate}"}
    data["cells"]["c2"] = {"type": "timed", "parameters": {"at": "at + d"}}
    circuit = circuit_of(tmp_path, data)
    points = points_of(circuit, {}, {"d": 1e-3}, {"d": 1e-3, "g": 0})
    assert is_symmetric(circuit, (1, 0), points).tolist() == [True, False, True]


def test_a_long_ring_loads_and_shows_its_symmetry_quickly(tmp_path):
    links = [["c.A", "c.r", 2], ["c.r", "c+1.A", "g"], ["c.r", "c-1.A", "g"]]
    data = phases(["c.A"], links, groups={"c": {"members": 60, "ring": True}})
    with quickly():
        circuit = circuit_of(tmp_path, changed(data, "cells", {"c.A": "timed", "c.r": "relay"}))
        assert len(closure(circuit, np.ones(1))) == 120


def test_the_quadruped_is_its_own_mirror_image():
    circuit = load_circuit("quadruped")
    point, state = points_of(circuit, {})[0], np.random.default_rng(0).uniform(-70, 0, 64)
    ((mirror,),) = generators(circuit, point[None])
    assert (len(circuit.parts), mirror.cells) == (56, (1, 0, 3, 2))
    np.testing.assert_allclose(
        velocity(circuit.network, state[mirror.state], point),
        velocity(circuit.network, state, point)[mirror.state],
    )


def labelled(circuit, *lags, bursts=1, g=1):
    lag = np.array([lags], float)
    name = np.full(lag.shape[:2], "-", object)
    return labels(circuit, np.array([[g]]), name, lag, np.ones_like(lag) * bursts)[0].tolist()


def test_labels_go_to_the_nearest_rhythm_and_then_to_its_images(tmp_path):
    rhythms = {
        "lead": {"lags": {"c2": 0.25}},
        "near": {"lags": {"c2": 0.35}},
        "both": {"lags": {2: [0.9, 0.1]}},
    }
    data = phases(["c1", "c2"], [["c1", "c2"], ["c2", "c1", "g"]], rhythms=rhythms)
    circuit, lags = circuit_of(tmp_path, data), [(0, 0.28), (0, 0.32), (0, 0.75), (0, 0.95), (0, 0.5)]
    assert labelled(circuit, *lags) == ["lead", "near", "lead", "both", "-"]
    assert labelled(circuit, *lags, g=2) == ["lead", "near", "-", "both", "-"]
    assert labelled(circuit, (np.nan, 0)) == labelled(circuit, (0, 0.25), bursts=[2, 1]) == ["-"]
    own_name = circuit_of(tmp_path, changed(data, "rhythms.follow", {"lags": {"c2": 0.8}}))
    assert labelled(own_name, (0, 0.25), (0, 0.75)) == ["lead", "follow"]
    assert labelled(circuit_of(tmp_path, changed(data, "rhythms.lead.images", False)), (0, 0.78)) == ["-"]


def test_t_is_the_time_unless_the_file_defines_it(tmp_path):
    data = changed(phases(["c"], []), "types.timed.equations", {"x": "sin(t)"})
    assert evaluate(circuit_of(tmp_path, data).network.rates, {TIME: 1.0}) == [np.sin(1)]
    own = circuit_of(tmp_path, changed(data, "parameters", {"t": 2})).network
    assert own.rates[0].free_symbols == set(own.p)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("cells.between", "rely", 'cells.between: unknown type "rely". Did you mean "relay"'),
        ("cells.left", "relay", 'cells.left: the cell "left" is already given by cells.side'),
        ("cells.third.parameters", {"J": 1}, 'cells.third.parameters: unknown parameter "J"'),
        ("cells.third.start", {"u": 1}, 'cells.third.start: unknown variable "u"'),
        ("cells", {"between": "relay"}, "at least one cell needs an onset"),
        ("size", 3, "either `types` and `cells`, or `size` and `cell`"),
        ("groups.side", 0, "groups.side: expected a list of names, or a count"),
        ("synapses.back.links", [["between", "rigt"]], r'back.links, entry 1 .*"rigt". Did you mean "right"'),
        ("synapses.back.links", [["between", "side"], ["between", "left"]], "entry 2 .* repeated: .*entry 1"),
        ("synapses.back.links", [["between"]], r"expected \[sender, receiver, weight\], found 1"),
        ("synapses.back.links", [["between", "left", "V"]], 'entry 1 .*: unknown name "V"'),
        ("synapses.back.links", [["left", "right"]], r'from left \(centre\) to right .*unknown name "u_pre"'),
        ("synapses.back.weights", [[1]], "`links` or `weights`, but not both"),
        (
            "synapses.slow.links",
            [["between", "between"]],
            'in cell between of type relay: unknown name "V_pre"',
        ),
        ("synapses.slow.equations.s", "u_post - s", "follow the sender alone"),
        ("synapses.pulse.links", [["left", "right"]], "pulse.reset: cell left has no reset to follow"),
        (
            "types.relay.equations.u",
            "-u",
            "types.relay.equations: no equation uses `input`, so synapses.slow",
        ),
        ("types.spiker.reset.when", "V", "spiker.reset.when: expected one comparison"),
        ("types.spiker.reset.when", "I > 1", "spiker.reset.when: the comparison holds no variable"),
        ("types.spiker.reset.set", {"b": 0}, 'spiker.reset.set: unknown variable "b"'),
        ("rhythms.late.lags", {"between": 0.5}, "rhythms.late.lags: cell between has no onset"),
        ("rhythms.late.lags", {"rihgt": 0.5}, 'rhythms.late.lags: unknown cell "rihgt"'),
        ("rhythms.late.lags", {"right": 180}, "rhythms.late.lags.right: a lag is a share of the cycle"),
    ],
)
def test_wrong_wiring_names_its_place(tmp_path, place, value, message):
    with pytest.raises(InputError, match=message):
        circuit_of(tmp_path, changed(UNLIKE, place, value))


WORDS = st.sampled_from(["left", "side", "side+1", "side-9.x", "between", "relay", "V > 0", "s", "t", 1, 0.5])
ROWS = st.lists(st.lists(WORDS, min_size=2, max_size=3), max_size=3)


@settings(max_examples=80)
@given(
    st.sampled_from(list(places(UNLIKE))), VALUES | WORDS | ROWS | st.dictionaries(WORDS, WORDS, max_size=2)
)
def test_garbage_is_refused_or_is_a_circuit(tmp_path_factory, place, value):
    with quickly():
        try:
            circuit = circuit_of(tmp_path_factory.getbasetemp(), changed(UNLIKE, place, value))
        except InputError as error:
            assert "circuit.yaml: " in str(error)
        else:
            network = circuit.network
            assert set().union(*(rate.free_symbols for rate in network.rates)) <= {
                *network.y,
                *network.p,
                TIME,
            }
            assert len(set(network.variables)) == len(network.rates) == circuit.firsts[-1]
