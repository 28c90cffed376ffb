"""The profiles, with shell scripts in place of SLURM's commands. These tests need no cluster."""

import os
import re
import subprocess
import sys

import pytest
import yaml
from conftest import ROOT, snakemake, written

from polyrhythm.analyses.table import every_analysis

HANG = 120  # seconds; a run that sees its job end takes a few
ONE_JOB = """
    rule one:
        output: "done"
        shell: "touch done"
"""
# The job is over as soon as it is submitted. MinJobAge is SLURM's default.
EVERY_CLUSTER = {
    "sbatch": "touch done; echo 7",
    "scancel": "true",
    "scontrol": "echo 'MinJobAge = 300 sec'",
    "sinfo": "echo PARTITION; echo 'main*'",
}
COMPLETED = "case \"$*\" in *--name*) echo '7|COMPLETED' ;; esac"  # other calls ask for the user's account
CLUSTERS = {
    "accounting, and the job has left the queue": {"sacct": COMPLETED, "squeue": "true"},
    "no accounting": {
        "sacct": "echo 'Slurm accounting storage is disabled' >&2; exit 1",
        "squeue": COMPLETED,
    },
}


def path_with(cluster, folder):
    """A PATH on which the cluster's scripts come first."""
    folder.mkdir()
    for name, script in (EVERY_CLUSTER | CLUSTERS[cluster]).items():
        written(folder, f"#!/bin/sh\n{script}\n", name).chmod(0o755)
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


@pytest.mark.parametrize("cluster", CLUSTERS)
def test_a_run_sees_its_job_end(cluster, tmp_path):
    written(tmp_path, ONE_JOB, "Snakefile")
    (tmp_path / "profiles").symlink_to(ROOT / "profiles")  # the default one must not replace the executor
    often = ["--slurm-init-seconds-before-status-checks=1", "--seconds-between-status-checks=1"]
    done = subprocess.run(
        [sys.executable, "-m", "snakemake", "--profile", ROOT / "profiles/slurm", *often],
        cwd=tmp_path,
        env=os.environ | {"PATH": path_with(cluster, tmp_path / "bin")},
        capture_output=True,
        text=True,
        timeout=HANG,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("submitted with SLURM jobid 7") == 1 and "1 of 1 steps" in done.stderr


def test_the_gpu_profile_is_the_other_with_a_device():
    cpu, gpu = (
        yaml.safe_load((ROOT / "profiles" / name / "config.yaml").read_text())
        for name in ("slurm", "slurm-gpu")
    )
    assert gpu == cpu | {"config": ["device=gpu"]}


def test_the_gpu_profile_asks_for_a_gpu_for_sweeps_alone(tmp_path):
    path = path_with("no accounting", tmp_path / "bin")
    output = snakemake(tmp_path, "paper", "--profile", ROOT / "profiles/slurm-gpu", "-n", PATH=path)
    chunks = re.findall(r"rule chunk:.*?study=(\S+), analysis=(\w+).*?resources: ([^\n]*)", output, re.DOTALL)
    sweeps = {analysis.name for analysis in every_analysis() if analysis.uses_gpu}
    assert {analysis for _, analysis, resources in chunks if "gpu=1" in resources} == sweeps
    noisy = [study for study, analysis, _ in chunks if analysis == "diffusion"]
    assert len(noisy) == len(set(noisy))  # a GPU takes a whole study as one chunk
