"""The lines of an XPPAUT file: comments set apart, continuations joined, includes and arrays written out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from polyrhythm.errors import InputError
from polyrhythm.textfiles import is_kept, read_text

MAX_LINE = 10_000  # characters, with continuations joined
MAX_FILES = 50  # times that a model may read a table, an included file or an option file

_COMMENTS = ("#", '"', "%")
RANGE = re.compile(r"\[\s*(-?[0-9]{1,99})\s*(\.\.+)\s*(-?[0-9]{1,99})\s*\]")
KEYWORD = re.compile(r"([A-Za-z][^\s='(/\[]*)(?:$|\s+(?=[^\s='(/\[]))")


class Line(NamedTuple):
    number: int
    included: str = ""  # the name of the file, unless it is the model's own

    def __str__(self) -> str:
        return f"line {self.number}" + (f" of {self.included}" if self.included else "")


class LineError(ValueError):
    """A cause and its line; the reader adds the file."""

    def __init__(self, line: Line, cause: str) -> None:
        super().__init__(f"{line}: {cause}")


class Remark(NamedTuple):
    line: Line
    text: str
    is_note: bool = False  # the equations that run differ from the file's. Otherwise a forgiven slip
    pins: str = ""  # a parameter that must keep its default
    tabled: str = ""  # a parameter in a table. The text is then the error in case a reset changes it


class Statement(NamedTuple):
    line: Line
    text: str
    comment: str = ""  # what follows a # on the same line
    swallowed: bool = False  # XPPAUT joins it to the comment above
    indented: bool = False
    in_array: bool = False  # it had a range of its own


@dataclass
class Reading:
    """What gathers while one model is read."""

    folder: Path
    remarks: list[Remark] = field(default_factory=list)
    files: list[tuple[Path, str]] = field(default_factory=list)  # besides the model's own, with their text

    def warn(self, line: Line, text: str) -> None:
        self.remarks.append(Remark(line, text))

    def note(self, line: Line, text: str) -> None:
        self.remarks.append(Remark(line, text, is_note=True))

    def read(self, name: str, line: Line) -> str | None:
        """The text of a file that the model names, or None if there is none. Models come from strangers,
        so they reach no file outside their own folder."""
        path = self.folder / name.strip("\"'<>")
        try:
            if not (is_kept(path) or path.exists()):
                return None
            inside = path.resolve().is_relative_to(self.folder.resolve())
        except (OSError, ValueError):
            return None
        if not inside or not (is_kept(path) or path.is_file()):
            raise LineError(line, f'"{name}" must be a plain file in the folder of the model, or below it.')
        if len(self.files) >= MAX_FILES:
            raise LineError(line, f"the model reads more than the limit of {MAX_FILES} files.")
        try:
            self.files.append((path, read_text(path)))
        except InputError as error:
            raise LineError(line, str(error)) from None
        return self.files[-1][1]


def joined(source: str, reading: Reading, within: tuple[str, ...] = ()) -> Iterator[Statement]:
    """Statements, each at its first line. `within` names the included files that are open."""
    first, text, comment, swallowed, previous = Line(0), "", "", False, ""
    indented = False
    for count, written in enumerate([*source.split("\n"), ""], start=1):
        line, raw = Line(count, within[-1] if within else ""), written.strip()
        if not text:
            # XPPAUT reads the first line on its own, whatever it ends in.
            swallowed = previous.startswith(_COMMENTS) and "\\" in previous and (count > 2 or bool(within))
            first, previous, indented = line, raw, written[:1].isspace()
            if within and raw.startswith(("#done", "done")):
                return
            if include := re.fullmatch(r"#include\s+(\S+)", raw):
                if swallowed:
                    raise swallowed_error(line)
                yield from _included(include[1], line, reading, within)
            if raw.startswith(('"', ";")):
                continue
        if text.endswith("\t") and written[:1] == " ":
            text += " "
        code, _, comment = raw.partition("#")
        text += code.rstrip()
        if len(text) > MAX_LINE:
            raise LineError(first, f"the line is longer than the limit of {MAX_LINE} characters.")
        if "\\" in text and not text.startswith("%"):
            text, _, dropped = text.partition("\\")
            if re.search(r"[^\\\s]", dropped):
                raise LineError(line, "XPPAUT drops what follows a backslash. Move that to the next line.")
            if KEYWORD.match(text) or text.startswith("@"):
                # A tab parts two entries for us and not for XPPAUT, just as this line break does.
                text += "\t" if re.search(r"=[^ ,]+$", text) else " "
        elif text:
            yield Statement(first, text.strip(), comment, swallowed, indented)
            text = ""


def swallowed_error(line: Line) -> LineError:
    return LineError(
        line._replace(number=line.number - 1),
        "XPPAUT joins the next line to a comment that holds a backslash, and so skips it. "
        "Remove the backslash, or put # before that line.",
    )


def _included(name: str, line: Line, reading: Reading, within: tuple[str, ...]) -> Iterator[Statement]:
    if name in within:
        raise LineError(line, f'"{name}" includes itself.')
    text = reading.read(name, line)
    if text is None:
        raise LineError(line, f'the included file "{name}" is not in the folder of the model.')
    yield from joined(text, reading, (*within, name))


def expanded(statements: Iterator[Statement], reading: Reading) -> Iterator[Statement]:
    """The statements with arrays written out. A block from `%[1..3]` to `%` repeats whole."""
    for statement in statements:
        line, text = statement.line, statement.text
        span = RANGE.search(text)
        if text.startswith("%"):
            # Any other line that begins with % is a comment in effect, and published files rely on that.
            if span and text[1:].lstrip().startswith("["):
                indices, block = _indices(line, span, reading), _block(line, statements)
                for j in indices if block else ():
                    yield from (_indexed(inner, j) for inner in block)
            elif re.match(r"%\s*\[[^\]]*\.\.", text):
                raise LineError(line, "expected a range of whole numbers, such as [1..3].")
        elif span:
            pattern = statement._replace(text=RANGE.sub("[j]", text, count=1), in_array=True)
            yield from (_indexed(pattern, j) for j in _indices(line, span, reading))
        else:
            yield _indexed(statement, None)


def _indices(line: Line, span: re.Match[str], reading: Reading) -> range:
    first, last = int(span[1]), int(span[3])
    if span[2] != "..":
        reading.warn(line, f'"{span[0][:40]}" is read as [{first}..{last}].')
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _block(opened: Line, statements: Iterator[Statement]) -> list[Statement]:
    block: list[Statement] = []
    for statement in statements:
        if statement.text.startswith("%"):
            return block
        block.append(statement)
    raise LineError(opened, "this block of arrays has no closing %.")


def _indexed(statement: Statement, j: int | None) -> Statement:
    """With each index replaced by its digits. XPPAUT computes no more than these forms correctly."""
    line, text = statement.line, statement.text

    def digits(bracket: re.Match[str]) -> str:
        written = "".join(bracket[0].split())
        if re.fullmatch(r"\[-?[0-9]{1,9}\]", written):
            return str(int(written[1:-1]))
        match = re.fullmatch(r"\[j(?:([-+*])([0-9]{1,9}))?\]", written, re.IGNORECASE)
        if not match:
            raise LineError(
                line,
                f'cannot read the index "{written[:40]}". '
                "Use [j], [j+1], [j-1] or [j*2], and one range a line.",
            )
        if j is None:
            raise LineError(line, f'"{written}" needs a range such as [1..3] on its line or block.')
        operand = int(match[2] or 0)
        return str({"-": j - operand, "*": j * operand}.get(match[1], j + operand))

    # Of the options only `fold` names variables that matter here, and the others may hold anything.
    ignored = text.startswith("@") and not re.search(r"(?i)\bfold", text)
    return statement if ignored else statement._replace(text=re.sub(r"\[[^\]]*\]?", digits, text))
