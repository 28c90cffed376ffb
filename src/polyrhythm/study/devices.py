"""One GPU to each job of a local run.

The run makes a file for each device, and a job locks one of those for as long as it lives. A cluster gives
each job its own GPU, so there the run makes none.
"""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from polyrhythm.errors import InputError
from polyrhythm.study.processes import at_exit

FOLDER = "POLYRHYTHM_DEVICES"  # of those files, which the run hands on to its jobs
VISIBLE = "CUDA_VISIBLE_DEVICES"
PLUGINS = "jax_plugins"  # the package and the entry points through which JAX finds a GPU
PAUSE = 0.1  # seconds between a waiting job's tries


def share_devices(device: str, script: Path) -> None:
    """The script counts them, in a process of its own, so that the run itself never holds a GPU."""
    # XLA can show a CPU as several devices. They count only if all kernels are to run in JAX.
    in_jax = os.environ.get("POLYRHYTHM_BACKEND") == "jax"
    if device == "gpu" or (
        device == "auto" and (in_jax or find_spec(PLUGINS) or entry_points(group=PLUGINS))
    ):
        done = subprocess.run([sys.executable, script, device], capture_output=True, text=True)
        if done.returncode:
            raise InputError(done.stdout.strip() or done.stderr)
        platform, count = done.stdout.split()[-2:]
        if platform == "gpu" or (in_jax and int(count) > 1):
            os.environ[FOLDER] = folder = tempfile.mkdtemp(prefix="polyrhythm-devices-")
            at_exit(lambda: shutil.rmtree(folder, ignore_errors=True))
            for number in range(int(count)):
                Path(folder, str(number)).touch()


def take_device() -> int | None:
    """Wait for a free device, and return its number among the run's. None if the run shares out none.

    Call this before JAX starts, which would take memory on every GPU that it sees.
    """
    if not (folder := os.environ.get(FOLDER)):
        return None
    files = [os.open(Path(folder, str(number)), os.O_RDWR) for number in range(len(os.listdir(folder)))]
    while (taken := next((number for number, file in enumerate(files) if _locked(file)), None)) is None:
        time.sleep(PAUSE)
    # SLURM lists the GPUs of an allocation there, by number or by name.
    listed = os.environ.setdefault(VISIBLE, ",".join(map(str, range(len(files))))).split(",")
    if taken < len(listed):  # else the devices are XLA's of a CPU, and GPUs that are hidden must stay so
        os.environ[VISIBLE] = listed[taken]
    return taken


def _locked(file: int) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:
        raise InputError(
            f"{os.environ[FOLDER]}: no GPU can be locked here: {error.strerror}. Set TMPDIR to a local disk."
        ) from None
    return True
