"""The hashes of a result change with all that it depends on, and with nothing else."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
import xarray as xr
from conftest import ROOT, written
from hypothesis import given
from hypothesis import strategies as st

import polyrhythm
from polyrhythm.analyses import NAMES
from polyrhythm.analyses.stages import FIRST_ORBITS
from polyrhythm.datasets import save
from polyrhythm.errors import InputError
from polyrhythm.study import tasks
from polyrhythm.study.compute import compute
from polyrhythm.study.config import Study
from polyrhythm.study.gather import gather
from polyrhythm.study.outdated import without
from polyrhythm.study.plan import Plan
from polyrhythm.study.provenance import stamp_in, stamp_of
from polyrhythm.study.rules import Rules
from polyrhythm.study.stored import fits_without_hash
from polyrhythm.study.tasks import from_spec, spec_of

FILES = {
    "study.yaml": """
        chunk_size: 5
        studies:
          scan:
            circuit: pair.ode
            onsets: {variables: [v, w], threshold: 0.5}
            parameters: {a: [1.25, 1.5], b: [0.1]}
            analyses: [basins, floquet, traces]
            basins: {grid: 8}
            bifurcations: {starts: []}
            traces: {cycles: 5}
    """,
    "pair.ode": """
        par a=1.3, b=0.1, c=2
        set other {c=3}
        table gain gain.tab
        v'=a-v-b*gain(w)
        w'=a-w-b*v/c
        global 1 v-1 {v=0}
        global 1 w-1 {w=0}
        init v=0.25
    """,
    "gain.tab": "3\n0\n1\n0\n0.7\n1\n",
}


def plan_in(folder, monkeypatch, *edits):
    """Of FILES, with each (old, new) replaced in their names and texts."""
    monkeypatch.chdir(folder)
    for name, text in FILES.items():
        for old, new in edits:
            name, text = name.replace(old, new), text.replace(old, new)
        written(folder, text, name)
    return Plan(["study.yaml"])


def changed(folder, monkeypatch, edit):
    """The analyses whose stamp an edit changes."""
    assert any(edit[0] in text for text in FILES.values())
    (old,), (new,) = (plan_in(folder, monkeypatch, *edits).tasks.values() for edits in ([], [edit]))
    return {name for name in new if stamp_of(new[name]) != stamp_of(old[name])}


@pytest.mark.parametrize(
    "edit",
    [
        ("par a=", "# Moves every line.\n        par a="),
        ("pair.ode", "renamed.ode"),
        ("gain.tab", "renamed.tab"),
        ("scan:", "renamed:"),
        ("chunk_size: 5", "chunk_size: 1"),
        ("a=1.3", "a=13e-1"),
        ("[1.25, 1.5]", "{from: 1.25, to: 1.5, points: 2}"),
        ("{grid: 8}", "{seed: 1, grid: 8}"),
        ("{c=3}", "{c=4}"),
    ],
)
def test_wording_changes_no_stamp(tmp_path, monkeypatch, edit):
    assert changed(tmp_path, monkeypatch, edit) == set()


@pytest.mark.parametrize(
    "edit",
    [
        ("c=2", "c=2.0000000000000004"),
        ("b*v/c", "b*v*c"),
        ("a-w-b", "a-1.0000000000000002*w-b"),
        ("0.7", "0.6"),
        ("{w=0}", "{w=0.1}"),
        ("global 1 w-1 {w=0}", "global 1 w-1.1 {w=0}"),
        ("v=0.25", "v=0.3"),
        ("[v, w]", "[w, v]"),
        ("threshold: 0.5", "threshold: auto"),
        ("a: [1.25, 1.5], b: [0.1]", "b: [0.1], a: [1.25, 1.5]"),
        ("1.25, 1.5", "1.5, 1.25"),
        ("circuit: pair.ode", "circuit: pair.ode\n            parameter_set: other"),
        ("circuit: pair.ode", "circuit: pair.ode\n            integration: {step: 0.01}"),
    ],
)
def test_the_model_and_the_grid_change_every_stamp(tmp_path, monkeypatch, edit):
    assert changed(tmp_path, monkeypatch, edit) == {"basins", "floquet", "traces"}


@pytest.mark.parametrize(
    ("edit", "analyses"),
    [
        (("cycles: 5", "cycles: 6"), {"traces"}),
        (("grid: 8", "grid: 9"), {"basins", "floquet"}),
        (("[basins, ", "["), {"floquet"}),
        (("starts: []", "starts: [{a: 2}]"), {"floquet"}),
    ],
)
def test_a_setting_changes_the_stamps_of_what_uses_it(tmp_path, monkeypatch, edit, analyses):
    assert changed(tmp_path, monkeypatch, edit) == analyses


def test_every_process_finds_the_same_stamps():
    """Jobs compare theirs with the run's, so neither the order of a set nor an address may enter."""
    script = """if True:
        from pathlib import Path
        from polyrhythm.study.plan import Plan
        from polyrhythm.study.provenance import stamp_of
        for study in sorted(Path("examples").glob("*.yaml")):
            print([stamp_of(task) for own in Plan([study]).tasks.values() for task in own.values()])
    """
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second and first.count(b"inputs_hash") > 20


def test_a_job_gets_the_circuit_as_the_run_read_it(tmp_path, monkeypatch):
    plan = plan_in(tmp_path, monkeypatch)
    task = plan.task("studies/scan", "basins")
    spec = spec_of(task, plan.texts["pair.ode"])
    plan_in(tmp_path, monkeypatch, ("0.7", "0.6"), ("c=2", "c=5"), ("grid: 8", "grid: 9"))
    assert from_spec(spec).circuit == task.circuit
    (tmp_path / "pair.ode").rename("away.ode"), (tmp_path / "gain.tab").rename("away.tab")
    monkeypatch.setattr(tasks, "_parsed", {})
    assert from_spec(spec).circuit == task.circuit
    (tmp_path / "away.ode").rename("pair.ode"), (tmp_path / "away.tab").rename("gain.tab")
    assert stamp_of(Plan(["study.yaml"], texts=plan.texts).task("studies/scan", "basins")) == stamp_of(task)
    with pytest.raises(InputError, match="pair.ode reads is not what it was when this run began"):
        from_spec(spec | {"texts": {}})
    with pytest.raises(InputError, match="code is not what it was when this run began"):
        from_spec(spec | {"stamp": spec["stamp"] | {"code_hash": "other"}})


@pytest.mark.parametrize("analysis", NAMES)
def test_a_job_finds_the_stamp_of_its_run_under_default_settings(analysis):
    task = tasks.task_of(analysis, Study(analyses=[analysis]))
    assert stamp_of(from_spec(spec_of(task))) == stamp_of(task)


def test_first_orbits_depend_on_no_setting_of_a_continuation_but_its_starts(tmp_path, monkeypatch):
    def stamp(*edits):
        rules = Rules(plan_in(tmp_path, monkeypatch, *edits))
        rules.have_auto = True
        return rules.spec(FIRST_ORBITS, SimpleNamespace(study="studies/scan"))["stamp"]

    assert stamp(("traces: {cycles: 5}", "floquet: {timeout: 200}")) == stamp()
    assert stamp(("starts: []", "starts: [{a: 1.4}]")) != stamp()


def test_an_early_dataset_does_not_fit_another_parameter_set(tmp_path, monkeypatch):
    written(tmp_path, "x'=y\ny'=(1-x^2)*y-x\nset small {x=1}\nset large {x=3}", "cell.ode")
    monkeypatch.chdir(tmp_path)
    keys = {"circuit": "cell.ode", "onsets": {"variables": ["x"]}}
    polyrhythm.run("cell", parameter_set="small", **keys).to_netcdf("cell.nc")
    written(tmp_path, "# A remark.\n" + (tmp_path / "cell.ode").read_text(), "cell.ode")
    own = [tasks.task_of("cell", Study(parameter_set=name, **keys)) for name in ("small", "large", None)]
    assert [fits_without_hash("cell.nc", task) for task in own] == [True, False, False]


def test_chunks_of_two_models_are_never_gathered(tmp_path, monkeypatch):
    one, other = (
        plan_in(tmp_path, monkeypatch, *edits).task("studies/scan", "traces")
        for edits in ([], [("c=2", "c=3")])
    )
    for name, task, points in [("first", one, (0, 1)), ("second", one, (1, 2)), ("other", other, (1, 2))]:
        save(compute(task, *points), f"{name}.nc")
    for chunks in (["first.nc", "other.nc"], ["first.nc", "first.nc"]):
        with pytest.raises(InputError, match=f"{chunks[1]} was made from other inputs"):
            gather(one, chunks, tmp_path / "whole.nc")
    gather(one, ["first.nc", "second.nc"], tmp_path / "whole.nc")
    assert stamp_in(xr.load_dataset("whole.nc").attrs) == stamp_of(one)


def test_run_stamps_its_dataset_as_a_study_does(tmp_path):
    study = written(tmp_path, "studies: {one: {analyses: [cell], cell: {phases: 32}}}", "study.yaml")
    task = Plan([study]).task("studies/one", "cell")
    assert stamp_in(polyrhythm.run("cell", phases=32).attrs) == stamp_of(task)


@given(st.sets(st.integers(1, 19)), st.sets(st.integers(0, 20)), st.randoms())
def test_the_chunks_that_are_left_and_those_that_are_done_cover_the_grid_once(cuts, edges, random):
    cuts, edges = [0, *sorted(cuts), 20], sorted(edges)
    done = [pair for pair in zip(edges, edges[1:], strict=False) if random.random() < 0.5]
    left = without(zip(cuts, cuts[1:], strict=False), done)
    assert sorted(point for pair in left + done for point in range(*pair)) == list(range(20))
    assert all(start < stop for start, stop in left)
