"""The judge of `python -m benchmarks circuits` must pass known rhythms, and catch falsified ones."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from conftest import ROOT
from scipy.integrate import odeint

from benchmarks.circuits import command
from benchmarks.circuits.draw import CIRCUITS, PER_STRUCTURE, draw
from benchmarks.circuits.judge import Claim, judge
from benchmarks.circuits.models import MODELS, SYNAPSES
from benchmarks.circuits.reading import partings
from benchmarks.circuits.solver import System, Variable
from polyrhythm.circuit.evaluate import rates

NAN = float("nan")


@pytest.fixture(autouse=True)
def shorter_runs(monkeypatch):
    monkeypatch.setattr("benchmarks.circuits.judge.MOST_CYCLES", 200)


def pair(cell, slowest, threshold=0, **parameters):
    """Two cells from (rate, scale) by variable. In a rate, # is the cell's number and @ the other's."""
    variables = {
        name + own: Variable(rate.replace("#", own).replace("@", other), scale, compared=name != "s")
        for own, other in ("12", "21")
        for name, (rate, scale) in cell.items()
    }
    return System(variables, parameters, {}, {"v1": threshold, "v2": threshold}, slowest)


def hindmarsh_rose(current, r):
    cell = {"v": (f"y# + 3*v#^2 - v#^3 - z# + 2 + {current}", 3.5), "y": ("1 - 5*v#^2 - y#", 12)}
    return pair(cell | {"z": ("r*(4*(v# + 1.6) - z#)", 0.7)}, 1 / r, r=r)


def relaxation(slow=1, g=0.05, I=0.5):
    v = "v# - v#^3 + I - x# + g*(-1.5 - v#)*sigmoid(100*v@)"
    cell = {"v": (v, 2), "x": ("eps#*(sigmoid(10*v#) - x#)", 1)}
    return pair(cell, 20, eps1=0.15, eps2=0.15 * slow, g=g, I=I)


def clocks(pull, speed=1):
    """Their lag obeys d' = 1 - speed - 2 pull sin d, roughly."""
    v, y = "v#*(1 - v#^2 - y#^2) - w#*y# + pull*(v@ - v#)", "y#*(1 - v#^2 - y#^2) + w#*v# + pull*(y@ - y#)"
    return pair({"v": (v, 2), "y": (y, 2)}, 1, w1=1, w2=speed, pull=pull)


SHERMAN_RINZEL = {
    "v": ("(-3.6*sigmoid((v# + 20)/12)*(v# - 25) - (10*n# + 4*z#)*(v# + 75) + 0.06*(v@ - v#))/20", 45),
    "n": ("0.9*(sigmoid((v# + 17)/5.6) - n#)/20", 0.12),
    "z": ("(sigmoid((v# + 38)/10) - z#)/35000", 0.02),
}
INSTANT = {
    "v": ("v# - v#^3/3 - r# + 0.5 - 0.05*s@*(v# + 2)", 4),
    "r": ("0.08*(v# + 0.7 - 0.8*r#)", 1.5),
    "s": ("heav(v#)*(1 - s#)/0.002 - heav(-v#)*s#/3", 1),
}
FOLLOWER = {
    "v1": Variable("v1*(1 - v1^2 - y^2) - y", 2),
    "y": Variable("y*(1 - v1^2 - y^2) + v1", 2),
    "v2": Variable("-1 - v2 + 0.5*v1", 2),
}
DRIVEN = System(FOLLOWER, {}, {}, {"v1": 0, "v2": 0}, 1)
DOUBLED = pair(SHERMAN_RINZEL, 35000, -35)
JOINED = hindmarsh_rose("0.6*(v@ - v#)", 0.002)
INHIBITED = hindmarsh_rose("-0.8*(v# + 2)*sigmoid(10*(v@ + 0.25))", 0.006)
# System, a start, name, full period, spikes and bursts. The answers are from XPPAUT, plain RK4, or exact.
KNOWN = {
    "gap": (JOINED, [-1, -4, 1.8, 0.5, -1, 1.85], "synchrony", 258.476, [5, 5], [1, 1]),
    "inhibited": (INHIBITED, [-1, -4, 1.8, 0.5, -1, 1.85], "locked", 152.48, [3, 3], [1, 1]),
    "doubled": (DOUBLED, [-60, 0, 0.17, -55, 0, 0.171], "modulated", 26901, [57, 57], [2, 2]),
    "instant": (pair(INSTANT, 12), [-1, 0.1, 0, 1, 0.8, 0], "locked", 40.762, [1, 1], [1, 1]),
    "two_to_one": (relaxation(0.4), [1, 0, -1, 0.5], "locked", 90.458, [2, 1], [2, 1]),
    "follower": (DRIVEN, [1, 0, -1], "subthreshold", 2 * np.pi, [1, 0], [1, 0]),
}


def sampled(system, state, name, full, spikes, bursts):
    """A claim whose lags, duty cycles and ranges come from LSODA, sampled evenly over one period."""
    time = np.linspace(0, full, 20_000, endpoint=False)
    path = odeint(lambda y, _: system.rates(y), state, time, rtol=1e-9, atol=1e-10)[:, system.cells].T
    onsets, duties = [], []
    for above, count in zip(path >= np.c_[list(system.thresholds.values())], bursts, strict=True):
        rises, falls = time[above & ~np.roll(above, 1)], time[~above & np.roll(above, 1)]
        pauses = ((rises[:, None] - falls) % full).min(axis=1, initial=full)
        longest = np.argsort(-pauses)[:count]
        onsets.append(rises[longest])
        duties.append(1 - pauses[longest].sum() / full if count else 0)
    period = full / bursts[0]
    lags = [((times - onsets[0][0]) % full).min() / period % 1 if len(times) else NAN for times in onsets]
    return Claim(
        name, 1, state, full, period, spikes, bursts, lags, duties, path.min(axis=1), path.max(axis=1)
    )


@cache
def known(case):
    system, start, *answer = KNOWN[case]
    return system, sampled(system, system.run(start, 60 * answer[1]).end, *answer)


def faults(system, *claims):
    return "; ".join(fault for verdict in judge(system, claims) for fault in verdict.faults)


def irregular(name, state, period, lag=NAN):
    nans = [NAN, NAN]
    return Claim(name, 1, state, NAN, period, nans, nans, [0, lag], nans, nans, nans)


@pytest.mark.parametrize("case", KNOWN)
def test_known_rhythms_pass(case):
    assert faults(*known(case)) == ""


@pytest.mark.parametrize(
    ("case", "field", "falsify"),
    [
        ("gap", "full_period", lambda x: x * 1.002),
        ("gap", "full_period", lambda x: x * 2),
        ("gap", "full_period", lambda x: NAN),
        ("gap", "period", lambda x: x / 5),
        ("gap", "spikes", lambda x: [5, 6]),
        ("gap", "bursts", lambda x: [5, 5]),
        ("gap", "name", lambda x: "locked"),
        ("gap", "duty_cycle", lambda x: np.add(x, 0.01)),
        ("inhibited", "lag", lambda x: [0, x[1] + 0.01]),
        ("inhibited", "lag", lambda x: [0, 1 - x[1]]),
        ("two_to_one", "name", lambda x: "slipping"),
        ("two_to_one", "lag", lambda x: [0, x[1] + 0.1]),
        ("follower", "name", lambda x: "silent"),
        ("follower", "low", lambda x: [-1, -1]),
    ],
)
def test_a_false_number_or_name_is_caught(case, field, falsify):
    system, claim = known(case)
    assert faults(system, claim._replace(**{field: falsify(getattr(claim, field))})).startswith(field)


@pytest.mark.parametrize(("pull", "stable"), [(0.3, True), (1e-4, True), (-0.3, False), (-1e-3, False)])
def test_an_unstable_orbit_is_caught(pull, stable):
    claim = sampled(clocks(pull), [0.6, 0.8, 0.6, 0.8], "synchrony", 2 * np.pi, [1, 1], [1, 1])
    assert (faults(clocks(pull), claim) == "") == stable


def test_transients_are_caught():
    system, state = clocks(1e-3), [0.6, 0.8, 0.8, -0.6]
    assert "name should be synchrony" in faults(
        system, sampled(system, state, "locked", 2 * np.pi, [1, 1], [1, 1])
    )
    for name in ("modulated", "slipping"):
        assert "name should be synchrony" in faults(system, irregular(name, state, 2 * np.pi, 0.25))


def test_slipping_is_told_from_locking_and_modulation():
    system = clocks(0.01, speed=1.07)
    run = system.run([1, 0, 0, 1], 2000)
    claim = irregular("slipping", run.end, np.nan)
    assert faults(system, claim) == ""
    assert faults(system, claim._replace(name="modulated")) == "name should be slipping"
    assert "full_period" in faults(system, claim._replace(full_period=14 * 2 * np.pi))
    assert "again" in faults(system, claim, claim._replace(state=system.run(run.end, 33).end))


def test_bounded_lags_are_modulated():
    """A third clock, of another period, rocks the speed of the second."""
    base = clocks(0.1)
    rocked = {
        name: v._replace(rate=v.rate.replace("w2", "(1 + 0.1*a)")) for name, v in base.variables.items()
    }
    third = {
        "a": Variable("a*(1 - a^2 - b^2) - sqrt(0.019)*b", 2),
        "b": Variable("b*(1 - a^2 - b^2) + sqrt(0.019)*a", 2),
    }
    system = System(rocked | third, base.parameters, {}, base.thresholds, 10)
    claim = irregular("modulated", system.run([1, 0, 1, 0, 1, 0], 200).end, 2 * np.pi, 0)
    assert faults(system, claim) == ""
    assert faults(system, claim._replace(name="slipping")) == "name should be modulated"
    assert faults(system, claim._replace(lag=[0, 0.2])).startswith("lag")


def test_rests_must_be_stable_equilibria():
    def rest(state):
        return irregular("silent", state, NAN)._replace(spikes=[0, 0], bursts=[0, 0])

    resting = relaxation(I=0.2)
    state = resting.run([-1, 0, -1, 0], 500).end
    assert faults(resting, rest(state)) == ""
    assert "again" in faults(resting, rest(state), rest(state))
    assert "no equilibrium" in faults(resting, rest(state + 0.05))
    assert "unstable" in faults(relaxation(g=0), rest([0, 0.5, 0, 0.5]))


def test_an_orbit_is_listed_once_but_its_mirror_image_is_another():
    system, claim = known("inhibited")
    assert (
        faults(system, claim, claim._replace(state=system.run(claim.state, 40).end))
        == "it is attractor 0 again"
    )
    assert faults(system, claim, sampled(system, np.roll(claim.state, 3), *KNOWN["inhibited"][2:])) == ""


@pytest.mark.parametrize(
    ("gaps", "bursts"),
    [([1, 1.3], [2]), ([1, 1, 2], [3, 1]), ([1, 1, 4], [1]), ([1, 2, 20], [1]), ([1, 4, 10], [2, 1])],
)
def test_only_unclear_gaps_have_two_readings(gaps, bursts):
    assert [(np.array(gaps) > parting).sum() for parting in partings(np.array(gaps))] == bursts


def test_the_draw_covers_every_kind_and_shares_equations():
    circuits = [draw(index) for index in range(CIRCUITS)]
    assert {c.model for c in circuits} == set(MODELS)
    assert {kind for c in circuits for kind in c.synapses} == set(SYNAPSES)
    assert {c.size for c in circuits} == {2, 3, 4, 5, 6}
    assert {c.suffix for c in circuits} == {".yaml", ".ode"}
    assert len({tuple(c.system().variables.items()) for c in circuits}) <= CIRCUITS / PER_STRUCTURE
    assert len({tuple(c.parameters.values()) for c in circuits}) == CIRCUITS


@pytest.mark.parametrize("index", [10, 90])
def test_the_file_and_the_judge_hold_the_same_equations(index, tmp_path):
    circuit = draw(index)
    system, loaded = circuit.system(), command.loaded(circuit, tmp_path)
    network = loaded.network
    assert network.variables == tuple(system.variables)
    for state in network.start + system.scales * np.random.default_rng(1).random((5, len(system.scales))):
        assert rates(network, state, loaded.defaults.values()) == pytest.approx(system.rates(state), rel=1e-9)


def test_the_judge_imports_nothing_of_the_library():
    code = (
        "import sys, benchmarks.circuits.draw, benchmarks.circuits.judge; print('polyrhythm' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "False"


def test_the_counts_set_wrong_and_unresolved_circuits_apart():
    attractor = known("gap")[1]._asdict() | {
        "ambiguous": False,
        "doubtful": False,
        "narrow": False,
        "faults": [],
    }
    right = {"index": 0, "circuit": "", "status": "ok", "integrator": "rk4", "unresolved": 0}
    right |= {"seed": 1, "attractors": [attractor], "seconds": 1, "judge_seconds": 1}
    wrong = right | {"index": 1, "status": "ok; a note", "attractors": [attractor | {"faults": ["a fault"]}]}
    text = command.summary([right, wrong, right | {"index": 2, "status": "not converged", "unresolved": 0.5}])
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert {"resolved 2", "resolved and right 1", "wrong, with the status ok 1", "synchrony 3 1"} <= set(
        lines
    )
    assert lines[-2].startswith("1 WRONG") and lines[-2].endswith("a fault")
    assert lines[-1].startswith("2 50% unresolved")


# Doubled bursts, an .ode file, a synapse with `heav`, and bursts under slow inhibition.
@pytest.mark.parametrize("index", [60, 78, 156, 162])
def test_basins_is_right_on_random_circuits(index):
    record = command.examine(index)
    assert command.is_ok(record) and command.is_resolved(record), command.line(record)
    assert not command.is_wrong(record), command.line(record)
