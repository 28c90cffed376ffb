"""Files that XPPAUT 6.11b reads otherwise than they are meant: each gets a warning, or is refused."""

import numpy as np
import pytest
from conftest import ROOT
from test_ode_file import circuit_of
from xppaut_runs import XPPAUT, values, xppaut

from polyrhythm.circuit.load import load_circuit
from polyrhythm.errors import InputError

needs_xppaut = pytest.mark.skipif(XPPAUT is None, reason="xppaut is not installed")

HEAD = "x'=1+t\n"
MANY_STARTS = "".join(f"y[{k}..{k}](0)=1\n" for k in range(51)) + "y[0..50]'=0"
# What follows HEAD, with the line and the gist of its warning.
WARNED = {
    "f(v, th)=v+th\npar th=7\ny'=f(1,2)": (2, 'the argument "th"'),
    "f(x ,a)=x+a\ny'=f(5,2)": (2, 'the argument "x"'),
    "f(\tt)=t\ny'=f(4)": (2, 'the argument "t"'),
    "init x=1;y=2\ny'=0": (2, "semicolon"),
    "init x=1\ty=2\ny'=0": (2, "tab"),
    "init x=1\\\ny=2\ny'=0": (2, "backslash"),
    "par a=2;b=3 c=4\ny'=shift(a,1)": (2, "semicolon"),
    "number a=2;b=3 c=4\ny'=shift(a,1)": (2, "semicolon"),
    "init x=1#, y=2\ny'=0": (2, '"y=2" from the comment'),
    "@ xp=x;t0=2": (2, "neither a space nor a comma"),
    "@ xp=x,\tt0=2": (2, "neither a space nor a comma"),
    "@ xp=x # t0=2": (2, '"t0=2" from the comment'),
    "y[3..1](0)=[j]\ny[1..3]'=0": (2, "range falls"),
    "y[1..2](0)=[j] # mV\ny[1..2]'=0": (2, "comment"),
    "y[1..2]( 0)=3*[j]\ny[1..2]'=0": (2, "space within"),
    "y[1..2] '=1": (2, "skips this equation"),
    MANY_STARTS: (52, "room for 50"),
    "!e=d+1\n!d=c+1\n!c=b+1\n!b=2\ny'=e": (2, '"d" is used before line 3'),
    "global 0 t {y=y+1}\ny'=0": (2, "fires this twice"),
    "global 0 t {a=5; y=b}\npar a=1\n!b=2*a\ny'=0": (2, "fires this twice"),
}
# Their neighbours, which XPPAUT reads as we do.
PLAIN = [
    "f(v,th)=v+th\npar th=7\ny'=f(1,2)",
    "f(v, th)=v\npar th=7\ny'=f(1,2)",
    "init x=1; y=2;\ny'=0",
    "init x=1,\ty=2\ny'=0",
    "init x=1\\\n  y=2\ny'=0",
    "init x=1, \\\ny=2\ny'=0",
    "@ xp=x,\\\nt0=2",
    "@ dt=1e-300, dtmin=-1 # see t0",
    "@ dt=-1\n@ dt=1",
    "y[3..1]'=[j]\ninit y[3..1]=[j]",
    "y[1..3]'=0\n%[3..1]\ny[j](0)=[j]\n%",
    "@ t0=3\ny[1..2]'=0\ny[1..2](0)=t+[j]",
    "!b=2\n!c=b+1\nq=d\n!d=c+1\ny'=q",
    "par a=1\n!b=2*a\ny'=b\nglobal 0 t {a=5}",
    "par a=1,b=2\ntable w % 2 0 1 b\ntable spare % 2 0 1 a\ny'=a*w(0)\nglobal 0 t {a=5}",
    "par a=1\ntable w % 2 0 1 a\ny[1..1]'=a\ny[1..1](0)=w(0)\nglobal 0 t {a=5}",
]
REFUSED = {
    "@ dt=-0.01": "backward in time",
    "@ dt=.1, total=-5, DT=-.1": "backward in time",
    "table w % 2 0 1 a\npar a=1\ny'=w(x)\nglobal 1 x-1 {a=5}": 'a reset changes "a".* table',
    "table w % 2 0 1 f(t)\npar a=1\nf(u)=a*u\n!b=w(1)\ny'=b\nglobal 0 t {a=5}": 'a reset changes "a".* table',
    "y [1..2](0)=[j]\ny[1..2]'=0": "space before the index",
}


def agrees_with_xppaut(folder, source):
    """In the state after one Euler step."""
    circuit = circuit_of(folder, source)
    start = np.array(circuit.network.start)
    ours = start + values(circuit, circuit.network.rates, 0, start)
    theirs = xppaut(folder, source, "meth=euler,dt=1,total=1")[1, 1:]
    return ours.shape == theirs.shape and np.allclose(ours, theirs)


@pytest.mark.parametrize("text", WARNED, ids=lambda text: text[:40])
def test_the_warning_names_line_and_cause(tmp_path, text):
    (line, cause), warning = WARNED[text], circuit_of(tmp_path, HEAD + text).warnings[0]
    assert warning.startswith(f"net.ode: line {line}: ") and cause in warning


@needs_xppaut
@pytest.mark.parametrize("text", WARNED, ids=lambda text: text[:40])
def test_xppaut_differs_where_we_warn(tmp_path, text):
    assert not agrees_with_xppaut(tmp_path, HEAD + text)


@pytest.mark.parametrize("text", [*PLAIN, "f(u, w)=u+w\ny'=f(1,2)"])
def test_what_has_one_reading_gets_no_warning(tmp_path, text):
    assert circuit_of(tmp_path, HEAD + text).warnings == ()


@needs_xppaut
@pytest.mark.parametrize("text", PLAIN)
def test_xppaut_agrees_where_we_do_not_warn(tmp_path, text):
    assert agrees_with_xppaut(tmp_path, HEAD + text)


@pytest.mark.parametrize("text", REFUSED)
def test_the_refusal_names_line_and_cause(tmp_path, text):
    with pytest.raises(InputError, match=f"net.ode: line 2: .*{REFUSED[text]}"):
        circuit_of(tmp_path, HEAD + text)


def test_a_space_among_the_arguments_of_a_sigmoid():
    (warning,) = load_circuit(ROOT / "tests/cases/space_in_arguments.ode").warnings
    assert warning.startswith('space_in_arguments.ode: line 4: XPPAUT 6.11b does not know the argument "th"')


def test_a_negative_total_gets_a_warning(tmp_path):
    circuit = circuit_of(tmp_path, HEAD + "@ total=-50")
    assert circuit.total == 50 and "line 2: XPPAUT 6.11b stops after one step" in circuit.warnings[0]


def test_a_negative_step_is_refused_in_a_set_and_in_an_option_file(tmp_path):
    with pytest.raises(InputError, match="line 2: .*backward in time"):
        circuit_of(tmp_path, HEAD + "set back {dt=-.1}", parameter_set="back")
    (tmp_path / "run.opt").write_text("1\n" * 13 + "-.05 dt\n")
    with pytest.raises(InputError, match="line 2: .*backward in time"):
        circuit_of(tmp_path, HEAD + "options run.opt")


@needs_xppaut
def test_a_reset_moves_a_derived_parameter_in_xppaut_but_no_table(tmp_path):
    source = "par a=1\n!b=a\ntable w % 2 0 1 a\nx'=b\ny'=w(0)\nglobal 1 t-0.5 {a=5}"
    rows = xppaut(tmp_path, source, "meth=euler,dt=1,total=3")
    assert (rows[-1] - rows[-2])[1:] == pytest.approx([5, 1])
    circuit = circuit_of(tmp_path, source.replace("w(0)", "1"))
    assert list(values(circuit, circuit.network.rates, 0, [0, 0, 5])) == [5, 1, 0]
