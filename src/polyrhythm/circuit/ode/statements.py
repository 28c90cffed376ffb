"""The statements of an XPPAUT file as declarations, with no formula read yet."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from polyrhythm.circuit.ode.lines import (
    KEYWORD,
    Line,
    LineError,
    Reading,
    Statement,
    expanded,
    joined,
    swallowed_error,
)
from polyrhythm.circuit.ode.misreadings import misread, read_in_comment
from polyrhythm.circuit.parse import NAME, NUMBER
from polyrhythm.textfiles import DECIMAL_COMMA, decimal_comma_advice

MAX_DECLARATIONS = 5_000
MOST_ARRAY_STARTS = 50  # lines such as x[1..3](0)= that XPPAUT has room for
MAX_EXPANDED = 2_000_000  # characters, with arrays written out

Kind = Literal[
    "parameter",
    "number",
    "derived",
    "fixed",
    "function",
    "variable",
    "start",
    "array_start",
    "set_start",
    "option",
    "file_option",  # from an option file; an `@` line overrides it
    "wiener",
    "markov",
    "table",
    "special",
    "global",
    "set",
    "word",  # prose in a list, which XPPAUT declares as a constant
    "comment_word",  # the same after a #
]


class Declaration(NamedTuple):
    line: Line
    kind: Kind
    name: str  # as the file spells it
    text: str  # in lower case, but for a table's, which may name a file
    arguments: tuple[str, ...] = ()
    spaced: tuple[str, ...] = ()  # the arguments that have a space beside them

    @property
    def key(self) -> str:
        return self.name.lower()


# XPPAUT knows a command by its first letters alone, so to it a heading without # may be one too.
# The second pattern tells a command that was meant from such prose.
_COMMANDS = {
    "parameter": ("p.*", r"(p|pa|par|para?ms?|pars|parameters?) .*|.*=.*"),
    "number": ("n.*", r"(n|nu|num|numbers?) .*|.*=.*"),
    "start": ("i.*", r"(i|ini|init) .*|.*=.*"),
    "wiener": ("w.*", r"(w|wi|wie|wien|w[ie]{2}ner) .*"),
    "global": ("g.*", r"\S+ [-+0-9].*|.*=.*"),
    "table": ("t|ta.*", r"(t|ta|tab|table|tabular) .*|.*[%.].*"),
    "special": ("sp.*", ".*=.*"),
    "set": ("se.*", r".*\{.*"),
    "markov": ("m|ma.*", r"\S+ \S+ [0-9]+"),
    "ignored": (r"a|au.*|b|bd.*|bn.*|bou.*|on.*|end", ".*"),
    "options": ("o.*", r"(o|op|opt|options?) \S+"),
    "done": (r"(d|do|don|done)\W*", ".*"),
    "Volterra equations": ("v.*", ".*=.*"),
    "differential-algebraic equations": ("so.*", r"solv.*|.*=.*"),
    "external libraries": ("ex.*", r".*\{.*"),
}
_LISTS: dict[str, Kind] = {"parameter": "parameter", "number": "number", "start": "start", "wiener": "wiener"}
_UNSUPPORTED_FORMS = {
    r"0\s*=.*": "differential-algebraic equations",
    r"[^=]*\(\s*t\s*\+\s*1\s*\)\s*=.*": "maps",
    r".*\bint\s*(\[[^\]]{0,30}\]\s*)?\{.*": "Volterra integrals",
}
# To XPPAUT a name is whatever stands before a space or one of = / ' (
_ANY_NAME = r"[^\s=/'(!][^\s=/'(]*"
_LEFT_SIDES: dict[str, Kind] = {
    rf"({_ANY_NAME})'(?:\([tT]\))?": "variable",
    rf"[dD]({_ANY_NAME})/[dD]{NAME}": "variable",
    rf"({_ANY_NAME})\(0\)": "start",
    rf"({_ANY_NAME})\((?:{_ANY_NAME})?\)": "function",
    rf"!({_ANY_NAME})": "derived",
    rf"({_ANY_NAME})": "fixed",
}
# An option file holds one setting a line. These, counted from 0, matter here; method 0 is a map.
_OPTION_LINES = {"meth": 9, "total": 12, "dt": 13, "t0": 14}


def declarations(source: str, reading: Reading) -> list[Declaration]:
    """Everything that the file declares before `done`, in order."""
    if re.match(r"\s*0*[1-9][0-9]*\s*\n", source):
        raise LineError(
            Line(1), "the old format, which begins with the count of equations, is not supported."
        )
    found: list[Declaration] = []
    characters = 0
    for count, statement in enumerate(expanded(_meaningful(source, reading), reading)):
        found += _declared(statement, reading)
        characters += len(statement.text) + len(statement.comment)
        if max(count, len(found)) > MAX_DECLARATIONS or characters > MAX_EXPANDED:
            raise LineError(
                statement.line,
                f"with arrays written out, the file passes the limit of {MAX_DECLARATIONS} declarations "
                f"or {MAX_EXPANDED} characters.",
            )
    array_starts = list(dict.fromkeys(entry.line for entry in found if entry.kind == "array_start"))
    for line in array_starts[MOST_ARRAY_STARTS:][:1]:
        cause = f"has room for {MOST_ARRAY_STARTS} starts with a range, and loses some from here on"
        reading.warn(line, f"XPPAUT 6.11b {cause}. All are read.")
    return found


def _command(text: str) -> str:
    """A key of _COMMANDS, "stray" for a line that is no statement, or "" for `left=right`, `@` and `%`."""
    if text.startswith(("@", "%")):
        return ""
    if keyword := KEYWORD.match(text):
        words = " ".join(text.lower().split())
        for command, (letters, meant) in _COMMANDS.items():
            if re.fullmatch(letters, keyword[1].lower()) and re.fullmatch(meant, words):
                return command
        return "stray"
    left, equals, _ = text.partition("=")
    is_prose = re.match(r"//|/\*|[^\w\s!]+\s|[^\w!]*$", left)
    return "" if not is_prose and (equals or re.fullmatch(rf"{NAME}'.*|d{NAME}/dt.*", text)) else "stray"


def _meaningful(source: str, reading: Reading) -> Iterator[Statement]:
    """The statements that bear on the equations."""
    stop: Line | None = None
    in_markov = False
    for statement in joined(source, reading):
        line, text = statement.line, statement.text
        if in_markov and text.startswith("{"):
            continue
        command = _command(text)
        in_markov = command == "markov"
        if command == "done":
            return
        if command == "stray":
            reading.warn(line, f'"{text[:40]}" is no statement, and is skipped. Put # before it.')
            stop = stop or (line if text[0] in "dD" and KEYWORD.match(text) else None)
            if text[0] in "pPnNwW" and KEYWORD.match(text):
                yield statement._replace(text=re.sub(r"[\[\]]", " ", text))
        if command in ("stray", "ignored"):
            continue
        if not command and re.match(r"\w+\s+\[[^\]]*\]\s*['(/=]", text):
            raise LineError(
                line, "XPPAUT may skip this line, for the space before the index. Remove the space."
            )
        if setting := read_in_comment(statement, command):
            reading.warn(line, f'XPPAUT 6.11b takes "{setting[:40]}" from the comment. Here it is skipped.')
        if _matters(text, command):
            if statement.swallowed and not _declares_a_name(text, command):
                raise swallowed_error(line)
            if statement.swallowed:
                reading.warn(line, "XPPAUT 6.11b skips this line, since the comment above holds a backslash.")
            if slip := misread(statement, command):
                reading.warn(line, f"{slip} It is read as it is meant.")
            if stop:
                raise LineError(
                    stop, f'XPPAUT takes this line for "done", and never reads {line}. Put # before it.'
                )
        forms = (name for form, name in _UNSUPPORTED_FORMS.items() if re.fullmatch(form, text.lower()))
        feature = command if " " in command else next(forms, "")
        if feature and not text.startswith("%"):
            raise LineError(line, f"{feature} are not supported.")
        yield statement


def _matters(text: str, command: str) -> bool:
    """Whether skipping this statement could change the network."""
    if text.startswith("@"):
        return bool(re.search(r"(?i)\b(fold|tor_per|t0\s*=\s*[-+.0]*[1-9])", text))
    return command != "set" and not re.match(r"%(?!\s*\[)", text)


def _declares_a_name(text: str, command: str) -> bool:
    """Without such a statement XPPAUT either runs the same or stops, so reading it changes no result."""
    is_equation = not command and not text.startswith(("@", "%")) and not re.match(r"[^=]*\(\s*0\s*\)", text)
    return is_equation or command in ("parameter", "number", "wiener", "table", "special")


def _declared(statement: Statement, reading: Reading) -> list[Declaration]:
    line, text = statement.line, statement.text
    if text.startswith("@"):
        return [Declaration(line, "option", name.lower(), value) for name, value in pairs(text[1:])]
    command = _command(text)
    if not command:
        return [_equation(statement)]
    rest = "".join(text.split(maxsplit=1)[1:])
    if command in _LISTS:
        return _listed(statement._replace(text=rest), _LISTS[command], reading)
    if command == "stray":
        return [Declaration(line, "word", name, "0") for name, _ in pairs(rest)]
    if command == "options":
        return _option_file(rest, line, reading)
    forms: dict[Kind, str] = {
        "global": r"([-+]?[0-9]+)\s*(\S.*)",
        "table": r"(\S+)\s+(\S.*)",
        "special": r"([^\s=]+)\s*=(.*)",
        "set": r"([^\s{]*)[^{]*\{([^}]*).*",
        "markov": r"(\S+)(.*)",
    }
    for kind, form in forms.items():
        if command == kind and (match := re.fullmatch(form, rest)):
            return [Declaration(line, kind, match[1], match[2] if kind == "table" else match[2].lower())]
    raise LineError(line, f"cannot read {text[:40]!r} as a statement.")


def _equation(statement: Statement) -> Declaration:
    head, equals, right = statement.text.partition("=")
    left, right = re.sub(r"\s+(?!\w)|(?<!\w)\s+", "", head), right.strip().lower()
    for pattern, kind in _LEFT_SIDES.items():
        if equals and (match := re.fullmatch(pattern, left)) and not re.fullmatch(NUMBER, match[1]):
            kind = "array_start" if kind == "start" and statement.in_array else kind
            arguments = re.findall(r"[^(),]+", left[match.end(1) :].lower()) if kind == "function" else []
            spaced = tuple(name for name in arguments if name not in re.split("[(),]", head.lower())[1:])
            return Declaration(statement.line, kind, match[1], right, tuple(arguments), spaced)
    raise LineError(statement.line, f"cannot read {statement.text[:40]!r} as a statement.")


def pairs(text: str) -> list[tuple[str, str]]:
    """The names and values in `a=1, b=2 c`."""
    items = re.findall(r"[^\s,;]+", "=".join(part.strip() for part in text.split("=")))
    return [(name, value.lower()) for name, _, value in (item.partition("=") for item in items)]


def _listed(statement: Statement, kind: Kind, reading: Reading) -> list[Declaration]:
    """The entries of a list, in which a name alone is zero. XPPAUT knows no comment here, and reads on."""
    line = statement.line
    text, *asides = re.split(r"%|//", statement.text, maxsplit=1)
    if comma := re.search(rf"=\s*({DECIMAL_COMMA.pattern})", text):
        raise LineError(line, decimal_comma_advice(comma[1]))
    found: list[Declaration] = []
    for name, value in pairs(text):
        is_number = re.fullmatch(rf"[-+]?{NUMBER}", name)
        if value and (is_number or not re.search(r"\w", name)):
            raise LineError(line, f"expected name=number, found {name[:40]!r}.")
        if value or re.fullmatch(NAME, name):
            found.append(Declaration(line, kind, name, value or "0"))
            continue
        reading.warn(line, f'"{name[:40]}" is no name=number, and is skipped.')
        if found and found[-1].kind == kind and re.match(r"[-+*/^]|\.?[0-9]", name):
            # As in `a 5` or `a=1 / 3`, it may belong to the value before it.
            found[-1] = found[-1]._replace(text=f"{found[-1].text} {name}")
        found.append(Declaration(line, "word", name, "0"))
    if kind != "start":
        words = [(Declaration(line, "word", *pair)) for aside in asides for pair in pairs(aside)]
        found += words + [Declaration(line, "comment_word", *pair) for pair in pairs(statement.comment)]
    return found


def _option_file(name: str, line: Line, reading: Reading) -> list[Declaration]:
    text = reading.read(name, line)
    if text is None:
        reading.warn(line, f'the option file "{name}" is missing. XPPAUT goes on without it.')
        return []
    rows = dict(enumerate(re.match(rf"\s*([-+]?{NUMBER})", row) for row in text.split("\n")))
    values = {option: match[1] for option, row in _OPTION_LINES.items() if (match := rows.get(row))}
    if float(values.pop("meth", 1)) == 0:
        values["meth"] = "discrete"
    return [Declaration(line, "file_option", option, value) for option, value in values.items()]
