"""The studies of commit 5956779 still give its datasets and tables, and those datasets still open and draw.

5956779/saved/ holds what that commit's workflow made of the two study files beside it, one of which its
`polyrhythm init two_cells.ode` wrote. They are never written again.
"""

import csv
import io
import shutil
from pathlib import Path

import pytest
import xarray as xr
from agreement import agree
from conftest import needs_auto, snakemake

import polyrhythm

HERE = Path(__file__).parent
SAVED = HERE / "5956779/saved"
DATASETS = sorted(str(path.relative_to(SAVED)) for path in SAVED.glob("*/*.nc"))
STUDIES = sorted(path.name for path in SAVED.iterdir())
CONFIG = ("--configfile", "studies.yaml", "written_by_init.yaml")


def laid_out(folder):
    shutil.copytree(HERE / "5956779", folder, ignore=shutil.ignore_patterns("saved"), dirs_exist_ok=True)
    shutil.copy(HERE / "two_cells.ode", folder)
    return folder / "results/studies"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    results = laid_out(folder)
    snakemake(folder, *CONFIG)
    return results


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_every_analysis_of_the_release_is_saved():
    analyses = "basins bifurcations cell diffusion floquet reduction return_map robustness traces"
    assert {Path(name).stem for name in DATASETS} == set(analyses.split())


@pytest.mark.parametrize("name", DATASETS)
def test_a_saved_dataset_opens_and_draws(name):
    dataset = xr.load_dataset(SAVED / name)
    figure = polyrhythm.picture(dataset)
    assert any(axes.has_data() for axes in figure.axes)
    figure.savefig(io.BytesIO(), dpi=30)
    xr.testing.assert_identical(dataset, xr.load_dataset(SAVED / name))


@needs_auto
@pytest.mark.parametrize("name", DATASETS)
def test_the_studies_give_what_they_gave(results, name):
    agree(xr.load_dataset(SAVED / name), xr.load_dataset(results / name))


@needs_auto
@pytest.mark.parametrize("study", STUDIES)
def test_a_summary_keeps_its_columns_and_its_rows(results, study):
    old, new = (table(folder / study / "summary.csv") for folder in (SAVED, results))
    assert old[0].keys() <= new[0].keys()
    columns = list(old[0])
    key = [*columns[: columns.index("attractor")], "name", "label", "status"]
    then, now = (sorted(rows, key=lambda row: [row[name] for name in key]) for rows in (old, new))
    for before, after in zip(then, now, strict=True):
        assert [after[name] for name in key] == [before[name] for name in key]
        assert [name for name in columns if before[name] and not after[name]] == []
        assert float(after["period"]) == pytest.approx(float(before["period"]), rel=4e-4)


@pytest.mark.parametrize(
    ("name", "variable", "change"),
    [
        ("point/robustness", "pulse", lambda pulse: pulse * 1.05),
        ("point/robustness", "log10_lifetime", lambda lifetime: lifetime + 0.5),
        ("point/robustness", "noise_tolerance", lambda sigma: sigma * 2),
        ("point/robustness", "map_target", lambda target: target.roll(map_column=1)),
        ("plane/diffusion", "log10_D", lambda log: log + 0.5),
        ("forced/basins", "drive_lag", lambda lag: lag + 0.002),
        ("forced/basins", "state", lambda state: state + (state["variable"] == "drive phase") * 0.2),
        ("wired/basins", "label", lambda label: label.str.replace("alternation", "locked")),
        ("wired/basins", "duty_cycle", lambda duty: duty + 0.005),
    ],
)
def test_a_changed_result_is_noticed(name, variable, change):
    old = xr.load_dataset(SAVED / f"{name}.nc")
    agree(old, old)
    with pytest.raises(AssertionError):
        agree(old, old.assign({variable: old[variable].copy(data=change(old[variable]))}))
