"""The standard sweep, and running the workflow and the C baseline under a clock."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from polyrhythm import load_circuit
from polyrhythm.grid import Grid
from polyrhythm.settings import Integration
from polyrhythm.survey.launch import Launcher
from polyrhythm.survey.starts import lag_grid

HERE = Path(__file__).parent
CORES = len(os.sched_getaffinity(0))
CIRCUIT = load_circuit("fitzhugh_nagumo")
STARTS = lag_grid(40, 3)


def plane(currents: int = 12, couplings: int = 12, weakest: float = 0.01) -> Grid:
    """By default the standard sweep's."""
    axes = {
        "I": np.linspace(0.4, 0.6, currents),
        "g": np.linspace(weakest, 0.1, couplings),
        "eps": np.array([0.17]),
    }
    return Grid(axes, CIRCUIT.defaults)


def sample(
    each: int, precision: str = "float64", grid: Grid | None = None
) -> tuple[Launcher, np.ndarray, np.ndarray, np.ndarray]:
    """Random starts at each point, by default of the standard sweep: their points, indices and states."""
    grid = grid or plane()
    launcher = Launcher(CIRCUIT, grid.points(), Integration(precision=precision), phases=160)
    owner = np.repeat(np.arange(grid.size), each)
    start = np.random.default_rng(1).integers(len(STARTS), size=len(owner))
    return launcher, owner, start, launcher.states(owner, STARTS[start])


def cpu_seconds(work: Callable[..., Any], *arguments: Any) -> float:
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def fastest(*rivals: Callable[[], Any], repeats: int = 5) -> list[float]:
    """The least CPU time of each. They take turns, so that a drift in the machine's speed meets all."""
    return np.min([[cpu_seconds(work) for work in rivals] for _ in range(repeats)], axis=0).tolist()


class Run(NamedTuple):
    seconds: float
    megabytes: float  # of the largest job
    dataset: xr.Dataset


def workflow(
    grid: Grid, analysis: str, /, circuit: str = CIRCUIT.name, cores: int = CORES, **settings: Any
) -> Run:
    """A whole Snakemake run of one study in an empty folder: start-up, compilation and pictures included."""
    parameters = {name: values.tolist() for name, values in grid.axes.items()}
    study = {"circuit": circuit, "parameters": parameters, "analyses": [analysis], analysis: settings}
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("study.yaml").write_text(json.dumps({"studies": {"bench": study}}))
        command = [sys.executable, "-m", "snakemake", "-s", str(HERE.parent / "Snakefile"), f"-c{cores}"]
        began = time.perf_counter()
        subprocess.run([*command, "--configfile", "study.yaml"], cwd=folder, check=True, capture_output=True)
        seconds = time.perf_counter() - began
        dataset = xr.load_dataset(folder / f"results/studies/bench/{analysis}.nc")
        return Run(seconds, largest_job(folder), dataset)


def largest_job(folder: Path) -> float:
    """In MB, from the logs of the runs in this working directory."""
    logs = "".join(path.read_text() for path in folder.glob("results/**/logs/*.log"))
    return max(map(float, re.findall(r"at most (\d+) MB", logs)))


@cache
def whole_sweep() -> Run:
    """The standard sweep, run once for all the benchmarks that look at it."""
    return workflow(plane(), "basins", grid=40)


@cache
def _program() -> tuple[tempfile.TemporaryDirectory, Path]:
    folder = tempfile.TemporaryDirectory()
    program = Path(folder.name) / "scalar"
    subprocess.run([os.environ.get("CC", "cc"), "-O2", HERE / "scalar.c", "-lm", "-o", program], check=True)
    return folder, program


def c_columns(points: np.ndarray) -> np.ndarray:
    """The parameters that the C baselines take."""
    return points[:, [plane().column(name) for name in ("I", "g", "eps")]]


def scalar_c(
    points: np.ndarray, states: np.ndarray, cycles: int, sigma: float = 0, cores: int = CORES
) -> tuple[float, np.ndarray]:
    """Seconds with the runs shared evenly among the cores, and the program's three numbers per run."""
    program = _program()[1]
    rows = np.column_stack([c_columns(points), np.tile([sigma, cycles], (len(points), 1)), states])

    def share(first: int) -> tuple[float, np.ndarray]:
        text, began = "\n".join(" ".join(map(str, row)) for row in rows[first::cores]), time.perf_counter()
        output = subprocess.run([program], input=text, text=True, check=True, capture_output=True).stdout
        return time.perf_counter() - began, np.array(output.split(), float).reshape(-1, 3)

    with ThreadPoolExecutor(cores) as pool:
        seconds, parts = zip(*pool.map(share, range(cores)), strict=True)
    results = np.empty((len(rows), 3))
    for first, part in enumerate(parts):
        results[first::cores] = part
    return float(np.mean(seconds)), results
