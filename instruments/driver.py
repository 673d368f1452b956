"""What every driver is made from: `Driver(config, context)`, where `config` is a `Driver.Config`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from hil.clock import Clock
from hil.relay import Relay
from hil.tomlfile import Table
from instruments.wirelog import WireLog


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
