"""The proof of a kernel passes what rounding explains, and nothing larger."""

import numpy as np
import pytest
from conftest import needs_auto, points_of, written

from polyrhythm.circuit.evaluate import velocity
from polyrhythm.circuit.load import load_circuit
from polyrhythm.continuation.auto.program import Program
from polyrhythm.flow.c import kernels
from polyrhythm.flow.c.compiler import compiler
from polyrhythm.flow.contract import Scheme
from polyrhythm.flow.ensemble import Method
from polyrhythm.flow.proof import DOUBLE, SINGLE, disagreement

# Each cancels, overflows, underflows, jumps or leaves its domain near x = 0.01.
AWKWARD = [
    "(1-exp(-a*1e-6*x))/1e-6",
    "1+tanh(-8-x)",
    "1/sqrt(1+exp(x/.002))",
    "1/(1+(x/1e-5)^10)^0.1",
    "x/(1/(1+exp(-2000*(x+0.03))))",
    "exp(2000*x)/(1+exp(2000*x))",
    "1e-30*x*1e-20*a",
    "sin(1e4*x)",
    "ln(x)+sqrt(x)",
    "heav(x-0.01)+mod(100*x,a)",
]
STATES, POINTS = np.full((1, 1 + len(AWKWARD)), 0.01), np.ones((1, 1))


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    text = "\n".join(["par a=1", "x'=0", *(f"z{k}'={formula}" for k, formula in enumerate(AWKWARD))])
    return load_circuit(written(tmp_path_factory.mktemp("awkward"), text, "awkward.ode")).network


@pytest.mark.skipif(not compiler(), reason="no C compiler")
def test_awkward_formulas_pass_in_c(awkward):
    for method, single in ((Method.RK4, True), (Method.DORMAND_PRINCE, False)):
        assert kernels.proven(awkward, Scheme(method, single), STATES, POINTS)


@needs_auto
def test_awkward_formulas_pass_in_fortran_until_a_rate_is_off(awkward, tmp_path, monkeypatch):
    program = Program(awkward, tmp_path)
    program.require_proof(STATES, POINTS)
    right = program.rates
    monkeypatch.setattr(program, "rates", lambda state, point: right(state, point) * (1 + 1e-9))
    with pytest.raises(RuntimeError, match="wrong equations"):
        program.require_proof(STATES, POINTS)


@pytest.mark.parametrize(("precision", "passes", "fails"), [(SINGLE, 1e-6, 1e-3), (DOUBLE, 1e-15, 1e-11)])
def test_a_small_error_in_the_papers_circuit_is_found(fhn, precision, passes, fails):
    def verdict(error):
        system, start = fhn.network, np.full((1, 6), 0.5)
        off = lambda states, points: velocity(system, states, points) * (1 + error)  # noqa: E731
        return disagreement(off, system.rates, system, start, points_of(fhn, {}), precision)

    assert not verdict(passes) and verdict(fails).startswith("the rate of")
