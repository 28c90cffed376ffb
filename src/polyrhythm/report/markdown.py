"""Write Markdown from plain text. All text is escaped here, so a name from a user's file is never markup."""

import html
import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote

# An underscore within a word, as in wave_123, is no markup. `$` opens a formula on GitHub and in Jupyter.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|^[-+=](?=[-+= ]|$)")
_LIST_NUMBER = re.compile(r"^(\d+)([.)](?: |$))")


def one_line(text: str) -> str:
    """Without line breaks, and without the control characters that a terminal would obey."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def escaped(text: str) -> str:
    text = _MARKUP.sub(r"\\\g<0>", html.escape(one_line(text), quote=False))
    return _LIST_NUMBER.sub(r"\1\\\2", text)


def plain(markdown: str) -> str:
    """The text that `escaped` was given."""
    return html.unescape(re.sub(r"\\(.)", r"\1", markdown))


def heading(text: str, level: int = 2) -> str:
    return f"{'#' * level} {escaped(text)}"


def paragraph(*sentences: str) -> str:
    return "\n".join(escaped(sentence) for sentence in sentences if sentence)


def bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {escaped(item)}" for item in items)


def table(rows: Sequence[dict[str, str]]) -> str:
    """The keys head the columns. One that is empty in every row is left out."""
    keys = dict.fromkeys(key for row in rows for key in row)
    names = [key for key in keys if any(row.get(key) for row in rows)]
    cells = [[*map(escaped, names)], ["---"] * len(names)]
    cells += [[escaped(row.get(name) or "–") for name in names] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells) if names else ""


def link(file: str) -> str:
    return f"[{escaped(file)}]({quote(file)})"


def image(file: str) -> str:
    return f"!{link(file)}"
