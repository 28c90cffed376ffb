"""The cost of one step on one core."""

import ctypes
import os
import platform
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import yaml

from benchmarks.common import CIRCUIT, HERE, c_columns, fastest, sample, scalar_c
from benchmarks.heyoka_baseline import beside_heyoka
from polyrhythm import load_circuit
from polyrhythm.circuit.model import System
from polyrhythm.flow.ensemble import Ensemble, Noise
from polyrhythm.flow.flow import Flow
from polyrhythm.lags import torus_distance
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.noise import noise_for

STEP, STEPS = 0.1, 4096  # about ten cycles, as most starts of a sweep take
TURNS = (1, 2, 4)


def _vector_c(tuned: bool, turns: int) -> Callable[[Ensemble, int], np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-shared", "-fPIC", f"-DTUNED={tuned:d}", f"-DTURNS={turns}"]
        path = f"{folder}/vector.so"
        subprocess.run([os.environ.get("CC", "cc"), *flags, HERE / "vector.c", "-o", path], check=True)
        library = ctypes.CDLL(path)

    def run(ensemble: Ensemble, steps: int) -> np.ndarray:
        points, states = (np.array(a.T, "f4", order="C") for a in (c_columns(ensemble.point), ensemble.state))
        library.integrate(len(ensemble), steps, ctypes.c_float(STEP), points.ctypes, states.ctypes)
        return states.T

    return run


def _lag_error(
    vector_c: Callable[[Ensemble, int], np.ndarray], ensemble: Ensemble, cycles: int = 10
) -> float:
    """The median distance from the lags that scalar C has after so many cycles."""
    steps, *lags = scalar_c(ensemble.point, ensemble.state, cycles, cores=1)[1].T
    moving, voltages = ensemble[np.arange(len(ensemble))], []
    for _ in range(int(steps.max())):
        voltages.append(moving.state[:, ::2])
        moving.state = vector_c(moving, 1)
    errors = []
    for trajectory, trace in enumerate(np.transpose([*voltages, moving.state[:, ::2]], (1, 2, 0))):
        onsets = []
        for V in trace[:, : int(steps[trajectory]) + 1].astype(float):
            before = np.flatnonzero((V[:-1] < 0) & (V[1:] >= 0))
            onsets.append(before + V[before] / (V[before] - V[before + 1]))
        begin, end = onsets[0][-2:]
        own = np.array([(times[-1] - begin) / (end - begin) for times in onsets[1:]])
        errors.append(torus_distance(own, np.array(lags)[:, trajectory]))
    return float(np.median(errors))


def _ours(system: System, ensemble: Ensemble, noise: Noise | None = None) -> None:
    moved = ensemble[np.arange(len(ensemble))]
    Flow(system).run(moved, (STEPS - 0.5) * ensemble.step, noise)
    assert (moved.elapsed == STEPS).all()


def step() -> None:
    """One RK4 step of the paper's circuit: ours with onsets, the baselines' without."""
    launcher, owner, _, states = sample(16, "auto")
    ensemble = launcher.ensemble(owner, states)
    ensemble.step[:] = STEP
    baselines = {}
    if platform.machine() == "x86_64":
        baselines = {(False, 1): _vector_c(False, 1)} | {(True, k): _vector_c(True, k) for k in TURNS}
        if (error := max(_lag_error(run, ensemble[::36]) for run in baselines.values())) > 1e-4:
            raise RuntimeError(f"The lags of vector.c are {error:.1e} from those of scalar.c.")
    noise = noise_for(CIRCUIT, ensemble.point, 1, 0.01, seed=1)
    seconds = fastest(
        partial(_ours, CIRCUIT.network, ensemble),
        partial(_ours, CIRCUIT.network, ensemble, noise),
        *(partial(run, ensemble, STEPS) for run in baselines.values()),
    )
    ours, noisy, *vector = np.array(seconds) / (STEPS * len(ensemble)) * 1e9
    runs = [scalar_c(ensemble.point[::64], states[::64], 100, cores=1) for _ in range(3)]
    scalar = min(seconds / results[:, 0].sum() for seconds, results in runs) * 1e9
    print(f"  ours {ours:.1f} ns, and {noisy:.1f} ns with noise")
    print(f"  scalar C {scalar:.0f} ns: we are {scalar / ours:.1f} times as fast")
    if vector:
        plain, tuned = vector[0], min(vector[1:])
        print(f"  vectorised C {plain:.1f} ns: we take {ours / plain:.2f} times as long (target 1.6 or less)")
        print(f"  the same, tuned further, {tuned:.1f} ns: we take {ours / tuned:.2f} times as long")
        print(f"    their lags are within {error:.0e} of scalar C's")
    own = launcher.ensemble(owner, states)
    for name, each in ((f"{STEP}", ensemble), (f"the sweep's own, {np.median(own.step):.2f}", own)):
        print(f"  beside heyoka, with a step of {name} (target 1.5 times as fast)")
        beside_heyoka(launcher, owner, each, cycles=10, checked_cycles=5)


def _ring(cells: int, reach: int) -> Launcher:
    """The paper's cells, each inhibited by those up to `reach` places away."""
    content = yaml.safe_load(CIRCUIT.source)
    apart = abs((np.arange(cells)[:, None] - np.arange(cells) + cells // 2) % cells - cells // 2)
    content["size"] = cells
    content["synapses"]["inhibition"]["weights"] = ((apart > 0) & (apart <= reach)).astype(int).tolist()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "ring.yaml").write_text(yaml.safe_dump(content))
        circuit = load_circuit(path)
    point = np.array([list(circuit.defaults.values())])
    return Launcher(circuit, point, Integration(method="rk4", step=STEP))


def links() -> None:
    """An RK4 step of rings in which each cell has two links, and of 16 cells that are all linked."""
    runs, shapes, owner = [], [(4, 1), (8, 1), (16, 1), (32, 1), (16, 8)], np.zeros(128, int)
    for cells, reach in shapes:
        launcher = _ring(cells, reach)
        states = launcher.states(owner, np.random.default_rng(1).random((len(owner), cells)))
        runs.append(partial(_ours, launcher.system, launcher.ensemble(owner, states)))
    each = np.array(fastest(*runs)) / (STEPS * len(owner)) * 1e9
    for (cells, reach), cost in zip(shapes, each, strict=True):
        count = cells * min(2 * reach, cells - 1)
        print(f"  {cells} cells, {count} links: {cost:.0f} ns, {cost / count:.2f} ns per link")
    print(f"  8 times the cells of a ring cost {each[3] / each[0]:.1f} times as much; their square is 64")
