"""The table of config keys in config/README.md: `python -m polyrhythm.study.reference` prints it."""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise

from pydantic import BaseModel

from polyrhythm.settings import Forcing, Onsets
from polyrhythm.study.config import Config, Study


def _docstring(model: type[BaseModel], key: str) -> str:
    """The text below a key in its class. Pydantic could read it, but at a quarter second of every start."""
    owner = next(each for each in model.__mro__ if key in inspect.get_annotations(each))
    for line, below in pairwise(ast.parse(inspect.getsource(owner)).body[0].body):  # type: ignore[attr-defined]
        match line, below:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))) if name == key:
                return text
    raise ValueError(f"{owner.__name__}.{key} has no docstring.")


def _rows(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        block: type = {"onsets": Onsets, "forcing": Forcing}.get(name, type(field.default))
        if issubclass(block, BaseModel):
            yield from _rows(block, f"{name}.")
        else:
            blank = field.is_required() or field.default in (None, {}, [])
            default = "" if blank else f"`{json.dumps(field.default)}`"
            meaning = field.description or _docstring(model, name)
            yield f"| `{prefix}{name}` | {default} | {' '.join(meaning.split())} |"


def _table(title: str, model: type[BaseModel]) -> str:
    return "\n".join([f"## {title}", "", "| key | default | meaning |", "| --- | --- | --- |", *_rows(model)])


def config_reference() -> str:
    return f"{_table('Top-level keys', Config)}\n\n{_table('Keys of a study', Study)}\n"


if __name__ == "__main__":
    print(config_reference(), end="")
