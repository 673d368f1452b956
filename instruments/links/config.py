"""What the relay links share: bench-file keys, and which element sits in which of the relay's levels."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from pydantic import Field, field_validator

from hil.bench import FoundStage, Signal
from hil.errors import InputError
from hil.model.elements import FrequencyStage
from hil.relay import Relay
from hil.tomlfile import Table
from hil.units import Seconds
from instruments.links.line import LineSettings

_TURNAROUNDS_S = 0.1  # a shot's waits for the relay, at any baud rate
SERIAL_TEMPLATE = """\
address = "FILL-IN"  # a serial port such as COM3 or /dev/ttyUSB0, or socket://host:port
baud = 9600
"""
RESET_TEMPLATE = "# reset_targets = false  # the only write that can be allowed\n"


class ElementBits(Table):
    """Where the relay shows one element. What is left out is not read."""

    pickup: str | None = None
    trip: str | None = None


class LinkConfig(Table):
    address: str = Field(min_length=1)
    baud: int | None = Field(None, ge=300, le=1_000_000)
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    timeout_s: Seconds = Field(3.0, alias="timeout")
    reset_targets: bool = False
    bits: dict[str, ElementBits] = Field(default_factory=dict)

    @field_validator("timeout_s")
    @classmethod
    def _bounded(cls, timeout_s: float) -> float:
        if not 0 < timeout_s <= 60:
            raise ValueError("a timeout lies above 0 s and at most at 60 s")
        return timeout_s

    @field_validator("address")
    @classmethod
    def _whole(cls, address: str) -> str:
        address += ":23" if re.fullmatch(r"telnet://[^\s:/]+", address) else ""
        if "://" in address and not re.fullmatch(
            r"(socket|telnet|rfc2217|tcp)://\S+:\d{1,5}(\?\S*)?", address
        ):
            raise ValueError(
                f'{address!r} is not an address; write a port such as "COM3", or "socket://host:port"'
            )
        return address

    def line_settings(self, *, xon_xoff: bool = False) -> LineSettings:
        address = self.address.replace("tcp://", "socket://")
        return LineSettings(address, self.timeout_s, self.baud, self.parity, self.stop_bits, xon_xoff)

    def exchange_time_s(self, byte_count: int) -> float:
        return _TURNAROUNDS_S + byte_count * self.line_settings().byte_time_s


def frequency_stages(relay: Relay | None) -> list[FrequencyStage]:
    return [element for element in (relay.elements if relay else ()) if isinstance(element, FrequencyStage)]


def numbered(names: Sequence[str], stem: str) -> dict[str, int]:
    """The level of each element: the one in a name such as "81D3", else the next free one."""
    levels = {name: int(match[1]) for name in names if (match := re.fullmatch(rf"{stem}([1-9])", name))}
    free = (level for level in range(1, len(names) + 1) if level not in levels.values())
    for name in names:
        if name not in levels:
            levels[name] = next(free)
    return levels


def frequency_levels(relay: Relay | None, types: Collection[str] = ("81U", "81O")) -> dict[str, int]:
    """SEL's levels, 81D1 onwards, serve both types. A relay with underfrequency levels has UF1 onwards."""
    return numbered(
        [stage.name for stage in frequency_stages(relay) if stage.type in types],
        "81D" if "81O" in types else "UF",
    )


def assign_bits(
    relay: Relay | None, usual: Mapping[str, ElementBits], chosen: Mapping[str, ElementBits], trip: str | None
) -> dict[Signal, str]:
    """The bit of each signal. The bench file's choice wins, also over another element's usual bit."""
    names = [element.name for element in relay.elements] if relay else list(chosen)
    if unknown := [name for name in chosen if name not in names]:
        raise InputError(
            f"the bench file gives bits for {unknown[0]!r}, but the relay's elements are {', '.join(names)}; "
            "use one of those names"
        )
    taken = {bit for pair in chosen.values() for bit in (pair.pickup, pair.trip) if bit}
    pairs = {name: pair for name, pair in usual.items() if not taken & {pair.pickup, pair.trip}} | dict(
        chosen
    )
    bits = {Signal("", "trip"): trip}
    for name, pair in pairs.items():
        bits |= {Signal(name, "pickup"): pair.pickup, Signal(name, "trip"): pair.trip}
    return {signal: bit for signal, bit in bits.items() if bit}


def check_readable(signals: Iterable[Signal], readable: Mapping[Signal, object]) -> None:
    if unknown := [signal for signal in signals if signal not in readable]:
        raise ValueError(f"this link has no bit for {unknown[0]}; poll only what is in `signals`")


def unapproved_levels(spare: Mapping[str, FoundStage]) -> dict[str, FoundStage]:
    """Those of the relay's spare levels that are on, under a name for the report."""
    return {f"level {level}": found for level, found in spare.items() if found.enabled}


def towards(found: FoundStage, approved: FrequencyStage | None, *, by_trip: bool) -> FoundStage:
    """A stage that works only some other contact than the approved one is not shown to reach it.

    Nor is it shown not to: the settings do not say which contact is wired to the breaker.
    """
    if not (approved and found.reaches_trip):
        return found
    shown = approved.output.upper() in (found.outputs or ()) if approved.output else by_trip
    return found if shown else replace(found, reaches_trip=None)


def without_rounding(
    found: FoundStage, approved: FrequencyStage, relay: Relay, *, step_hz: float, step_s: float, step_v: float
) -> FoundStage:
    """Blank what differs from the approved value by less than the relay's setting step.

    The relay cannot hold the approved value then, so the difference is nobody's mistake.
    """

    def rounded(value: float | None, wanted: float, step: float) -> bool:
        return value is not None and 1e-6 * step < abs(value - wanted) < (1 - 1e-6) * step

    hz = relay.nominal_hz
    if rounded(found.pickup_hz, approved.pickup_hz, step_hz):
        found = replace(found, pickup_hz=None)
    if found.delay and rounded(found.delay.seconds(hz), approved.delay.seconds(hz), step_s):
        found = replace(found, delay=None)
    if rounded(found.block_below_v, block_volts(approved, relay), step_v):
        found = replace(found, block_below_v=None)
    return found


def block_volts(stage: FrequencyStage, relay: Relay) -> float:
    return stage.block_below.secondary(relay.nominal_v) if stage.block_below else 0.0
