"""Run by tests/slurm/run, which provides the cluster."""

import re
import subprocess

import pytest
import xarray as xr
from conftest import ROOT, snakemake, snakemake_command, written

from polyrhythm.paper.rules import FIGURES, figure_files

pytestmark = pytest.mark.slurm


SLURM = ["--profile", ROOT / "profiles/slurm", "--slurm-init-seconds-before-status-checks=5"]


def assert_every_job_was_submitted(output):
    """But for the target `all`, which has nothing to run."""
    total = int(re.search(r"^total +(\d+)", output, re.MULTILINE)[1])
    submitted = set(re.findall(r"Job (\d+) has been submitted with SLURM jobid", output))
    assert len(submitted) == total - ("rule all:" in output) > 0


def files(folder, pattern):
    return {str(path.relative_to(folder)) for path in folder.glob(pattern)}


def test_a_users_study_on_slurm_gives_the_local_dataset(tmp_path):
    target, study = (
        "results/studies/scan/diffusion.nc",
        "studies: {scan: {analyses: [diffusion], diffusion: {periods: 400}}}",
    )
    for name, options in (("local", []), ("cluster", SLURM)):
        (tmp_path / name).mkdir()
        written(tmp_path / name, study, "my.yaml")
        output = snakemake(tmp_path / name, target, "--configfile", "my.yaml", *options)
    assert_every_job_was_submitted(output)
    xr.testing.assert_identical(*(xr.load_dataset(tmp_path / name / target) for name in ("local", "cluster")))


def test_an_edit_while_jobs_wait_reaches_none_of_them_and_the_next_run_sees_it(tmp_path):
    circuit = (ROOT / "src/polyrhythm/circuit/builtin/fitzhugh_nagumo.yaml").read_text()
    study = (
        "chunk_size: 1\nstudies: {scan: {circuit: own.yaml, parameters: {I: [0.5, 0.6]}, analyses: [cell]}}"
    )
    target = "results/studies/scan/cell.nc"
    local, cluster, arguments = tmp_path / "local", tmp_path / "cluster", [target, "--configfile", "my.yaml"]
    for folder in (local, cluster):
        folder.mkdir()
        written(folder, circuit, "own.yaml"), written(folder, study, "my.yaml")
    command = snakemake_command(cluster, *arguments, *SLURM)
    with subprocess.Popen(command, cwd=cluster, stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if "has been submitted" in line)
        written(cluster, edited := circuit.replace("eps: 0.15", "eps: 0.2"), "own.yaml")
        run.stderr.read()
    assert run.returncode == 0
    snakemake(local, *arguments)
    xr.testing.assert_identical(before := xr.load_dataset(local / target), xr.load_dataset(cluster / target))

    written(local, edited, "own.yaml")
    snakemake(local, *arguments), snakemake(cluster, *arguments, *SLURM)
    xr.testing.assert_identical(after := xr.load_dataset(local / target), xr.load_dataset(cluster / target))
    assert (after["period"] != before["period"]).all()


def test_a_quick_build_on_slurm_gives_the_local_datasets(tmp_path):
    """The local build is the checkout's own results/quick, which is brought up to date first."""
    snakemake(ROOT)
    assert_every_job_was_submitted(snakemake(tmp_path, *SLURM))
    assert files(tmp_path, "results/quick/figures/*") == set(figure_files("quick"))
    datasets = files(tmp_path, "results/quick/studies/*/*.nc")
    drawn = {entry for figure in FIGURES.values() for entry in figure["data"].values()}
    assert datasets >= {f"results/quick/studies/{entry}.nc" for entry in drawn}
    for path in sorted(datasets):
        xr.testing.assert_identical(xr.load_dataset(tmp_path / path), xr.load_dataset(ROOT / path))
