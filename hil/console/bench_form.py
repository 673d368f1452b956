"""A form for a bench file, made from the file that `hil bench init` writes."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from hil.clock import RealClock
from hil.console.uploads import plain_name
from hil.errors import InputError
from hil.relay import Relay
from instruments.benchfile import make_bench
from instruments.driver import Context
from instruments.setup.kinds import parse_kind
from instruments.setup.templates import template
from instruments.setup.toml_text import PLACEHOLDER

_HEADING = re.compile(r"\[+([\w.]+)\]+")
_VALUE = re.compile(r'(\w+) = (?:"([^"]*)"|(\d+)(?= *(?:#|$)))')
_FIXED = ("format", "driver")
_NUMBERS = ("conf_rev",)  # blanks that their driver does not take as text
_TITLES = {
    "limits": "What the relay can bear", "source": "Source", "source.box": "Generators",
    "source.channels": "Amplifiers", "timer": "Timer", "relay": "Relay link", "inputs": "Timer inputs",
}  # fmt: skip
_HINTS = {
    "address": "its IP address or host name",
    "gain": "secondary volts for each volt from the generator",
    "peak_ceiling": "the most that the amplifier's input takes",
}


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
    return list(_fields(template(**parse_kind(kind))))


def _fields(text: str) -> Iterator[Field]:
    table, boxes = "", 0
    for line in re.finditer(r"(?m)^[^#\n].*", text):
        code, _, comment = line[0].partition("  # ")
        if heading := _HEADING.match(code):
            table = heading[1]
            boxes += code.startswith("[[")
            continue
        owner = code.partition(" =")[0].upper() if "{" in code else f"Box {boxes}" * table.endswith(".box")
        for found in _VALUE.finditer(code):
            key, part = found[1], 2 if found[2] is not None else 3
            before, blank, after = found[part].partition(PLACEHOLDER)
            if key in _FIXED or key.isdecimal():
                continue
            value, before = ("", before) if blank else (before, "")
            start = line.start() + found.start(part) + len(before)
            label = " ".join(filter(None, (owner, key.replace("_", " "))))
            yield Field(
                key, re.sub(r"\W", "-", f"{table} {label}".lower()), _TITLES.get(table, table),
                label[0].upper() + label[1:], comment or _HINTS.get(key, ""), value, before, after,
                (start, start + len(blank or value)), part == 3,
            )  # fmt: skip


def save(name: str, kind: str, typed: Mapping[str, str], relay: Relay | None) -> str:
    """Write the file into the working folder, with its comments, if the drivers take it. Gives its name."""
    name = plain_name(name.strip() or "bench").removesuffix(".toml") + ".toml"
    text = template(**parse_kind(kind))
    for field in reversed(list(_fields(text))):
        value = typed.get(field.name, field.value).strip()
        if not value or not value.isprintable() or (field.numeric and not re.fullmatch("[1-9][0-9]*", value)):
            wanted = "a whole number" if field.numeric else "this bench's own value"
            raise InputError(f"{field.section}, {field.label}: give {wanted}")
        value = value.removesuffix(field.after.strip()).strip() or value  # the unit may be typed too
        start, end = field.span
        if field.key in _NUMBERS and not field.numeric and re.fullmatch("[1-9][0-9]*|0", value):
            start, end = start - 1, end + 1  # a blank is in quotes, but a number is not
        text = text[:start] + value.replace("\\", "\\\\").replace('"', '\\"') + text[end:]
    text = re.sub(r"\A#.*", "# A relay-hil bench, written by the console.", text)
    make_bench(tomllib.loads(text), Context(RealClock(), relay), name)
    try:
        with Path(name).open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{name} exists, and is kept; name another file") from None
    return name
