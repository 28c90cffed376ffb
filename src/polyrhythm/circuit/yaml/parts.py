"""One cell of a YAML circuit: its state, and the names by which formulas reach it."""

from dataclasses import dataclass, field

import sympy as sp

from polyrhythm.circuit.model import state_symbols
from polyrhythm.circuit.yaml.blocks import Dynamics
from polyrhythm.circuit.yaml.wiring import Cell

Names = dict[str, sp.Expr]
Y, PRE = "y", "pre"  # the symbols of a cell's own state, and of its sender's


@dataclass
class Part:
    """A cell's state. A synapse's own variables follow the sending cell alone, so they join that state."""

    cell: Cell
    parameters: Names  # those that have a value of their own here
    blocks: dict[str, Dynamics] = field(default_factory=dict)  # by place; the cell's type comes first
    slots: dict[str, dict[str, int]] = field(default_factory=dict)  # each block's variables in the state
    variables: list[str] = field(default_factory=list)

    def add(self, place: str, block: Dynamics) -> None:
        self.blocks[place] = block
        self.slots[place] = {name: len(self.variables) + k for k, name in enumerate(block.equations)}
        owner = place.partition(".")[2]
        self.variables += [f"{name}_{owner}" if name in self.variables else name for name in block.equations]

    def own(self, place: str, state: str) -> Names:
        symbols = state_symbols(len(self.variables), state)
        return {name: symbols[index] for name, index in self.slots[place].items()}

    def seen(self, side: str, state: str, synapse: str) -> Names:
        """The names `X_pre` or `X_post`. Of several X, the cell's is meant, or else this synapse's."""
        places = sorted(self.slots, key=lambda place: (place == self.cell.type_place, place == synapse))
        return {f"{name}_{side}": y for place in places for name, y in self.own(place, state).items()}

    def names(self, place: str) -> Names:
        """What the equations and resets of this block may use."""
        sender = {} if place == self.cell.type_place else self.seen("pre", Y, place)
        return self.parameters | sender | self.own(place, Y)
