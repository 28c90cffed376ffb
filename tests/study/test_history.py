"""Whatever has been done to a folder, a run that succeeds gives the results of a fresh one.

POLYRHYTHM_HISTORIES=20 tries that many seeds in place of one.
"""

import os
import random
import shutil
import signal
import subprocess
from itertools import product

import pytest
import xarray as xr
import yaml
from conftest import snakemake, snakemake_command

from polyrhythm.continuation.auto.install import find_auto

PAIR = """
size: 2
parameters: {{I: 0.5, g: 0.03}}
cell:
  equations:
    V: V - V^3 + I - x + input
    x: {eps} * (sigmoid(10 * V) - x)
  onset: {{variable: V, threshold: 0}}
synapses:
  inhibition: {{current: g * sigmoid(30 * V_pre) * (-1.5 - V_post)}}
"""
# What a result depends on: a constant in the circuit, the grid, and a setting.
MODELS = list(product([0.17, 0.2], [[0.45, 0.5, 0.55, 0.6], [0.45, 0.5, 0.52, 0.6]], [4, 5]))
SECOND = "floquet" if find_auto() else "cell"  # continuation has the longest chain of jobs
RESULTS = ("basins.nc", f"{SECOND}.nc", "summary.csv")


def study_of(model, circuit):
    _, drives, grid = model
    analyses = {"analyses": ["basins", SECOND], "basins": {"grid": grid}, "cell": {"phases": 32}}
    return {"circuit": circuit, "parameters": {"I": drives}, **analyses}


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder, studies = tmp_path_factory.mktemp("fresh"), {}
    for index, model in enumerate(MODELS):
        (folder / f"{index}.yaml").write_text(PAIR.format(eps=model[0]))
        studies[f"model{index}"] = study_of(model, f"{index}.yaml")
    (folder / "study.yaml").write_text(yaml.safe_dump({"studies": studies}))
    snakemake(folder, "--configfile", "study.yaml")
    return [folder / f"results/studies/{name}" for name in studies]


class Folder:
    """A user's folder. Each of DEEDS is something that happens to one."""

    DEEDS = ("edit", "revert", "reword", "kill", "edit_during_run", "copy", "restore", "delete", "truncate")

    def __init__(self, path, seed):
        self.path, self.random = path / "0", random.Random(seed)
        self.models, self.circuit, self.comment, self.chunk_size, self.backups = [0], "pair.yaml", "", 1, []
        self.path.mkdir()
        self.write()

    def write(self):
        model = MODELS[self.models[-1]]
        (self.path / self.circuit).write_text(self.comment + PAIR.format(eps=model[0]))
        config = {"chunk_size": self.chunk_size, "studies": {"pair": study_of(model, self.circuit)}}
        (self.path / "study.yaml").write_text(yaml.safe_dump(config))

    def files(self):
        return sorted(path for path in self.path.glob("results/**/*.*") if path.suffix != ".log")

    def edit(self):
        self.models.append(self.models[-1] ^ self.random.choice([1, 2, 4]))
        self.write()

    def revert(self):
        self.models.append(self.models[-2:][0])
        self.write()

    def reword(self):
        self.comment += "# A remark.\n"
        (self.path / self.circuit).unlink()
        self.circuit, self.chunk_size = f"pair{len(self.comment)}.yaml", self.random.choice([1, 2, 3])
        self.write()

    def _under_way(self, **environment):
        """A run of an edited study, once some of its jobs have ended."""
        self.edit()
        command, jobs = snakemake_command(self.path, "--configfile", "study.yaml"), self.random.randint(1, 4)
        environment = os.environ | environment
        run = subprocess.Popen(
            command, cwd=self.path, env=environment, start_new_session=True, stderr=subprocess.PIPE, text=True
        )
        next((line for line in run.stderr if line.startswith(f"{jobs} of")), None)
        return run

    def kill(self):
        run = self._under_way()
        os.killpg(run.pid, signal.SIGKILL)
        run.communicate()

    def edit_during_run(self):
        run = self._under_way()
        self.edit()
        run.communicate()

    def copy(self):
        """In any order, without dates, and perhaps without Snakemake's notes."""
        copy = self.path.with_name(str(int(self.path.name) + 1))
        left = [".snakemake"] if self.random.random() < 0.5 else ["kernels", "locks"]
        shutil.copytree(self.path, copy, ignore=shutil.ignore_patterns(*left))
        self.backups.append(self.path)
        self.path = copy
        for path in self.random.sample(self.files(), len(self.files())):
            path.touch()

    def restore(self):
        """Some files of an earlier copy, or of this folder before an edit, take the place of the present."""
        if not self.backups:
            self.copy()
            self.edit()
        backup = self.random.choice(self.backups)
        for path in sorted(backup.glob("results/studies/pair/*.*")):
            if self.random.random() < 0.7:
                (self.path / "results/studies/pair").mkdir(parents=True, exist_ok=True)
                shutil.copy(path, self.path / path.relative_to(backup))

    def delete(self):
        shutil.rmtree(self.path / self.random.choice([".snakemake", "results/studies/pair/logs"]), True)
        for path in self.random.sample(self.files(), min(2, len(self.files()))):
            path.unlink()

    def truncate(self):
        for path in self.random.sample(self.files(), min(3, len(self.files()))):
            os.truncate(path, int(path.stat().st_size * self.random.random()))


def without_wording(dataset):
    return dataset.assign_attrs(circuit="", equations="")


@pytest.mark.parametrize("seed", range(int(os.environ.get("POLYRHYTHM_HISTORIES", "1"))))
def test_any_history_gives_the_results_of_a_fresh_folder(fresh, tmp_path, seed):
    folder = Folder(tmp_path, seed)
    deeds, done = folder.random.sample(Folder.DEEDS, len(Folder.DEEDS)), []
    snakemake(folder.path, "--configfile", "study.yaml")
    while deeds:
        for _ in range(min(len(deeds), folder.random.randint(1, 3))):
            done.append(deeds.pop())
            getattr(folder, done[-1])()
        snakemake(folder.path, "--configfile", "study.yaml")
        for name in RESULTS:
            found, right = folder.path / "results/studies/pair" / name, fresh[folder.models[-1]] / name
            if name.endswith(".nc"):
                assert without_wording(xr.load_dataset(found)).identical(
                    without_wording(xr.load_dataset(right))
                ), done
            else:
                assert found.read_text() == right.read_text(), done
