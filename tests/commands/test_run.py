"""The `polyrhythm` command as a user meets it, on a pseudo-terminal and off it."""

import os
import pty
import select
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from conftest import snakemake_command, with_disks, written

from polyrhythm.commands.run import NO_BUILD, OWN_OUTPUT

COMMAND = [sys.executable, "-m", "polyrhythm", "--configfile", "my.yaml"]
STUDY = "studies: {one: {parameters: {I: 0.5}, analyses: [cell]}}"
TARGET = "results/studies/one/cell.nc"
# Starts a command as a shell would: in the foreground of the terminal, and with Ctrl-C's usual meaning.
SHELL = """
import os, signal, sys
os.login_tty(0)
signal.signal(signal.SIGINT, signal.SIG_DFL)
signal.signal(signal.SIGHUP, signal.SIG_IGN)  # or the system would end what the command leaves behind
os.execv(sys.argv[1], sys.argv[1:])
"""

needs_cc = pytest.mark.skipif(shutil.which("cc") is None, reason="no C compiler")


@pytest.fixture
def folder(tmp_path):
    snakemake_command(tmp_path)  # which shares the compiled kernels
    written(tmp_path, STUDY, "my.yaml")
    return tmp_path


def polyrhythm(folder, *arguments, status=0):
    done = subprocess.run([*COMMAND, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


def on_a_terminal(folder, *arguments, interrupt=lambda: False, **environment):
    """The exit status, what was shown, and the seconds that the command went on after Ctrl-C."""
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-c", SHELL, *COMMAND, *arguments],
        cwd=folder,
        stdin=theirs,
        env=os.environ | {"TERM": "xterm", "RUN_OF": str(folder)} | environment,
    )
    shown, pressed = b"", 0.0
    while True:
        ended = process.poll() is not None
        while select.select([ours], [], [], 0.02)[0]:
            shown += os.read(ours, 4096)
        if ended:
            break
        if not pressed and interrupt():
            pressed = time.monotonic()
            os.write(ours, b"\x03")
    os.close(ours), os.close(theirs)
    return process.returncode, shown.decode(), time.monotonic() - pressed


def compiler(folder, commands):
    """One that passes the first probe, and then does this."""
    path = written(folder, f'#!/bin/sh\ncase "$*" in *probe*) exec cc "$@";; esac\n{commands}\n', "cc")
    path.chmod(0o755)
    return str(path)


def left_behind(folder):
    left = list(folder.glob(".snakemake/lock*/*"))
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            left += [process] * (process.environ().get("RUN_OF") == str(folder))
    return left


@needs_cc
def test_ctrl_c_ends_even_a_deaf_compiler_and_the_same_command_resumes(folder):
    deaf = compiler(folder, "trap '' INT TERM; touch compiling; sleep 600")
    status, shown, seconds = on_a_terminal(folder, interrupt=(folder / "compiling").exists, CC=deaf)
    assert status == -signal.SIGINT and seconds < 60 and not left_behind(folder)
    assert shown.count("\n") == 1 and "The same command resumes" in shown

    status, shown, _ = on_a_terminal(folder, "--config", "studies.one.cell.phases=64")
    lines = [line.rpartition("\x1b[K")[2] for line in shown.split("\r\n")[:-1]]
    assert status == 0 and " s left" in shown and not left_behind(folder)
    assert lines[0].startswith("one: ") and "results/studies/one/summary.md" in lines[-2] and len(lines) < 10
    assert "localrule chunk:" in (folder / lines[-1].partition("Job log: ")[2]).read_text()

    again = polyrhythm(folder, "--config", "studies.one.cell.phases=64", "--job-log")
    assert again.stdout.splitlines() == lines[:-1] and "Building DAG" in again.stderr


@needs_cc
def test_a_failed_job_shows_its_cause_and_its_log(folder):
    picky = compiler(folder, "echo no >&2; exit 1")
    status, shown, _ = on_a_terminal(folder, TARGET, CC=picky, TERM="dumb")
    running, cause, detail, log, last = shown.splitlines()
    assert status == 1 and "\x1b" not in shown and running.startswith("Running 2 jobs")
    assert "could not compile" in cause and detail == "  no" and last.startswith("1 job failed.")
    assert "Traceback" in (folder / log.partition("Its log: ")[2]).read_text() and not left_behind(folder)


@pytest.mark.parametrize("size", ["4k", "40k"])
def test_a_disk_too_full_for_any_log_is_named_as_the_cause(folder, size):
    (folder / "small").mkdir()
    command = [*with_disks(f"size={size}", folder / "small"), *COMMAND, "--directory", "small"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 1 and "the disk is full" in done.stderr and "Traceback" not in done.stderr


def test_bad_input_shows_its_one_error(folder):
    done = polyrhythm(folder, "--config", "studies.one.parameters.J=1", status=1)
    assert done.stderr.count("\n") == 1 and '"J"' in done.stderr and not (folder / "results").exists()


def test_a_dry_run_is_snakemakes_own(folder):
    assert "rule chunk:" in polyrhythm(folder, "-n").stdout and not (folder / "results").exists()


def test_the_options_that_keep_their_output_are_known_to_snakemake():
    from snakemake.cli import get_argument_parser

    assert {*NO_BUILD, *OWN_OUTPUT} <= set(vars(get_argument_parser().parse_args([])))


def test_help_imports_no_library():
    code = "import sys, polyrhythm.cli as cli; cli.dispatch(['--help']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert "--job-log" in words and not {"yaml", "numpy", "pydantic", "snakemake"} & set(words)
