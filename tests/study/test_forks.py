"""A job that runs as a fork must behave as a process of its own would."""

import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest
from conftest import ROOT, snakemake, written

from polyrhythm.study.forks import SWITCH, Named, Template
from polyrhythm.study.template import edited_since

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forks on Linux alone")

SCRIPT = """
    import os, sys, time
    from polyrhythm.study.jobs import job

    os.chdir(snakemake.params.folder)
    with job("job.log"):
        exec(snakemake.params.code)
"""

# The script of a job whose compiler or AUTO is at work, and has a temporary folder.
BUSY = """
import subprocess, tempfile
child = subprocess.Popen(["sleep", "600"])
with open("busy", "w") as file:
    print(os.getpid(), child.pid, tempfile.mkdtemp(), file=file)
child.wait()
"""

# A workflow whose jobs write down whether they are forks, and all else that they see.
SNAKEFILE = """
    from polyrhythm.study.forks import TEMPLATE
    TEMPLATE.start()
    onstart:
        TEMPLATE.offer([], [])
    rule seen:
        input: one="Snakefile", many=["Snakefile", "seen.py"], none=[]
        output: "new folder/{name}.txt"
        log: "logs/{name}.log"
        params: word=lambda w: {"key": [1, 2]}
        threads: lambda w: 1 + (w.name == "wide")
        script: "seen.py"
"""
SEEN = """
    import os, sys
    s, forked = snakemake, "sympy" in sys.modules
    if s.wildcards.name == "fatal" and forked:
        os.kill(os.getppid(), 9)
        sys.exit()
    seen = [s.input.one, [*s.input.many], [*s.input.none], [*s.input], [key for key, _ in s.input.items()]]
    with open(s.output[0], "w") as file:
        print(forked, seen, s.params.word, os.path.isdir(os.path.dirname(s.log[0])), file=file)
"""


@pytest.fixture(scope="module")
def template():
    template = Template()
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(SWITCH, raising=False)
        template.start()
    template.wanted = True
    template.offer([{"study": "not one"}], ["jax", "no_such_module"])
    yield template
    template.stop()


def run(folder, template, code):
    params = Named([], {"folder": str(folder), "code": code})
    return template.run(str(written(folder, SCRIPT, "script.py")), SimpleNamespace(params=params))


def ended(processes):
    deadline = time.monotonic() + 60
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            while process.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.01)
    return True


def test_a_fork_has_the_imports_and_the_workflows_streams_and_environment(
    tmp_path, template, monkeypatch, capfd
):
    monkeypatch.setenv("WORD", "said")
    assert run(tmp_path, template, "print(os.environ['WORD'], {'sympy', 'jax'} & {*sys.modules})") == 0
    assert capfd.readouterr().out == "said {'sympy'}\n"
    assert (tmp_path / "job.log").read_text().startswith("Done in")


@pytest.mark.parametrize(("code", "status"), [("1 / 0", 1), ("os.kill(os.getpid(), 9)", -9)])
def test_the_workflow_learns_how_a_fork_ended(tmp_path, template, code, status):
    assert run(tmp_path, template, code) == status
    logged = "Error: ZeroDivisionError: division by zero" in (tmp_path / "job.log").read_text()
    assert logged == (status == 1)


def test_a_fork_removes_its_temporary_folders(tmp_path, template):
    assert run(tmp_path, template, "import tempfile; sys.a = tempfile.TemporaryDirectory(dir='.')") == 0
    assert not list(tmp_path.glob("tmp*"))


def test_a_script_sees_the_same_in_a_fork_and_runs_without_one_if_it_must(tmp_path):
    """If it has more threads, or if the template dies."""
    (tmp_path / "profiles").symlink_to(ROOT / "profiles")
    written(tmp_path, SNAKEFILE, "Snakefile"), written(tmp_path, SEEN, "seen.py")
    files = [f"new folder/{name}.txt" for name in ("plain", "wide", "fatal")]
    snakemake(tmp_path, *files[:2], root=tmp_path, **{SWITCH: ""})
    snakemake(tmp_path, files[2], root=tmp_path, **{SWITCH: ""})
    forked, seen = zip(*((tmp_path / file).read_text().split(" ", 1) for file in files), strict=True)
    assert forked == ("True", "False", "False") and len(set(seen)) == 1


def test_code_that_is_saved_while_the_template_starts_is_noticed(tmp_path, monkeypatch):
    path, now = written(tmp_path, "", "edited.py"), time.time()
    monkeypatch.setitem(sys.modules, "polyrhythm.edited", SimpleNamespace(__file__=path))
    for saved, noticed in [
        (now - 1, False),
        (now - 1e-4, True),
        (now + 3600, False),
    ]:  # the last: a wrong clock
        os.utime(path, (saved, saved))
        assert edited_since(now - 1e-3) == noticed


def test_a_killed_workflow_leaves_no_job_and_no_temporary_file(tmp_path, template):
    """The last test, since it ends the template."""
    os.mkfifo(tmp_path / "busy")
    with ThreadPoolExecutor() as pool:
        status = pool.submit(run, tmp_path, template, BUSY)
        *pids, scratch = (tmp_path / "busy").read_text().split()
        processes = [psutil.Process(int(pid)) for pid in pids]
        template._started[0].communicate()  # which closes its input, as the workflow's death does
    assert status.result() == -signal.SIGKILL and ended(processes) and not os.path.exists(scratch)
    assert run(tmp_path, template, "pass") is None
