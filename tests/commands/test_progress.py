"""The account of a run, from made-up events. test_run.py has real ones."""

import logging
import os
import sys
from types import SimpleNamespace

import pytest
from conftest import written
from snakemake_interface_logger_plugins.common import LogEvent

from polyrhythm.commands.progress import Progress
from polyrhythm.commands.terminal import MOST_LINES, Terminal
from polyrhythm.study.jobs import job
from polyrhythm.study.listener import Estimate

ESCAPES = "\x1b]0;title\x07\x1b[2J\x9b\u202e\r"


@pytest.fixture
def progress(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("polyrhythm.study.listener.Listener.warn", lambda *_: None)  # which goes to the log
    monkeypatch.setattr(logging.getLogger("polyrhythm"), "handlers", [])
    interrupt = SimpleNamespace(signal=0, catch=lambda number: None)
    return Progress(Terminal(sys.__stderr__), "run.log", interrupt, 0)


def tell(progress, event, message="", **fields):
    progress.hear(logging.makeLogRecord({"event": event, "msg": message, "levelno": logging.INFO, **fields}))


def run_job(progress, number, fails=False):
    tell(progress, LogEvent.JOB_INFO, jobid=number, log=[f"{number}.log"])
    if fails:
        tell(progress, LogEvent.JOB_ERROR, jobid=number, output=[f"{number}.nc (temp)"], rule_name="chunk")
    else:
        tell(progress, LogEvent.JOB_FINISHED, job_id=number)


@pytest.mark.parametrize("success", [True, False])
@pytest.mark.parametrize("studies", [1, 3, 5, 12, 200])
def test_whatever_there_is_to_say_it_takes_thirty_lines_and_no_escape(
    progress, tmp_path, capfd, studies, success
):
    summaries = []
    for number in range(studies):
        (folder := tmp_path / f"results/studies/s{number}").mkdir(parents=True)
        summaries.append(written(folder, "# s\n\n" + "Found \x1b[2J one.\n" * 6, "summary.md"))
        written(
            tmp_path, f"Warning: late {number}{ESCAPES}\n" + f"Error: bad {number}\n" * 9, f"{number}.log"
        )
        progress.warn(f"early {number}\nand more{ESCAPES}")
        progress.note(f"too large {number}")
    progress.note("AUTO is missing")
    progress.targets = lambda: summaries
    progress.begin(dict.fromkeys(range(studies), Estimate("chunk", "", "", 1)), 2)
    for number in range(studies):
        run_job(progress, number, fails=True)
        progress._show(1e12 * (number + 1))
        if success:  # on a retry
            run_job(progress, number)
            progress._show(1e12 * (number + 1.5))
    progress.conclude(success)
    text = "".join(capfd.readouterr())
    assert text.count("\n") <= MOST_LINES and text.replace("\n", "").isprintable()
    assert "early 0" in text and "AUTO is missing" in text and "run.log" in text.splitlines()[-1]
    assert ("s0: Found" in text) == ("late 0" in text) == ("results/studies/s0/summary.md" in text) == success


def test_a_failed_job_shows_its_cause_and_its_log(progress, capfd):
    with pytest.raises(SystemExit), job("0.log"):
        raise KeyError("oops")
    capfd.readouterr()
    run_job(progress, 0, fails=True)
    tell(progress, LogEvent.ERROR, "Command 'python script.py' died with <Signals.SIGKILL: 9>.")
    run_job(progress, 1, fails=True)
    progress.conclude(False)
    first, log, killed, other_log, last = capfd.readouterr().err.splitlines()
    assert first == "Failed to make 0.nc: KeyError: 'oops'" and log.endswith(" 0.log")
    assert "SIGKILL" in killed and "memory" in killed and other_log.endswith(" run.log")
    assert last.startswith("2 jobs failed.")


def test_figures_are_counted_and_claims_tallied(progress, tmp_path, capfd):
    (tmp_path / "paper/figures").mkdir(parents=True)
    files = [
        written(tmp_path / "paper/figures", "", f"{k}.{end}") for k in range(3) for end in ("pdf", "png")
    ]
    files.append(written(tmp_path / "paper", "# Claims\n\nWords.\n\nOf 2 claims, holds: 2.\n", "claims.md"))
    progress.targets = lambda: [*files, tmp_path / "never_made.nc"]
    progress.conclude(True)
    assert capfd.readouterr().out.splitlines() == [
        "3 figures are in paper/figures/.",
        "Of 2 claims, holds: 2.",
        "  See paper/claims.md.",
    ]


@pytest.mark.parametrize("columns", [5, 40, 200])
def test_the_bar_never_wraps(monkeypatch, columns):
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((columns, 24)))
    reading, writing = os.pipe()
    with open(reading, encoding="ascii") as screen:
        with open(writing, "w", encoding="ascii") as stream:
            Terminal(stream).draw(0.5, "10 of 20 jobs, about 3 min left")
        bar = screen.read().partition("\x1b[K")[2]
    assert 0 < len(bar) < columns and bar.count("#") in (bar.count("-"), bar.count("-") - 1)
