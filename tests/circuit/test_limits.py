"""What is just within a documented limit is read, and what is beyond it is refused for that reason."""

import subprocess
import sys

import pytest
from conftest import points_of, written

from polyrhythm import run, statuses
from polyrhythm.circuit.load import load_circuit
from polyrhythm.commands.first_look.preview import preview
from polyrhythm.errors import InputError
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher

CELL = "{equations: {V: -V + input}, onset: {variable: V}}"


def chain(members, shift=1):
    return (
        f"types: {{unit: {CELL}}}\ngroups: {{n: {members}}}\ncells: {{n: unit}}\n"
        f"synapses: {{next: {{current: V_pre, links: [[n, n+{shift}]]}}}}"
    )


def one_cell(rate):
    return f"size: 1\ncell: {{equations: {{V: '{rate}'}}, onset: {{variable: V}}}}"


def deep(operations):
    return "\n".join(["q0=x", f"q[1..{operations}]=sin(q[j-1])", f"x'=q{operations}"])


# The file's suffix, its text for a given count, the limit, and the cause beyond that.
LIMITS = {
    "members of a group": ("yaml", chain, 1024, "groups.n: .*count from 1 to 1024"),
    "cells by size": ("yaml", lambda n: f"size: {n}\ncell: {CELL}", 32, "size: .*32"),
    "brackets": ("yaml", lambda n: one_cell("(" * n + "V" + ")" * n), 40, "V: .*limit of 40"),
    "calls": ("ode", lambda n: "x'=" + "sin(" * n + "x" + ")" * n, 40, "line 1: .*limit of 40"),
    "depth": ("ode", deep, 60, "line 2: .*limit of 60"),
    "power": ("ode", lambda n: f"x'=x^{n}", 100, "line 1: .*limit of 100"),
    "variables": ("ode", lambda n: f"x[1..{n}]'=1", 1024, "line 1: .*limit of 1024"),
    "declarations": ("ode", lambda n: f"x'=1\nnumber a[2..{n}]=1", 5000, "line 2: .*limit of 5000"),
    "line": ("ode", lambda n: "x'=" + "1".rjust(n - 3), 10_000, "line 1: .*limit of 10000"),
    "table": ("ode", lambda n: f"table w % {n} 0 1 t\nx'=w(x)", 100_000, "line 1: .*limit of 100000"),
}


@pytest.mark.parametrize("name", LIMITS)
def test_the_limit_itself_is_allowed(tmp_path, name):
    suffix, text, limit, cause = LIMITS[name]
    assert load_circuit(written(tmp_path, text(limit), f"net.{suffix}")).network.rates
    with pytest.raises(InputError, match=f"net.{suffix}: .*{cause}"):
        load_circuit(written(tmp_path, text(limit + 1), f"net.{suffix}"))


def test_a_link_reaches_across_a_long_group(tmp_path):
    (link,) = load_circuit(written(tmp_path, chain(1001, shift=1000))).connections
    assert (link.sender, link.receiver) == (0, 1000)


@pytest.mark.parametrize(
    ("suffix", "text", "cause"),
    [
        ("ode", "table w % 1000000000 0 1 t\nx'=w(x)", "line 1: .*limit of 100000"),
        ("ode", "table w % 1e9 0 1 t\nx'=w(x)", "line 1: .*limit of 100000"),
        ("ode", "table w % 1e3 0 1 t\nx'=w(x)", "line 1: .*Write 1000"),
        ("ode", "x[1..10000000000]'=1", "line 1: .*limit of 5000"),
        ("ode", "special k=conv(0,1,10000000,w,x)\ntable w % 2 0 1 1\nx'=k(0)", "line 1: .*limit of 1000000"),
        ("yaml", chain("1e30"), "groups.n: .*count from 1 to 1024"),
    ],
    ids=["table", "table in powers", "small table in powers", "array", "special", "group"],
)
def test_a_huge_count_is_refused_for_its_size(tmp_path, suffix, text, cause):
    with pytest.raises(InputError, match=f"net.{suffix}: {cause}"):
        load_circuit(written(tmp_path, text, f"net.{suffix}"))


@pytest.mark.parametrize("count", ["1_000", "0x10", ".inf", "9" * 400], ids=lambda count: count[:5])
def test_a_count_is_not_taken_for_the_name_of_a_lone_member(tmp_path, count):
    with pytest.raises(InputError, match="groups.n: .*count from 1 to 1024"):
        load_circuit(written(tmp_path, chain(count)))


def test_a_formula_that_algebra_shortens_is_within_the_limits(tmp_path):
    text = "q0=x\nq[1..500]=q[j-1]+x\nx'=q500"
    network = load_circuit(written(tmp_path, text, "net.ode")).network
    assert network.rates == (501 * network.y[0],)


def finished(folder, *arguments):
    """In a process of its own, since a step that escapes the limit never ends."""
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=120
    )


def test_a_tiny_step_is_refused_before_any_work(tmp_path):
    written(tmp_path, "studies: {mine: {integration: {step: 1e-9}}}", "my.yaml")
    done = finished(tmp_path, "-m", "polyrhythm", "check", "my.yaml")
    assert done.returncode and "my.yaml: studies.mine.integration.step: 1e-09 is too small" in done.stderr


def test_a_step_that_is_too_small_for_the_cycle_gets_a_status(tmp_path):
    script = """
        from polyrhythm import run
        for method in ("auto", "dormand_prince"):
            for analysis in ("basins", "traces", "return_map", "diffusion", "robustness"):
                print(run(analysis, integration={"step": 1e-6, "method": method})["status"].item())
    """
    done = finished(tmp_path, written(tmp_path, script, "script.py"))
    assert done.stdout.splitlines() == [statuses.STEP_TOO_SMALL] * 10, done.stderr


def test_a_small_step_leaves_the_first_look_its_rhythm(fhn):
    seen = preview(fhn, points_of(fhn, {})[0], Integration(step=1e-4))
    assert seen.oscillates and seen.launcher.at.step[0] == 1e-4


def test_a_small_step_is_vouched_for_by_a_longer_one(fhn, monkeypatch):
    tried, first_onsets = [], Launcher.first_onsets

    def noted(launcher, points, step):
        tried.extend(step)
        return first_onsets(launcher, points, step)

    monkeypatch.setattr(Launcher, "first_onsets", noted)
    at = Launcher(fhn, points_of(fhn, {}), Integration(step=1e-4)).at[0]
    assert (at.status, at.step) == (statuses.OK, 1e-4) and min(tried) > 1e-3


def test_a_trace_of_bursts_does_not_keep_each_tiny_step():
    found = run("traces", "hindmarsh_rose", cycles=2, integration={"step": 5e-4, "method": "rk4"})
    assert found["gap"].all() and found.sizes["sample"] < 2 * 200_000


def test_an_analysis_that_ignores_the_step_takes_any():
    assert run("cell", integration={"step": 1e-9})["status"] == "ok"
