"""A run decides by what the results record, under plain Snakemake and with no help from .snakemake/."""

import os
import re
import shutil
import subprocess
import sys
import time

import pytest
import xarray as xr
from conftest import ROOT, needs_auto, snakemake, snakemake_command, written

CIRCUIT = (ROOT / "src/polyrhythm/circuit/builtin/fitzhugh_nagumo.yaml").read_text()
STUDY = """
    chunk_size: 1
    studies:
      scan:
        circuit: circuit.yaml
        parameters: {I: [0.45, 0.5, 0.55], g: 0.02}
        basins: {grid: 4}
"""
OWN = "results/studies/scan"
BASINS = f"{OWN}/basins.nc"


def run(folder, *arguments, **options):
    return snakemake(folder, *arguments, "--configfile", "study.yaml", **options)


def made(output):
    """The files of the jobs that Snakemake's output lists."""
    lines = re.findall(r"^\s+output: (.*)", output, re.MULTILINE)
    return {
        file.removeprefix(f"{OWN}/").removesuffix(" (temp)") for line in lines for file in line.split(", ")
    }


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    written(folder, CIRCUIT)
    written(folder, STUDY, "study.yaml")
    run(folder, "--notemp")
    return folder


@pytest.fixture
def copy(built, tmp_path):
    """With its dates, but without .snakemake/."""
    return shutil.copytree(built, tmp_path / "copy", ignore=shutil.ignore_patterns(".snakemake"))


@pytest.mark.parametrize(
    ("file", "old", "new"), [("circuit.yaml", "E: -1.5", "E: -1.4"), ("study.yaml", "0.55", "0.56")]
)
def test_an_edit_is_seen_without_snakemakes_notes_and_a_dry_run_changes_nothing(copy, file, old, new):
    before = (copy / BASINS).read_bytes()
    os.utime(copy / BASINS, (time.time() + 3600,) * 2)  # as from a machine whose clock is ahead
    edit(copy / file, old, new)
    assert {"chunks/basins_0.nc", "basins.nc", "summary.md", "atlas.html"} <= made(run(copy, "-n"))
    assert (copy / BASINS).read_bytes() == before


def test_a_picture_is_not_spared_because_its_dataset_is_gone(copy):
    shutil.rmtree(copy / OWN / "chunks")
    (copy / BASINS).unlink()
    assert made(run(copy, f"{OWN}/basins.png", "-n")) == set()
    edit(copy / "circuit.yaml", "E: -1.5", "E: -1.4")
    assert {"basins.nc", "basins.png"} <= made(run(copy, f"{OWN}/basins.png", "-n"))


def test_a_summary_is_not_spared_because_a_picture_must_be_drawn(copy):
    shutil.rmtree(copy / OWN / "logs")
    (copy / OWN / "basins.png").unlink()
    (copy / OWN / "summary.csv").write_text("")
    shutil.copy(copy / BASINS, copy / OWN / "traces.nc")
    assert made(output := run(copy, "-n")) == {"basins.png", "summary.md", "summary.csv"}
    assert f"not kept up to date by this one: {OWN}/traces.nc" in output


def test_a_comment_a_new_name_and_another_chunk_size_recompute_nothing(built, tmp_path):
    copy = shutil.copytree(built, tmp_path / "copy", symlinks=True)
    written(copy, "# A remark.\n" + (copy / "circuit.yaml").read_text(), "renamed.yaml")
    (copy / "circuit.yaml").unlink()
    written(copy, STUDY.replace("circuit.yaml", "renamed.yaml").replace("size: 1", "size: 2"), "study.yaml")
    assert "Nothing to be done" in run(copy)


def test_chunks_that_are_done_serve_another_chunk_size_and_damaged_ones_are_made_again(built, copy):
    os.truncate(copy / BASINS, 9000)
    os.truncate(copy / OWN / "chunks/basins_1.nc", 0)
    edit(copy / "study.yaml", "size: 1", "size: 3")
    output = run(copy, BASINS)
    assert made(output) == {"chunks/basins_1.nc", "basins.nc"}
    assert f"{BASINS} is damaged" in output and "chunks/basins_1.nc is damaged" in output
    xr.testing.assert_identical(xr.load_dataset(copy / BASINS), xr.load_dataset(built / BASINS))


def test_what_an_abandoned_edit_left_does_not_undo_a_dataset(copy):
    edit(copy / "study.yaml", "0.55", "0.56")
    run(copy, f"{OWN}/chunks/basins_0.nc")
    edit(copy / "study.yaml", "0.56", "0.55")
    assert made(run(copy, "-n")) == set()
    assert len(made(run(copy, BASINS, "--forcerun", "chunk", "-n"))) == 4


def test_a_dataset_that_opens_but_cannot_be_read_is_set_aside(built, copy):
    packed = xr.load_dataset(copy / BASINS)
    packed.to_netcdf(copy / BASINS, encoding={"period": {"fletcher32": True}})
    value = packed["period"].values.ravel()[0].tobytes()
    (copy / BASINS).write_bytes((copy / BASINS).read_bytes().replace(value, bytes(8)))
    assert "basins.nc is damaged, and was renamed" in run(copy, f"{OWN}/summary.md", fails=True)
    run(copy)
    xr.testing.assert_identical(xr.load_dataset(copy / BASINS), xr.load_dataset(built / BASINS))


def test_an_edit_during_a_run_reaches_none_of_its_jobs(built, tmp_path):
    written(tmp_path, CIRCUIT)
    written(tmp_path, STUDY, "study.yaml")
    command = snakemake_command(tmp_path, BASINS, "--configfile", "study.yaml")
    environment = os.environ | {"POLYRHYTHM_TEMPLATE": "none"}
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if line.startswith("1 of"))
        edit(tmp_path / "circuit.yaml", "E: -1.5", "E: -1.2")
        process.stderr.read()
    assert process.returncode == 0
    xr.testing.assert_identical(xr.load_dataset(tmp_path / BASINS), xr.load_dataset(built / BASINS))
    assert "basins.nc" in made(run(tmp_path, "-n"))


@needs_auto
def test_dates_alone_repeat_no_continuation_but_its_first_orbits_settings_do(copy):
    edit(copy / "study.yaml", "basins: {", "analyses: [basins, floquet]\n    basins: {")
    run(copy, f"{OWN}/floquet.nc")
    shutil.rmtree(copy / ".snakemake")
    for name in ("floquet.nc", "auto/first_orbits.npy", "basins.nc"):
        (copy / OWN / name).touch()
        time.sleep(0.02)
    assert made(run(copy, f"{OWN}/floquet.nc", "-n")) == set()
    edit(copy / "study.yaml", "grid: 4", "grid: 5")
    assert {"auto/first_orbits.npy", "floquet.nc"} <= made(run(copy, f"{OWN}/floquet.nc", "-n"))
    edit(copy / "study.yaml", "grid: 5", "grid: 4")
    os.truncate(copy / OWN / "auto/first_orbits.npy", 100)
    assert {"auto/first_orbits.npy", "floquet.png"} <= made(output := run(copy, f"{OWN}/floquet.png", "-n"))
    assert "first_orbits.npy is damaged" in output


def test_an_early_dataset_is_kept_only_if_it_fits_the_study(tmp_path):
    """Each study has the dataset of commit 5956779, and all but the first differ from it in one way."""
    released = ROOT / "tests/release/5956779"
    text = (released / "wired.yaml").read_text()
    written(tmp_path, "# A remark.\n" + text, "reworded.yaml")
    written(tmp_path, text.replace("eps: 0.17", "eps: 0.18"), "edited.yaml")
    study = "{circuit: reworded.yaml, parameters: {g: [0.05, 0.1]}, basins: {grid: 6}}"
    studies = {
        "same": study,
        "circuit": study.replace("reworded", "edited"),
        "grid": study.replace("0.05", "0.06"),
        "setting": study.replace("grid: 6", "grid: 7"),
        "made_here": study,
    }
    written(
        tmp_path, "studies:\n" + "".join(f"  {name}: {own}\n" for name, own in studies.items()), "study.yaml"
    )
    for name in studies:
        shutil.copytree(released / "saved/wired", tmp_path / "results/studies" / name)
    (tmp_path / "results/studies/made_here/logs").mkdir()
    (tmp_path / "results/studies/made_here/logs/basins.log").touch()
    output = run(tmp_path, "-n")
    again = {file.split("/")[2] for file in made(output) if file.endswith("/basins.nc")}
    assert again == {*studies} - {"same"}
    assert "same/basins.nc is from an earlier release, and is kept" in output


def test_a_write_that_finds_no_room_says_so_and_leaves_the_old_file(tmp_path):
    """A limit on the size of files stands in for a full disk. HDF5 reports neither."""
    script = """if True:
        import numpy, resource, xarray
        from polyrhythm.datasets import save
        from polyrhythm.study.jobs import job
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
        with job("job.log"):
            save(xarray.Dataset({"x": ("point", numpy.ones(100_000))}), "data.nc")
    """
    (tmp_path / "data.nc").write_text("old")
    done = subprocess.run(
        [sys.executable, "-Bc", script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and done.stderr.startswith("data.nc: cannot be written: the disk")
    assert (tmp_path / "data.nc").read_text() == "old" and len(list(tmp_path.iterdir())) == 2
