"""A form for a bench file, made from the file that `hil bench init` writes."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import tomli_w

from hil.clock import RealClock
from hil.console.uploads import plain_name
from hil.errors import InputError
from hil.relay import Relay
from instruments.benchfile import make_bench
from instruments.driver import PLACEHOLDER, Context
from instruments.setup.kinds import kind_of, parse_kind
from instruments.setup.templates import template

_HEADING = re.compile(r"\[+([\w.]+)\]+")
_VALUE = re.compile(r'(\w+) = (?:"([^"]*)"|(\d+)(?= *(?:#|$)))')
_FIXED = ("format", "driver")
_HINT = re.compile(r"(?m)^# (\w+): (.*)")  # for a key that has no comment on its own line
_TITLES = {"limits": "What the relay can bear", "source": "Source", "timer": "Timer", "relay": "Relay link"}


class Field(NamedTuple):
    """The operator types what stands at `span` in the file, between `before` and `after`."""

    key: str
    name: str
    section: str
    label: str
    hint: str
    value: str
    before: str
    after: str
    span: tuple[int, int]
    numeric: bool


def fields(kind: str) -> list[Field]:
    return list(_fields(template(kind_of(**parse_kind(kind)))))


def _fields(text: str) -> Iterator[Field]:
    table, title, numbers = "", "", Counter[str]()
    hints = {"address": "its IP address or host name", **dict(_HINT.findall(text))}
    for line in re.finditer(r"(?m)^[^#\n].*", text):
        code, _, comment = line[0].partition("  # ")
        if heading := _HEADING.match(code):
            table = heading[1]
            title = _TITLES.get(table) or comment or (title if numbers[table] else table)
            numbers[table] += code.startswith("[[")
            continue
        owner = f"{table.rpartition('.')[2]} {numbers[table]}" if numbers[table] else ""
        if " = { " in code:
            owner = code.partition(" =")[0].upper()
        for found in _VALUE.finditer(code):
            key, part = found[1], 2 if found[2] is not None else 3
            before, blank, after = found[part].partition(PLACEHOLDER)
            if key in _FIXED or key.isdecimal():
                continue
            value, before = ("", before) if blank else (before, "")
            start = line.start() + found.start(part) + len(before)
            label = " ".join(filter(None, (owner, key.replace("_", " "))))
            yield Field(
                key, re.sub(r"\W", "-", f"{table} {label}".lower()), title,
                label[0].upper() + label[1:], comment or hints.get(key, ""), value, before, after,
                (start, start + len(blank or value)), part == 3,
            )  # fmt: skip


def save(name: str, kind: str, typed: Mapping[str, str], relay: Relay | None) -> str:
    """Write the file into the working folder, with its comments, if the drivers take it. Gives its name."""
    name = plain_name(name.strip() or "bench").removesuffix(".toml") + ".toml"
    text = template(kind_of(**parse_kind(kind)))
    for field in reversed(list(_fields(text))):
        value = typed.get(field.name, field.value).strip()
        if not value or not value.isprintable() or (field.numeric and not re.fullmatch("[1-9][0-9]*", value)):
            wanted = "a whole number" if field.numeric else "this bench's own value"
            raise InputError(f"{field.section}, {field.label}: give {wanted}")
        value = value.removesuffix(field.after.strip()).strip() or value  # the unit may be typed too
        start, end = field.span
        escaped = tomli_w.dumps({"text": value}).removeprefix('text = "').removesuffix('"\n')
        text = text[:start] + escaped + text[end:]
    text = re.sub(r"\A#.*", "# A relay-hil bench, written by the console.", text)
    make_bench(tomllib.loads(text), Context(RealClock(), relay), name)
    try:
        with Path(name).open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{name} exists, and is kept; name another file") from None
    return name
