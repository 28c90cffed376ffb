"""An attractor's numbers as the cells of a table's row, for the summary and the atlas alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from polyrhythm.report.findings import digits, listed, period_text
from polyrhythm.report.rhythms import Attractor

SAME_PERIOD = 1e-4  # relative; a full period that is this close to the period goes unsaid


def per_cell(values: np.ndarray, form: str) -> str:
    return listed([format(value, form) if value == value else "" for value in values.tolist()])


def timing(each: Attractor, period: float, full: float) -> dict[str, str]:
    """Empty where there is nothing to say."""
    irregular = period == period and full != full
    return {
        "period": period_text(period) + " (a mean)" * irregular,
        "full period": period_text(full) * (abs(full - period) > SAME_PERIOD * period),
        "spikes": "never repeat" if irregular else per_cell(each.spikes, ".0f"),
        "bursts": per_cell(each.bursts, ".0f") * bool((each.bursts > 1).any()),
        "lags": per_cell(each.lag, ".3f") * (len(each.lag) > 1),
        "duty cycles": per_cell(each.duty_cycle, ".3f") * (not each.quiet.all()),
    }


def firmness(found: Mapping[str, Any], names: list[str]) -> dict[str, str]:
    """From an attractor's variables in a robustness dataset, with `pulse_target` in words."""
    lifetime, error = (float(found.get(key, np.nan)) for key in ("log10_lifetime", "log10_lifetime_error"))
    with_error = f"{lifetime:.1f} ± {error:.1f}"
    row = {
        "log10 lifetime": with_error if np.isfinite(lifetime + error) else digits(lifetime),
        "noise tolerance": digits(float(found.get("noise_tolerance", np.nan))),
        "smallest pulse": "",
    }
    if np.isfinite(pulse := float(found["pulse"])):
        cell, phase = names[int(found["pulse_cell"]) - 1], float(found["pulse_phase"])
        when = f" at phase {phase:.3f}" * bool(np.isfinite(phase))
        row["smallest pulse"] = f"{pulse:+.3g} to {cell}{when}, then {found['pulse_target']}"
    elif status := found.get("pulse_status", ""):
        row["smallest pulse"] = status.removeprefix("ok; ").partition(";")[0]
    return row
