"""`polyrhythm check-gpu`: hold a GPU's attractors against the CPU's, and time both."""

import os
import time
from argparse import ArgumentParser
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from polyrhythm.api import run
from polyrhythm.errors import InputError
from polyrhythm.flow.contract import CHOICE
from polyrhythm.flow.device import jax, use_device
from polyrhythm.study.agreement import FRACTION, disagreements

MOST_LINES = 10  # of disagreements, for each circuit


class Case(NamedTuple):
    circuit: str | Path
    parameter: str
    span: tuple[float, float]
    grid: int  # for enough starts that a fraction can differ by less than 0.01
    fixed: dict[str, float] = {}

    def basins(self, points: int, device: str, back_end: str) -> xr.Dataset:
        os.environ[CHOICE] = back_end
        parameters = {self.parameter: np.linspace(*self.span, points).tolist(), **self.fixed}
        return run("basins", self.circuit, parameters, device=device, grid=self.grid)


# Each has several attractors, and no chaotic transients. After those, rounding decides where a start ends.
CASES = {
    "spiking": Case("fitzhugh_nagumo", "I", (0.41, 0.55), 40),
    "bursting": Case("hindmarsh_rose", "g", (0.7, 0.9), 200, {"I": 1.6}),
    "reset": Case(Path(__file__).with_name("reset_pair.yaml"), "a", (3.0, 6.0), 200),
}


def main(arguments: list[str]) -> int:
    parser = ArgumentParser("polyrhythm check-gpu", description="Check a GPU against the CPU, and time both.")
    parser.add_argument(
        "--points", type=int, default=32, help="parameter points for each circuit (default: 32)"
    )
    parser.add_argument("--device", choices=["gpu", "cpu"], default="gpu", help="cpu checks JAX on the CPU")
    options = parser.parse_args(arguments)
    if options.points < 1:
        parser.error("--points: at least 1 is needed.")
    try:
        device = jax.devices(use_device(options.device))[0].device_kind
    except InputError as error:
        raise InputError(
            "check-gpu: JAX finds no GPU here that it can use. For an NVIDIA card, install `jax[cuda12]`."
            f" JAX says: {str(error).partition('JAX says: ')[2]}"
        ) from None

    print(f"Seconds for {options.points} points, once compiled: one CPU core, and JAX on {device}.")
    print(f"{'circuit':10}{'CPU':>8}{'JAX':>8}{'CPU/JAX':>9}  attractors", flush=True)
    agree = True
    for name, case in CASES.items():
        (ours, cpu), (theirs, other) = (
            _warm(case, options.points, *side) for side in (("cpu", ""), (options.device, "jax"))
        )
        lines = list(disagreements(ours, theirs))
        verdict = f"{len(lines)} differ" if lines else "the same"
        print(f"{name:10}{cpu:8.2f}{other:8.2f}{cpu / other:9.2f}  {verdict}", flush=True)
        for line in lines[:MOST_LINES]:
            print(f"  {line}")
        agree &= not lines
    print(f"They agree, with fractions within {FRACTION}." if agree else "They disagree.")
    return int(not agree)


def _warm(case: Case, points: int, device: str, back_end: str) -> tuple[xr.Dataset, float]:
    """The dataset and the seconds of a second run, for which the first has compiled the kernels."""
    case.basins(points, device, back_end)
    began = time.perf_counter()
    return case.basins(points, device, back_end), time.perf_counter() - began
