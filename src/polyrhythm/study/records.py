"""Pictures and texts cannot carry a stamp, so a record says what they were made from."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from polyrhythm.datasets import save_text
from polyrhythm.errors import MachineError
from polyrhythm.study.provenance import Stamp, digest, stamp_in
from polyrhythm.study.stored import attributes_in

DATASET = re.compile(r"results/(?P<study>(?:\w+/)?studies/[^/]+)/(?P<analysis>\w+)\.nc")


def _recipe(params: Mapping[str, Any], stamps: Mapping[str, Stamp | None]) -> str:
    values = {name: value["stamp"] if name == "task" else value for name, value in params.items()}
    return digest([values, stamps])


def _contents(outputs: Iterable[str]) -> list[str]:
    hashes = []
    for path in outputs:
        with open(path, "rb") as file:
            hashes.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashes


def _record(log: str) -> Path:
    """Named after the job's log, but not among the logs, which people delete."""
    return Path(log).parent.with_name("records") / f"{Path(log).stem}.json"


@contextmanager
def recorded(job: Any) -> Iterator[None]:
    """Around the work of a script, whose `snakemake` object is `job`."""
    with reading(job.input):
        yield
    stamps = {path: stamp_in(attributes_in(path)) for path in sorted(job.input) if DATASET.fullmatch(path)}
    recipe = _recipe(dict(job.params.items()), stamps)
    record = {"datasets": list(stamps), "recipe": recipe, "outputs": _contents(job.output)}
    save_text(json.dumps(record), _record(job.log[0]))


def verdict(
    outputs: list[str],
    log: str,
    params: Mapping[str, Any],
    stamp_due: Callable[[str, str], Stamp | None],
) -> str:
    """`current`, `outdated` or `damaged`. `stamp_due` gives that of a study's dataset after this run."""
    try:
        record = json.loads(_record(log).read_bytes())
        found = filter(None, map(DATASET.fullmatch, record["datasets"]))
        stamps = {each.string: stamp_due(each["study"], each["analysis"]) for each in found}
        if record["recipe"] != _recipe(params, stamps):
            return "outdated"
        return "current" if record["outputs"] == _contents(outputs) else "damaged"
    except (OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        return "outdated"


@contextmanager
def reading(inputs: Iterable[str]) -> Iterator[None]:
    """If the block fails on a dataset that opens but cannot be read, the next run is to make that again.

    The plan reads no values, so it cannot see damage in the middle of a file.
    """
    try:
        yield
    except (OSError, RuntimeError) as error:
        if isinstance(error, MachineError):
            raise
        for path in inputs:
            if path.endswith(".nc") and Path(path).exists() and not _is_readable(path):
                Path(path).replace(f"{path}.damaged")
                message = f"{path} is damaged, and was renamed to {path}.damaged."
                raise MachineError(f"{message} The next run makes it again.") from None
        raise


def _is_readable(path: str) -> bool:
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            for variable in file.variables.values():
                for row in range(len(variable)) if variable.ndim > 1 else [...]:  # it may not fit in memory
                    variable[row]
    except (OSError, RuntimeError):
        return False
    return True
