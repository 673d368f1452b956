"""Writes bench-file tables as TOML."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

PLACEHOLDER = "FILL-IN"  # in a template, for what only the user knows


def to_toml(tables: Mapping[str, Any]) -> str:
    """Bench-file tables as text. Whatever lies below a top table's own tables is written inline."""
    return "\n".join(_lines(tables, ())).lstrip() + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    below = {key: value for key, value in table.items() if isinstance(value, Mapping) and len(path) < 2}
    yield from (f"{toml_key(key)} = {toml_inline(value)}" for key, value in table.items() if key not in below)
    for key, value in below.items():
        yield f"\n[{'.'.join(map(toml_key, (*path, key)))}]"
        yield from _lines(value, (*path, key))


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_inline(key)


def toml_inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{toml_key(key)} = {toml_inline(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_inline, value)) + "]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
