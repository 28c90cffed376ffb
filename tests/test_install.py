"""The package as a user gets it. The new environment borrows this one's dependencies, to save time."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest
import xarray as xr
from conftest import KERNELS, ROOT, rhythms_in

from polyrhythm import __version__
from polyrhythm.continuation.auto.install import find_auto

PIP = ["-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def install(folder, source):
    """A shell in `folder`/work with a new environment on its path."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    packages = next((folder / "env").glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    subprocess.run(
        [folder / "env/bin/python", *PIP, "install", "--ignore-installed", *OFFLINE, source], check=True
    )
    assert (packages / "polyrhythm/packaged/Snakefile").exists()
    (folder / "work/.snakemake").mkdir(parents=True)
    KERNELS.mkdir(parents=True, exist_ok=True)
    (folder / "work/.snakemake/kernels").symlink_to(KERNELS)

    def shell(command, fails=False):
        environment = os.environ | {"PATH": f"{folder / 'env/bin'}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run(
            ["bash", "-ec", command], cwd=folder / "work", env=environment, capture_output=True, text=True
        )
        assert bool(done.returncode) == fails, done.stdout + done.stderr
        return done.stdout + done.stderr

    assert str(packages) in shell("python -c 'import polyrhythm; print(polyrhythm.__file__)'")
    return shell


def test_every_command_of_the_tutorial_runs_from_the_wheel(tmp_path):
    subprocess.run([sys.executable, *PIP, "wheel", *OFFLINE, "-w", tmp_path, ROOT], check=True)
    shell = install(tmp_path, next(tmp_path.glob("*.whl")))
    assert shell("polyrhythm --version") == f"polyrhythm {__version__}\n"
    assert "polyrhythm init" in shell("polyrhythm --help")
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    printed = ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language != "text":
            printed = shell(block if language == "sh" else f"python - <<'END'\n{block}END")
            continue
        for line in block.splitlines():  # of what the last commands printed, with … for what is left out
            if find_auto() or "Bifurcations" not in line:
                assert re.search(".*".join(map(re.escape, line.strip().split("…"))), printed), printed
    for path in re.findall(r"`(results/[\w/]+\.\w+)`", text):
        assert (tmp_path / "work" / path).stat().st_size > 500
    shell("mkdir empty && cd empty && polyrhythm init && test -s circuit.yaml")


@pytest.mark.skipif(shutil.which("git") is None, reason="git is missing")
def test_a_git_install_builds_a_figure_and_a_study_saved_as_utf16(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "results", "__pycache__"))
    commit = (
        "git init -q && git add . && git -c user.name=test -c user.email=test@example.org commit -qm test"
    )
    subprocess.run(commit, shell=True, cwd=source, check=True)
    shell = install(tmp_path, f"git+{source.as_uri()}")
    study = (
        "# Größe\r\nstudies:\r\n  scan:\r\n    parameters: {I: 5e-1, g: 2e-2}\r\n    basins: {grid: 4}\r\n"
    )
    (tmp_path / "work/my study.yaml").write_bytes(study.encode("utf-16"))
    shell(
        "polyrhythm --configfile 'my study.yaml' results/studies/scan/basins.nc"
        " results/quick/figures/fig07_prc.pdf"
    )
    assert (tmp_path / "work/results/quick/figures/fig07_prc.pdf").read_bytes().startswith(b"%PDF")
    assert set(rhythms_in(xr.load_dataset(tmp_path / "work/results/studies/scan/basins.nc").squeeze())) == {
        "wave_123",
        "wave_132",
    }
