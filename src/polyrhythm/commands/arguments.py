"""From the words after `polyrhythm` to those that Snakemake needs."""

import os
from itertools import pairwise
from pathlib import Path

import yaml

from polyrhythm.errors import InputError
from polyrhythm.study.overrides import for_snakemake

PACKAGE = Path(__file__).parent.parent


def workflow_root() -> Path:
    """Inside the wheel, or the checkout that the package is run from."""
    return PACKAGE / "packaged" if (PACKAGE / "packaged" / "Snakefile").exists() else PACKAGE.parent.parent


def find_profile(name: str) -> Path | None:
    """A profile's file. The user's own comes first, since it holds their account and partition."""
    from snakemake.cli import get_profile_dir  # slow to import

    relative = Path("profiles", name.removeprefix("profiles/"))
    for place in (name, relative, workflow_root() / relative):
        if found := get_profile_dir(str(place)):
            return found[1]
    return None


def with_profiles(arguments: list[str]) -> tuple[list[str], list[str]]:
    """The arguments with each profile as a file, and the `config` entries that hold after all of them."""
    if "--profile" not in arguments and (default := os.environ.get("SNAKEMAKE_PROFILE")):
        arguments = ["--profile", default, *arguments]
    resolved, entries = arguments[:1], list[str]()
    for option, name in pairwise(arguments):
        file = find_profile(name) if option == "--profile" and name not in ("", "none") else None
        resolved.append(str(file or name))
        if file:
            entries = (yaml.safe_load(file.read_bytes()) or {}).get("config", entries)
    if isinstance(entries, dict):
        entries = [f"{key}={value}" for key, value in entries.items()]
    return resolved, entries


def _parts(word: str) -> list[str]:
    """An option of those that are looked at here, apart from a value that is joined to it."""
    if word.startswith("--profile="):
        return word.split("=", 1)
    return ["-C", word[2:].removeprefix("=")] if word.startswith("-C") and word != "-C" else [word]


def snakemake_arguments(arguments: list[str]) -> list[str]:
    """Snakemake's own reader takes UTF-8 only, so study files go round it, as the config key study_file."""
    root, passed, files, settings = workflow_root(), list[str](), list[str](), list[str]()
    into, option = passed, ""
    for argument in (part for word in arguments for part in _parts(word)):
        needs_entry = option in ("--config", "-C") and not settings
        option, _, value = argument.partition("=")
        if option in ("--configfile", "--configfiles", "--config", "-C"):
            into = settings if option in ("--config", "-C") else files
            into += [value] if value else []
            continue
        # These options take any number of values, so the first word that cannot be one ends them.
        if argument.startswith("-") or (into is settings and "=" not in argument and not needs_entry):
            into = passed
        if into is files and files and not argument.lower().endswith((".yaml", ".yml", ".json")):
            into = passed
        into.append(argument)
    if not files and any(word.startswith("--configfile") for word in arguments):  # else it builds the paper
        raise InputError("--configfile: the study's file is missing, as in --configfile study.yaml.")
    passed, of_profile = with_profiles(passed)
    settings = [for_snakemake(entry) for entry in (*of_profile, *settings)]  # ours replace the profile's
    if files:
        settings.append(f"study_file={os.pathsep.join(map(os.path.abspath, files))}")
    if not any(argument.startswith(("-c", "--cores", "-j", "--jobs", "--profile")) for argument in passed):
        passed = ["--cores=all", *passed]
    cut = passed.index("--") if "--" in passed else len(passed)
    head, tail = passed[:cut], passed[cut:]
    return [f"--snakefile={root / 'Snakefile'}", *head, *(["--config", *settings] if settings else []), *tail]
