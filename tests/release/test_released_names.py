"""No name in a release's names.yaml goes. The tests beside these check those of the datasets' variables."""

import ast
import importlib
import inspect
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from conftest import ROOT, needs_auto

import polyrhythm

HERE = Path(__file__).parent


def joined(earlier, later):
    if isinstance(earlier, dict):
        return earlier | {key: joined(earlier.get(key), value) for key, value in later.items()}
    return earlier + later if isinstance(earlier, list) else later


NAMES = joined(*(yaml.safe_load((folder / "names.yaml").read_text()) for folder in (HERE, HERE / "5956779")))


def command(folder, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "polyrhythm", *arguments], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("name", NAMES["api"])
def test_calls_that_worked_still_work(name):
    then = inspect.signature(eval(f"lambda {NAMES['api'][name]}: None")).parameters
    now = inspect.signature(getattr(polyrhythm, name)).parameters
    for place, (key, old) in enumerate(then.items()):
        # None may stand for the old default; the script relies on the defaults, and so checks their effect.
        assert now[key].kind == old.kind and now[key].default in (old.default, None)
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(now).index(key) == place
    assert all(now[key].default is not inspect.Parameter.empty for key in now.keys() - then.keys())


def test_bad_input_raises_the_released_error():
    assert {*NAMES["api"], "InputError"} <= set(polyrhythm.__all__)
    assert issubclass(polyrhythm.InputError, ValueError)
    with pytest.raises(polyrhythm.InputError):
        polyrhythm.load_circuit("no_such_circuit")


def test_a_circuit_with_every_key_loads_and_has_its_attributes(tmp_path):
    (tmp_path / "every_key.yaml").write_text(yaml.safe_dump(NAMES["circuit"]))
    circuit = polyrhythm.load_circuit(tmp_path / "every_key.yaml")
    network = circuit.network
    parts = dict(circuit=circuit, network=network, onset=network.onsets[0], connection=circuit.connections[0])
    (tmp_path / "resets.yaml").write_text(yaml.safe_dump(NAMES["resets"]))
    parts["reset"] = polyrhythm.load_circuit(tmp_path / "resets.yaml").network.resets[0]
    parts["rhythm"] = polyrhythm.load_circuit(HERE / "5956779/wired.yaml").rhythms[0]
    for part, attributes in NAMES["returned"].items():
        assert [name for name in attributes if not hasattr(parts[part], name)] == []
    assert network.variables == ("theta_1", "s_1", "theta_2", "s_2")
    assert (network.start, network.angles) == ((1, 0.5, 1, 0.5), (0, 2))
    assert [(variable, threshold) for variable, threshold in network.onsets] == [(0, 3), (2, 3)]


@pytest.mark.parametrize("name", NAMES["built_in"])
def test_built_in_circuits(name):
    size, variables, defaults = NAMES["built_in"][name]
    circuit = polyrhythm.load_circuit(name)
    assert (circuit.size, list(circuit.cells[0].variables)) == (size, variables)
    assert defaults.items() <= circuit.defaults.items()


@pytest.mark.parametrize("words", NAMES["commands"])
def test_commands(tmp_path, words):
    (tmp_path / "5956779").symlink_to(HERE / "5956779")
    assert NAMES["commands"][words] in command(tmp_path, *words.split())


def test_make_targets_and_profiles():
    assert set(NAMES["make"]) <= set(re.findall(r"(?m)^(\w+):", (ROOT / "Makefile").read_text()))
    assert set(NAMES["profiles"]) <= {path.parent.name for path in ROOT.glob("profiles/*/config.yaml")}


@needs_auto
def test_every_target_can_be_planned_with_every_config_key(tmp_path):
    (tmp_path / "every_key.yaml").write_text(yaml.safe_dump(NAMES["config"]))
    shutil.copy(HERE / "two_cells.ode", tmp_path)
    (tmp_path / "5956779").symlink_to(HERE / "5956779")
    files = [f"{name}.{suffix}" for name in NAMES["figures"] for suffix in ("pdf", "png")]
    targets = [f"results/{size}/figures/{file}" for size in ("quick", "paper") for file in files]
    targets += [
        f"results/studies/every_key/{name}.{end}" for name in NAMES["variables"] for end in ("nc", "png")
    ]
    plan = command(tmp_path, *NAMES["targets"], *targets, "-n", "--configfile", "every_key.yaml")
    assert set(NAMES["rules"]) <= set(re.findall(r"(?m)^(?:local)?rule (\w+):", plan))


def test_labels_and_status_texts_are_still_in_the_code():
    """A circuit for each would take minutes, so this looks for the texts, in whichever module."""
    texts = set()
    for _, name, _ in pkgutil.walk_packages(polyrhythm.__path__, "polyrhythm."):
        if name.split(".")[1] not in ("paper", "__main__"):
            module = importlib.import_module(name)
            texts |= {value for value in vars(module).values() if isinstance(value, str)}
            nodes = ast.walk(ast.parse(inspect.getsource(module)))
            texts |= {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert {label for labels in NAMES["labels"].values() for label in labels} - texts == set()
