"""The autonomous circuit that stands for one with t, at the points of a study.

A term that is switched off goes. One that settles is replaced by its limit, and kept as a lead-in for the
file's own start. What is left must repeat with the period of `forcing`, whose phase becomes a variable.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy as sp

from polyrhythm.circuit.functions import Floor, Where
from polyrhythm.circuit.model import TIME, Circuit, Drive, LeadIn, System, state_symbols
from polyrhythm.circuit.operations import drifts
from polyrhythm.circuit.parse import ExpressionError, Scope, number, parse
from polyrhythm.circuit.time import periodic
from polyrhythm.circuit.time.bookkeeping import with_ages, with_trains, without_records
from polyrhythm.circuit.time.clocks import with_resting_clocks
from polyrhythm.circuit.time.course import end_of
from polyrhythm.circuit.time.late import Late
from polyrhythm.circuit.time.terms import Sampler, expressions, timed, waves
from polyrhythm.circuit.time.words import Term, speller, timed_terms
from polyrhythm.errors import InputError
from polyrhythm.grid import Grid

TURN = number(2 * math.pi)
ROUNDED = 1e-4  # a period this near to that of the equations was written with too few digits
MOST_NAMED = 3  # terms in a note
NOTICEABLE = 0.01  # of its swing: a stimulus that is further from its limit has not ended


def holds_time(system: System) -> bool:
    return any(map(timed, expressions(system)))


def autonomous(circuit: Circuit, grid: Grid, period: str | None, place: str) -> Circuit:
    """`period` is the formula of `forcing`. Errors begin with `place`, that of the study."""
    sampler = Sampler(grid)
    return with_resting_clocks(_without_time(circuit, sampler, period, place), sampler)


def terms_in_time(system: System) -> str:
    """For a message."""
    return _named(list(timed_terms(system)), system)


def _without_time(circuit: Circuit, sampler: Sampler, period: str | None, place: str) -> Circuit:
    if circuit.format.keeps_records and holds_time(circuit.network):
        circuit = _without_bookkeeping(circuit, sampler, forced=period is not None)
    if not holds_time(circuit.network):
        if period is not None:
            raise InputError(
                f"{place}.forcing: there is no drive, since the equations hold no t, or only as the time"
                " since a reset. Add a term such as `sin(2*pi*t/period)`, or leave this key out."
            )
        return circuit
    late, network = Late(sampler), _settled(circuit.network, sampler)
    circuit = _noted(circuit, network.lead_in, late)
    if period is not None:
        return _forced(circuit, network, period, sampler, f"{place}.forcing.period")
    if holds_time(network):
        raise InputError(f"{place}: {_refusal(circuit.network, network, late)}")
    return replace(
        circuit,
        network=network,
        cells=tuple(_settled(cell, sampler) for cell in circuit.cells),
        relays=tuple(_settled(relay, sampler) for relay in circuit.relays),
        driven=tuple(tuple(map(late, rates)) for rates in circuit.driven),
        connections=tuple(link._replace(current=late(link.current)) for link in circuit.connections),
    )


def drive_period(circuit: Circuit, grid: Grid) -> str | None:
    """The formula that `forcing` needs. None if t drops out late in a run, or no period is to be seen."""
    if not holds_time(circuit.network):
        return None
    sampler = Sampler(grid)
    if circuit.format.keeps_records:
        circuit = _without_bookkeeping(circuit, sampler, forced=True)
    nodes = list(filter(timed, expressions(_settled(circuit.network, sampler))))
    if (period := periodic.seen_period(nodes, sampler) if nodes else None) is None:
        return None
    formula = speller(circuit.network)(period)
    try:
        _checked_period(circuit, _settled(circuit.network, sampler), formula, sampler, "")
    except InputError:  # it is too long to spell, or holds a name that only XPPAUT reads
        return repr(sampler.values(period).item(0)).removesuffix(".0")
    return formula


def _without_bookkeeping(circuit: Circuit, sampler: Sampler, forced: bool) -> Circuit:
    network, held = without_records(circuit.network)
    network, booked = with_trains(network, sampler) if forced else (network, [])
    network, stored = with_ages(network)
    notes = [f"Held at the initial value, since no cell depends on it: {', '.join(held)}."] * bool(held)
    notes += [f"Only times a train of pulses, and is read from t: {', '.join(booked)}."] * bool(booked)
    notes += [f"Stores a time, so the state holds t less that: {', '.join(stored)}."] * bool(stored)
    return _remarked(replace(circuit, network=network), notes)


def _rewritten(system: System, rewrite: Callable[[sp.Expr], sp.Expr]) -> System:
    resets = tuple(reset.rewritten(rewrite) for reset in system.resets)
    return replace(system, rates=tuple(map(rewrite, system.rates)), resets=resets)


def _settled(system: System, sampler: Sampler) -> System:
    """The system late in a run, with its lead-in."""
    late = Late(sampler)
    acting = [
        reset
        for reset in system.resets
        if not (timed(reset.test) and all(sampler.vanishes(new - system.y[k]) for k, new in reset.values))
    ]
    early = _rewritten(replace(system, resets=tuple(acting)), late.switched_on)
    lasting = tuple(reset for reset in early.resets if not _stops_firing(reset.test, late))
    settled = _rewritten(replace(early, resets=lasting), late)
    if not late.signals:
        return settled
    return replace(settled, lead_in=LeadIn(_with_clock(early, "t", sp.S.One), tuple(late.signals)))


def _stops_firing(test: sp.Expr, late: Late) -> bool:
    return timed(test) and late.sampler.constant(late(Where(test, 1, 0)))


def _with_clock(system: System, name: str, speed: sp.Expr) -> System:
    """With one more variable, which is `speed` times t."""
    clock = state_symbols(len(system.y) + 1)[-1]

    def located(node: sp.Expr) -> sp.Expr:
        """A kernel lands on the jump of a switch, not on that of a floor. Each branch is flat around it."""
        if not timed(node) or not node.args:
            return node
        parts, quarter = list(map(located, node.args)), sp.Rational(1, 4)
        if isinstance(node, Floor) and drifts(node.args[0]) and not waves(node.args):
            return Where(sp.sin(TURN * parts[0]), Floor(parts[0] + quarter), Floor(parts[0] - quarter))
        return node.func(*parts)

    system = _rewritten(system, lambda node: located(node).xreplace({TIME: clock / speed}))
    return replace(
        system, variables=(*system.variables, name), rates=(*system.rates, speed), start=(*system.start, 0.0)
    )


def _forced(circuit: Circuit, network: System, formula: str, sampler: Sampler, place: str) -> Circuit:
    """The cells are not free to run alone, so the circuit loses its parts."""
    period, remarks = _checked_period(circuit, network, formula, sampler, place)
    strength = sp.Add(*(periodic.strength(node, sampler) for node in expressions(network) if timed(node)))
    for reset in (reset for reset in network.resets if timed(reset.test)):
        kicks = sp.Add(*(periodic.amplitude(new - network.y[k], sampler) for k, new in reset.values))
        strength += periodic.strength(reset.test, sampler) * (kicks - 1)
    forced = _with_clock(network, "drive phase", TURN / period)
    # A phase that turned with no effect would make every orbit a torus. It comes to rest at pi - 1 instead.
    rate = TURN / period * Where(-strength, sp.sin(forced.y[-1] + 1), 1)
    rates, angles = (*forced.rates[:-1], rate), (*network.angles, len(network.y))
    forced = replace(forced, rates=rates, angles=angles, drive=Drive(period, strength))
    terms = f", in {terms_in_time(network)}" if holds_time(network) else ""
    note = f"t is the phase of a drive with the period {speller(network)(period)}{terms}"
    circuit = replace(circuit, network=forced, cells=(), relays=(), driven=(), connections=())
    return _remarked(circuit, ["; ".join([note, *remarks]) + "."], _too_long(network, period, sampler))


def _remarked(circuit: Circuit, notes: Sequence[str], warnings: Sequence[str] = ()) -> Circuit:
    """A warning is a note too, so that results repeat it."""
    notes = (*circuit.notes, *notes, *warnings)
    return replace(circuit, notes=notes, warnings=(*circuit.warnings, *warnings))


def _too_long(network: System, period: sp.Expr, sampler: Sampler) -> list[str]:
    """A warning if the equations repeat sooner, at some points or all."""
    nodes = list(filter(timed, expressions(network)))
    if not nodes:
        return []
    own = periodic.seen_period(nodes, sampler)
    own = period / periodic.shortest_part(nodes, period, sampler) if own is None else own
    if not (sampler.values(period / own) > 1 + ROUNDED).any():
        return []
    spelt = speller(network)
    return [
        f"forcing.period: the equations repeat already after {spelt(own)}. Ratios and lags count in cycles"
        f" of {spelt(period)}, so one rhythm may be listed once for each repeat. Give the shorter period."
    ]


def _checked_period(
    circuit: Circuit, network: System, formula: str, sampler: Sampler, place: str
) -> tuple[sp.Expr, list[str]]:
    """The period, and remarks on it."""
    names = dict(zip(network.parameters, network.p, strict=True))
    try:
        if circuit.format.ignores_case:
            period = parse(formula.lower(), Scope({name.lower(): p for name, p in names.items()}))
        else:
            period = parse(formula, Scope(names))
    except ExpressionError as error:
        raise InputError(f"{place}: {error}") from None
    if not periodic.is_positive(period, sampler):
        raise InputError(f"{place}: {formula} must be positive and finite at every point.")
    nodes, spelt = list(filter(timed, expressions(network))), speller(network)
    if not nodes:
        return period, ["no term of it is left"]
    if all(periodic.repeats(node, period, sampler) for node in nodes):
        return period, []
    seen = periodic.seen_period(nodes, sampler)
    if seen is not None and (abs(sampler.values(period / seen) - 1) < ROUNDED).all():
        return seen, [f"{formula} was taken for that"]
    wrong = [term for term in timed_terms(network) if not periodic.repeats(term.value, period, sampler)]
    advice = "" if seen is None else f" The equations have the period {spelt(seen)}."
    term = _named(wrong[:1] or list(timed_terms(network)), network)
    raise InputError(f"{place}: {term} does not have the period {formula} at every point.{advice}")


def _named(terms: Sequence[Term], system: System, after: Callable[[Term], str] = lambda term: "") -> str:
    spelt = speller(system)
    texts = [f"`{spelt(term.value)}` in {term.place}{after(term)}" for term in terms[:MOST_NAMED]]
    return ", ".join(texts) + (f", and {len(terms) - MOST_NAMED} more" if len(terms) > MOST_NAMED else "")


def _late_value(term: Term, late: Late) -> sp.Expr:
    return late(Where(term.value, 1, 0) if term.is_test else term.value)


def _refusal(written: System, settled: System, late: Late) -> str:
    sampler, terms = late.sampler, list(timed_terms(written))
    term = next((term for term in terms if timed(_late_value(term, late))), terms[0])
    cause = f"{_named([term], written)} keeps changing with t, and an analysis needs it to settle or repeat."
    nodes = list(filter(timed, expressions(settled)))
    if (period := periodic.seen_period(nodes, sampler)) is not None:
        way = f"It is periodic: add `forcing: {{period: {speller(written)(period)}}}`"
    else:
        way = "If all such terms share a period, give it as `forcing: {period: ...}`"
    switches = sampler.used(factor for factor in sp.Mul.make_args(term.value) if factor.is_Symbol)
    off = f", as with {switches[0]} = 0 at every point" if switches else ""
    return f"{cause} {way}. Or switch it off{off}."


def _noted(circuit: Circuit, lead_in: LeadIn | None, late: Late) -> Circuit:
    """With notes on what became of each term, and a warning if the file's own run ends too soon for that."""
    system, sampler, spelt = circuit.network, late.sampler, speller(circuit.network)
    terms, notes, warnings = list(timed_terms(system)), list[str](), list[str]()
    if off := [term for term in terms if not timed(late.switched_on(term.value))]:
        notes.append(f"Switched off by the parameters: {_named(off, system)}.")
    ending = [t for t in terms if t not in off and _late_value(t, late) != late.switched_on(t.value)]
    ending = [term for term in ending if not (term.is_test and timed(_late_value(term, late)))]
    if lead_in is not None:

        def fate(term: Term) -> str:
            return " stops firing" if term.is_test else f" ends up as `{spelt(late(term.value))}`"

        points = sampler.points(lead_in.signals)
        end = end_of(lead_in.signals, points, NOTICEABLE).max()
        notes.append(
            f"{_named(ending or terms, system, fate)}. The results are for the time after that, which begins"
            f" by t = {end:.3g}; the file's initial state is first carried through the stimulus."
        )
        if circuit.total is not None and end >= circuit.total:
            warnings.append(
                f"{circuit.name}: the stimulus does not end within the file's own run (total ="
                f" {circuit.total:g}), but by t = {end:.3g}. The results are for the circuit after it, which"
                " that run does not show. To study the circuit before then, make the term constant."
            )
    return _remarked(circuit, notes, warnings)
