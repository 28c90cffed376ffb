"""Which variables of an .ode file stand for its cells.

A cell is a variable that is reset at a level, a phase, or the leading variable of a loop of negative
feedback, as a voltage is with its gates. Names only break ties.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from polyrhythm.circuit.influence import phases
from polyrhythm.circuit.model import symbols
from polyrhythm.circuit.resets import jumps
from polyrhythm.commands.first_look.links import Links

VOLTAGE_NAME = re.compile(r"v", re.IGNORECASE)
SOMA_NAME = re.compile(r"v_?\d*_?s(om.*|_?\d*)$|.*soma", re.IGNORECASE)
BRANCH_NAME = re.compile(r"v_?\d*_?[adp](_?\d*)$|.*(dend|axon)", re.IGNORECASE)
NUMBERED_NAME = re.compile(r"v_?\d+$", re.IGNORECASE)
SLOW = 0.3  # of a voltage's speed: a variable that is slower and never negative is a concentration
TIGHT = 0.2  # of the speed of a spike: a conductance that evens out two voltages this fast lies within a cell


class Cells(NamedTuple):
    voltages: list[int]
    compartments: dict[int, int]  # the voltage of a dendrite, and that of its soma
    passive: list[int]  # left out: they look like voltages, and have no feedback of their own


def find_cells(links: Links) -> Cells:
    system, box = links.system, links.box
    fired, turning = _reset_variables(links), {*system.angles, *phases(system)}
    # What no state moves is a constant, a clock or a stopwatch. As a phase it may yet pace the others.
    moved = np.count_nonzero(links.order, axis=1) > 0
    pacers = [k for k in sorted(fired | turning) if not moved[k] and system.rates[k] != 0]
    rank = {k: _rank(links, k, k in fired, k in turning) for k in np.flatnonzero(moved).tolist()}
    mates = {k: _mate(links, k) for k in rank}
    leading = (fired | turning) & rank.keys()
    for k in sorted(rank, key=rank.__getitem__):
        if k not in leading and (mate := mates[k]) is not None and rank[mate] > rank[k]:
            leading.add(mate)
    ringing = {k for k in leading - fired - turning if _only_rings(links, k, mates)}
    if ringing < leading:
        rank = {k: own for k, own in rank.items() if k not in ringing and mates[k] not in ringing}
        leading -= ringing
    leading -= _concentrations(links, leading, fired | turning)
    pacers = [k for k in pacers if _is_pulsed(links, k) or len(leading) < 2]
    looped = bool(leading or pacers)
    if not looped and rank:
        leading = {max(rank, key=rank.__getitem__)}

    free = [k for k in rank if k not in leading and mates[k] not in leading]
    roles = {k: (links.forms[k], links.only_filters(k) and links.order[:, k].max()) for k in rank}
    taken = {roles[k] for k in leading - fired}
    leading |= {k for k in free if roles[k] in taken}
    compartments = _compartments(links, sorted(leading - turning), mates, fired)
    voltages = sorted({*leading, *pacers} - compartments.keys())
    passive = [
        k
        for k in free
        if k not in leading and box.signed[k] and links.order[k, k] and links.reads[k].any()
        if not links.only_filters(k) and not _is_gate(links, k)
        if not (looped and any(_conducts(links, k, other) for other in free + sorted(leading)))
    ]
    if len(voltages) < 2:  # then there is a rhythm only if they count
        return Cells(sorted(voltages + passive), compartments, [])
    return Cells(voltages, compartments, passive)


def _reset_variables(links: Links) -> set[int]:
    """Those that are reset on reaching a level. A timer, which another's reset starts, is not one."""
    system, found, started = links.system, set[int](), set[int]()
    for jump in jumps(system):
        tested = {links.index[y] for y in symbols(jump.test) & links.index.keys()}
        own = [k for k in sorted(tested & jump.values.keys()) if system.rates[k] != 0]
        # Of a voltage and its moving threshold, the voltage is the one that is set back.
        found |= set(sorted(own, key=lambda k: system.y[k] in symbols(jump.values[k]))[:1])
        started |= {k for k, new in jump.values.items() if k not in tested and not symbols(new) & {*system.y}}
    return {k for k in found if k not in started or links.reads[k].any() or links.order[k, k]}


def _is_pulsed(links: Links, variable: int) -> bool:
    """Whether the reset of another cell moves it."""
    y = links.system.y[variable]
    return any(variable in jump.values and y not in symbols(jump.test) for jump in jumps(links.system))


def _rank(links: Links, k: int, fired: bool, turning: bool) -> tuple[Any, ...]:
    """Higher for what is more like a voltage: gates and synapses are steep functions of that."""
    named = bool(VOLTAGE_NAME.match(links.system.variables[k]))
    # The two coordinates of a clock are alike. Every cell must then take the same: x, wherever it stands.
    alphabet = [-ord(letter) for letter in links.system.variables[k].lower() if letter.isalpha()] + [0]
    steep, partners = int((links.order[:, k] > 1).sum()), int(links.mutual[k].sum())
    excites = links.box.speed.any() and links.excites_itself(k)  # which only the ranges of a run can tell
    return fired, turning, excites, steep, not links.only_filters(k), partners, named, alphabet, -k


def _mate(links: Links, k: int) -> int | None:
    """The variable with which this one forms its strongest loop of negative feedback, or its only loop."""
    feedback = np.where(links.mutual[k], -links.slope[k] * links.slope[:, k], 0)
    if feedback.max() > 0:
        return int(feedback.argmax())
    first = int(links.reads[k].argmax())
    alone = links.reads[k].sum() == 1 and links.mutual[k, first]
    synapse = links.box.signed[k] and links.order[first, k] > 1  # a passive cell, and no gate
    return first if alone and not synapse and links.forms[first] != links.forms[k] else None


def _is_gate(links: Links, k: int) -> bool:
    """Whether it multiplies a driving force. Some fitted gates dip below zero."""
    return links.box.high[k] <= 1 and links.box.low[k] > -0.2 * links.box.high[k]


def _only_rings(links: Links, k: int, mates: dict[int, int | None]) -> bool:
    """Whether its loop is linear, as that of a synapse of second order or of a muscle."""
    loop = [k, *(w for w, mate in mates.items() if mate == k)]
    return bool((links.linear | (links.order == 0))[np.ix_(loop, loop)].all())


def _concentrations(links: Links, leading: set[int], sure: set[int]) -> set[int]:
    """Calcium and its stores, or the states of a channel, have loops of their own within a cell."""
    box, names = links.box, links.system.variables
    cells = [k for k in leading if box.signed[k] or k in sure]
    forms, fastest = {links.forms[k] for k in cells}, box.speed[cells].max(initial=0)
    return {
        k
        for k in leading
        if cells and links.forms[k] not in forms and not VOLTAGE_NAME.match(names[k])
        if box.high[k] <= 1 or box.speed[k] <= SLOW * fastest or not links.excites_itself(k)
    }


def _conducts(links: Links, a: int, b: int) -> bool:
    """Whether a plain conductance joins the two: a gap junction, or the core of a dendrite."""
    return a != b and all(links.linear[ends] and links.slope[ends] > 0 for ends in ((a, b), (b, a)))


def _compartments(
    links: Links, voltages: list[int], mates: dict[int, int | None], fired: set[int]
) -> dict[int, int]:
    """A conductance lies within a cell if it joins membranes with different channels, and is strong or the
    same in several cells. Or if the names say so.
    """
    box, names = links.box, links.system.variables
    gates = {k: [w for w, mate in mates.items() if mate == k and w not in voltages] for k in voltages}
    channels = {k: (k in fired, len(own), frozenset(links.forms[w] for w in own)) for k, own in gates.items()}
    gated = {k for k, own in gates.items() if any(not (links.linear[k, w] or box.signed[w]) for w in own)}
    # A cell that is silent in this run is as fast as its like.
    speed = {k: max(box.speed[j] for j in voltages if channels[j] == channels[k]) for k in voltages}
    pairs = [(a, b) for a in voltages for b in voltages if _conducts(links, a, b)]

    def within(soma: int, branch: int) -> bool:
        if SOMA_NAME.match(names[soma]) and BRANCH_NAME.match(names[branch]):
            return True
        kinds = channels[soma], channels[branch]
        if SOMA_NAME.match(names[branch]) or kinds[0] == kinds[1] or not {soma, branch} <= gated | fired:
            return False
        again = any((channels[a], channels[b]) == kinds and a != soma and b != branch for a, b in pairs)
        tight = links.slope[soma, branch] + links.slope[branch, soma] > TIGHT * speed[soma]
        numbered = NUMBERED_NAME.match(names[soma]) and NUMBERED_NAME.match(names[branch])
        return (speed[soma], -soma) > (speed[branch], -branch) and (again or (tight and not numbered))

    somata = {branch: soma for soma, branch in pairs if within(soma, branch)}
    for _ in voltages:  # along a dendrite of like pieces
        somata |= {
            b: somata[a] for a, b in pairs if a in somata and b not in somata and channels[a] == channels[b]
        }
    for branch in somata:
        for _ in voltages:
            somata[branch] = somata.get(somata[branch], somata[branch])
    return {branch: soma for branch, soma in somata.items() if soma not in somata}
