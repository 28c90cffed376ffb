"""`python -m benchmarks.circuits --seed` governs the circuits, the library's starts and the judge's kicks."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import polyrhythm
from benchmarks.circuits import command
from benchmarks.circuits.draw import CIRCUITS, PER_STRUCTURE, draw
from benchmarks.circuits.judge import KICK, Claim, judge
from benchmarks.circuits.solver import System, Variable


def test_two_seeds_share_no_circuit_and_differ_in_structure():
    one, again, other = ([draw(index, seed) for index in range(CIRCUITS)] for seed in (0, 0, 1))
    assert one == again
    assert not {tuple(c.parameters.values()) for c in one} & {tuple(c.parameters.values()) for c in other}
    for part in ("size", "synapses", "suffix"):
        assert any(
            getattr(one[i], part) != getattr(other[i], part) for i in range(0, CIRCUITS, PER_STRUCTURE)
        )


def test_written_circuits_are_those_of_the_seed(tmp_path):
    command.main(["--seed", "0", "--only", "3", "--write", str(tmp_path)])
    (file,) = tmp_path.iterdir()
    assert file.read_text().startswith(f"# Circuit 3 of seed 0: {draw(3, 0).summary}\n")


def test_the_seed_turns_the_kick(monkeypatch):
    starts, run = [], System.run

    def noting(system, start, *arguments, **options):
        starts.append(start)
        return run(system, start, *arguments, **options)

    monkeypatch.setattr(System, "run", noting)
    decay = System({"v": Variable("-v", 1), "x": Variable("-x", 1)}, {}, {}, {"v": 1}, 1)
    rest = Claim._make([np.nan] * len(Claim._fields))._replace(name="silent", state=[0.0, 0.0], spikes=[0])
    for seed in (0, 0, 1):
        assert not judge(decay, [rest], seed)[0].faults
    assert np.array_equal(starts[0], starts[1]) and (starts[0] != starts[2]).all()
    assert np.abs(starts).max() < KICK


@pytest.fixture
def calls(monkeypatch):
    """What the library and the judge are given. Neither runs, and the workers stay in this process."""
    calls = []

    def run(analysis, circuit, **settings):
        calls.append(("basins", dict(circuit.defaults), settings["seed"]))
        raise RuntimeError("not run")

    def note_judge(system, claims, seed):
        calls.append(("judge", system.parameters, seed))
        return []

    monkeypatch.setattr(polyrhythm, "run", run)
    monkeypatch.setattr(command, "judge", note_judge)
    monkeypatch.setattr(command, "ProcessPoolExecutor", lambda workers, context: ThreadPoolExecutor(1))
    return calls


def test_the_seed_reaches_the_library_and_the_judge_and_is_printed(calls, tmp_path, capsys):
    command.main(["--seed", "0", "--only", "0", "--results", str(tmp_path / "results.jsonl")])
    assert [(who, seed) for who, _, seed in calls] == [("basins", 0), ("judge", 0)]
    assert all(draw(0, 0).parameters.items() <= parameters.items() for _, parameters, _ in calls)
    assert "seed 0" in capsys.readouterr().out.splitlines()
    assert json.loads((tmp_path / "results.jsonl").read_text())["seed"] == 0


def test_saved_results_of_two_seeds_are_kept_apart(calls, tmp_path, capsys):
    results = ["--results", str(tmp_path / "results.jsonl")]
    command.main(["--seed", "1", "--only", "0-1", *results])
    with pytest.raises(SystemExit):
        command.main(["--seed", "0", "--count", *results])
    assert "no results of --seed 0" in capsys.readouterr().err

    command.main(["--seed", "0", "--only", "0", *results])
    for seed, count in (("0", "1"), ("1", "2")):
        capsys.readouterr()
        command.main(["--seed", seed, "--count", *results])
        assert capsys.readouterr().out.split()[:4] == ["seed", seed, "circuits", count]
    calls.clear()
    command.main(["--seed", "1", "--only", "0", "--rejudge", *results])
    assert calls == [("judge", draw(0, 1).parameters, 1)]


@pytest.mark.parametrize("seed", [-1, 2**32])
def test_a_seed_that_the_library_would_refuse_is_refused_at_once(seed, capsys):
    with pytest.raises(SystemExit):
        command.main([f"--seed={seed}", "--count"])
    assert "--seed must be" in capsys.readouterr().err
