"""Each benchmark runs our code and its baselines one after another on the same cores, and prints ratios."""

import argparse
import os
import platform
import time

from benchmarks import accuracy, basins, builds, cell, host, larger, noise, rare, steps
from benchmarks.circuits import command

USUAL = {
    "step": steps.step,
    "links": steps.links,
    "sweep": basins.sweep,
    "accuracy": accuracy.attractors,
    "plane": basins.large_plane,
    "diffusion": noise.sweep,
    "rare": rare.cost,
    "host": host.share,
    "backends": host.back_ends,
    "transfers": host.transfers,
    "bursters": larger.bursters,
    "quadruped": larger.quadruped,
    "cores": accuracy.cores,
    "cell": cell.orbits,
}
ON_REQUEST = {
    "diffrax": basins.diffrax,
    "convergence": noise.convergence,
    "agreement": rare.agreement,
    "coverage": rare.coverage,
    "scaling": basins.scaling,
    "memory": noise.memory,
    "circuits": command.main,
    "builds": builds.compare,
}
BENCHMARKS = USUAL | ON_REQUEST

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "names", nargs="*", help=f"default: {', '.join(USUAL)}. Those that take long: {', '.join(ON_REQUEST)}"
)
names = parser.parse_args().names or list(USUAL)
if unknown := set(names) - set(BENCHMARKS):
    parser.error(f"unknown benchmark: {', '.join(unknown)}")
print(f"{platform.machine()}, {len(os.sched_getaffinity(0))} cores, Python {platform.python_version()}")
for name in names:
    print(f"\n{name}: {BENCHMARKS[name].__doc__}", flush=True)
    began = time.perf_counter()
    BENCHMARKS[name]()
    print(f"  ({time.perf_counter() - began:.0f} s)", flush=True)
