import os
import re
import shutil
import signal
import subprocess
import time

import pytest
import xarray as xr
from conftest import ROOT, snakemake, snakemake_command, written

STUDIES = """
    studies:
      first:
        parameters: {I: [0.3, 0.42, 0.5], g: [2e-2, 0.06]}
        analyses: [basins, diffusion]
        basins: {grid: 6}
        diffusion: {periods: 400}
      second:
        parameters: {I: 0.5}
        analyses: [cell]
"""
SWEEPS = [f"results/studies/first/{name}.nc" for name in ("basins", "diffusion")]
FIGURES = [f"results/quick/figures/{name}.png" for name in ("fig02_nullclines", "fig07_prc")]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """A copy of the project, so that its code can be edited, and a finished run in a folder with a space."""
    root, folder = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("my runs")
    for name in ("src", "workflow", "config", "profiles", "envs"):
        shutil.copytree(ROOT / name, root / name)
    shutil.copy(ROOT / "Snakefile", root)
    written(folder, STUDIES, "my.yaml")

    def again(*arguments):
        return snakemake(
            folder, *arguments, "--configfile", "my.yaml", root=root, PYTHONPATH=str(root / "src")
        )

    again()
    assert not (folder / "results/quick").exists() and not (root / "results").exists()
    again(*FIGURES)
    return root, folder, again


def planned(built, *modules, study=("", "")):
    """The outputs that a dry run would make after edits to these modules and to the study, then undone."""
    edits = {built[0] / "src/polyrhythm" / module: ("", "# restyled\n") for module in modules}
    edits[built[1] / "my.yaml"] = study
    before = {path: path.read_text() for path in edits}
    try:
        for path, (old, new) in edits.items():
            path.write_text(before[path].replace(old, new, 1))
        output = built[2]("all", *FIGURES, "-n")
    finally:
        for path, text in before.items():
            path.write_text(text)
    return {
        file for line in re.findall(r"^\s+output: (.*)", output, re.MULTILINE) for file in line.split(", ")
    }


def test_a_second_run_does_nothing(built):
    assert "Nothing to be done" in built[2]("all", *FIGURES)
    assert {path.name for path in (built[1] / "results/studies/first").glob("*.*")} == {
        "basins.nc",
        "basins.png",
        "diffusion.nc",
        "diffusion.png",
        "rhythms.png",
        "atlas.html",
        "summary.md",
        "summary.csv",
    }


def test_an_edit_reruns_what_depends_on_it_and_nothing_else(built):
    """Four at once, since a dry run takes seconds: a figure, a picture, an unused analysis and a study."""
    modules = "paper/figures/fig07_prc.py", "analyses/diffusion/picture.py", "analyses/reduction/lag_flow.py"
    files = planned(built, *modules, study=("I: 0.5}", "I: 0.55}"))
    second = {file for file in files if file.startswith("results/studies/second/")}
    assert "results/studies/second/cell.nc" in second
    assert files - second == {
        FIGURES[1],
        FIGURES[1].replace("png", "pdf"),
        "results/studies/first/diffusion.png",
    }


def test_the_style_sheet_reruns_no_sweep_and_a_setting_only_its_own(built):
    files = planned(built, "report/journal.mplstyle", study=("periods: 400", "periods: 800"))
    assert {*FIGURES, SWEEPS[1]} <= files
    assert all("/diffusion" in file for file in files if file.endswith(".nc"))


def test_changing_the_flow_reruns_the_sweeps(built):
    assert set(SWEEPS) <= planned(built, "flow/flow.py")


def test_a_killed_run_resumes_to_the_same_datasets_whatever_the_chunks(built, tmp_path):
    written(tmp_path, STUDIES + "    chunk_size: 2\n", "my.yaml")
    arguments, chunks = [*SWEEPS, "--configfile", "my.yaml"], tmp_path / "results/studies/first/chunks"
    process = subprocess.Popen(
        snakemake_command(tmp_path, *arguments),
        cwd=tmp_path,
        start_new_session=True,
        stderr=subprocess.PIPE,
        text=True,
    )
    for line in process.stderr:
        if line.startswith("2 of"):
            break
    time.sleep(0.5)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    gathered = (tmp_path / SWEEPS[1]).exists()  # which removes that sweep's three chunks
    assert len(list(chunks.glob("*.nc"))) + 3 * gathered >= 2 and not (tmp_path / SWEEPS[0]).exists()
    assert len(re.findall(r"^localrule chunk:", snakemake(tmp_path, *arguments), re.MULTILINE)) <= 4
    for path in SWEEPS:
        xr.testing.assert_identical(xr.load_dataset(tmp_path / path), xr.load_dataset(built[1] / path))


@pytest.mark.parametrize("text", ["studies: {scan: {parameters: {I: .nan}}}", "studys: {scan: {}}"])
def test_bad_input_stops_the_run_with_one_message(tmp_path, text):
    written(tmp_path, text, "my.yaml")
    output = snakemake(tmp_path, "--configfile", "my.yaml", fails=True)
    assert [line[:8] for line in output.splitlines() if "profile" not in line] == ["my.yaml:"]
    assert not (tmp_path / "results").exists()


@pytest.mark.skipif(
    shutil.which("nvidia-smi") is not None and os.path.exists("/dev/nvidia0"), reason="this machine has a GPU"
)
def test_asking_for_a_missing_gpu_stops_before_any_job(tmp_path):
    output = snakemake(tmp_path, FIGURES[1], "--config", "device=gpu", fails=True)
    assert "finds no GPU" in output and "Traceback" not in output and not (tmp_path / "results").exists()
    assert not list(tmp_path.glob(".snakemake/lock*/*"))


def test_without_auto_the_rest_is_built_and_the_gap_is_named(tmp_path):
    output = snakemake(tmp_path, "-n", POLYRHYTHM_AUTO="none")
    assert "Left out: fig10_floquet_angle, fig11_floquet" in output and "make env" in output
    assert len(set(re.findall(r"figures/(fig\d\d)", output))) == 11
    output = snakemake(
        tmp_path, "results/quick/figures/fig11_floquet.pdf", fails=True, POLYRHYTHM_AUTO="none"
    )
    assert "AUTO-07p with gfortran was not found" in output and "Traceback" not in output


def test_the_report_has_captioned_figures(built):
    built[2](*FIGURES, "--report", "report.html")
    assert "Phase resetting curves for the voltage" in (built[1] / "report.html").read_text()
