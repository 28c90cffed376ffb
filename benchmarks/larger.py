"""Circuits that are harder than the paper's, beside heyoka."""

import numpy as np

from benchmarks.common import CORES, workflow
from benchmarks.heyoka_baseline import beside_heyoka
from polyrhythm import load_circuit
from polyrhythm.grid import Grid
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher

CYCLES = 100  # that heyoka runs each start for, as scalar C does in the standard sweep


def _compare(name: str, axes: dict[str, np.ndarray], grid: int, count: int, cycles: float) -> None:
    """First the integrators alone, then a whole run, in which heyoka is spared the search for attractors."""
    circuit = load_circuit(name)
    points = Grid(axes, circuit.defaults)
    launcher = Launcher(circuit, points.points(), Integration(), every_spike=True)
    live = np.flatnonzero(launcher.at.ok)
    owner = live[np.arange(count) * len(live) // count]
    states = launcher.states(owner, np.random.default_rng(1).random((count, circuit.size)))
    print(f"  {len(launcher.system.y)} variables, by {', '.join(sorted(set(launcher.integrators[live])))}")
    ensemble = launcher.ensemble(owner, states)
    ensemble.double[:] = False
    print(f"  in float32, at a tolerance of {ensemble.tolerance[0]:g} (target 1.5 times as fast)")
    cycle = beside_heyoka(launcher, owner, ensemble, cycles, checked_cycles=2)
    ours = workflow(points, "basins", circuit=name, grid=grid)
    starts = int(ours.dataset["starts_run"].sum())
    print(f"  a whole run of {starts} starts at {points.size} points: {ours.seconds:.0f} s")
    if cycle:
        theirs = cycle * CYCLES * starts / CORES
        print(
            f"    heyoka, {CYCLES} cycles of each: {theirs:.0f} s, {theirs / ours.seconds:.1f} times as long"
        )


def bursters() -> None:
    """Two Hindmarsh-Rose bursters over the ranges of examples/hindmarsh_rose.yaml."""
    axes = {"I": np.linspace(1.5, 3.3, 6), "g": np.linspace(0.05, 1, 6)}
    _compare("hindmarsh_rose", axes, grid=40, count=256, cycles=8)


def quadruped() -> None:
    """The gaits of a quadruped, whose synapses have corners."""
    _compare("quadruped", {"alpha": np.array([0.1, 0.5, 0.9, 1.0])}, grid=8, count=64, cycles=3)
