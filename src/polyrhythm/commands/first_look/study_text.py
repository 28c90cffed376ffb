"""The study.yaml that `init` writes."""

import re
import shlex
import textwrap
from pathlib import Path
from typing import Any

import yaml

from polyrhythm.analyses import NAMES
from polyrhythm.circuit.influence import falls_apart
from polyrhythm.commands.first_look.choice import Choice
from polyrhythm.commands.first_look.findings import Findings
from polyrhythm.commands.first_look.waking import drives
from polyrhythm.commands.first_look.words import WIDEST, listed
from polyrhythm.errors import InputError
from polyrhythm.study.listener import plain
from polyrhythm.study.tasks import check

SWEPT = 2  # parameters for which a sweep is shown
AROUND = 0.2  # of its value: how far such a sweep goes to either side
MOST_NAMED = 40  # parameters in a comment
ONSET_KEYS = {
    "variables": "one per cell; lags are behind the first",
    "threshold": "a spike is a rise through this; auto finds one at each point",
}
PURPOSES = {
    "basins": "the rhythms that coexist, and the share of the starts that reach each",
    "cell": "one cell alone: its period, spikes and phase response",
    "traces": "voltages against time, with or without noise",
    "reduction": "the rhythms at weak coupling, from the phase response",
    "return_map": "how the lags move from cycle to cycle",
    "diffusion": "how fast noise shuffles the phases",
    "robustness": "the noise and the pulse that each rhythm withstands",
    "floquet": "the stability of each rhythm; needs AUTO-07p",
    "bifurcations": "where rhythms appear and vanish; needs AUTO-07p and a sweep",
}


def study_name(file: str) -> str:
    """It names a folder."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", Path(file).stem)[:60].strip("_.-") or "first"


def scalar(value: Any) -> str:
    """Text is quoted unless every YAML reader takes it for text: `on`, `null` and `1e3` are not."""
    if isinstance(value, list):
        return f"[{', '.join(map(scalar, value))}]"
    if not isinstance(value, str):
        return repr(value).removesuffix(".0")
    if re.fullmatch(r"[A-Za-z_/][\w./-]*", value, re.ASCII) and yaml.safe_load(value) == value:
        return value
    # Our reader turns look-alikes of a space or a minus into plain ones, unless they are escaped.
    readable = all(letter.isascii() or letter.isalpha() for letter in value)
    return yaml.dump(value, default_style='"', allow_unicode=readable, width=2**20).strip()


def study_text(choice: Choice, found: Findings, output: str) -> str:
    keys, name = choice.keys, study_name(choice.keys["circuit"])
    lines = [
        f"# Run with: polyrhythm --configfile {plain(shlex.quote(output))}",
        f"# After an edit, see what is understood with: polyrhythm check {plain(shlex.quote(output))}",
        *_comment(*found.verdict(), indent=0),
        "studies:",
        _line(f"  {scalar(name)}:", f"its results go to results/studies/{name}/"),
        _line(f"    circuit: {scalar(keys['circuit'])}", "relative to the folder that you run in"),
    ]
    if "parameter_set" in keys:
        lines.append(f"    parameter_set: {scalar(keys['parameter_set'])}")
    elif found.sets:
        among = plain(f"of {listed(found.sets)}")
        lines.append(_line(f"    # parameter_set: {scalar(found.sets[0])}", among))
    lines += ["", *_comment("In a short run:", *(f"  {line}" for line in found.cells()), *choice.remarks)]
    if onsets := keys.get("onsets"):
        lines.append("    onsets:")
        for key, value in onsets.items():
            lines.append(_line(f"      {key}: {scalar(value)}", ONSET_KEYS[key]))
    if "forcing" in keys:
        period = scalar(keys["forcing"]["period"])
        lines.append(_line(f"    forcing: {{period: {period}}}", "with which the equations repeat in t"))
    lines += ["", *_sweeps(choice, found), "", f"    analyses: {scalar(keys['analyses'])}"]
    if "basins" in keys:
        grid, circuit = keys["basins"]["grid"], found.seen.circuit
        starts = grid if circuit.size == 2 and circuit.has_parts else grid**2
        block = ", ".join(f"{key}: {value}" for key, value in keys["basins"].items())
        lines.append(_line(f"    basins: {{{block}}}", f"{starts} starts a point; more find smaller basins"))
    return "\n".join([*lines, *_further_analyses(choice)]) + "\n"


def _line(entry: str, comment: str) -> str:
    return f"{entry:38}  # {comment}"


def _comment(*paragraphs: str, indent: int = 4) -> list[str]:
    lead = " " * indent + "# "
    wrapper = textwrap.TextWrapper(WIDEST, lead, lead, break_long_words=False, break_on_hyphens=False)
    return [line for paragraph in paragraphs for line in wrapper.wrap(plain(paragraph))]


def _sweeps(choice: Choice, found: Findings) -> list[str]:
    defaults = choice.circuit.defaults
    if not defaults:
        return _comment(
            "The circuit has no parameters. Those that you give it can be swept under `parameters`."
        )
    values = listed([f"{name}={value:g}" for name, value in defaults.items()], MOST_NAMED)
    names = list(defaults)
    order = [names[k] for k in drives(found.seen)] or names
    order[1:] = sorted(order[1:MOST_NAMED], key=lambda name: (not _couples(found, name), defaults[name] == 0))
    centres = dict([found.waking] if found.waking else [])
    centres |= {name: defaults[name] for name in order if name not in centres}
    lines = _comment(
        f"The file's parameters: {values}.",
        "To change or sweep them, take the # off the lines below. The grid is their product.",
    )
    lines.append("    # parameters:")
    for place, (name, centre) in enumerate(list(centres.items())[:SWEPT]):
        ends = sorted(centre * (1 + side * AROUND) for side in (-1, 1)) if centre else (0, 0.1)
        low, high = (float(f"{end:.4g}") for end in ends)
        span = f"{{from: {scalar(low)}, to: {scalar(high)}, points: 5}}"
        lines.append(f"    #   {scalar(name)}: {scalar([low, high]) if place else span}")
    return lines


def _couples(found: Findings, name: str) -> bool:
    """Whether the cells fall apart without this parameter. After the drive, that is the one to sweep."""
    system = found.seen.launcher.system
    return falls_apart(system, [own != name for own in system.parameters])


def _further_analyses(choice: Choice) -> list[str]:
    """Those that this circuit admits, given a sweep."""
    defaults, lines = choice.circuit.defaults, []
    sweep = {name: [value, value + 0.01 * (abs(value) or 1)] for name, value in defaults.items() if value}
    for name in (name for name in NAMES if name not in choice.keys["analyses"]):
        if name == "cell" and not choice.circuit.has_parts:  # which would take the whole network for one
            continue
        try:
            check(choice.task(name, parameters=dict(list(sweep.items())[:1])))
        except InputError:
            continue
        lines.append(f"    #   {name:14}{PURPOSES.get(name, '')}".rstrip())
    heading = _comment("You can add these to `analyses`; config/README.md has their settings.")
    return heading + lines if lines else []
