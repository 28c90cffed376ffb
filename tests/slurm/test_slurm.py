"""Run by tests/slurm/run, which provides the cluster."""

import re

import pytest
import xarray as xr
from conftest import ROOT, snakemake, written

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
