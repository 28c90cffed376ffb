"""The files in envs/ keep in step with pyproject.toml. Nothing is installed here."""

import re
import tomllib

import pytest
import yaml
from conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
IN_CONDA = {"matplotlib": "matplotlib-base"}  # conda's `matplotlib` would bring Qt


def name_of(requirement):
    return re.match(r"[\w-]+", requirement)[0]


def environment(file):
    """Its channels, what conda installs, and what pip installs."""
    content = yaml.safe_load((ROOT / "envs" / file).read_text())
    *by_conda, by_pip = content["dependencies"]
    return content["channels"], by_conda, by_pip["pip"]


def pins(file):
    return re.findall(r"^([\w-]+)\S*==(\S+)", (ROOT / "envs" / file).read_text(), re.MULTILINE)


def test_conda_installs_the_projects_dependencies_with_their_bounds():
    _, by_conda, by_pip = environment("conda.yaml")
    wanted = [
        each if each in by_pip else each.replace(name_of(each), IN_CONDA.get(name_of(each), name_of(each)))
        for each in PROJECT["dependencies"]
    ]
    libraries = [each for each in by_conda if name_of(each) not in ("python", "c-compiler", "pip")]
    assert sorted(libraries + by_pip) == sorted(wanted)


@pytest.mark.parametrize("file", ["conda.yaml", "cuda.yaml"])
def test_an_environment_needs_conda_forge_and_pip_alone(file):
    channels, by_conda, _ = environment(file)
    assert channels == ["conda-forge"]
    assert not [each for each in by_conda if each.startswith("snakemake")]  # which conda-forge lacks
    assert {"c-compiler", "pip"} <= set(by_conda)
    (python,) = (each for each in by_conda if name_of(each) == "python")
    assert python.startswith(f"python{PROJECT['requires-python']},")


def test_the_cuda_build_is_of_the_locked_jax():
    assert pins("cuda.txt") == [pin for pin in pins("requirements.lock") if pin[0] == "jax"] != []
