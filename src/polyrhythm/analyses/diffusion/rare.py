"""D where switches are too rare to count: from their rates, and the lag that each gains."""

import math
from typing import NamedTuple

import numpy as np

from polyrhythm import statuses
from polyrhythm.analyses.basins.compute import follow_starts
from polyrhythm.analyses.basins.dataset import Fates, rhythms_at, slots
from polyrhythm.analyses.basins.settings import BasinSettings
from polyrhythm.analyses.diffusion.chain import diffusion_of
from polyrhythm.analyses.diffusion.settings import DiffusionSettings
from polyrhythm.attractors.rhythms import Rhythm
from polyrhythm.circuit.model import Circuit
from polyrhythm.rare.rates import EXTRAPOLATED, SPLITTING, Switching, is_rough, switching
from polyrhythm.settings import Integration
from polyrhythm.survey.noise import noisy_launcher

DIRECT, NONE = "direct", "none"
# A few starts find the attractors, since noise leads to any that matter and were missed.
STARTS_PER_LAG, STARTS_OF_A_PAIR, CYCLES = 6, 24, 1000
SECOND_EFFORT = 0.5  # for a point that did not converge with less
MATTERS = 0.01  # the share of the time from which a rhythm counts
FLEETING = 0.3  # escapes per recovery time, from which a rhythm is no state of a Markov chain


class Estimate(NamedTuple):
    log10_D: float = math.nan
    error: float = math.nan
    method: str = NONE
    status: str = statuses.OK


def estimates(
    circuit: Circuit, points: np.ndarray, settings: DiffusionSettings, integration: Integration
) -> list[Estimate]:
    grid = STARTS_OF_A_PAIR if circuit.has_parts and circuit.size == 2 else STARTS_PER_LAG
    starts = BasinSettings(grid=grid, cycles=CYCLES, seed=settings.seed, work=settings.effort)
    fates = follow_starts(circuit, points, starts, integration)

    def rates(rows: list[int], rhythms: list[list[Rhythm]], turn: int = 0) -> dict[int, Switching]:
        launcher, own = noisy_launcher(circuit, points[rows], integration), [rhythms[row] for row in rows]
        effort, seed = max(settings.effort, turn * SECOND_EFFORT), settings.seed + turn
        each = switching(launcher, own, settings.sigma, variable=settings.variable, seed=seed, effort=effort)
        return dict(zip(rows, each, strict=True))

    found = rates(list(range(len(points))), known := _rhythms(fates))
    if len(strays := np.array([state for each in found.values() for state in each.strays])):
        fates.search.find(np.repeat(list(found), [len(each.strays) for each in found.values()]), strays)
        fewer, known = known, _rhythms(fates)
        if again := [row for row in found if len(known[row]) > len(fewer[row])]:
            found |= rates(again, known)
    best = {row: _estimate(each) for row, each in found.items()}
    unconverged = (statuses.RARE_UNCONVERGED, statuses.UNSEEN_SWITCH)
    again = [row for row in best if best[row].status in unconverged]
    if again and settings.effort < SECOND_EFFORT:
        best |= {row: _estimate(each) for row, each in rates(again, known, 1).items()}
    return list(best.values())


def _rhythms(fates: Fates) -> list[list[Rhythm]]:
    return rhythms_at(fates, slots(fates)[0])


def _estimate(found: Switching) -> Estimate:
    if not len(found.status):
        return Estimate(status=statuses.NO_CHAIN)
    # A rough rate does no harm if D hardly depends on it, and the error of D tells.
    unusable = np.isnan(found.log10_escape) | (found.status == statuses.RARE_LOST)
    if unusable.any() or found.lags is None:
        return Estimate(status=found.status[unusable][0])
    value, error, share = diffusion_of(found)
    if math.isnan(value):
        return Estimate(status=statuses.UNSEEN_SWITCH)
    held = share > MATTERS
    fleeting = found.log10_escape + np.log10(found.recovery) > math.log10(FLEETING)
    if share[fleeting].sum() > 0.5 or not found.lags.grain[held, 0].all():
        return Estimate(status=statuses.NO_CHAIN)
    if is_rough(value, error):
        return Estimate(status=statuses.RARE_UNCONVERGED)
    return Estimate(value, error, EXTRAPOLATED if EXTRAPOLATED in found.method[held] else SPLITTING)
