"""The analyses on circuits with unlike cells, relay cells and named rhythms."""

import numpy as np
import pytest
from conftest import written

from polyrhythm import InputError, load_circuit, run
from polyrhythm.survey.noise import noise_for

# Two phase oscillators that push each other apart. The wide one carries a variable that decays.
UNLIKE = """
    parameters: {g: 0.05}
    types:
      wide: {equations: {z: -z, b: 1 + z + input}, angles: [b], onset: {variable: b}}
      narrow: {equations: {a: 1 + input}, angles: [a], onset: {variable: a}}
    cells: {left: narrow, right: wide}
    synapses:
      there: {current: -g * sin(a_pre - b_post), links: [[left, right]]}
      back: {current: -g * sin(b_pre - a_post), links: [[right, left, 3]]}
    rhythms:
      alternation: {lags: {right: 0.5}}
"""
# The relay x' = cos(a) - x follows its sender 1/8 of a cycle late, and the receiver locks to it.
RELAYED = """
    parameters: {g: 0.2}
    types:
      clock: {equations: {a: 1 + input}, angles: [a], onset: {variable: a}}
      relay: {equations: {x: input - x}}
    cells: {first: clock, sine: relay, second: clock, cosine: relay}
    synapses:
      sine: {current: sin(a_pre), links: [[first, sine]]}
      cosine: {current: cos(a_pre), links: [[first, cosine]]}
      from_sine: {current: g * x_pre * cos(a_post), links: [[sine, second]]}
      from_cosine: {current: -g * x_pre * sin(a_post), links: [[cosine, second]]}
"""


def test_unlike_cells_alternate_at_the_exact_rate(tmp_path):
    path = written(tmp_path, UNLIKE)
    found = run("basins", path, grid=6).squeeze()
    assert (found["name"], found["label"], found["status"]) == ("locked", "alternation", "ok")
    assert found["cell_name"].values.tolist() == ["left", "right"]
    assert found["lag"].values == pytest.approx([0, 0.5], abs=1e-4)
    reduced = run("reduction", path)
    assert np.nanmin(reduced["eigenvalue_re"]) == pytest.approx(-4, rel=1e-3)


def test_noise_finds_its_variable_in_cells_of_any_width(tmp_path):
    circuit = load_circuit(written(tmp_path, UNLIKE.replace("{a: 1 + input}", "{a: 1 + input, z: -z}")))
    assert noise_for(circuit, np.ones((1, 1)), 1, 0.1, 0, on="z").variables == (1, 2)
    with pytest.raises(InputError, match='unknown variable "z".* every cell, left among them'):
        run("diffusion", written(tmp_path, UNLIKE), variable="z")


def test_relay_cells_delay_by_the_exact_lag(tmp_path):
    path = written(tmp_path, RELAYED)
    found = run("basins", path, grid=6).squeeze()
    assert found["cell_name"].values.tolist() == ["first", "second"] and found["status"] == "ok"
    assert found["lag"].values == pytest.approx([0, 1 / 8], abs=1e-4)
    with pytest.raises(InputError, match="reduction needs a phase for every cell, and sine has no onset"):
        run("reduction", path)


def test_the_files_own_start_adds_a_rhythm_that_no_other_reaches():
    found = run("basins", "depression", {"g": 0.52}, grid=4).squeeze()
    assert found["spikes"].values.tolist() == [[3, 3], [4, 4]]
    assert found["period"].values[1] == pytest.approx(3002, rel=1e-3)


def test_the_quadruped_has_its_gaits():
    """By float64 RK4 on the paper's equations."""
    found = run("basins", "quadruped", {"alpha": [0.1, 0.5, 0.9, 1.0]}, grid=10)
    for alpha, gait, period, lags in [
        (0.1, "walk", 354.44, [0, 0.5, 0.312, 0.812]),
        (0.5, "trot", 164.31, [0, 0.5, 0.512, 0.012]),
        (0.9, "trot", 100.18, [0, 0.5, 0.591, 0.091]),
        (0.9, "gallop", 99.288, [0, 0.168, 0.517, 0.782]),
        (0.9, "gallop", 99.288, [0, 0.832, 0.614, 0.349]),
        (1.0, "bound", 93.090, [0, 0, 0.657, 0.657]),
    ]:
        point = found.sel(alpha=alpha)
        (slot,) = np.flatnonzero((abs(point["lag"] - lags) < 2e-3).all("cell"))
        assert point["label"][slot] == gait
        assert point["period"][slot] == pytest.approx(period, rel=1e-4)
