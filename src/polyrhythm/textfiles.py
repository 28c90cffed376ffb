"""Read the files that people write, however their editor saved them."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from polyrhythm.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_NODES = 50_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\x1a": None, "\ufeff": None})


Texts = dict[str, str]  # by their files' absolute paths
_kept = ContextVar[Texts | None]("kept", default=None)


@contextmanager
def kept_in(texts: Texts) -> Iterator[None]:
    """Within the block a file that is in `texts` is taken from there, and any other is added as it is read.

    A run hands its texts to its jobs, so that an edit while it lasts reaches none of them.
    """
    token = _kept.set(texts)
    try:
        yield
    finally:
        _kept.reset(token)


def is_kept(path: Path) -> bool:
    return os.path.abspath(path) in (_kept.get() or {})


def read_text(path: Path) -> str:
    """The text of a file with plain line ends. Bytes that are not UTF-8 are read as Windows-1252."""
    if (texts := _kept.get()) is None:
        return _decoded(path)
    if (key := os.path.abspath(path)) not in texts:
        texts[key] = _decoded(path)
    return texts[key]


def _decoded(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES} bytes.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(f"{path}: the file is not valid {encoding}. Save it as UTF-8.") from None
        # Names and numbers are ASCII, so the code page matters to comments alone.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return re.sub(r"\r\n?", "\n", text).translate(_LOOKALIKES)


class _Loader(yaml.SafeLoader):
    """YAML with decimal numbers only (1e-3 is one, 010 is ten), and keys such as `n` or `on` as text."""

    yaml_implicit_resolvers: dict[Any, Any] = {}


for _tag, _pattern, _first in (
    ("bool", r"true|True|TRUE|false|False|FALSE", "tTfF"),
    ("int", r"[-+]?[0-9]{1,18}", "-+0123456789"),
    ("float", r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?", "-+.0123456789"),
    ("float", r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)", "-+."),
    ("null", r"~|null|", ["~", "n", ""]),
    ("merge", r"<<", "<"),
):
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), list(_first))
_Loader.add_constructor("tag:yaml.org,2002:int", lambda loader, node: int(node.value))


def read_yaml(path: Path) -> dict[str, Any]:
    """A YAML mapping. Duplicate keys and decimal commas are refused, since either could be meant."""
    return parse_yaml(read_text(path), path)


def parse_yaml(text: str, path: Path | str) -> dict[str, Any]:
    """As `read_yaml`, for text that errors attribute to `path`."""
    try:
        _check_tokens(text, path)
        node = yaml.compose(text, _Loader)
        if not isinstance(node, yaml.MappingNode):
            raise InputError(f"{path}: line 1: expected lines of the form `key: value`.")
        _check_nodes(node, path)
        return _Loader("").construct_document(node)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise InputError(f"{path}: line {line}: not valid YAML: {error.problem}.{hint}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}: line {line}: a control character. Is this a text file?") from None
    except InputError:
        raise
    except (ValueError, OverflowError) as error:  # from escapes such as "\UFFFFFFFF"
        raise InputError(f"{path}: not valid YAML: {error}.") from None


def _check_tokens(text: str, path: Path | str) -> None:
    """Refuse a document while it streams by, before any of it is built."""
    depth = entries = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        entries += isinstance(event, yaml.NodeEvent)
        line = event.start_mark.line + 1 if event.start_mark else 1
        _check_extent(depth, entries, path, line)
        if getattr(event, "tag", None):
            raise InputError(f"{path}: line {line}: YAML tags, which begin with `!`, are not supported.")


def _check_extent(depth: int, entries: int, path: Path | str, line: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"{path}: line {line}: nested deeper than the limit of {MAX_DEPTH} levels.")
    if entries > MAX_NODES:
        raise InputError(
            f"{path}: line {line}: the file expands to more than the limit of {MAX_NODES} entries."
        )


def _check_nodes(root: yaml.Node, path: Path | str) -> None:
    """Walk the document with aliases expanded, which also bounds what they can expand to."""
    pending, entries = [(root, 1)], 1
    while pending:
        node, depth = pending.pop()
        if isinstance(node, yaml.MappingNode):
            children = [child for pair in node.value for child in pair]
            _refuse_decimal_comma(children, path)
            _refuse_duplicates([key for key, _ in node.value], path)
        else:
            children = node.value
            if not _is_compact_list(children):
                _refuse_decimal_comma(children, path)
        entries += len(children)
        _check_extent(depth, entries, path, node.start_mark.line + 1)
        pending += [(child, depth + 1) for child in children if isinstance(child, yaml.CollectionNode)]


def _refuse_duplicates(keys: list[yaml.Node], path: Path | str) -> None:
    seen: dict[str, int] = {}
    for key in keys:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{path}: line {line}: a key must be a plain name.")
        if key.value in seen:
            raise InputError(
                f'{path}: line {line}: duplicate key "{key.value}", first on line {seen[key.value]}. '
                "Keep one of them."
            )
        seen[key.value] = line


def _touch(left: yaml.Node, right: yaml.Node) -> bool:
    return right.start_mark.index == left.end_mark.index + 1


def _is_compact_list(items: list[yaml.Node]) -> bool:
    """[0,1,1] is a list of three, but [0,4, 0,5] and [0,05] hold decimal commas."""
    padded = any(isinstance(item.value, str) and re.match(r"0[0-9]", item.value) for item in items)
    return not padded and all(_touch(left, right) for left, right in pairwise(items))


def _refuse_decimal_comma(items: list[yaml.Node], path: Path | str) -> None:
    for left, right in pairwise(items):
        if not (isinstance(left, yaml.ScalarNode) and isinstance(right, yaml.ScalarNode)):
            continue
        written = f"{left.value},{right.value}"
        comma = left.end_mark.buffer and left.end_mark.buffer[left.end_mark.pointer] == ","
        if comma and _touch(left, right) and DECIMAL_COMMA.fullmatch(written):
            raise InputError(f"{path}: line {left.start_mark.line + 1}: {decimal_comma_advice(written)}")


DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")


def decimal_comma_advice(written: str) -> str:
    return (
        f'"{written}" looks like a decimal comma. Write {written.replace(",", ".")}, '
        "or put a space after the comma to part two values."
    )
