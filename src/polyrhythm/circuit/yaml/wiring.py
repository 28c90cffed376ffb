"""Which cells a YAML circuit has, and which are linked. Groups are written out; formulas stay text."""

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from polyrhythm.circuit.model import MAX_VARIABLES
from polyrhythm.circuit.parse import NUMBER
from polyrhythm.circuit.yaml.blocks import CellBlock, CircuitFile, Mistake, TypeBlock
from polyrhythm.schema import unknown

MAX_LINKS = 20_000  # of one synapse
MOST_LISTED = 40  # known names in a message
_PATTERN = re.compile(r"(?P<group>\w+)\s*(?P<shift>[-+]\s*[0-9]{1,9})?(?P<rest>\..+)?")
_LIKE_A_COUNT = re.compile(rf"[-+]?(?:[0-9.][-+._0-9]*|{NUMBER}|0x[0-9a-fA-F]+|inf|nan)")
_CELL_NAME = re.compile(r"\w[\w.+'/ -]*")


class Cell(NamedTuple):
    name: str
    place: str  # of its entry in the file
    type_place: str
    type: TypeBlock
    own: CellBlock  # what sets it apart from others of its type


class Link(NamedTuple):
    sender: str
    receiver: str
    weight: str
    place: str


class Wiring:
    """`size` and `cell` are short for cells named 1, 2, ... of one type."""

    def __init__(self, file: CircuitFile) -> None:
        self.file = file
        self.groups = {name: _members(name, group.members) for name, group in file.groups.items()}
        self.types = {f"types.{name}": block for name, block in file.types.items()}
        self.cells: dict[str, Cell] = {}
        if file.size is None and file.cell is None:
            self.name_cells()
        elif file.types or file.cells:
            raise Mistake("cells", "give either `types` and `cells`, or `size` and `cell`, but not both.")
        elif file.size is None or file.cell is None:
            raise Mistake("size" if file.size is None else "cell", "this key is required.")
        else:
            self.types = {"cell": file.cell}
            for name in map(str, range(1, file.size + 1)):
                self.cells[name] = Cell(name, "size", "cell", file.cell, CellBlock(type="cell"))
        if not any(cell.type.onset for cell in self.cells.values()):
            place = next(iter(self.cells.values())).type_place
            raise Mistake(f"{place}.onset", "at least one cell needs an onset, from which lags are measured.")

    def name_cells(self) -> None:
        if not self.file.cells:
            raise Mistake("cells", "a circuit needs `types` and `cells`, or `size` and `cell`.")
        for pattern, own in self.file.cells.items():
            place = f"cells.{pattern}"
            if own.type not in self.file.types:
                raise Mistake(place, unknown("type", own.type, self.file.types))
            for name in filter(None, self.written_out(pattern) or [pattern]):
                if not _CELL_NAME.fullmatch(name):
                    raise Mistake(place, f'"{name}" is no name. Use letters, digits, underscores and dots.')
                if name in self.cells:
                    raise Mistake(place, f'the cell "{name}" is already given by {self.cells[name].place}.')
                self.cells[name] = Cell(name, place, f"types.{own.type}", self.file.types[own.type], own)
            if len(self.cells) > MAX_VARIABLES:
                raise Mistake(place, f"the circuit has more than the limit of {MAX_VARIABLES} variables.")
        if not self.cells:
            raise Mistake("cells", "these names stand for no cell.")

    def written_out(self, pattern: str) -> list[str | None] | None:
        """`limb.F` as one name per member of the group `limb`; None if it names no group.

        `segment+1.F` has the next member in each one's place, and None where that is beyond a chain's end.
        """
        match = _PATTERN.fullmatch(pattern)
        if not match or match["group"] not in self.groups:
            return None
        members, ring = self.groups[match["group"]], self.file.groups[match["group"]].ring
        shift = int("".join((match["shift"] or "0").split()))
        names, count = [member + (match["rest"] or "") for member in members], len(members)
        return [names[k % count] if ring or 0 <= k < count else None for k in range(shift, shift + count)]

    def named(self, pattern: str, place: str) -> list[str | None]:
        names = self.written_out(pattern) or [pattern]
        for name in names:
            if name is not None and name not in self.cells:
                raise Mistake(place, unknown("cell", name, self.cells, MOST_LISTED))
        return names

    def links(self, synapse: str) -> list[Link]:
        block, place, names = self.file.synapses[synapse], f"synapses.{synapse}", list(self.cells)
        if block.links is not None and block.weights is not None:
            raise Mistake(place, "give `links` or `weights`, but not both.")
        if block.weights is not None:
            size, place = len(names), f"{place}.weights"
            if len(block.weights) != size or any(len(row) != size for row in block.weights):
                raise Mistake(place, f"expected {size} rows (receivers) of {size} weights (senders).")
            weights = [weight for row in block.weights for weight in row]
            every = (Link(a, b, w, place) for (b, a), w in zip(product(names, names), weights, strict=True))
        elif block.links is None:
            every = (Link(a, b, "1", place) for b, a in product(names, names) if a != b)
        else:
            every = (link for row in enumerate(block.links, 1) for link in self.row(f"{place}.links", *row))
        found: dict[tuple[str, str], Link] = {}
        for link in every:
            if first := found.get((link.sender, link.receiver)):
                raise Mistake(
                    link.place,
                    f"the link from {link.sender} to {link.receiver} is repeated: {first.place} has it too."
                    " Keep one, with the sum of the weights if both are meant.",
                )
            found[link.sender, link.receiver] = link
            if len(found) > MAX_LINKS:
                raise Mistake(place, f"the synapse has more than the limit of {MAX_LINKS} links.")
        return list(found.values())

    def row(self, links: str, number: int, row: list[str]) -> Iterator[Link]:
        """Two groups are linked member by member, and a single cell with each member."""
        place = f"{links}, entry {number} [{', '.join(row)[:60]}]"
        if len(row) not in (2, 3):
            hint = " Quote a formula that holds a comma." if len(row) > 3 else ""
            raise Mistake(place, f"expected [sender, receiver, weight], found {len(row)} values.{hint}")
        senders, receivers = self.named(row[0], place), self.named(row[1], place)
        if len(senders) != len(receivers) and min(len(senders), len(receivers)) > 1:
            raise Mistake(
                place,
                f"groups are linked member by member, but these have {len(senders)} and {len(receivers)}.",
            )
        one_to_one = len(senders) == len(receivers)
        pairs = zip(senders, receivers, strict=True) if one_to_one else product(senders, receivers)
        for sender, receiver in pairs:
            if sender is not None and receiver is not None:
                yield Link(sender, receiver, row[2] if len(row) == 3 else "1", place)


def _members(group: str, written: list[str]) -> list[str]:
    """A lone number is a count: `segment: 3` has segment1, segment2 and segment3."""
    if not re.fullmatch(r"\w+", group):
        raise Mistake("groups", f'"{group}" is no name. Use letters, digits and underscores.')
    if len(written) > 1 or not _LIKE_A_COUNT.fullmatch(written[0]):
        return written
    count = float(written[0]) if re.fullmatch(NUMBER, written[0]) else 0
    if not 1 <= count <= MAX_VARIABLES or count % 1:
        cause = f"expected a list of names, or a count from 1 to {MAX_VARIABLES}, found {written[0][:40]}."
        raise Mistake(f"groups.{group}", cause)
    return [f"{group}{index + 1}" for index in range(int(count))]
