"""The config: the defaults, a user's files laid over them, and the studies that they define."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from polyrhythm import settings
from polyrhythm.errors import InputError
from polyrhythm.schema import Number, Positive, Strict, finite_number, unknown, validated
from polyrhythm.textfiles import read_yaml

ANALYSES = ("cell", "basins", "reduction", "floquet", "bifurcations", "diffusion", "return_map", "traces")
NEEDS_AUTO = ("floquet", "bifurcations")
MOST_VALUES = 100_000  # per parameter


def _values(entry: Any) -> list[float]:
    """A number, a list of numbers, or {from, to, points}."""
    if isinstance(entry, Mapping):
        known = ("from", "to", "points")
        for key in (*entry, *known):
            if key not in known or key not in entry:
                raise ValueError(f'a range needs "{key}".' if key in known else unknown("key", key, known))
        first, last, count = (finite_number(entry[key]) for key in known)
        if count < 1 or (count > 1 and first == last):
            raise ValueError(f"the range is empty: {count:g} points from {first:g} to {last:g}.")
        if first > last:
            raise ValueError(f"the range is empty: from ({first:g}) is above to ({last:g}). Swap them.")
        if count != int(count) or count > MOST_VALUES:
            raise ValueError(f"points must be a whole number up to {MOST_VALUES}, not {count:g}.")
        # Rounded, so that 0.47 in a range is the 0.47 that a user selects.
        return [float(f"{value:.14g}") for value in np.linspace(first, last, int(count))]
    values = [
        finite_number(value) for value in (entry if isinstance(entry, list | tuple | np.ndarray) else [entry])
    ]
    if not values:
        raise ValueError("the list of values is empty.")
    if len(set(values)) < len(values):
        raise ValueError("a value is listed twice.")
    return values


def _analyses(names: Any) -> list[str]:
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not names:
        raise ValueError(f"expected a list of at least one of {', '.join(ANALYSES)}.")
    for name in names:
        if name not in ANALYSES:
            raise ValueError(unknown("analysis", name, ANALYSES))
    return list(dict.fromkeys(names))


def _folder_names(studies: dict[str, "Study"]) -> dict[str, "Study"]:
    for name in studies:
        if not re.fullmatch(r"\w[\w.-]{0,99}", name):
            raise ValueError(f'"{name}" cannot name a folder. Use letters, digits, "_", "-" and ".".')
    if len({name.lower() for name in studies}) < len(studies):
        raise ValueError("two names differ only in letter case, which some disks cannot tell apart.")
    return studies


class Onsets(Strict):
    variables: list[str] = Field(min_length=1)
    """One variable per cell."""
    threshold: Annotated[list[Number], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] = [0.0]
    """A cell's cycle begins when its variable rises through this value. One for all, or one per cell."""


class Study(Strict):
    circuit: str = "fitzhugh_nagumo"
    """A built-in name, or a .yaml or .ode file relative to the working directory."""
    onsets: Onsets | None = None
    """The cells of an .ode file."""
    parameters: dict[str, Annotated[list[float], BeforeValidator(_values)]] = {}
    """Per parameter a number, a list, or `{from, to, points}`. The grid is their product."""
    analyses: Annotated[list[str], BeforeValidator(_analyses)] = ["basins"]
    """Any of cell, basins, reduction, floquet, bifurcations, diffusion, return_map and traces."""
    integration: settings.Integration = settings.Integration()
    cell: settings.CellSettings = settings.CellSettings()
    basins: settings.BasinSettings = settings.BasinSettings()
    reduction: settings.ReductionSettings = settings.ReductionSettings()
    floquet: settings.FloquetSettings = settings.FloquetSettings()
    bifurcations: settings.BifurcationSettings = settings.BifurcationSettings()
    diffusion: settings.DiffusionSettings = settings.DiffusionSettings()
    return_map: settings.ReturnMapSettings = settings.ReturnMapSettings()
    traces: settings.TraceSettings = settings.TraceSettings()


Studies = Annotated[dict[str, Study], AfterValidator(_folder_names)]


class Config(Strict):
    studies: Studies = {}
    """Your studies, by name. If there are any, the default target builds them and nothing else."""
    device: Literal["auto", "cpu", "gpu"] = "auto"
    """Where basin and noise sweeps run. With `gpu` their jobs ask the cluster for one, and fail without."""
    max_core_hours: Positive = 24.0
    """A study whose estimated cost is above this is refused."""
    chunk_size: settings.Count | None = None
    """Most parameter points per job. By default about a minute's work. It changes no result."""
    paper: Studies = {}
    """The studies behind the figures, at full resolution."""
    quick: Studies = {}
    """What differs from `paper` at quick resolution."""


def merged(base: Any, overlay: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(overlay, Mapping)):
        return overlay
    return {**base, **{str(key): merged(base.get(key), value) for key, value in overlay.items()}}


def load_config(
    files: Sequence[str | Path], overrides: Mapping[str, Any] | None = None
) -> tuple[Config, dict[str, str]]:
    """The config from files, each laid over those before it, and the file that last set each study."""
    layers = [(str(path), read_yaml(Path(path))) for path in files]
    data: dict[str, Any] = {}
    origins, config = dict[str, str](), Config()
    for source, layer in [*layers, *([("--config", dict(overrides))] if overrides else [])]:
        if "studies" in layer and not layer["studies"]:
            raise InputError(f"{source}: studies: there is none. Indent each study under `studies:`.")
        data = merged(data, layer)
        # Checked layer by layer, so that an error names the file that brought it.
        config = validated(
            Config, data | {"quick": merged(data.get("paper", {}), data.get("quick", {}))}, source
        )
        for section in ("studies", "paper", "quick"):
            origins |= {f"{section}.{name}": source for name in layer.get(section, {})}
    return config, origins
