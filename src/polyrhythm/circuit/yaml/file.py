"""Circuit files in YAML: from the formulas of types and synapses to a Circuit."""

import re
from collections import ChainMap, Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sympy as sp

from polyrhythm.circuit.model import (
    AUTO,
    INPUT,
    MAX_VARIABLES,
    TIME,
    Circuit,
    Connection,
    Onset,
    Reset,
    System,
    parameter_symbols,
)
from polyrhythm.circuit.network import joined
from polyrhythm.circuit.operations import simplified
from polyrhythm.circuit.parse import Budget, ExpressionError, Parser, Scope, folded, size
from polyrhythm.circuit.resets import simplified_reset
from polyrhythm.circuit.yaml.blocks import CircuitFile, Dynamics, Mistake
from polyrhythm.circuit.yaml.names import defined_names, helper
from polyrhythm.circuit.yaml.parts import PRE, Names, Part, Y
from polyrhythm.circuit.yaml.rhythms import named_rhythm
from polyrhythm.circuit.yaml.wiring import Cell, Link, Wiring
from polyrhythm.errors import InputError
from polyrhythm.schema import unknown, validated
from polyrhythm.textfiles import read_text, read_yaml


def read_circuit(path: Path) -> Circuit:
    file = validated(CircuitFile, read_yaml(path), path)
    try:
        return _Builder(file).circuit(path)
    except Mistake as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except ExpressionError as error:
        raise Mistake(place, str(error)) from None


class _Builder:
    def __init__(self, file: CircuitFile) -> None:
        self.file, self.wiring = file, Wiring(file)
        self.synapses = {f"synapses.{name}": block for name, block in file.synapses.items()}
        self.blocks: dict[str, Dynamics] = {**self.wiring.types, **self.synapses}
        self.variables = {name for block in self.blocks.values() for name in block.equations}
        taken = defined_names(self.wiring, self.blocks)
        self.p = dict(zip(file.parameters, parameter_symbols(len(file.parameters)), strict=True))
        self.time = {} if "t" in taken else {"t": TIME}
        self.helpers = dict(helper(head, body) for head, body in file.functions.items())
        self.budget, self.parsed = Budget(), dict[tuple, sp.Expr]()
        self.parts = {name: Part(cell, self.own_parameters(cell)) for name, cell in self.wiring.cells.items()}
        self.apply_per_cell()

    def parse(self, text: str, values: Names, place: str, charged: bool = True) -> sp.Expr:
        """In written form. Cells of one type share the work, but each use is `charged` to the budget."""
        key = (text, *values.items())
        with _at(place):
            if key not in self.parsed:
                scope = Scope(ChainMap(values, self.p, self.time), self.helpers, budget=self.budget)
                self.parsed[key] = Parser(text, scope).result()
            elif charged:
                self.budget.spend(size(self.parsed[key]))
        return self.parsed[key]

    def own_parameters(self, cell: Cell) -> Names:
        own, known = {}, [*cell.type.parameters, *self.p]
        for place, block in ((cell.type_place, cell.type), (cell.place, cell.own)):
            for name, text in block.parameters.items():
                if name not in known:
                    raise Mistake(f"{place}.parameters", unknown("parameter", name, known))
                own[name] = self.parse(text, {}, f"{place}.parameters.{name}")
        return own

    def apply_per_cell(self) -> None:
        for name, texts in self.file.per_cell.items():
            if name not in self.p:
                raise Mistake("per_cell", unknown("parameter", name, self.p))
            if len(texts) != len(self.parts):
                raise Mistake(f"per_cell.{name}", f"expected {len(self.parts)} values, found {len(texts)}.")
            for part, text in zip(self.parts.values(), texts, strict=True):
                if name in part.parameters:
                    raise Mistake(f"per_cell.{name}", f"cell {part.cell.name} has its own value already.")
                part.parameters[name] = self.parse(text, {}, f"per_cell.{name}")

    def weighted_links(self, synapse: str) -> list[tuple[Link, sp.Expr]]:
        weighted = [
            (link, simplified(self.parse(link.weight, self.parts[link.receiver].parameters, link.place)))
            for link in self.wiring.links(synapse)
        ]
        return [(link, weight) for link, weight in weighted if weight != 0]

    def lay_out(self, senders: dict[str, set[str]]) -> None:
        """Cells given by `size` all get every synapse's variables, and so stay alike."""
        for name, part in self.parts.items():
            part.add(part.cell.type_place, part.cell.type)
            for place, block in self.synapses.items():
                if self.file.size or name in senders[place]:
                    part.add(place, block)
        if sum(len(part.variables) for part in self.parts.values()) > MAX_VARIABLES:
            place = "size" if self.file.size else "cells"
            raise Mistake(place, f"the circuit has more than the limit of {MAX_VARIABLES} variables.")

    def where(self, place: str, part: Part) -> str:
        """Which cell is meant matters once there are several types."""
        apart = len(self.wiring.types) > 1 and not place.startswith("types.")
        return f"{place}, in cell {part.cell.name} of type {part.cell.own.type}" if apart else place

    def driven_rates(self, part: Part) -> tuple[sp.Expr, ...]:
        rates = []
        for place, block in part.blocks.items():
            names = part.names(place) | ({"input": INPUT} if block is part.cell.type else {})
            for name, text in block.equations.items():
                at = self.where(f"{place}.equations.{name}", part)
                used = {word.removesuffix("_post") for word in re.findall(r"\w+_post\b", text)}
                if block is not part.cell.type and used & self.variables:
                    raise Mistake(
                        at,
                        "a synapse's own variables follow the sender alone, so `X_post` has no meaning"
                        " here. Use it in `current`.",
                    )
                rates.append(simplified(self.parse(text, names, at)))
        return tuple(rates)

    def resets(self, part: Part) -> tuple[Reset, ...]:
        """A synapse's reset without `when` joins those of the sending cell."""
        found: list[Reset] = []
        for at, block in part.blocks.items():
            for reset in block.reset:
                place, names = f"{at}.reset", part.names(at)
                values = tuple(
                    (part.slots[at][name], self.parse(text, names, self.where(f"{place}.set.{name}", part)))
                    for name, text in reset.set.items()
                )
                if reset.when is None and block is not part.cell.type:
                    if not part.cell.type.reset:
                        cause = f"cell {part.cell.name} has no reset to follow."
                        raise Mistake(place, f"{cause} Add `when`, such as `V_pre >= 0`.")
                    for index in range(len(part.cell.type.reset)):
                        found[index] = found[index]._replace(values=found[index].values + values)
                    continue
                when, sides = self.where(f"{place}.when", part), re.split(r"([<>])=?", reset.when or "")
                if len(sides) != 3:
                    raise Mistake(when, "expected one comparison with < or >, such as `V >= 30`.")
                test = self.parse(sides[0], names, when) - self.parse(sides[2], names, when)
                if not simplified(test).free_symbols - set(self.p.values()):
                    raise Mistake(when, "the comparison holds no variable, so it never changes.")
                found.append(Reset(test, 1 if sides[1] == ">" else -1, values, place))
        return tuple(found)

    def alone(self, part: Part, driven: tuple[sp.Expr, ...]) -> System:
        cell, onset = part.cell, part.cell.type.onset
        start = [block.start.get(name, 0.0) for block in part.blocks.values() for name in block.equations]
        for name, value in cell.own.start.items():
            if name not in part.variables:
                raise Mistake(f"{cell.place}.start", unknown("variable", name, part.variables))
            start[part.variables.index(name)] = value
        with _at(f"{cell.type_place}.equations, without input"):
            rates = tuple(simplified(folded(rate.xreplace({INPUT: sp.S.Zero}))) for rate in driven)
        onsets = []
        if onset:
            threshold = AUTO if onset.threshold == "auto" else onset.threshold
            onsets.append(Onset(part.variables.index(onset.variable), threshold))
        angles = {part.slots[place][name] for place, block in part.blocks.items() for name in block.angles}
        return System(
            tuple(part.variables),
            tuple(self.p),
            rates,
            tuple(start),
            tuple(onsets),
            tuple(sorted(angles)),
            tuple(simplified_reset(reset, driven) for reset in self.resets(part)),
        )

    def current(self, synapse: str, link: Link) -> sp.Expr:
        sender, receiver = self.parts[link.sender], self.parts[link.receiver]
        names = receiver.parameters | receiver.seen("post", Y, synapse) | sender.seen("pre", PRE, synapse)
        place = f"{synapse}.current"
        if len(self.wiring.types) > 1:
            ends = (f"{part.cell.name} ({part.cell.own.type})" for part in (sender, receiver))
            place += f", from {' to '.join(ends)}"
        names |= sender.own(synapse, PRE)
        return simplified(self.parse(self.synapses[synapse].current, names, place, charged=False))

    def connections(
        self, links: dict[str, list[tuple[Link, sp.Expr]]], driven: dict[str, tuple[sp.Expr, ...]]
    ) -> list[Connection]:
        """A synapse that lists no links leaves out the cells that take no input."""
        index, found = {name: k for k, name in enumerate(driven)}, []
        uses = {name: sum(rate.count(INPUT) for rate in rates) for name, rates in driven.items()}
        for synapse, weighted in links.items():
            for link, weight in weighted:
                if uses[link.receiver]:
                    current = self.current(synapse, link)
                    with _at("synapses"):
                        self.budget.spend(size(current) * uses[link.receiver])
                    found.append(Connection(index[link.receiver], index[link.sender], weight, current))
                elif not any(uses.values()) or (link.place != synapse and not self.file.size):
                    raise Mistake(
                        f"{self.parts[link.receiver].cell.type_place}.equations",
                        f"no equation uses `input`, so {link.place} would have no effect.",
                    )
        return found

    def circuit(self, path: Path) -> Circuit:
        links = {f"synapses.{name}": self.weighted_links(name) for name in self.file.synapses}
        self.lay_out({synapse: {link.sender for link, _ in own} for synapse, own in links.items()})
        names = sorted(self.parts, key=lambda name: self.parts[name].cell.type.onset is None)
        driven = {name: self.driven_rates(self.parts[name]) for name in names}
        connections = self.connections(links, driven)
        parts = [self.alone(self.parts[name], driven[name]) for name in names]
        network = joined(names, parts, list(driven.values()), connections)
        twice, count = Counter(network.variables).most_common(1)[0]
        if count > 1:
            raise Mistake("cells", f'two variables of the network would be named "{twice}". Rename a cell.')
        timed = len(network.onsets)
        return Circuit(
            name=path.stem,
            source=read_text(path),
            defaults=dict(self.file.parameters),
            network=network,
            cells=tuple(parts[:timed]),
            relays=tuple(parts[timed:]),
            names=tuple(names),
            kinds=tuple(self.parts[name].cell.own.type for name in names),
            driven=tuple(driven.values()),
            connections=tuple(connections),
            rhythms=tuple(named_rhythm(label, self.wiring, names[:timed]) for label in self.file.rhythms),
        )
