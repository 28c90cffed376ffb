import json
import math
import re

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT, written
from hypothesis import given
from hypothesis import strategies as st

from polyrhythm import InputError, load_circuit, picture, run
from polyrhythm.circuit.model import AUTO
from polyrhythm.circuit.symmetry import is_symmetric
from polyrhythm.datasets import thinned
from polyrhythm.grid import Grid, blocks
from polyrhythm.report.style import save_figure
from polyrhythm.study import cost
from polyrhythm.study.plan import Plan
from polyrhythm.study.reference import config_reference
from polyrhythm.study.tasks import from_spec, spec_of


def plan(folder, study, top=""):
    return Plan([written(folder, f"{top}\nstudies:\n  scan: {{{study}}}\n", "my.yaml")])


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("paramters: {I: 0.4}", 'studies.scan: unknown key "paramters". Did you mean "parameters"?'),
        ("basins: {gird: 4}", 'studies.scan.basins: unknown key "gird"'),
        (
            "parameters: {epsilon: 0.1}",
            'studies.scan.parameters: the circuit has no parameter "epsilon". It has I, eps, g, E.',
        ),
        ("parameters: {I: {from: 0.4, to: 0.6, points: 0}}", "parameters.I: the range is empty"),
        ("parameters: {I: {from: 0.4, to: 0.6}}", 'a range needs "points"'),
        ("parameters: {I: []}", "parameters.I: the list of values is empty"),
        ("parameters: {I: .nan}", "parameters.I: expected a finite number"),
        ("parameters: {I: [0.4, nan]}", "parameters.I: expected a finite number"),
        ("parameters: {I: 0,4}", "decimal comma"),
        ("parameters: {I: 0.4, I: 0.5}", 'duplicate key "I"'),
        ("analyses: [basin]", 'unknown analysis "basin". Did you mean "basins"?'),
        ("basins: {grid: 1}", "basins.grid: input should be greater than or equal to 2"),
        ("circuit: nowhere.yaml", "nowhere.yaml: cannot be read"),
        ("onsets: {threshold: automatic}", "onsets.threshold.0: expected a finite number or auto"),
        ("onsets: {threshold: [0, auto]}", "expected one threshold or 3, found 2"),
        ("onsets: {}", "onsets: expected `variables`"),
        ("onsets: {variables: [V]}", "`onsets` is for .ode files"),
        ("onsets: {threshold: auto}, integration: {rearm: -1}", "integration.rearm: a threshold is auto"),
        ("integration: {method: euler}", "integration.method: input should be 'auto', 'rk4'"),
        ("analyses: [bifurcations]", "swept parameters are needed"),
        ("circuit: four_cell, analyses: [return_map]", "this circuit has 4"),
        ("analyses: [diffusion], diffusion: {variable: w}", 'unknown variable "w"'),
        (
            "parameters: {I: {from: 0, to: 1, points: 5000}, g: {from: 0, to: 1, points: 5000}}",
            "or set max_core_hours",
        ),
    ],
)
def test_bad_input_names_file_place_and_cause(tmp_path, study, message):
    with pytest.raises(InputError, match=f"my.yaml: .*{re.escape(message)}"):
        plan(tmp_path, study)


def test_a_study_replaces_the_threshold_and_its_jobs_get_the_same_circuit(tmp_path):
    task = plan(tmp_path, "onsets: {threshold: [auto, 0.25, auto]}").task("studies/scan", "basins")
    network, cells = task.circuit.network, task.circuit.cells
    assert [onset.threshold for onset in network.onsets] == [AUTO, 0.25, AUTO]
    assert [cell.onsets[0].threshold for cell in cells] == [AUTO, 0.25, AUTO]
    assert from_spec(json.loads(json.dumps(spec_of(task)))).circuit == task.circuit
    points = task.grid.points()
    assert is_symmetric(task.circuit, (2, 1, 0), points) and not is_symmetric(task.circuit, (0, 2, 1), points)


def test_auto_in_a_circuit_file_is_auto_in_load_circuit(tmp_path, fhn):
    text, count = re.subn(r"threshold: [\d.]+", "threshold: auto", fhn.source)
    in_file, asked = load_circuit(written(tmp_path, text)), load_circuit(threshold="auto")
    assert count == 1 and len({in_file.network, asked.network, fhn.network}) == 2
    ode = load_circuit(ROOT / "examples/three_cells.ode", ["v1", "v2"], ["auto", 0.5])
    assert [onset.threshold for onset in ode.network.onsets] == [AUTO, 0.5]


def test_run_takes_a_threshold(fhn):
    low, high = (run("cell", fhn, onsets={"threshold": level}) for level in (0, 0.5))
    assert high["period"] == pytest.approx(low["period"].item()) and high["duty_cycle"] < low["duty_cycle"]


def test_the_size_limit_can_be_lifted_and_jobs_stay_the_same_size(tmp_path):
    sizes = []
    for points in (100, 1000):
        study = (
            f"parameters: {{I: {{from: 0.4, to: 0.6, points: {points}}}, g: {{from: 0, to: 1e-1, points:"
            " 2000}}"
        )
        chunks = cost.chunks(plan(tmp_path, study, "max_core_hours: 1e4").task("studies/scan", "basins"))
        assert [start for start, _ in chunks] + [2000 * points] == [0] + [stop for _, stop in chunks]
        sizes.append(max(stop - start for start, stop in chunks))
    assert sizes[1] == pytest.approx(sizes[0], abs=2)


def test_floquets_chunks_do_not_grow_with_the_grid_or_follow_chunk_size(tmp_path):
    study = "analyses: [floquet], parameters: {g: [0.1, 0.2], I: {from: 0.4, to: 0.6, points: %d}}"
    for values, count in ((250, 1), (251, 2), (100_000, 400)):
        task = plan(tmp_path, study % values).task("studies/scan", "floquet")
        chunks = cost.chunks(task)
        assert len(chunks) == count and max(stop - start for start, stop in chunks) <= 500
        assert chunks == cost.chunks(task, most=7) and chunks[-1][1] == 2 * values


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.yaml")), ids=lambda path: path.stem)
def test_the_examples_are_valid(example, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert f"studies/{example.stem}" in Plan([ROOT / "config/config.yaml", example]).tasks


@pytest.mark.parametrize("shape", [(), (4,), (3, 1, 4)])
def test_the_chunks_of_a_grid_hold_each_pair_of_neighbours_once(shape):
    names = "abc"[: len(shape)]
    grid = Grid(dict(zip(names, map(np.arange, shape), strict=True)), dict.fromkeys("abc", 0.0))
    apart = abs(grid.points()[:, None] - grid.points()).sum(axis=2)
    pairs = [*grid.neighbours(0, 3).tolist(), *grid.neighbours(3).tolist()]
    assert sorted(pairs) == np.argwhere(np.tril(apart == 1)).tolist()


def test_the_config_reference_is_current():
    assert config_reference() in (ROOT / "config/README.md").read_text(encoding="utf-8")


@given(st.lists(st.integers(1, 4), min_size=1, max_size=4), st.data())
def test_blocks_tile_a_flat_range_in_order(shape, data):
    start = data.draw(st.integers(0, math.prod(shape)))
    stop = data.draw(st.integers(start, math.prod(shape)))
    index = np.arange(math.prod(shape)).reshape(shape)
    assert [k for _, block, _ in blocks(tuple(shape), start, stop) for k in index[block].ravel()] == list(
        range(start, stop)
    )


GRIDS = {
    "defaults": {},
    "line": {"I": [0.3, 0.41, 0.5], "g": 0.03},
    "stack": {"I": [0.41, 0.5], "g": [0.05, 0.03], "eps": [0.15, 0.17]},
}
SMALL = {
    "basins": {"grid": 4},
    "diffusion": {"periods": 200},
    "traces": {"cycles": 5},
    "return_map": {"grid": 2, "geometry": False},
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("analysis", ["cell", "reduction", *SMALL])
def test_every_dataset_describes_itself_and_has_a_picture(analysis, grid, tmp_path):
    found = run(analysis, parameters=GRIDS[grid], **SMALL.get(analysis, {}))
    assert found["status"].dims == tuple(GRIDS[grid])
    assert all({"long_name", "units"} <= set(variable.attrs) for variable in found.variables.values())
    assert {"equations", "settings", "seed", "versions", "device", "precision", "format_version"} <= set(
        found.attrs
    )
    found.to_netcdf(tmp_path / "found.nc")
    with thinned(tmp_path / "found.nc") as whole:
        xr.testing.assert_identical(whole, xr.load_dataset(tmp_path / "found.nc"))
        figure = picture(whole)
    save_figure(figure, tmp_path / "found.png")
    assert any(ax.has_data() for ax in figure.axes)


def test_a_large_grid_is_thinned_for_its_picture_which_says_so(tmp_path):
    found = run("cell", parameters={"I": {"from": 0.4, "to": 0.6, "points": 9}, "eps": [0.15, 0.17]})
    found.to_netcdf(tmp_path / "found.nc")
    with thinned(tmp_path / "found.nc", most=6) as part:
        xr.testing.assert_equal(part, found.isel(I=[0, 3, 6]))
        assert "one value of I in 3 shown" in picture(part).get_suptitle()
