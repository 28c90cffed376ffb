"""The options that `check` and `init` share."""

from argparse import ArgumentParser
from pathlib import Path

from polyrhythm.circuit.formats import YAML, format_of
from polyrhythm.circuit.load import circuit_path
from polyrhythm.textfiles import read_yaml


def parser_for(command: str, description: str) -> ArgumentParser:
    parser = ArgumentParser(f"polyrhythm {command}", description=description, allow_abbrev=False)
    parser.add_argument(
        "--onsets",
        type=lambda names: names.replace(",", " ").split(),
        default=[],
        metavar="V1,V2",
        help="the cells of an .ode file, one variable each, in place of those that a run would find",
    )
    parser.add_argument("--parameter-set", metavar="NAME", help="a `set` of an .ode file")
    return parser


def is_study(file: str) -> bool:
    """A file of studies has that key, which no circuit has."""
    path = Path(file) if file.lower().endswith(".json") else circuit_path(file)
    keys = {"studies", "circuit", "analyses"}
    return format_of(path) in (YAML, None) and not keys.isdisjoint(read_yaml(path))
