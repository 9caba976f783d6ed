"""What the generated pages share: Markdown, and the wording of a key's type and default."""

import ast
import datetime as dt
import inspect
import json
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect as kinds

ROOT = Path(__file__).resolve().parents[2]

_PLAIN_KINDS = {
    kinds.BoolType: "true or false",
    kinds.StrType: "text",
    kinds.DecimalType: "number",
    kinds.DateType: "date",
    kinds.TimeType: "time",
    kinds.DateTimeType: "date and time",
    kinds.CustomType: "path",
    kinds.DictType: "table",
    kinds.StructType: "table",
}


def page_of(title: str, source: str, *parts: str) -> str:
    notice = f"<!-- `make docs` writes this page from {source}. -->"
    return "\n\n".join(filter(None, [f"# {title}", notice, *parts])) + "\n"


def prose(text: str) -> str:
    """Joins a paragraph's lines, and keeps angle brackets outside code from being read as HTML."""
    pieces = re.split("(`[^`]*`)", " ".join(text.split()))
    return "".join(piece if piece.startswith("`") else piece.replace("<", "&lt;") for piece in pieces)


def paragraphs(text: str | None) -> str:
    """Of a docstring. A paragraph that click is told not to wrap becomes a block of code."""
    found = inspect.cleandoc(text or "").split("\n\n")
    return "\n\n".join(f"```text{each[1:]}\n```" if each.startswith("\b") else prose(each) for each in found if each)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(prose(cell).replace("|", "\\|") for cell in row) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]]) if lines[1:] else ""


def field_docstrings(kind: type) -> dict[str, str]:
    """The strings that stand below the fields of a class."""
    (definition,) = ast.parse(inspect.getsource(kind)).body
    return {
        field.target.id: below.value.value
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def kind_in_words(kind: kinds.Type) -> str:
    if isinstance(kind, kinds.Metadata):
        return kind_in_words(kind.type)
    if isinstance(kind, kinds.UnionType):
        known = [kind_in_words(each) for each in kind.types if not isinstance(each, kinds.NoneType)]
        return "number" if "number" in known else " or ".join(known)
    if isinstance(kind, kinds.LiteralType):
        return ", ".join(f"`{value}`" for value in kind.values)
    if isinstance(kind, (kinds.IntType, kinds.FloatType)):
        least = kind.gt if kind.ge is None else kind.ge
        if least is not None and kind.le is not None:
            return f"{least:,} to {kind.le:,}"
        return "number" if isinstance(kind, kinds.FloatType) else "whole number"
    return _PLAIN_KINDS.get(type(kind), "list")


def default_in_words(field: kinds.Field) -> str:
    if field.required:
        return "required"
    default: Any = field.default
    if default is msgspec.NODEFAULT or default in (None, "", ()):
        return ""
    if isinstance(default, tuple):
        return f"`[{', '.join(map(str, default))}]`"
    return f"`{default.isoformat() if isinstance(default, dt.time) else _spelt(default)}`"


def _spelt(value: object) -> str:
    return json.dumps(value) if isinstance(value, bool) else str(value)
