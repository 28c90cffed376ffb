"""Run by tests/slurm/run, which provides the cluster."""

import re

import pytest
import xarray as xr
from conftest import ROOT, snakemake, written

pytestmark = pytest.mark.slurm


SLURM = ["--profile", ROOT / "profiles/slurm", "--slurm-init-seconds-before-status-checks=5"]


def test_a_users_study_on_slurm_gives_the_local_dataset(tmp_path):
    target, study = (
        "results/studies/scan/diffusion.nc",
        "studies: {scan: {analyses: [diffusion], diffusion: {periods: 400}}}",
    )
    for name, options in (("local", []), ("cluster", SLURM)):
        (tmp_path / name).mkdir()
        written(tmp_path / name, study, "my.yaml")
        output = snakemake(tmp_path / name, target, "--configfile", "my.yaml", *options)
    assert output.count("submitted with SLURM jobid") == 2
    xr.testing.assert_identical(*(xr.load_dataset(tmp_path / name / target) for name in ("local", "cluster")))


def test_a_quick_build_on_slurm_gives_the_local_datasets(tmp_path):
    """The local build is the checkout's own results/quick, which is brought up to date first."""
    snakemake(ROOT)
    output = snakemake(tmp_path, *SLURM)
    datasets = sorted(path.relative_to(tmp_path) for path in tmp_path.glob("results/quick/studies/*/*.nc"))
    assert len(re.findall("submitted with SLURM jobid", output)) > len(datasets) > 25
    for path in datasets:
        xr.testing.assert_identical(xr.load_dataset(tmp_path / path), xr.load_dataset(ROOT / path))
    assert len(list(tmp_path.glob("results/quick/figures/*.pdf"))) == 13


def test_the_gpu_profile_asks_for_a_gpu_for_sweeps_alone(tmp_path):
    output = snakemake(tmp_path, "paper", "--profile", ROOT / "profiles/slurm-gpu", "-n")
    jobs = re.findall(r"rule chunk:.*?analysis=(\w+).*?resources: ([^\n]*)", output, re.DOTALL)
    assert {analysis for analysis, resources in jobs if "gpu=1" in resources} == {"basins", "diffusion"}
    assert sum(analysis == "diffusion" for analysis, _ in jobs) == 6  # one per study
