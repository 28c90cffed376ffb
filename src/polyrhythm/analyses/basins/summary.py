"""What a study's summary says of its rhythms: which there are, their numbers, and where they change."""

import numpy as np
import xarray as xr

from polyrhythm import statuses
from polyrhythm.circuit.model import Circuit
from polyrhythm.report import markdown
from polyrhythm.report.advice import no_rhythm
from polyrhythm.report.catalogue import UNUSED, Catalogue, Entry
from polyrhythm.report.findings import MOST_ROWS, Findings, counted, extent, listed, percent, period_text
from polyrhythm.report.numbers import per_cell, timing

MOST_HEADLINES, MOST_RHYTHMS = 4, 20
MOST_IN_A_SET = 5  # coexisting rhythms that one cell of a table names
UNSETTLED = 0.05  # a larger share of unresolved starts is named beside a point's rhythms
KEY = (
    "Share is that of the starts, and a stable state that no start reached has none.",
    "The period runs from onset to onset of the first cell that spikes, in the circuit's unit of time.",
    "Spikes and bursts are counted in one full period, after which the whole state repeats.",
    "Lags and duty cycles are shares of a cycle.",
)


def basins(dataset: xr.Dataset, circuit: Circuit) -> Findings:
    found = Catalogue(dataset)
    own = found.places.find(circuit.defaults) if found.places.swept else None
    blocks = [*_overview(found), *_attractors(found, own), *_changes(found)]
    return Findings("Rhythms", _headline(found, circuit, own), blocks, _unsettled(found))


def _headline(found: Catalogue, circuit: Circuit, own: int | None) -> list[str]:
    places, rhythms = found.places, [entry for entry in found.entries if entry.is_rhythm]
    if not rhythms:
        return no_rhythm(found.basins["status"].values.ravel().tolist(), circuit)
    rests = [entry.found for entry in found.entries if entry.example.is_rest]
    first = f"Found {counted(len(rhythms), 'rhythm')}"
    if places.swept:
        most = np.bincount(np.concatenate([np.unique(entry.points) for entry in rhythms])).max()
        first += f" over {places.size:,} points of {' × '.join(places.swept)}"
        first += f", of which up to {most} coexist" * int(most > 1)
    elif len(rhythms) > 1:
        first += " that coexist"
    if rests:
        where = places.within(np.any(rests, axis=0))
        first += f"; and a stable rest{f' at {where}' * bool(where)}"
    shown = rhythms[:MOST_HEADLINES]
    if len(places.swept) == 1:
        shown.sort(key=lambda entry: entry.found[places.line].argmax())
    lines = [first + (f". The {len(shown)} commonest:" if len(shown) < len(rhythms) else ":")]
    lines += [_sentence(found, entry) for entry in shown]
    if own is not None:
        lines.append(f"At the circuit's own {places.at(own)}: {_at_point(found, own)}.")
    return lines


def _at_point(found: Catalogue, point: int) -> str:
    texts: dict[int, str] = {}
    for slot in sorted(_slots_at(found, [point]), key=lambda slot: -found.fraction[slot]):
        period, index = period_text(float(found.values("period", slot))), found.index[slot]
        texts.setdefault(index, found.entries[index].text + f", period {period}" * bool(period))
    return _set_text(list(texts.values()), MOST_HEADLINES)


def _sentence(found: Catalogue, entry: Entry) -> str:
    if found.places.swept:
        period = _periods(found, entry)
        return f"{entry.text}: at {found.places.within(entry.found)}{f'; period {period}' * bool(period)}."
    row, share = _row(found, entry.slot), float(entry.share[0])
    facts = [f"{key} {row[key]}" for key in ("period", "full period", "lags") if row[key]]
    facts.append(f"{percent(share)} of the starts" if share else "stable, but reached by no start")
    return f"{entry.text}{f' ({entry.images} mirror images)' * (entry.images > 1)}: {'; '.join(facts)}."


def _periods(found: Catalogue, entry: Entry) -> str:
    return extent(found.basins["period"].values.ravel()[found.index == found.index[entry.slot]], period_text)


def _overview(found: Catalogue) -> list[str]:
    if not found.places.swept:
        return []
    rows = [
        {
            "rhythm": entry.text,
            "found at": found.places.within(entry.found),
            "share of the starts there": extent(entry.share[entry.found], percent),
            "period": _periods(found, entry),
        }
        for entry in found.entries[:MOST_RHYTHMS]
    ]
    rarer = len(found.entries) - len(rows)
    note = "Mirror images, in which the cells swap their parts, count as one rhythm."
    more = f"The CSV has {rarer:,} rarer ones too." * (rarer > 0)
    return [markdown.paragraph(note, more), markdown.table(rows)]


def _slots_at(found: Catalogue, points: list[int] | np.ndarray) -> list[int]:
    slots = (np.array(points)[:, None] * found.slots + np.arange(found.slots)).ravel()
    return slots[found.index[slots] != UNUSED].tolist()


def _attractors(found: Catalogue, own: int | None) -> list[str]:
    places = found.places
    slots = _slots_at(found, places.line if len(places.swept) == 1 else np.arange(places.size))
    title = "Every attractor"
    if len(slots) > MOST_ROWS:
        title, slots = "An example of each", [entry.slot for entry in found.entries[:MOST_RHYTHMS]]
        if own is not None:
            title += f", and then the attractors at the circuit's own {places.at(own)}"
            slots += sorted(_slots_at(found, [own]), key=lambda slot: -found.fraction[slot])[:MOST_RHYTHMS]
    rows = [places.columns(slot // found.slots) | _row(found, slot) for slot in slots]
    if all(row["name"] == row["rhythm"] for row in rows):
        rows = [row | {"name": ""} for row in rows]
    names = found.basins["cell_name"].values.tolist() if "cell_name" in found.basins else []
    cells = f"The cells are, in order: {listed(names, 2 * MOST_RHYTHMS)}."
    named = len(names) > 1 and not all(name.isdigit() for name in names)
    key = markdown.paragraph(cells * named, *KEY, _sample(found))
    return [markdown.heading(title, 3), markdown.table(rows), key]


def _sample(found: Catalogue) -> str:
    starts = found.basins["starts_run"].values if "starts_run" in found.basins else np.zeros(1)
    count = extent(starts[starts > 0].astype(float), "{:,.0f}".format)
    each = " at each point" * bool(found.places.swept)
    advice = "A rhythm with a small basin may need more: raise basins.grid."
    return f"{count} starts were run{each}. {advice}" if count else ""


def _row(found: Catalogue, slot: int) -> dict[str, str]:
    each = found.attractor(slot)
    period, full = (float(found.values(key, slot)) for key in ("period", "full_period"))
    kind = each.name if each.kind() == each.name.replace("_", " ") else each.kind()
    if each.quiet.all():
        kind += f" ({each.without_lags()})"
    row = {"rhythm": kind, "name": each.name, "share": percent(found.fraction[slot])}
    row |= timing(each, period, full)
    if "locking" in found.basins and each.name != "unresolved" and not each.quiet.all():
        row["onsets : drive cycles"] = each.locking or "not entrained"
        row["onsets per drive cycle"] = per_cell(found.values("drive_ratio", slot), ".5g")
        row["lags behind the drive"] = per_cell(found.values("drive_lag", slot), ".3f")
    return row


def _changes(found: Catalogue) -> list[str]:
    """The sets of rhythms that coexist: in order along a line, and the commonest over a plane."""
    places = found.places
    if not places.swept:
        return []
    index = found.index.reshape(places.size, -1).copy()
    negligible = (found.basins["name"] == "unresolved") & (found.basins["fraction"] <= UNSETTLED)
    index[places.flat(negligible)] = UNUSED
    known: dict[frozenset[int], int] = {}
    kind = np.array([known.setdefault(frozenset(own) - {UNUSED}, len(known)) for own in index.tolist()])
    texts = [[found.entries[k].text for k in sorted(own)] for own in known]
    if len(known) == 1:
        return [markdown.paragraph("The same rhythms were found at every point.")]
    if len(places.swept) == 1:
        regions = places.stretches(kind)
        note = "Each change lies between the end of one row and the next row."
    else:
        commonest = np.argsort(-np.bincount(kind), kind="stable")[:MOST_RHYTHMS]
        regions = [np.flatnonzero(kind == each) for each in commonest]
        note = "The largest regions come first."
    rows = [
        {
            "where": places.within(np.isin(np.arange(places.size), points)),
            "rhythms": _set_text(texts[kind[points[0]]]),
        }
        for points in regions[:MOST_ROWS]
    ]
    left = places.size - sum(map(len, regions[:MOST_ROWS]))
    note += f" The picture and the CSV have the other {counted(left, 'point')}." * (left > 0)
    return [markdown.heading("Where they change", 3), markdown.paragraph(note), markdown.table(rows)]


def _set_text(texts: list[str], most: int = MOST_IN_A_SET) -> str:
    return "; ".join([*texts[:most], *[f"and {len(texts) - most} more"] * (len(texts) > most)])


def _unsettled(found: Catalogue) -> list[str]:
    tried = np.array([statuses.tried_starts(each) for each in found.basins["status"].values.ravel()])
    shares = (entry.share for entry in found.entries if entry.example.name == "unresolved")
    share = sum(shares, np.zeros(len(tried))) * tried
    if not share.any():
        return []
    where = found.places.within(share > 0)
    return [
        f"{extent(share[share > 0], percent)} of the starts did not settle{f', at {where}' * bool(where)}."
        " They may belong to rhythms that are not listed."
    ]
