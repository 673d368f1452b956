"""What every driver is made from: `Driver(config, context)`, where `config` is a `Driver.Config`.

An entry point is the only list that names a driver. The rest is in the driver's own `bench_setup`.
"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal, NamedTuple

from hil.clock import Clock
from hil.errors import InputError
from hil.relay import Relay
from hil.tomlfile import Table
from instruments.wirelog import WireLog

PLACEHOLDER = "FILL-IN"  # in a template, for what only the user knows
CALIBRATION_TEMPLATE = """\
# calibrated = 2025-03-01  # these two dates go into the record
# calibration_due = 2026-03-01
"""
GROUPS = {"source": "relay_hil.sources", "timer": "relay_hil.timers", "relay": "relay_hil.links"}


class Calibration(Table):
    """Keys that any instrument's table in a bench file may hold."""

    calibrated: date | None = None
    calibration_due: date | None = None


@dataclass(frozen=True)
class Context:
    clock: Clock
    relay: Relay | None = None  # the approved settings, which name the elements
    folder: Path = Path()  # where paths in the bench file start
    wire_log: WireLog = field(default_factory=WireLog)
    inputs: Mapping[str, str] = field(default_factory=dict)  # the bench file's [inputs]


class Lead(NamedTuple):
    start: str
    end: str
    through: str = ""


@dataclass(frozen=True, kw_only=True)
class BenchSetup:
    """A driver's optional `bench_setup`. docs/adding-a-driver.md describes each field."""

    templates: Mapping[str, str] = field(default_factory=dict)  # by short name: the keys of its table
    simulator: str = ""  # "module:function", imported only when a bench is simulated
    leads: Callable[[Mapping[str, Any]], Iterable[Lead]] | None = None
    cautions: Sequence[str] = ()
    start_terminal: str = ""  # where the start pulse leaves a source, or enters a timer
    contact_lead: Lead = Lead("{relay} {output} contact", "Timer input {input}")  # noqa: RUF009
    # The rest is for sources.
    start_edge: Literal["rising", "falling"] = "rising"
    contact_inputs: int = 0  # of its built-in timer
    timer_template: str = ""  # a whole [timer], for a source that works with one kind of timer only
    panel_template: str = ""  # the keys of [panel], where the usual ones do not apply
    needs_link: bool = True  # False: the bench has a relay link only if the user names one


@functools.cache
def drivers(role: str) -> dict[str, EntryPoint]:
    """The installed drivers for "source", "timer" or "relay", by name."""
    return {point.name: point for point in entry_points(group=GROUPS[role])}


def load_driver(role: str, name: str) -> Any:
    try:
        return drivers(role)[name].load()
    except Exception as error:  # importing another package can raise anything
        raise InputError(f"the driver {name!r} is broken ({error}); reinstall it") from None
