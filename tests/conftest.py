import gc
import json
import os
import shlex
import shutil
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from polyrhythm.circuit.load import load_circuit
from polyrhythm.continuation.auto.install import find_auto
from polyrhythm.study.compute import prepare
from polyrhythm.study.jobs import OBJECTS_PER_COLLECTION

ROOT = Path(__file__).parent.parent
KERNELS = ROOT / ".pytest_cache" / "kernels"
REFERENCE = json.loads((ROOT / "tests" / "reference.json").read_text())

gc.set_threshold(OBJECTS_PER_COLLECTION)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The slow files go first, so that the workers end together."""
    slow = ("workflow", "own_circuits", "paper", "install", "continuation", "diffusion", "atlas", "study")
    slow += ("released_results", "released_studies", "history", "outdated")
    items.sort(key=lambda item: item.path.stem.removeprefix("test_") not in slow)


def pytest_collection_finish():
    gc.freeze()  # all that is imported by now stays, so no collection need look at it


def points_of(circuit, *rows):
    """Parameter points from mappings; keys that are no parameter of the circuit are ignored."""
    return np.array(
        [[row.get(name, value) for name, value in circuit.defaults.items()] for row in rows], float
    )


@pytest.fixture(scope="session")
def fhn():
    return load_circuit("fitzhugh_nagumo")


needs_auto = pytest.mark.skipif(find_auto() is None, reason="AUTO-07p is missing")


@pytest.fixture(scope="session", autouse=True)
def kernel_cache():
    """Compiled kernels are shared between the tests' processes."""
    prepare(cache=KERNELS)


@contextmanager
def quickly(seconds=3.0):
    began = time.process_time()
    yield
    assert time.process_time() - began < seconds


def written(folder, text, name="circuit.yaml"):
    (folder / name).write_text(textwrap.dedent(text), encoding="utf-8")
    return folder / name


def with_disks(options, *folders):
    """A command's start, which gives it alone an empty disk with these options in each of the folders."""
    mounts = "".join(f"mount -t tmpfs -o {options} none {shlex.quote(str(each))} && " for each in folders)
    command = ["unshare", "-rm", "sh", "-c", f'{mounts}exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip("no disk can be mounted here")
    return command


def rhythms_in(basins, least=0.01):
    """At one parameter point: the attractors with more than this share of the starts, by name."""
    slots = np.flatnonzero(basins["fraction"].values > least)
    return {basins["name"].values[slot]: basins.isel(attractor=slot) for slot in slots}


def snakemake_command(folder, *arguments, root=ROOT):
    (folder / ".snakemake").mkdir(parents=True, exist_ok=True)
    KERNELS.mkdir(parents=True, exist_ok=True)
    if not (folder / ".snakemake/kernels").exists():
        (folder / ".snakemake/kernels").symlink_to(KERNELS)
    return [sys.executable, "-m", "snakemake", "-s", root / "Snakefile", "-d", folder, *arguments, "-c2"]


def snakemake(folder, *arguments, root=ROOT, fails=False, **environment):
    """Run the workflow in `folder`, and return all that it printed."""
    command = snakemake_command(folder, *arguments, root=root)
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert bool(done.returncode) == fails, done.stdout + done.stderr
    return done.stdout + done.stderr
