"""Seeded random circuits: as a file for the library, and as equations for the judge.

Five circuits in a row share their equations and differ in every value, so that they share compiled kernels.
"""

import re
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import numpy as np
import yaml

from benchmarks.circuits.models import MODELS, SYNAPSES, Model, Range
from benchmarks.circuits.solver import System, Variable

SEED = 1  # the default. The library was corrected on its circuits, so only another seed is a fair test.
CIRCUITS = 200
PER_STRUCTURE = 5
SIZES = (2, 2, 2, 3, 3, 3, 4, 4, 5, 6)
WEAKEST = 0.01  # coupling, as a share of the model's strong one


@dataclass(frozen=True)
class Circuit:
    seed: int
    index: int
    model: str
    size: int
    synapses: tuple[str, ...]
    suffix: str
    parameters: dict[str, float]
    summary: str

    @property
    def cell(self) -> Model:
        return MODELS[self.model]

    @property
    def numbers(self) -> range:
        return range(1, self.size + 1)

    def system(self) -> System:
        """The whole network, with the names that the library gives its variables."""
        variables = {}
        for i in self.numbers:
            currents = [
                f"g{kind[0]}{i}{j}*({_renamed(SYNAPSES[kind].current, _ends(kind, j, i))})"
                for kind in self.synapses
                for j in self.numbers
                if j != i
            ]
            names = {name: f"{name}_{i}" for name in [*self.cell.equations, "drive", "pace"]}
            names["input"] = f"({' + '.join(currents)})"
            for name, equation in self.cell.equations.items():
                variables[names[name]] = Variable(_renamed(equation.rate, names), equation.scale)
            for kind in self.synapses:
                if gate := SYNAPSES[kind].gate:
                    variables[f"s{kind[0]}_{i}"] = Variable(
                        _renamed(gate, _ends(kind, i, i)), 1, compared=False
                    )
        thresholds = {f"v_{i}": self.cell.threshold for i in self.numbers}
        times = [self.cell.recovery / self.parameters[f"pace_{i}"] for i in self.numbers]
        times += [value for name, value in self.parameters.items() if name.startswith("fall")]
        return System(variables, self.parameters, self.cell.functions, thresholds, max(times))

    def write(self, folder: Path) -> Path:
        path = folder / f"circuit_{self.index}{self.suffix}"
        title = f"# Circuit {self.index} of seed {self.seed}: {self.summary}\n"
        path.write_text(title + (self._ode() if self.suffix == ".ode" else self._yaml()))
        return path

    def _ode(self) -> str:
        system = self.system()
        lines = [f"# Onsets: {', '.join(system.thresholds)} at {self.cell.threshold}."]
        lines += [f"par {name}={value}" for name, value in self.parameters.items()]
        lines += ["sigmoid(u)=1/(1+exp(-u))", *(f"{f}(u)={body}" for f, body in system.functions.items())]
        lines += [f"{name}'={variable.rate}" for name, variable in system.variables.items()]
        for i in self.numbers:
            lines += ["init " + ",".join(f"{x}_{i}={e.start}" for x, e in self.cell.equations.items())]
        return "\n".join([*lines, "done", ""])

    def _yaml(self) -> str:
        synapses = {}
        for kind in self.synapses:
            synapse, names = SYNAPSES[kind], _own_names(kind)
            weights = [[f"g{kind[0]}{i}{j}" if i != j else 0 for j in self.numbers] for i in self.numbers]
            gate = {"equations": {names["s"]: _renamed(synapse.gate, names)}} if synapse.gate else {}
            synapses[kind] = {"current": _renamed(synapse.current, names), "weights": weights} | gate
        file = {
            "size": self.size,
            "parameters": {"drive": 0, "pace": 1} | self.parameters,
            "functions": {f"{name}(u)": body for name, body in self.cell.functions.items()},
            "cell": {
                "equations": {name: equation.rate for name, equation in self.cell.equations.items()},
                "start": {name: equation.start for name, equation in self.cell.equations.items()},
                "onset": {"variable": "v", "threshold": self.cell.threshold},
            },
            "synapses": synapses,
            "per_cell": {name: [f"{name}_{i}" for i in self.numbers] for name in ("drive", "pace")},
        }
        return yaml.safe_dump(file, sort_keys=False, default_flow_style=None, width=110)


def _renamed(formula: str, names: dict[str, str]) -> str:
    return re.sub(r"[a-z]\w*", lambda word: names.get(word[0], word[0]), formula)


def _own_names(kind: str) -> dict[str, str]:
    """Each kind of synapse has its own gate and parameters, marked by its first letter."""
    return {name: f"{name}_{kind[0]}" for name in ("reversal", "release", "width", "rise", "fall")} | {
        "s": f"s{kind[0]}"
    }


def _ends(kind: str, sender: int, receiver: int) -> dict[str, str]:
    return _own_names(kind) | {"v_pre": f"v_{sender}", "v_post": f"v_{receiver}", "s": f"s{kind[0]}_{sender}"}


def _log_uniform(random: np.random.Generator, limits: Range) -> float:
    return float(np.exp(random.uniform(*np.log(limits))))


def _cells(random: np.random.Generator, cell: Model, size: int, likeness: str) -> dict[str, float]:
    """Detuned cells lie a tenth of the way from a common cell to cells that are drawn freely."""
    drives = random.uniform(*cell.drive, size + 1)
    paces = np.array([_log_uniform(random, cell.pace) for _ in range(size + 1)])
    share = {"like": 0, "detuned": 0.1, "unlike": 1}[likeness]
    values = {}
    for i in range(1, size + 1):
        values[f"drive_{i}"] = drives[0] + share * (drives[i] - drives[0])
        values[f"pace_{i}"] = paces[0] * (paces[i] / paces[0]) ** share
    return values


def _links(random: np.random.Generator, size: int, wiring: str) -> np.ndarray:
    """Relative weights, a row per receiver. Some cell reaches all others, or lags would be arbitrary."""
    if wiring == "all":
        return 1 - np.eye(size)
    if wiring == "ring":
        return np.roll(np.eye(size), 1, axis=0)
    if wiring == "chain":
        return np.eye(size, k=1) + np.eye(size, k=-1)
    present, order = random.random((size, size)) < 0.5, random.permutation(size)
    for place in range(1, size):
        present[order[place], order[random.integers(place)]] = True
    return present * random.uniform(0.3, 1.7, (size, size)) * (1 - np.eye(size))


def _chemical(random: np.random.Generator, cell: Model, kind: str, inhibits: bool) -> dict[str, float]:
    synapse, swing = SYNAPSES[kind], cell.equations["v"].scale
    values = {
        "reversal": cell.inhibitory if inhibits else cell.excitatory,
        "release": cell.threshold - random.choice([0, random.uniform(0, 0.15)]) * swing,
        "width": _log_uniform(random, (0.005, 0.05)) * swing,
    }
    if synapse.rise and synapse.fall:
        values["rise"] = _log_uniform(random, synapse.rise) * cell.spike
        values["fall"] = _log_uniform(random, synapse.fall) * cell.spike
    used = synapse.current + synapse.gate
    return {_own_names(kind)[name]: value for name, value in values.items() if name in used}


def draw(index: int, seed: int = SEED) -> Circuit:
    """The cell models take turns, so that every seed has as many of each. All else follows from the seed."""
    structure = index // PER_STRUCTURE
    random = np.random.default_rng([seed, 0, structure])
    model, size = list(MODELS)[structure % len(MODELS)], int(random.choice(SIZES))
    kinds = tuple(random.choice(list(SYNAPSES), random.choice([1, 1, 2]), replace=False).tolist())
    suffix = ".ode" if random.random() < 0.2 else ".yaml"

    random, cell = np.random.default_rng([seed, 1, index]), MODELS[model]
    likeness = str(random.choice(["like", "like", "detuned", "unlike"]))
    values, words = _cells(random, cell, size, likeness), [f"{size} {likeness} {model}"]
    for kind in kinds:
        wiring = str(random.choice(["all", "all", "ring", "chain", "sparse", "sparse"]))
        links, strength = _links(random, size, wiring), _log_uniform(random, (WEAKEST, 1))
        if kind == "electrical":
            links, sign = np.maximum(links, links.T), ""
        else:
            inhibits = random.random() < 0.7
            values |= _chemical(random, cell, kind, inhibits)
            sign = " inhibition" if inhibits else " excitation"
        weights = links * strength * cell.strong / links.sum(axis=1).max()
        values |= {f"g{kind[0]}{i + 1}{j + 1}": weights[i, j] for i, j in permutations(range(size), 2)}
        words.append(f"{kind}{sign} ({wiring}, {strength:.2g})")
    parameters = {name: float(f"{value:.4g}") for name, value in values.items()}
    return Circuit(seed, index, model, size, kinds, suffix, parameters, ", ".join([*words, suffix]))
