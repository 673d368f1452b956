"""What the settings that a relay shows say about its frequency stages and its event log."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from hil.bench import FoundStage, Signal
from hil.importers.sel_logic import Logic
from hil.importers.sel_models import Family, Settings, families, frequency_level
from hil.model.elements import FrequencyStage
from hil.relay import Relay
from instruments.links.config import (
    block_volts,
    frequency_stages,
    towards,
    unapproved_levels,
    without_rounding,
)
from instruments.links.sel.recorder import Meanings


def listed_bits(report_settings: Settings) -> set[str]:
    lists = (value for name, value in report_settings.items() if re.fullmatch(r"SER\d", name))
    return {bit for value in lists for bit in re.split(r"[\s,]+", value)}


def log_meanings(report_settings: Settings, bits: Mapping[Signal, str]) -> Meanings:
    """What each SER row of a listed bit means, under the bit's name or its alias."""
    if report_settings.get("ESERDEL") == "Y":  # the relay may drop a bit from its log unannounced
        return {}
    listed = listed_bits(report_settings)
    aliases = [value.upper().split() for name, value in report_settings.items() if name.startswith("ALIAS")]
    meanings: dict[tuple[str, str], list[tuple[Signal, bool]]] = {}
    for signal, bit in bits.items():
        if bit in listed:
            wordings = {(bit, "ASSERTED", "DEASSERTED")}
            wordings |= {(a[1], a[2], a[3]) for a in aliases if len(a) == 4 and a[0] == bit}
            for element, *states in wordings:
                for state, asserted in zip(states, (True, False), strict=True):
                    meanings.setdefault((element, state), []).append((signal, asserted))
    return meanings


def level_of(bit: str) -> str | None:
    """The frequency level, such as "81D3", that a bit belongs to."""
    return match[1] if (match := re.fullmatch(r"(81[DXY][1-6])T?", bit)) else None


def found_stages(
    family: Family, settings: Settings, relay: Relay, bits: Mapping[Signal, str], group: int | None = None
) -> dict[str, FoundStage]:
    """The levels that hold an approved stage, and any other that is on. Raises ValueError if unreadable."""
    traits = families()[family]
    enables = set(filter(None, traits.levels.enables.values()))
    if enables and enables.isdisjoint(settings):
        raise ValueError(f"{min(enables)} is missing")
    logic = Logic(family, settings, relay.nominal_hz, group)
    listed = listed_bits(settings)
    approved = frequency_stages(relay)
    blocks_v = {block_volts(stage, relay) for stage in approved if stage.enabled}
    stages, spare = {}, set(traits.level_names)
    for stage in approved:
        own = [bit for signal, bit in bits.items() if signal.element == stage.name]
        level = next((level for bit in own if (level := level_of(bit)) in traits.level_names), None)
        if level is None:
            continue
        spare.discard(level)
        read_as_trip = bits.get(Signal(stage.name, "trip"), "")
        found = _level(family, settings, logic, level, relay.nominal_hz, stage, read_as_trip)
        if found.enabled:
            found = replace(found, unlogged_bits=tuple(bit for bit in own if bit not in listed))
        step_s = 0.25 / relay.nominal_hz if found.delay and found.delay.unit == "cycles" else 0.01
        found = without_rounding(found, stage, relay, step_hz=0.01, step_s=step_s, step_v=0.01)
        others_v = blocks_v - {block_volts(stage, relay)}
        if found.block_below_v is not None and any(abs(found.block_below_v - v) < 0.01 for v in others_v):
            found = replace(found, block_below_v=None)  # one setting serves all levels
        stages[stage.name] = found
    if len(stages) == len(approved):  # or else a spare level may hold a stage that is read by another bit
        stages |= unapproved_levels(
            {
                level[2:].removeprefix("D"): _level(family, settings, logic, level, relay.nominal_hz)
                for level in sorted(spare)
            }
        )
    return stages


def _level(
    family: Family,
    settings: Settings,
    logic: Logic,
    level: str,
    nominal_hz: float,
    approved: FrequencyStage | None = None,
    read_as_trip: str = "",
) -> FoundStage:
    held = frequency_level(family, settings, level)
    if held is None:
        return FoundStage(enabled=False)
    wanted = approved.output.upper() if approved and approved.output else None
    route = logic.frequency_route(level, held.delay, wanted, read_as_trip)
    if route.switched_off:
        return FoundStage(enabled=False, reaches_trip=False, unfollowed_logic=route.quoted, outputs=())
    block_v = (held.block_below_v or 0.0) if "27B81P" in settings else None
    if block_v and settings.get("PTCONN") == "DELTA":
        block_v /= math.sqrt(3)
    found = FoundStage(
        enabled=True,
        pickup_hz=held.pickup_hz,
        delay=route.delay if route.delay_is_sure else None,
        block_below_v=block_v,
        reaches_trip=route.reaches,
        logic_delay_s=route.logic_delay.seconds(nominal_hz),
        unfollowed_logic=route.quoted if route.reaches is None else None,
        outputs=route.outputs,
    )
    return towards(found, approved, by_trip=route.output is None)
