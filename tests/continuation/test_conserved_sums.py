"""A circuit with conserved sums has the orbits and bifurcations of the one in which they are eliminated."""

import numpy as np
import pytest
from conftest import ROOT, needs_auto, written

from polyrhythm import run

pytestmark = needs_auto
CASE = ROOT / "tests/cases/conserved_sum.ode"
CELLS = {"variables": ["v1", "v2"]}

PAIR = """
    par iapp=100, gc=0.3, ratio=2
    minf(v)=0.5*(1+tanh((v+1.2)/18))
    up(v)=0.02*cosh((v-2)/60)*(1+tanh((v-2)/30))
    down(v)=0.02*cosh((v-2)/60)*(1-tanh((v-2)/30))
    ion(v,o)=4.4*minf(v)*(v-120)+8*o*(v+84)+2*(v+60)
    v1'=(iapp-ion(v1,o1)+gc*(v2-v1))/20
    v2'=(iapp-ion(v2,o2)+gc*(v1-v2))/20
    init v1=-30,o1=0.1,v2=10,o2=0.3
"""
# Each circuit as written in full, and with its sums eliminated.
CHANNELS = {
    "three states": (
        """
        o[1..2]'=up(v[j])*c[j]-down(v[j])*o[j]
        c[1..2]'=down(v[j])*o[j]-up(v[j])*c[j]+0.2*b[j]-0.01*ratio*c[j]
        b[1..2]'=0.01*ratio*c[j]-0.2*b[j]
        init c1=0.9,c2=0.7
        """,
        """
        o[1..2]'=up(v[j])*c[j]-down(v[j])*o[j]
        c[1..2]'=down(v[j])*o[j]-up(v[j])*c[j]+0.2*(1-o[j]-c[j])-0.01*ratio*c[j]
        init c1=0.9,c2=0.7
        """,
    ),
    "a swept weight": (
        """
        o[1..2]'=up(v[j])*c[j]/2-down(v[j])*o[j]
        c[1..2]'=ratio*(down(v[j])*o[j]-up(v[j])*c[j]/2)
        init c1=1.8,c2=1.4
        """,
        """
        o1'=up(v1)*(1.8-ratio*(o1-0.1))/2-down(v1)*o1
        o2'=up(v2)*(1.4-ratio*(o2-0.3))/2-down(v2)*o2
        """,
    ),
    "a constant and a counter": (
        """
        o[1..2]'=up(v[j])*(total-o[j])-down(v[j])*o[j]*ratio/2
        total'=0
        charge'=o1
        init total=1
        """,
        "o[1..2]'=up(v[j])*(1-o[j])-down(v[j])*o[j]*ratio/2",
    ),
}


def pair(folder, channels, name):
    lines = (line.strip() for line in (PAIR + channels).splitlines())
    return written(folder, "\n".join([*lines, "done"]), name)


def test_the_multipliers_leave_out_those_of_the_sums():
    found = run("floquet", CASE, onsets=CELLS)
    orbit = found.sel(rhythm="synchrony").squeeze()
    assert orbit.status == "found" and orbit.exponent < 0 and not found.failures
    assert orbit.period == pytest.approx(85.2906, abs=1e-4)
    assert orbit.multiplier_re == pytest.approx(0.3757, abs=1e-4)


@pytest.mark.parametrize("kind", CHANNELS)
def test_auto_continues_the_orbits_that_have_the_files_sums(kind, tmp_path):
    full, reduced = (
        run("floquet", pair(tmp_path, text, f"{name}.ode"), {"ratio": [1.9, 2, 2.1]}, onsets=CELLS)
        for name, text in zip(("full", "reduced"), CHANNELS[kind], strict=True)
    )
    assert not full.failures and (full.status.sel(rhythm="synchrony") == "found").all()
    np.testing.assert_allclose(full.period, reduced.period, rtol=1e-6)
    np.testing.assert_allclose(full.multiplier_re, reduced.multiplier_re, atol=2e-5)


def test_bifurcations_are_those_without_the_sums(tmp_path):
    at = {"iapp": [87, 100], "gc": [0.2, 0.3]}
    reduced = pair(tmp_path, CHANNELS["a constant and a counter"][1], "reduced.ode")
    full, reduced = (run("bifurcations", file, at, onsets=CELLS, lines=2) for file in (CASE, reduced))
    assert not full.failures and full.complete.all() and set(full.kind.values) == {"flip"}
    full, reduced = full.sortby("gc"), reduced.sortby("gc")
    assert np.interp(full.gc, reduced.gc, reduced.iapp) == pytest.approx(full.iapp.values, abs=1e-3)
