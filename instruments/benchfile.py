"""The bench file: which instruments there are, where they are, and what the relay can bear."""

import functools
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from hil.bench import Bench, EdgeTimer
from hil.clock import RealClock
from hil.errors import InputError
from hil.limits import Limits
from hil.relay import Relay
from hil.tomlfile import Table, read_toml, validate
from instruments.driver import Context
from instruments.wirelog import WireLog

PLACEHOLDER = "FILL-IN"

_ON_THIS_COMPUTER = re.compile(r"(::|//)(127\.0\.0\.1|localhost):")
_GROUPS = {"source": "relay_hil.sources", "timer": "relay_hil.timers", "relay": "relay_hil.links"}


class BenchFile(Table):
    """Each instrument's table names its `driver`; the driver checks the other keys."""

    format: Literal[1] = 1
    simulated: bool = False
    limits: Limits
    source: dict[str, Any]
    timer: dict[str, Any] | None = None
    relay: dict[str, Any] | None = None
    inputs: dict[str, str] = Field(default_factory=dict)  # the relay's output on each timer input


@functools.cache
def drivers(role: str) -> dict[str, EntryPoint]:
    """The installed drivers for "source", "timer" or "relay", by name."""
    return {point.name: point for point in entry_points(group=_GROUPS[role])}


def load_bench(path: str | Path, relay: Relay | None, *, wire_log: WireLog | None = None) -> Bench:
    """Read a bench file and make its drivers. Nothing is contacted yet."""
    path = Path(path)
    return make_bench(
        read_toml(path), Context(RealClock(), relay, path.parent, wire_log or WireLog()), str(path)
    )


def make_bench(tables: Mapping[str, Any], context: Context, where: str) -> Bench:
    if unfilled := next(_placeholders(tables, ""), None):
        raise InputError(f"{where}: {unfilled}: replace {PLACEHOLDER} with this bench's own value")
    file = validate(BenchFile, tables, where)
    context = replace(context, inputs=file.inputs)
    source = _driver("source", file.source, context, where)
    timer = None if file.timer is None else _driver("timer", file.timer, context, where)
    link = None if file.relay is None else _driver("relay", file.relay, context, where)
    addresses = [
        *_addresses(source, file.source),
        *_addresses(timer, file.timer),
        *_addresses(link, file.relay),
    ]
    if twice := [address for address in addresses if addresses.count(address) > 1]:
        raise InputError(f"{where}: two instruments have the address {twice[0]}; give each its own")
    if file.simulated and not all(map(_ON_THIS_COMPUTER.search, _addresses(source, file.source))):
        # A simulated bench is energised without asking.
        raise InputError(f"{where}: the source is not on this computer, so remove 'simulated = true'")
    if hasattr(source, "arm"):
        if timer is not None:
            raise InputError(f"{where}: this source has its own timer; remove [timer]")
        timer = source
    if timer is None and link is None:
        raise InputError(f"{where}: nothing could see the relay trip; add [timer], [relay] or both")
    _check_inputs(file.inputs, timer, where)
    return Bench(
        source, timer, link, context.clock, file.limits, file.simulated, tuple(addresses), file.inputs
    )


def _check_inputs(inputs: Mapping[str, str], timer: object, where: str) -> None:
    if inputs and timer is None:
        raise InputError(f"{where}: [inputs] says what the timer watches, and there is no timer; remove it")
    known = getattr(timer, "input_names", inputs if isinstance(timer, EdgeTimer) else ("1",))
    if unknown := [name for name in inputs if name not in known]:
        raise InputError(f"{where}: [inputs]: the timer has no input {unknown[0]!r}; use {', '.join(known)}")


def _placeholders(value: Any, place: str) -> Iterator[str]:
    if isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _placeholders(item, f"{place} {key}".strip())
    elif isinstance(value, str) and PLACEHOLDER in value:
        yield place


def _driver(role: str, table: Mapping[str, Any], context: Context, where: str) -> Any:
    keys, known = dict(table), drivers(role)
    name = keys.pop("driver", None)
    if not isinstance(name, str) or name not in known:
        cause = "the key 'driver' is missing" if name is None else f"no driver is named {name!r}"
        raise InputError(f"{where}: [{role}]: {cause}; use one of {', '.join(sorted(known))}")
    try:
        driver = known[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{where}: [{role}]: the driver {name!r} is broken ({error}); reinstall it"
        ) from None
    return driver(validate(driver.Config, keys, f"{where}: [{role}]"), context)


def _addresses(driver: object, table: Mapping[str, Any] | None) -> list[str]:
    return list(getattr(driver, "addresses", [table["address"]] if table and "address" in table else []))


def to_toml(tables: Mapping[str, Any]) -> str:
    """Bench-file tables as text. Whatever lies below a top table's own tables is written inline."""
    return "\n".join(_lines(tables, ())).lstrip() + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    below = {key: value for key, value in table.items() if isinstance(value, Mapping) and len(path) < 2}
    yield from (f"{_key(key)} = {_inline(value)}" for key, value in table.items() if key not in below)
    for key, value in below.items():
        yield f"\n[{'.'.join(map(_key, (*path, key)))}]"
        yield from _lines(value, (*path, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
