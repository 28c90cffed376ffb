"""The config: the defaults, a user's files laid over them, and the studies that they define."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from polyrhythm.analyses import NAMES
from polyrhythm.analyses.table import every_analysis, with_sources
from polyrhythm.errors import InputError
from polyrhythm.schema import Positive, Strict, unknown, validated
from polyrhythm.settings import CommonKeys, Count
from polyrhythm.study.overrides import EXAMPLE, merged, unfolded
from polyrhythm.textfiles import read_yaml

SECTIONS = ("studies", "paper", "quick", "published")  # the keys that hold studies


def _analyses(names: Any) -> list[str]:
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not names:
        raise ValueError(f"expected a list of at least one of {', '.join(NAMES)}.")
    for name in names:
        if name not in NAMES:
            raise ValueError(unknown("analysis", name, NAMES))
    return list(dict.fromkeys(each for name in names for each in with_sources(name)))


def _folder_names(studies: dict[str, "Study"]) -> dict[str, "Study"]:
    for name in studies:
        if not re.fullmatch(r"\w[\w.-]{0,99}", name):
            raise ValueError(f'"{name}" cannot name a folder. Use letters, digits, "_", "-" and ".".')
    if len({name.lower() for name in studies}) < len(studies):
        raise ValueError("two names differ only in letter case, which some disks cannot tell apart.")
    return studies


class _Keys(CommonKeys):
    analyses: Annotated[list[str], BeforeValidator(_analyses)] = Field(
        CommonKeys().analyses, description=f"Any of {', '.join(NAMES[:-1])} and {NAMES[-1]}."
    )


if TYPE_CHECKING:
    Study = _Keys
else:
    _blocks = {analysis.name: (analysis.settings, analysis.settings()) for analysis in every_analysis()}
    Study = create_model("Study", __base__=_Keys, **_blocks)


Studies = Annotated[dict[str, Study], AfterValidator(_folder_names)]


class Config(Strict):
    studies: Studies = {}
    """Your studies, by name. If there are any, the default target builds them and nothing else."""
    device: Literal["auto", "cpu", "gpu"] = "auto"
    """Where basin and noise sweeps run. With `gpu` their jobs ask the cluster for one, and fail without."""
    max_core_hours: Positive = 24.0
    """A study whose estimated cost is above this is refused."""
    chunk_size: Count | None = None
    """Most parameter points per job. By default about a minute's work. It changes no result."""
    paper: Studies = {}
    """The studies behind the figures, at full resolution."""
    quick: Studies = {}
    """What differs from `paper` at quick resolution."""
    published: Studies = {}
    """The studies behind the target `published`."""


def _command_line(overrides: Mapping[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    """The layer that --config lays over the files' data."""
    layer = dict(overrides)
    for key, value in overrides.items():
        if key not in Config.model_fields:
            raise InputError(f"--config: {unknown('key', key, Config.model_fields)} {EXAMPLE}")
        if key in SECTIONS:
            known = data.get("paper", {}) | data.get(key, {}) if key == "quick" else data.get(key, {})
            layer[key] = unfolded(key, value, known, Study.model_fields)
    return layer


def load_config(
    files: Sequence[str | Path], overrides: Mapping[str, Any] | None = None
) -> tuple[Config, dict[str, str]]:
    """The config from files, each laid over those before it, and the file that last set each study."""
    layers = [(str(path), read_yaml(Path(path))) for path in files]
    data: dict[str, Any] = {}
    origins, config = dict[str, str](), Config()
    for source, layer in [*layers, *([("--config", dict(overrides))] if overrides else [])]:
        if source == "--config":
            layer = _command_line(layer, data)
        if "studies" in layer and not layer["studies"]:
            raise InputError(f"{source}: studies: there is none. Indent each study under `studies:`.")
        data = merged(data, layer)
        quick = merged(data.get("paper", {}), data.get("quick", {}))
        # Checked layer by layer, so that an error names the file that brought it.
        config = validated(Config, data | {"quick": quick}, source)
        for section in SECTIONS:
            origins |= {f"{section}.{name}": source for name in layer.get(section, {})}
    return config, origins
