import sys
from types import SimpleNamespace

import pytest
from conftest import ROOT, written

from polyrhythm.analyses.stages import GATHER
from polyrhythm.study import cost, fingerprint
from polyrhythm.study.rules import Rules, code, load_plan

STUDIES = """
    chunk_size: 2
    studies:
      small: {parameters: {I: [0.4, 0.5, 0.6]}, analyses: [basins, bifurcations]}
      large: {parameters: {I: {from: 0.4, to: 0.6, points: 9000}}}
"""


@pytest.fixture
def rules(tmp_path, monkeypatch):
    monkeypatch.setattr("polyrhythm.study.rules.leave", sys.exit)
    monkeypatch.setenv("POLYRHYTHM_AUTO", "none")
    settings = {"study_file": str(written(tmp_path, STUDIES, "my.yaml")), "device": "gpu"}
    return Rules(load_plan(ROOT / "config/config.yaml", [], settings))


def job(analysis, chunk="0"):
    return SimpleNamespace(study="studies/small", analysis=analysis, chunk=chunk)


def test_the_targets_leave_out_what_cannot_be_built_and_say_so_once(rules, capsys):
    assert rules.study_targets() == rules.study_targets()
    assert [target.removeprefix("results/studies/") for target in rules.study_targets()] == [
        *("small/basins.nc", "small/basins.png", "small/rhythms.png", "small/atlas.html", "small/summary.md"),
        *("large/basins.nc", "large/basins.png", "large/rhythms.png", "large/summary.md"),
    ]
    atlas, auto = capsys.readouterr().err.splitlines()
    assert "large is too large for an atlas" in atlas and "Left out: studies/small/bifurcations" in auto


@pytest.mark.parametrize(("analysis", "message"), [("cell", "lists cell"), ("bifurcations", "AUTO-07p")])
def test_a_target_that_cannot_be_built_stops_the_run(rules, capsys, analysis, message):
    with pytest.raises(SystemExit):
        rules.spec(GATHER, job(analysis))
    assert message in capsys.readouterr().err


def test_chunks_cover_the_grid_and_ask_for_the_gpu(rules):
    assert len(rules.inputs(GATHER, job("basins"))["chunks"]) == 2 and rules.gpus(job("basins")) == 1
    assert [rules.points(job("basins", chunk)) for chunk in "01"] == [(0, 1), (1, 3)]


def test_a_task_that_is_alone_is_cut_finer_but_never_into_mere_starts(rules):
    small, large = (rules.task(f"studies/{name}", "basins") for name in ("small", "large"))
    assert cost.chunks(small, alone=True) == [(0, 3)]
    finer = cost.chunks(large, alone=True)
    assert len(cost.chunks(large)) < len(finer) < cost.seconds(large) / 2 and len(finer) % 2 == 0
    assert [start for start, _ in finer] + [9000] == [0] + [stop for _, stop in finer]


def test_a_chunk_for_which_auto_waits_goes_before_an_equal_one(rules):
    before = rules.urgency(job("basins"))
    del rules.plan.tasks["studies/small"]["bifurcations"]
    assert 0 < rules.urgency(job("basins")) < before < 1


def test_time_limits_start_short_grow_with_each_retry_and_stay_within_a_day(rules):
    assert [rules.minutes(job("basins"), attempt) for attempt in (1, 2, 3, 4)] == [16, 64, 256, 1024]
    assert 3 * 60 < cost.time_limit(3600, 1) < 4 * 60
    assert cost.time_limit(24 * 3600, 1) == cost.time_limit(3600, 4) == 24 * 60


def test_a_fingerprint_follows_imports_and_included_files(tmp_path, monkeypatch):
    def hashed(header):
        (package := tmp_path / header).mkdir()
        files = {"a.py": "from polyrhythm.b import f", "b.py": "'kernel.c'", "kernel.c": '#include "types.h"'}
        for name, text in (files | {"types.h": header.rstrip("_"), "unused.py": header}).items():
            written(package, text, name)
        monkeypatch.setattr(fingerprint, "PACKAGE", package)
        return fingerprint.fingerprint.__wrapped__("polyrhythm.a")

    assert hashed("float") == hashed("float_") != hashed("double")


def test_a_fingerprint_covers_the_steps_that_an_analysis_has():
    alone, both = code("polyrhythm.grid", "compute"), code("polyrhythm.grid", "compute", "whole_grid")
    assert alone(job("cell")) == both(job("cell")) != alone(job("basins")) != both(job("basins"))
