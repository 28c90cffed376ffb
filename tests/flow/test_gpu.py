"""What a GPU would run, as far as a CPU can tell."""

import jax
import numpy as np
import pytest
from test_adaptive import ensemble_of, ode
from test_contract import BISTABLE, CIRCLE, QUIET_CIRCLE, REST, WRONG_LAG, stop_for
from test_jumps import CASCADE

from polyrhythm import load_circuit
from polyrhythm.flow import device
from polyrhythm.flow.contract import Request, Scheme
from polyrhythm.flow.ensemble import Method, Noise
from polyrhythm.flow.flow import Flow
from polyrhythm.flow.xla import kernels, trapping
from polyrhythm.flow.xla.rows import Given, Moving, blank

KICKS = Noise((0, 1, 2), 0.01, np.zeros((1, 2), np.uint32))
GAUSSIAN = KICKS._replace(gaussian=np.ones(1))


def floats(*shapes):
    return [jax.ShapeDtypeStruct(shape, float) for shape in shapes]


def lowers(kernel, *arguments):
    with jax.enable_x64(True):
        exported = jax.export.export(kernel.jitted("gpu"), platforms=["cuda"])(*arguments)
    return exported.platforms == ("cuda",) and "stablehlo.while" in exported.mlir_module()


def table(kind, system, rows):
    return rows, blank(kind, system, 0).shape[1]


@pytest.mark.parametrize(
    ("name", "method", "single", "noise", "steps"),
    [
        ("fitzhugh_nagumo", Method.RK4, True, None, False),
        ("theta2", Method.RK4, False, KICKS, True),
        ("theta2", Method.DORMAND_PRINCE, True, None, True),
        ("fitzhugh_nagumo", Method.DORMAND_PRINCE, False, GAUSSIAN, False),
        ("resets", Method.DORMAND_PRINCE, False, KICKS, False),
        ("resets", Method.ROSENBROCK, False, None, False),
    ],
)
def test_steps_lower_for_cuda(tmp_path, name, method, single, noise, steps):
    system = (ode(tmp_path, CASCADE, "a", "b", "c") if name == "resets" else load_circuit(name)).network
    request = Request(None, None, None, noise, steps=steps)
    variant, shapes = kernels.plan(system, Scheme(method, single), request, "gpu")
    moving, given = floats(*(table(kind, system, shapes[0][0]) for kind in (Moving, Given)))
    assert lowers(
        kernels.kernel(system, variant), moving, np.zeros(2), floats(*shapes), given, np.zeros(3, int)
    )


def test_the_look_lowers_for_cuda():
    system, width = load_circuit("theta2").network, device.WIDTH["gpu"]
    moving, given = (table(kind, system, width) for kind in (Moving, Given))
    assert lowers(
        trapping.kernel(system, width, False),
        *floats(moving, (2,), given, (width, 3, 128), (trapping.SHORTEST,)),
    )


def test_a_gpus_transfers_and_looks_give_the_same_run(tmp_path, monkeypatch):
    monkeypatch.setenv("POLYRHYTHM_BACKEND", "jax")
    circuit = ode(tmp_path, BISTABLE, "x", "y")

    def results():
        ensemble = ensemble_of(circuit, Method.RK4, state=np.outer([0.3, 0.8, 0.8, 0.9], [1.0, 0]), step=0.05)
        ensemble.double[:], ensemble.threshold[:] = False, 0.6
        stop = stop_for(4, [WRONG_LAG, QUIET_CIRCLE, REST], [WRONG_LAG, REST, CIRCLE], [REST, -1, -1])
        return Flow(circuit.network).run(ensemble, 100.0, stop=stop), stop.reached, ensemble.state

    on_cpu = results()
    monkeypatch.setattr(device, "shares_memory", lambda: False)
    monkeypatch.setattr(kernels, "_look", lambda system: trapping.kernel(system, 64, False))
    assert on_cpu[1].tolist() == [REST, CIRCLE, -1, -1]
    for ours, theirs in zip(on_cpu, results(), strict=True):
        assert np.array_equal(ours, theirs, equal_nan=True)
