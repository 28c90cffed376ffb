"""Jobs on one machine take a device each."""

import os
import re
import subprocess
import sys

import pytest
import xarray as xr
from conftest import snakemake, written

import polyrhythm
from polyrhythm.study.devices import FOLDER, VISIBLE

JOB = """
import os
from polyrhythm.study import devices
devices.time.sleep = lambda seconds: print("waits", flush=True) or input()
print(devices.take_device(), os.environ["CUDA_VISIBLE_DEVICES"], flush=True)
input()
"""
STUDY = """
    chunk_size: 1
    studies: {scan: {parameters: {I: [0.45, 0.5]}, basins: {grid: 3}}}
"""
BASINS = "results/studies/scan/basins.nc"


def started(**environment):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    job = subprocess.Popen([sys.executable, "-c", JOB], env=os.environ | environment, **pipes)
    return job, job.stdout.readline().split()


def test_a_job_sees_one_gpu_of_the_allocation_and_waits_until_one_is_free(tmp_path):
    (tmp_path / "0").touch(), (tmp_path / "1").touch()
    jobs, said = zip(
        *(started(**{FOLDER: str(tmp_path), VISIBLE: "3,GPU-f00"}) for _ in range(3)), strict=True
    )
    jobs[1].kill(), jobs[1].communicate()
    later = jobs[2].communicate("\n\n")[0]
    jobs[0].communicate("\n")
    assert said == (["0", "3"], ["1", "GPU-f00"], ["waits"]) and later.split() == ["1", "GPU-f00"]


@pytest.mark.parametrize("hidden", ["", "-1"])
def test_devices_of_a_cpu_leave_hidden_gpus_hidden(tmp_path, hidden):
    (tmp_path / "0").touch(), (tmp_path / "1").touch()
    jobs, said = zip(*(started(**{FOLDER: str(tmp_path), VISIBLE: hidden}) for _ in range(2)), strict=True)
    for job in jobs:
        job.communicate("\n")
    assert said == (["0", *hidden.split()], ["1", *hidden.split()])


def test_a_job_on_a_cluster_keeps_what_it_was_given():
    job, said = started(**{VISIBLE: "2"})
    job.communicate("\n")
    assert said == ["None", "2"]


def test_a_study_uses_both_of_two_simulated_devices_and_gives_the_dataset_of_one(tmp_path, monkeypatch):
    monkeypatch.setenv("POLYRHYTHM_BACKEND", "jax")
    written(tmp_path, STUDY, "study.yaml")
    snakemake(tmp_path, BASINS, "--configfile", "study.yaml", JAX_NUM_CPU_DEVICES="2")
    logs = "".join(log.read_text() for log in tmp_path.glob("results/studies/scan/logs/*.log"))
    assert sorted(re.findall(r"JAX calls \D*(\d)", logs)) == ["0", "1"]
    on_one = polyrhythm.run("basins", parameters={"I": [0.45, 0.5]}, grid=3)
    assert (on_one["status"] == "ok").all()
    xr.testing.assert_identical(xr.load_dataset(tmp_path / BASINS), on_one)
