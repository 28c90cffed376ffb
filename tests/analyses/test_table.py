"""A copy of the project without the paper, and with the analysis that docs/architecture.md adds."""

import os
import re
import shutil
import subprocess
import sys

import pytest
import xarray as xr
from conftest import ROOT, snakemake, written

STUDIES = """
    studies:
      scan: {parameters: {I: [0.25, 0.5]}, analyses: [toy], toy: {factor: 4}}
      one: {parameters: {I: 0.5}, analyses: [cell]}
      later: {parameters: {I: [0.45, 0.5], g: [0.02, 0.03]}, analyses: [total], basins: {grid: 4}}
    chunk_size: 3
"""
# `total` is one job with no grid. It needs `longest`, which works point by point and needs `basins`.
DECLARATION = """
from polyrhythm.analyses.stages import Stage
from polyrhythm.analyses.table import Analysis, Cost
from polyrhythm.schema import Strict
ANALYSIS = Analysis({!r}, Strict, lambda task: Cost(1e-3, 8), {})
"""
LATER = {
    "longest": (
        'needs=("basins",)',
        """
        def longest(circuit, points, settings, basins):
            found = basins[["status"]].assign(period=basins["period"].max("attractor"))
            return found.reset_coords(drop=True).drop_attrs()
        """,
    ),
    "total": (
        'needs=("longest",), stages=(Stage("total", "polyrhythm.study.whole", "compute"),)',
        """
        def total(task, longest):
            return longest[["period"]].sum()
        """,
    ),
}


def test_without_the_paper_studies_run_and_an_analysis_takes_one_folder_and_one_line(tmp_path):
    root, folder = tmp_path / "project", tmp_path / "work"
    for name in ("src", "workflow", "config", "profiles", "envs"):
        shutil.copytree(ROOT / name, root / name, ignore=shutil.ignore_patterns("paper", "paper.smk"))
    shutil.copy(ROOT / "Snakefile", root)
    analyses = root / "src/polyrhythm/analyses"
    (analyses / "toy").mkdir()
    guide = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    files = re.findall(r"^`(\w+\.py)` .*?^```python\n(.*?)^```", guide, re.MULTILINE | re.DOTALL)
    for name, text in [("__init__.py", ""), *files]:
        written(analyses / "toy", text, name)
    for name, (declared, compute) in LATER.items():
        (analyses / name).mkdir()
        written(analyses / name, DECLARATION.format(name, declared), "analysis.py")
        written(analyses / name, compute, "compute.py")
    table = analyses / "__init__.py"
    table.write_text(
        table.read_text().replace('    "traces",\n', '    "traces",\n    "toy", "longest", "total",\n')
    )

    folder.mkdir()
    written(folder, STUDIES, "my.yaml")
    targets = [f"results/studies/{file}" for file in ("scan/summary.md", "one/summary.md", "later/total.nc")]
    snakemake(folder, *targets, "--configfile", "my.yaml", root=root, PYTHONPATH=str(root / "src"))
    found = xr.load_dataset(folder / "results/studies/scan/toy.nc")
    assert found["scaled"].sel(I=[0.25, 0.5]).values.tolist() == [1, 2]
    assert '"factor": 4.0' in found.attrs["settings"]
    for picture in ("scan/toy.png", "one/cell.png"):
        assert (folder / "results/studies" / picture).read_bytes().startswith(b"\x89PNG")

    basins, longest, total = (
        xr.load_dataset(folder / f"results/studies/later/{name}.nc") for name in ("basins", *LATER)
    )
    xr.testing.assert_equal(longest["period"], basins["period"].max("attractor"))
    assert total["period"] == longest["period"].sum() > 0 and total.attrs["analysis"] == "total"
    script = (
        "import polyrhythm; print(polyrhythm.run('total', parameters={'I': 0.5, 'g': 0.02}).period.item())"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": str(root / "src")}
    )
    assert float(printed) == pytest.approx(longest["period"].sel(I=0.5, g=0.02).item(), rel=1e-4)
